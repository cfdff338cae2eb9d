"""A source as a sum of simple parts, with its Laplace transform."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import factorial
from typing import Any

import numpy as np

from bromwich.arrays import Array, all_real
from bromwich.errors import InputError
from bromwich.linalg.error_free import two_sum
from bromwich.problem.transform_function import TransformFunction

# The power that stands for delta(t), whose transform continues the series power! / z^(power + 1).
IMPULSE = -1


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
        total, lost = two_sum(self.vector, vector)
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

    def function(self) -> TransformFunction:
        """func for many nodes at once, with NaN where it overflows."""
        return TransformFunction(self.func, "source: the Transform's func", self.n)

    def __call__(self, z: complex) -> Array:
        value = self.function().finite_values(np.array([z]))[0]
        return value if value.imag.any() else value.real

    def is_real(self, frequency: float) -> bool:
        """Whether b(t) is real. `frequency` is about 1 / t."""
        return self.function().is_real(self.singularities.real.max(initial=0), frequency)


@dataclass(frozen=True)
class Cycle:
    """What `pattern` does on [0, period), repeated `count` times from `start` on. `count` may be infinite."""

    pattern: Forcing
    period: float
    start: float
    count: float


@dataclass(frozen=True)
class Forcing:
    """The sum of its parts. `problem.cycles.expanded` writes out the `cycles` up to a given time."""

    terms: tuple[Term, ...] = ()
    tables: tuple[Table, ...] = ()
    transforms: tuple[LaplaceTransform, ...] = ()
    cycles: tuple[Cycle, ...] = ()

    def is_empty(self) -> bool:
        return not (self.terms or self.tables or self.transforms or self.cycles)

    def transform(self, z: complex) -> Array | float:
        """The Laplace transform, for a source that has no break after t = 0."""
        if self.cycles:
            raise InputError("source is Periodic, so no contour can enclose its poles. Use bromwich.solve.")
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
        cycles = all(cycle.pattern.is_real(frequency) for cycle in self.cycles)
        return paired and tables and cycles and all(x.is_real(frequency) for x in self.transforms)

    def is_nonnegative(self) -> bool:
        """Whether the parts show that b(t) >= 0: each is so, or they are constants whose running sum is."""
        if self.transforms or not all(all_real(term.vector, term.rate) for term in self.terms):
            return False
        if not all(cycle.pattern.is_nonnegative() for cycle in self.cycles):
            return False
        level: Array | float = 0.0
        for term in sorted(self.terms, key=lambda term: term.start):
            constant = not term.rate and not term.power
            level = level + term.vector if constant else level
            if np.min(level if constant else term.vector) < 0:
                return False
        arrays = (x for table in self.tables for x in (table.values, table.directions) if x is not None)
        return all(all_real(x) and x.min() >= 0 for x in arrays)
