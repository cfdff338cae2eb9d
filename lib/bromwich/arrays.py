"""Type names and the few operations on vectors that every stage uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import norm

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # an ndarray, a SciPy sparse array or a LinearOperator

EPS = float(np.finfo(float).eps)
HUGE = 1e290  # above it, the sums that follow would overflow
TINY = 1e-300  # below it, numbers lose digits to underflow, so an error this small is always allowed
# A random disturbance may do little by chance, so a measurement of rounding repeats it and adds a margin.
TWO_RUN_MARGIN = 3.0  # the error is taken to be this many times the difference between two runs


def two_norm(x: Array) -> float:
    """The Euclidean norm of a vector, free of underflow and overflow in the squares."""
    return float(norm(x, check_finite=False))


def noise(n: int, seed: int = 0) -> Array:
    """Normal deviates that are the same on every call and leave NumPy's global state alone."""
    return np.random.default_rng(seed).standard_normal(n)


def all_real(*values: Any) -> bool:
    """Whether none has a complex type. None, the identity, is real."""
    return not any(np.iscomplexobj(value) for value in values)


def max_norm(x: Array) -> Array:
    """The largest entry in size along the last axis."""
    return np.abs(x).max(axis=-1, initial=0.0)


def row_norms(rows: Array) -> Array:
    """The Euclidean norm of each row, free of underflow and overflow in the squares."""
    sizes = np.maximum(max_norm(rows), np.finfo(float).tiny)
    return sizes * np.linalg.norm(rows / sizes[:, None], axis=1)
