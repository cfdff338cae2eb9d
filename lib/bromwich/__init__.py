"""Solve M u' = A u + b(t) by inverting the Laplace transform on an elliptic contour."""

from bromwich.errors import AccuracyError, BromwichError, InputError
from bromwich.problem.sources import Delayed, Exponential, Sampled, Sinusoid, Transform
from bromwich.readers import read_matrix, read_vector
from bromwich.solution import Solution
from bromwich.solver import solve

__all__ = [
    "AccuracyError",
    "BromwichError",
    "Delayed",
    "Exponential",
    "InputError",
    "Sampled",
    "Sinusoid",
    "Solution",
    "Transform",
    "read_matrix",
    "read_vector",
    "solve",
]
