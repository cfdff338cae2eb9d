"""Solve M u' = A u + b(t) by inverting the Laplace transform on an elliptic contour."""

from bromwich.analysis.derivatives.direction import Direction
from bromwich.analysis.derivatives.gradient import gradient
from bromwich.analysis.derivatives.jacobian import jacobian
from bromwich.analysis.steady import steady_state
from bromwich.errors import AccuracyError, BromwichError, InputError
from bromwich.laplace import inverse_laplace
from bromwich.problem.sources import Delayed, Exponential, Impulse, Periodic, Sampled, Sinusoid, Transform
from bromwich.readers import read_matrix, read_vector
from bromwich.solution import Solution
from bromwich.solver import Propagator, solve

__all__ = [
    "AccuracyError",
    "BromwichError",
    "Delayed",
    "Direction",
    "Exponential",
    "Impulse",
    "InputError",
    "Periodic",
    "Propagator",
    "Sampled",
    "Sinusoid",
    "Solution",
    "Transform",
    "gradient",
    "inverse_laplace",
    "jacobian",
    "read_matrix",
    "read_vector",
    "solve",
    "steady_state",
]
