"""Type names and the two norms that every stage uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import norm

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # an ndarray, a SciPy sparse array or a LinearOperator

EPS = float(np.finfo(float).eps)


def two_norm(x: Array) -> float:
    """The Euclidean norm of a vector, free of underflow and overflow in the squares."""
    return float(norm(x, check_finite=False))


def max_norm(x: Array) -> Array:
    """The largest entry in size along the last axis."""
    return np.abs(x).max(axis=-1, initial=0.0)
