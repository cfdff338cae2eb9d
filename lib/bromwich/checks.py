"""Turn arguments, as people have them, into double-precision copies, or say what is wrong."""

from contextlib import nullcontext
from math import prod
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import Array
from bromwich.errors import InputError, OutOfMemory
from bromwich.foreign import advice_for

MAX_NUMBERS = 2**27  # 1 GiB of doubles: the limit on an argument that is not checked against max_memory
MAX_AXES = 32  # NumPy's own limit, before version 2
SEQUENCES = (list, tuple, range)


def as_array(value: Any, name: str, *, size_checked: bool = False) -> Array:
    """A finite float64 copy, or a complex128 one if some imaginary part is not zero.

    An argument of more than MAX_NUMBERS is refused before it is copied. A caller that has already
    checked its size against `max_memory` lifts that limit with `size_checked`.
    """
    if not size_checked and (count := _count(value, name)) > MAX_NUMBERS:
        raise OutOfMemory(
            f"{name} holds {count:,} numbers, and at most {MAX_NUMBERS:,} are taken. Give fewer at once."
        )
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Fill them first.")
    try:
        array = _in_double_precision(value)
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        _refuse(value, name, str(error))
    except MemoryError:
        raise OutOfMemory(f"The machine has no memory left for a copy of {name}. Make it smaller.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity. Remove or replace those values.")
    if array.dtype.kind == "c" and not array.imag.any():
        return array.real.copy()
    return array


def _in_double_precision(value: Any) -> Array:
    if value is None:
        raise TypeError("it holds None")
    array = np.asarray(value.toarray() if sp.issparse(value) else value)
    if array.dtype.kind not in "biufcO":
        raise TypeError(f"it holds {array.dtype}")
    # A long double may overflow to infinity here, which the caller then reports.
    with nullcontext() if array.dtype == float else np.errstate(over="ignore"):
        return array.astype(complex if array.dtype.kind in "cO" else float, order="C")


def _refuse(value: Any, name: str, cause: str) -> NoReturn:
    general = f"{name} must be numbers, in rows of equal length: {cause}."
    raise InputError(advice_for(value, name) or general) from None


def _count(value: Any, name: str) -> int:
    return value.size if isinstance(value, np.ndarray) else prod(shape_of(value, name))


def shape_of(value: Any, name: str) -> tuple[int, ...]:
    """The shape, found without copying anything or making a sparse matrix dense.

    Nested lists are measured along their first items. `as_array` later checks all the others.
    """
    if isinstance(value, np.ndarray | LinearOperator) or sp.issparse(value):
        return value.shape
    if isinstance(value, SEQUENCES):
        return _shape_of_lists(value, name)
    if isinstance(value, int | float | complex):
        return ()
    if not hasattr(value, "__array__") and (advice := advice_for(value, name)):
        raise InputError(advice)
    if hasattr(value, "shape"):
        return tuple(value.shape)
    return as_array(value, name, size_checked=True).shape


def _shape_of_lists(value: Any, name: str) -> tuple[int, ...]:
    shape: list[int] = []
    item = value
    while isinstance(item, SEQUENCES):
        if len(shape) == MAX_AXES:
            _refuse(value, name, f"its lists are nested more than {MAX_AXES} deep")
        shape.append(len(item))
        item = item[0] if item else 0
    if len(shape) > 1 and any(isinstance(row, SEQUENCES) and len(row) != shape[1] for row in value):
        _refuse(value, name, f"its first row has length {shape[1]}, and another has not")
    return (*shape, *getattr(item, "shape", ()))


def doubles_per_entry(value: Any) -> int:
    """Two for a complex array, and one otherwise. Lists are not searched."""
    return 2 if getattr(getattr(value, "dtype", None), "kind", None) == "c" else 1


def is_vector(shape: tuple[int, ...], n: int) -> bool:
    """Whether `shape` is that of n numbers in a flat sequence, a row or a column."""
    return prod(shape) == max(shape, default=1) == n


def as_vector(value: Any, name: str, n: int) -> Array:
    """A vector of length n."""
    shape = shape_of(value, name)
    if not is_vector(shape, n):
        raise InputError(f"{name} has shape {shape}, but A is {n} x {n}. Give a vector of length {n}.")
    return as_array(value, name, size_checked=True).reshape(n)


def as_number(value: Any, name: str, *, minimum: float = -np.inf) -> float:
    """One finite real number."""
    if type(value) is float and minimum < value < np.inf:
        return value
    shape = shape_of(value, name)
    if prod(shape) != 1:
        raise InputError(f"{name} must be one real number, but has shape {shape}.")
    array = as_array(value, name, size_checked=True)
    if array.dtype.kind == "c":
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
    """Refuse a value that is not of the `kind` which the function `maker` returns."""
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
