"""Factorisations, orderings, balancing, Arnoldi, accurate residuals and threads."""
