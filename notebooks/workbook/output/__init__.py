"""The common style of the figures, their files, and the comparison with the committed ones."""
