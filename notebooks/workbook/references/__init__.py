"""Answers that do not come from the library: closed forms, other methods and other packages."""
