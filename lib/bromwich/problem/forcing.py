"""A source as a sum of simple parts, with its Laplace transform."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import factorial
from typing import Any

import numpy as np

from bromwich.arrays import EPS, Array, all_real
from bromwich.checks import as_vector
from bromwich.errors import InputError

# The power that stands for delta(t), whose transform continues the series power! / z^(power + 1).
IMPULSE = -1
MIRRORED = 50 * EPS  # how nearly func(conj z) must equal conj func(z) for a source to count as real
TEST_POINTS = np.array([2.3 + 1.1j, 1.7 + 31j])  # for that test: right of every singularity, and on no axis


@dataclass(frozen=True)
class Term:
    """vector (t - start)^power exp(rate (t - start)), from `start` on.

    If `vector` is a sum, `remainder` is what its rounding left out.
    """

    vector: Array
    rate: complex
    power: int
    start: float
    remainder: Array | float = 0.0

    def plus(self, vector: Array) -> Term:
        """By Knuth's exact sum."""
        total = self.vector + vector
        added = total - self.vector
        lost = (self.vector - (total - added)) + (vector - added)
        return replace(self, vector=total, remainder=self.remainder + lost)

    def factor(self, z: Any) -> Any:
        """The transform, without the vector and the delay."""
        return factorial(max(self.power, 0)) / (z - self.rate) ** (self.power + 1)


@dataclass(frozen=True)
class Table:
    """Samples, joined by straight lines or, if `hold` is true, each held until the next.

    `values` are coordinates along `directions`, if there are any. `displacements` are the errors of `times`,
    if adding a delay has rounded them.
    """

    times: Array
    values: Array
    directions: Array | None
    hold: bool
    displacements: Array | None = None


@dataclass(frozen=True)
class LaplaceTransform:
    """A source known by its Laplace transform, with time counted from `start`."""

    func: Callable[[complex], Any]
    singularities: Array
    start: float
    n: int

    def __call__(self, z: complex) -> Array:
        try:
            return as_vector(self.func(z), "its value", self.n)
        except (InputError, ArithmeticError) as error:
            raise InputError(f"source: the Transform's func fails at z = {z:.3g}: {error}") from None

    def is_real(self, frequency: float) -> bool:
        """Whether b(t) is real, which shows as func(conj z) = conj func(z). `frequency` is about 1 / t."""
        points = self.singularities.real.max(initial=0) + frequency * TEST_POINTS
        pairs = [(self(z), self(z.conjugate()).conj()) for z in points.tolist()]
        return all(np.abs(a - b).max() <= MIRRORED * np.abs(a).max() for a, b in pairs)


@dataclass(frozen=True)
class Forcing:
    """The sum of its parts."""

    terms: tuple[Term, ...] = ()
    tables: tuple[Table, ...] = ()
    transforms: tuple[LaplaceTransform, ...] = ()

    def is_empty(self) -> bool:
        return not (self.terms or self.tables or self.transforms)

    def transform(self, z: complex) -> Array | float:
        """The Laplace transform, for a source that has no break after t = 0."""
        return sum(term.factor(z) * term.vector for term in self.terms) + sum(f(z) for f in self.transforms)

    def singularities(self) -> Array:
        """The poles and branch points of `transform`."""
        rates = np.array([term.rate for term in self.terms if term.power != IMPULSE], complex)
        return np.unique(np.concatenate([rates, *(transform.singularities for transform in self.transforms)]))

    def is_real(self, frequency: float = 1.0) -> bool:
        """Whether b(t) is real: complex terms must come in conjugate pairs."""
        vectors = {(t.rate, t.power, t.start): t.vector for t in self.terms}
        paired = all(
            np.array_equal(vector.conj(), vectors.get((rate.conjugate(), power, start), []))
            for (rate, power, start), vector in vectors.items()
        )
        tables = all(all_real(table.values, table.directions) for table in self.tables)
        return paired and tables and all(transform.is_real(frequency) for transform in self.transforms)

    def is_nonnegative(self) -> bool:
        """Whether the parts show that b(t) >= 0: each is so, or they are constants whose running sum is."""
        if self.transforms or not all(all_real(term.vector, term.rate) for term in self.terms):
            return False
        level: Array | float = 0.0
        for term in sorted(self.terms, key=lambda term: term.start):
            constant = not term.rate and not term.power
            level = level + term.vector if constant else level
            if np.min(level if constant else term.vector) < 0:
                return False
        arrays = (x for table in self.tables for x in (table.values, table.directions) if x is not None)
        return all(all_real(x) and x.min() >= 0 for x in arrays)
