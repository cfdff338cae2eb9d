"""The arguments and sources, checked."""
