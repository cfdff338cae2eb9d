"""Solve M u' = A u + b(t) by inverting the Laplace transform on an elliptic contour."""

from bromwich.errors import AccuracyError, BromwichError, InputError
from bromwich.readers import read_matrix, read_vector
from bromwich.sources import Delayed, Exponential, Sampled, Sinusoid, Transform

__all__ = [
    "AccuracyError",
    "BromwichError",
    "Delayed",
    "Exponential",
    "InputError",
    "Sampled",
    "Sinusoid",
    "Transform",
    "read_matrix",
    "read_vector",
]
