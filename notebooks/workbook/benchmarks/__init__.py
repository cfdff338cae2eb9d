"""Races against other solvers, timed in one run at equal error."""
