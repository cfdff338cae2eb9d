"""A source as a sum of simple parts, with its local expansion and its Laplace transform."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import comb, factorial
from typing import Any

import numpy as np

from bromwich.arrays import Array
from bromwich.errors import InputError
from bromwich.problem.inputs import as_vector


@dataclass(frozen=True)
class Term:
    """vector (t - start)^power exp(rate (t - start)), from `start` on."""

    vector: Array
    rate: complex
    power: int
    start: float


@dataclass(frozen=True)
class Table:
    """The polygon through the rows of `values`."""

    times: Array
    values: Array


@dataclass(frozen=True)
class Spline:
    """Zero before the first knot. Between two, a polynomial in the fraction of the interval, a row a power.

    With a `basis`, the rows are coordinates along its rows.
    """

    times: Array
    pieces: tuple[Array, ...]
    basis: Array | None

    def expansion(self, now: float, unit: float) -> Iterator[tuple[complex, int, Array]]:
        """The Taylor coefficients at `now`, with time in this unit."""
        i = int(np.searchsorted(self.times[:-1], now, side="right")) - 1
        if i >= 0:
            length, rows = self.times[i + 1] - self.times[i], self.pieces[i]
            x = (now - self.times[i]) / length
            for k in range(len(rows)):
                shift = np.array([comb(p, k) * x ** (p - k) for p in range(k, len(rows))])
                vector = (unit / length) ** k * shift @ rows[k:]
                yield 0.0, k, vector if self.basis is None else np.dot(vector, self.basis)


@dataclass(frozen=True)
class Image:
    """A source known by its Laplace transform, with time counted from `start`."""

    func: Callable[[complex], Any]
    singularities: Array
    start: float
    n: int

    def __call__(self, z: complex) -> Array:
        try:
            return as_vector(self.func(z), "its value", self.n)
        except (InputError, ArithmeticError) as error:
            raise InputError(
                f"source: the Transform's func fails at z = {z:.3g}: {error} It must serve far into the left "
                "half-plane, so a delay exp(-z tau) needs Delayed."
            ) from None

    def is_real(self) -> bool:
        """Whether b(t) is real, which shows as func(conj z) = conj func(z)."""
        size = np.abs(self.singularities).max(initial=0) or 1.0
        points = size * np.array([2.3 + 1.1j, 1.7 + 31j])
        pairs = [(self(z), self(z.conjugate()).conj()) for z in points]
        return all(np.abs(a - b).max() <= 1e-14 * np.abs(a).max() for a, b in pairs)


@dataclass(frozen=True)
class Forcing:
    """The sum of its parts."""

    terms: tuple[Term, ...] = ()
    tables: tuple[Table, ...] = ()
    images: tuple[Image, ...] = ()
    splines: tuple[Spline, ...] = ()  # what `solve` makes of the images

    def breaks(self) -> Array:
        """The times at which the formula of `expansion` changes, sorted."""
        return np.unique(
            np.concatenate([[t.start for t in self.terms], *(t.times for t in self.tables + self.splines)])
        )

    def expansion(self, now: float, unit: float) -> dict[complex, Array]:
        """All but images, up to the next break: b(now + s) = sum c[rate][k] (s / unit)^k exp(rate s)."""
        pieces: list[tuple[complex, int, Array]] = []
        for term in self.terms:
            if term.start <= now:
                age, p = np.float64(now - term.start), term.power
                vector = term.vector * np.exp(term.rate * age)
                pieces += [
                    (term.rate, k, comb(p, k) * age ** (p - k) * unit**k * vector) for k in range(p + 1)
                ]
        for table in self.tables:
            row = int(np.searchsorted(table.times, now, side="right")) - 1
            if row == len(table.times) - 1:
                pieces.append((0.0, 0, table.values[row]))
            elif row >= 0:
                slope = (table.values[row + 1] - table.values[row]) / (
                    table.times[row + 1] - table.times[row]
                )
                pieces += [
                    (0.0, 0, table.values[row] + (now - table.times[row]) * slope),
                    (0.0, 1, unit * slope),
                ]
        for spline in self.splines:
            pieces += spline.expansion(now, unit)
        sums: dict[tuple[complex, int], Array] = {}
        for rate, k, vector in pieces:
            sums[rate, k] = sums.get((rate, k), 0) + vector
        degrees = {rate: k for (rate, k), v in sorted(sums.items(), key=lambda item: item[0][1]) if v.any()}
        return {
            rate: np.array([sums.get((rate, k), 0 * sums[rate, degree]) for k in range(degree + 1)])
            for rate, degree in degrees.items()
        }

    def transform(self, z: complex) -> Array | float:
        """The Laplace transform, for a source that has no break after t = 0."""
        poles = sum(factorial(t.power) / (z - t.rate) ** (t.power + 1) * t.vector for t in self.terms)
        return poles + sum(image(z) for image in self.images)

    def singularities(self) -> Array:
        """The poles and branch points of `transform`."""
        rates = np.array([term.rate for term in self.terms], complex)
        return np.unique(np.concatenate([rates, *(image.singularities for image in self.images)]))

    def is_real(self) -> bool:
        """Whether b(t) is real: complex terms must come in conjugate pairs."""
        vectors = {(t.rate, t.power, t.start): t.vector for t in self.terms}
        paired = all(
            np.array_equal(vector.conj(), vectors.get((rate.conjugate(), power, start), []))
            for (rate, power, start), vector in vectors.items()
        )
        tables = not any(np.iscomplexobj(table.values) for table in self.tables)
        return paired and tables and all(image.is_real() for image in self.images)
