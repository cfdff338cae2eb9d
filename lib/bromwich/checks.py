"""Turn arguments, as people have them, into double-precision copies, or say what is wrong."""

from contextlib import nullcontext
from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import Array
from bromwich.errors import InputError


def as_array(value: Any, name: str) -> Array:
    """A finite float64 copy, or a complex128 one if some imaginary part is not zero."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Fill them first.")
    try:
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
        if value is None or array.dtype.kind not in "biufcO":
            raise TypeError(f"it holds {'None' if value is None else array.dtype}")
        with nullcontext() if array.dtype == float else np.errstate(over="ignore"):
            array = array.astype(complex if array.dtype.kind in "cO" else float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numbers, in rows of equal length: {error}.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity. Remove or replace those values.")
    return array.real.copy() if array.dtype.kind == "c" and not array.imag.any() else array


def shape_of(value: Any, name: str) -> tuple[int, ...]:
    """The shape, found without copying an array or making a sparse matrix dense."""
    if isinstance(value, range):
        return (len(value),)
    return tuple(value.shape if hasattr(value, "shape") else as_array(value, name).shape)


def is_vector(shape: tuple[int, ...], n: int) -> bool:
    """Whether it is that of n numbers in a flat sequence, a row or a column."""
    return prod(shape) == max(shape, default=1) == n


def as_vector(value: Any, name: str, n: int) -> Array:
    """A vector of length n."""
    if not is_vector(shape := shape_of(value, name), n):
        raise InputError(f"{name} has shape {shape}, but A is {n} x {n}. Give a vector of length {n}.")
    return as_array(value, name).reshape(n)


def as_number(value: Any, name: str, *, minimum: float = -np.inf) -> float:
    """One finite real number."""
    if type(value) is float and minimum < value < np.inf:
        return value
    array = as_array(value, name)
    if array.size != 1 or array.dtype.kind == "c":
        raise InputError(f"{name} must be one real number, not {value!r}.")
    if array.item() < minimum:
        raise InputError(f"{name} is {array.item():g}. Give {minimum:g} or more.")
    return float(array.item())


def as_positive(value: Any, name: str) -> float:
    """One finite number above zero."""
    number = as_number(value, name)
    if number <= 0:
        raise InputError(f"{name} is {number:g}. Give a positive number.")
    return number


def as_count(value: Any, name: str, minimum: int) -> int:
    """One whole number."""
    number = as_number(value, name, minimum=minimum)
    if number % 1:
        raise InputError(f"{name} is {number:g}. Give a whole number.")
    return int(number)


def expect(value: Any, kind: Any, name: str, maker: str) -> None:
    """Refuse anything but the result of the stage before."""
    if not isinstance(value, kind):
        raise InputError(f"{name} is of type {type(value).__name__}. Give the {kind.__name__} from {maker}.")


def as_times(value: Any, name: str) -> Array:
    """One time, or a flat array of them."""
    times = as_array(value, name)
    if times.dtype.kind == "c":
        raise InputError(f"{name} is complex. Give real times, and put the complex factor into A.")
    if times.ndim > 1 and times.size != max(times.shape):
        raise InputError(f"{name} has shape {times.shape}. Give one time or a flat list of times.")
    if (times < 0).any():
        raise InputError(
            f"{name} holds the negative time {times.min():g}. Times count from u0 at t = 0; "
            "to go backwards, negate A and the source."
        )
    return times.ravel() if times.ndim else times
