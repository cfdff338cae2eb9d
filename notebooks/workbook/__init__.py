"""Helpers of the notebooks. Nothing here is part of the library."""
