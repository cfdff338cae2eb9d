"""A source as a few fixed vectors times scalar signals, and the exact response of one mode to a signal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import groupby
from math import log, sqrt

import numpy as np

from bromwich.arrays import HUGE, Array
from bromwich.linalg.rank import compress
from bromwich.linalg.steps import gaps, scan
from bromwich.problem.forcing import IMPULSE, Forcing, Table, Term

CHUNK = 2**18  # numbers in one batch of steps: enough for BLAS, and few enough for the cache
SERIES_TERMS = 20  # with 9 sqrt(degree) more, the series of a moment is summed to rounding


@dataclass(frozen=True)
class ExpPolynomial:
    """p signals. A time s after knots[k], they are exp(rate s) sum_j coefficients[k, j] (s / unit)^j.

    Before the first knot they are zero. If `impulsive`, they are coefficients[k, 0] delta(t - knots[k]).
    """

    rate: complex
    knots: Array
    coefficients: Array
    unit: float
    impulsive: bool = False

    @property
    def degree(self) -> int:
        return self.coefficients.shape[1] - 1

    def at(self, times: Array, *, before: bool = False) -> Array:
        """The coefficients about each of `times`, for what follows it or for what came just `before`."""
        k = np.searchsorted(self.knots, times, side="left" if before else "right") - 1
        ages, rows = np.where(k < 0, 0, times - self.knots[k]), self.coefficients[k]
        if self.impulsive:
            return rows * ((k >= 0) & (ages == 0))[:, None, None]
        rows = rows * np.where(k < 0, 0, np.exp(self.rate * ages))[:, None, None]
        x = (ages / self.unit)[:, None]
        for low in range(self.degree if ages.any() else 0):  # Horner's scheme moves the origin
            for j in range(self.degree - 1, low - 1, -1):
                rows[:, j] += x * rows[:, j + 1]
        return rows

    def between(self, start: float, end: float) -> ExpPolynomial:
        """The same from `start` on, which becomes time zero, without the knots from `end` on."""
        first, last = np.searchsorted(self.knots, [start, end])
        knots, rows = self.knots[first:last], self.coefficients[first:last]
        if first and not self.impulsive and start not in knots[:1]:
            knots, rows = np.r_[start, knots], np.concatenate([self.at(np.array([start])), rows])
        return replace(self, knots=knots - start, coefficients=rows)


@dataclass(frozen=True)
class Input:
    """b(t) = (the sum of the components at t) @ vectors."""

    vectors: Array
    components: tuple[ExpPolynomial, ...] = ()

    def between(self, start: float, end: float) -> Input:
        """See `ExpPolynomial.between`."""
        return (
            self.keeping([component.between(start, end) for component in self.components])
            if self.components
            else self
        )

    def keeping(self, components: Sequence[ExpPolynomial], columns: Array | slice = slice(None)) -> Input:
        """These components and vectors, without those that play no part."""
        used = np.zeros(len(self.vectors), bool)
        for component in components:
            used[columns] |= component.coefficients[:, :, columns].any(axis=(0, 1))
        components = [
            replace(component, coefficients=component.coefficients[:, :, used]) for component in components
        ]
        return Input(
            self.vectors[used], tuple(component for component in components if component.coefficients.any())
        )

    def knots(self) -> Array:
        """The times at which a formula changes, sorted."""
        return np.unique(np.concatenate([np.empty(0), *(component.knots for component in self.components)]))

    def grid(self, times: Array) -> Array:
        """Zero, the sorted `times`, and the knots among them."""
        knots = [component.knots[component.knots < times[-1]] for component in self.components]
        return np.unique(np.concatenate([[0.0], times, *knots])) if knots else np.concatenate([[0.0], times])

    def variation(self, times: Array) -> tuple[Array, Array]:
        """The first signal's impulses, summed in size up to each time, and a bound on its variation."""
        grid = self.grid(times)
        lengths, (kicks, changes) = np.diff(grid), np.zeros((2, len(grid) - 1))
        for component in self.components:
            after, before = component.at(grid[:-1])[:, :, 0], component.at(grid[1:], before=True)[:, 0, 0]
            if component.impulsive:
                kicks += np.abs(after[:, 0])
                continue
            terms = np.abs(after) * (lengths[:, None] / component.unit) ** np.arange(component.degree + 1)
            within = terms[:, 1:].sum(axis=1) + terms.sum(axis=1) * abs(component.rate) * lengths
            changes += np.abs(after[:, 0] - np.r_[0, before[:-1]])
            changes += within * np.maximum(np.exp(component.rate.real * lengths), 1)
        wanted = np.searchsorted(grid, times) - 1
        return np.cumsum(kicks)[wanted], np.cumsum(changes)[wanted]

    def responses(self, points: Array, times: Array) -> Array:
        """x(t) for x' = z x + signal from rest, with axes for the times, the signals and the points z."""
        grid = self.grid(times)
        lengths, wanted = gaps(grid)[0], np.searchsorted(grid, times) - 1
        result = np.empty((len(times), len(self.vectors), len(points)), complex)
        state, size = np.zeros(result.shape[1:], complex), max(1, CHUNK // result[0].size)

        def advance(x: Array, h: Array) -> Array:
            distinct, which = _distinct(h)
            exponents = np.multiply.outer(distinct, points)
            np.minimum(exponents.real, log(HUGE), out=exponents.real)  # a mode at rest stays at rest
            return x * np.exp(exponents)[which, None]

        for first in range(0, len(lengths), size):
            h, starts = lengths[first : first + size], grid[:-1][first : first + size]
            loads = reduce(
                np.add, (_over_one_step(component, points, starts, h) for component in self.components)
            )
            loads[:1] += advance(state[None], h[:1])
            state = scan(advance, loads, h)[-1]
            rows = slice(*np.searchsorted(wanted, [first, first + size]))
            result[rows] = loads[wanted[rows] - first]
        return result


def impulse_at_zero() -> Input:
    """The signal delta(t). A start is the source M u0 delta(t)."""
    return Input(np.ones((1, 1)), (ExpPolynomial(0.0, np.zeros(1), np.ones((1, 1, 1)), 1.0, impulsive=True),))


def _distinct(lengths: Array) -> tuple[Array, Array | slice]:
    """The distinct lengths, and an index that spreads them over the steps again."""
    return (
        (lengths[:1], slice(None))
        if (lengths == lengths[:1]).all()
        else np.unique(lengths, return_inverse=True)
    )


def _over_one_step(component: ExpPolynomial, points: Array, starts: Array, lengths: Array) -> Array:
    """The response from rest to each step's part of the component."""
    distinct, which = _distinct(lengths)
    exponents, rows = np.multiply.outer(distinct, points), component.at(starts)
    if component.impulsive:
        return rows[:, 0, :, None] * np.exp(exponents)[which, None]
    rows = (
        rows
        * (lengths[:, None] * (lengths[:, None] / component.unit) ** np.arange(component.degree + 1))[
            :, :, None
        ]
    )
    moments = _moments(exponents, component.rate * distinct[:, None] + 0 * points, component.degree)
    return reduce(np.add, (rows[:, j, :, None] * moment[which, None] for j, moment in enumerate(moments)))


def _moments(a: Array, b: Array, degree: int) -> Array:
    """I_j = int_0^1 exp(a (1 - s) + b s) s^j ds, which obey (a - b) I_j = j I_(j-1) - exp(b).

    That is stable upwards while j < |a - b|, and downwards, from a power series, beyond.
    """
    x, end = a - b, np.exp(b)
    moments = np.empty((degree + 1, *x.shape), complex)
    for j in range(degree + 1):
        moments[j] = ((j * moments[j - 1] if j else np.exp(a)) - end) / x
    near = np.abs(x) < degree + 1
    x, end, total = x[near], end[near], np.ones(near.sum(), complex)
    for k in range(SERIES_TERMS + int(9 * sqrt(degree)), 0, -1):
        total = 1 + total * x / (degree + 1 + k)
    total *= end / (degree + 1)
    for j in range(degree, -1, -1):
        moments[j][near] = np.where(np.abs(x) < j + 1, total, moments[j][near])
        total = (x * total + end) / max(j, 1)
    return moments


def make_input(forcing: Forcing, n: int, unit: float, real: bool, tabulated: Sequence[Input] = ()) -> Input:
    """The source with as few vectors as will do, real ones if it is `real`. `tabulated` are its images."""
    inputs = [*tabulated, *(_from_table(table, unit) for table in forcing.tables)]
    if forcing.terms:
        inputs.append(_from_terms(forcing.terms, unit, real))
    if len(inputs) < 2:
        return inputs[0] if inputs else Input(np.empty((0, n)))
    coordinates, vectors = _fewer(np.vstack([source.vectors for source in inputs]))
    blocks = np.split(coordinates, np.cumsum([len(source.vectors) for source in inputs])[:-1])
    pairs = (
        (component, block)
        for source, block in zip(inputs, blocks, strict=True)
        for component in source.components
    )
    return Input(vectors, tuple(replace(w, coefficients=w.coefficients @ block) for w, block in pairs))


def _fewer(rows: Array) -> tuple[Array, Array]:
    """Independent rows are left as they are, so that they keep their zeros."""
    if len(rows) > 1 and len((fewer := compress(rows))[1]) < len(rows):
        return fewer
    return np.eye(len(rows)), rows


def _from_table(table: Table, unit: float) -> Input:
    values, vectors = (
        (table.values, table.directions) if table.directions is not None else _fewer(table.values)
    )
    slopes = (
        np.diff(values, axis=0, append=values[-1:]) * (unit / np.diff(table.times, append=np.inf))[:, None]
    )
    rows = values[:, None] if table.hold else np.stack([values, slopes], axis=1)
    return Input(vectors, (ExpPolynomial(0.0, table.times, rows, unit),))


def _from_terms(terms: Sequence[Term], unit: float, real: bool) -> Input:
    """One component for each rate, and one for the impulses."""

    def kind(term: Term) -> tuple[bool, float, float]:
        return term.power == IMPULSE, term.rate.real, term.rate.imag

    terms = sorted(terms, key=lambda term: (kind(term), term.start))
    rows = np.array([term.vector for term in terms])
    if real and np.iscomplexobj(rows):
        parts, vectors = _fewer(np.vstack([rows.real, rows.imag]))
        coordinates = parts[: len(rows)] + 1j * parts[len(rows) :]
    else:
        coordinates, vectors = _fewer(rows)
    components = []
    for (impulsive, *_), group in groupby(zip(terms, coordinates, strict=True), lambda pair: kind(pair[0])):
        own, weights = zip(*group, strict=True)
        knots, powers = np.unique([term.start for term in own]), [max(term.power, 0) for term in own]
        table = np.zeros(
            (len(knots), max(powers) + 1, len(vectors)), np.result_type(coordinates, own[0].rate)
        )
        for term, power, weight in zip(own, powers, weights, strict=True):
            table[np.searchsorted(knots, term.start), power] += weight * np.float64(unit) ** power
        components.append(ExpPolynomial(own[0].rate, knots, table, unit, impulsive))
        for k in range(1, 1 if impulsive else len(knots)):  # the earlier terms go on
            table[k] += components[-1].at(knots[k : k + 1], before=True)[0]
    return Input(vectors, tuple(components))
