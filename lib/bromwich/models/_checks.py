"""Refuse a model's invalid arguments by name."""

from __future__ import annotations

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from bromwich.errors import InputError

_RULES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "finite": np.isfinite,
    "below 1e50 in size": lambda x: abs(x) < 1e50,  # so that no coefficient overflows
    "positive": lambda x: x > 0,
    "zero or more": lambda x: x >= 0,
    "between -1 and 1": lambda x: abs(x) <= 1,
}


def numbers(name: str, value: Any, rule: str = "finite") -> np.ndarray:
    """`value` as a new array of finite floats that obey `rule`."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "iufO" or value is None or np.ma.is_masked(value):
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers only, not {reprlib.repr(value)}.") from None
    for demand in ("finite", "below 1e50 in size", rule):
        obeys = _RULES[demand](array)
        if not obeys.all():
            raise InputError(f"{name} must be {demand}, not {array[~obeys].flat[0]:g}.")
    return array


def number(name: str, value: Any, rule: str = "finite") -> float:
    """`value` as one finite float that obeys `rule`."""
    array = numbers(name, value, rule)
    if array.ndim:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}: loop over it.")
    return float(array)


def parameters(model: Any, **rules: str) -> None:
    """Check the named fields of a frozen dataclass, and store them as floats."""
    for name, rule in rules.items():
        object.__setattr__(model, name, number(name, getattr(model, name), rule))


def counts(points: Any, dimensions: int) -> tuple[int, ...]:
    """`points` as one count of unknowns for each axis."""
    values = tuple(points) if np.iterable(points) else (points,)
    if len(values) != dimensions or not all(isinstance(m, int | np.integer) and m >= 4 for m in values):
        wanted = "an integer" if dimensions == 1 else f"{dimensions} integers, one for each axis,"
        raise InputError(f"points must be {wanted} of at least 4, not {points!r}.")
    return tuple(int(m) for m in values)


def contracts(**arguments: Any) -> tuple[np.ndarray, ...]:
    """The numbers that describe some options, broadcast to one shape."""
    rules = {"strike": "positive", "barrier": "positive", "rate": "finite"}
    arrays = {name: numbers(name, x, rules.get(name, "zero or more")) for name, x in arguments.items()}
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = " and ".join(f"{name} of shape {x.shape}" for name, x in arrays.items() if x.ndim)
        raise InputError(
            f"{shapes} do not broadcast. For every combination give each its own axis, "
            "as in maturity=np.array(maturities)[:, None]."
        ) from None
