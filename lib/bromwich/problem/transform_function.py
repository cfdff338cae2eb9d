"""Call the user's transform, which may overflow far from where the answer needs it."""

from __future__ import annotations

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import EPS, HUGE, Array
from bromwich.checks import is_vector
from bromwich.errors import InputError

MIRRORED = 50 * EPS  # how nearly func(conj z) must equal conj func(z) for the inverse to count as real
TEST_POINTS = np.array([2.3 + 1.1j, 1.7 + 31j])  # times 1 / t: right of every singularity, and on no axis
RETREAT, RETREATS = 16.0, 20  # where func overflows, the test points move this much nearer, so many times


class TransformFunction:
    """Maps an array of nodes to an array with one flat row func(z) for each.

    The row is NaN where func overflows, or raises an error of arithmetic. The caller decides whether it
    needs that node. `name` is for messages. If `n` is given, func must return a vector of that length.
    Otherwise its first value decides the shape.
    """

    def __init__(self, func: Callable[[complex], Any], name: str, n: int | None = None) -> None:
        self.func, self.name, self.n = func, name, n
        self.shape: tuple[int, ...] | None = None if n is None else (n,)
        self.last_failure = ""

    def __call__(self, nodes: Array) -> Array:
        values = [self._value(z) for z in nodes.tolist()]
        rows = np.empty((len(nodes), prod(self.shape or ())), complex)
        for k, value in enumerate(values):
            rows[k] = value
        failed = ~np.isfinite(rows).all(axis=1)
        rows[failed] = np.nan
        return rows

    def finite_values(self, nodes: Array) -> Array:
        """The rows, for a caller that needs them all."""
        rows = self(nodes)
        if (failed := np.isnan(rows).any(axis=1)).any():
            raise self._failure(nodes[failed.argmax()])
        return rows

    def is_real(self, abscissa: float, frequency: float) -> bool:
        """Whether the inverse is real, which shows as func(conj z) = conj func(z).

        No singularity lies right of `abscissa`, and `frequency` is about 1 / t.
        """
        frequency = min(frequency, HUGE)
        for retreat in range(RETREATS):
            points = abscissa + frequency / RETREAT**retreat * TEST_POINTS
            upper, lower = np.split(self(np.r_[points, points.conj()]), 2)
            if not np.isnan(upper + lower).any():
                return bool((np.abs(upper - lower.conj()) <= MIRRORED * np.abs(upper)).all())
        raise self._failure(abscissa + frequency * TEST_POINTS[0])

    def _value(self, z: complex) -> Any:
        try:
            value = self.func(z)
        except (ArithmeticError, ValueError) as error:
            self.last_failure = f"{type(error).__name__}: {error}"
            return np.nan
        except TypeError as error:
            raise InputError(
                f"{self.name} fails at z = {z:.3g}: {error}. It must take a complex z."
            ) from None
        if self.shape == () and isinstance(value, complex):
            return value
        array = self._as_numbers(value, z)
        if self.n is not None and not is_vector(array.shape, self.n):
            raise InputError(
                f"{self.name} returns the shape {array.shape}, but A is {self.n} x {self.n}. "
                f"Make it return a vector of length {self.n}."
            )
        if self.shape is None:
            self.shape = array.shape
        elif self.n is None and array.shape != self.shape:
            raise InputError(
                f"{self.name} returns the shapes {self.shape} and {array.shape}. Make it return one shape."
            )
        return array.ravel()

    def _as_numbers(self, value: Any, z: complex) -> Array:
        """A complex copy, since func may fill the same array at every call."""
        try:
            array = np.asarray(value.toarray() if sp.issparse(value) else value)
            if value is None or array.dtype.kind not in "biufcO":
                raise TypeError(f"it returns {type(value).__name__}")
            array = array.astype(complex)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(
                f"{self.name} fails at z = {z:.3g}: {error}. It must return numbers, in rows of equal length."
            ) from None
        if np.ma.is_masked(value):
            array[np.ma.getmaskarray(value)] = np.nan
        return array

    def _failure(self, z: complex) -> InputError:
        cause = self.last_failure or "its value is NaN or infinite"
        return InputError(
            f"{self.name} fails at z = {z:.3g} ({cause}). It must be finite right of its singularities. "
            "If its parts overflow, write it with decaying exponentials or scaled functions, such as kve."
        )
