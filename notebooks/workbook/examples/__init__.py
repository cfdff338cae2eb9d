"""The example problems and files of the notebooks for users."""
