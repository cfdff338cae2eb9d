"""A source as a few fixed vectors times scalar signals, and the exact response of one mode to a signal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import log, sqrt

import numpy as np

from bromwich.arrays import HUGE, Array
from bromwich.linalg.steps import JITTER, scan, step_lengths

CHUNK = 2**18  # numbers in one batch of steps: enough for BLAS, and few enough for the cache
SERIES_TERMS = 20  # with 9 sqrt(degree) more, the series of a moment is summed to rounding
NEARLY_EVEN = 1e-4  # a step within this fraction of a multiple of the usual one needs few terms more


@dataclass(frozen=True)
class ExpPolynomial:
    """Piecewise exponential polynomials, one for each of p signals.

    A time s after knots[k], the signals are exp(rate s) sum_j coefficients[k, j] (s / unit)^j. Before the
    first knot they are zero. If they are `impulsive`, they are sum_k coefficients[k, 0] delta(t - knots[k]).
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
class Grid:
    """The steps from zero through every knot and every time that is asked for.

    `lengths` are the differences of `times`, but for their rounding, and `usual` is their median. The steps
    numbered `wanted` end at the times that were asked for.
    """

    times: Array
    lengths: Array
    usual: float
    wanted: Array

    def is_even(self) -> bool:
        """Whether every step is a multiple of the usual one, or very nearly."""
        multiples = self.lengths / self.usual
        return bool((np.abs(multiples - np.rint(multiples)) < NEARLY_EVEN).all())


@dataclass(frozen=True)
class Input:
    """The source b(t) = (the sum of the components at t) @ vectors.

    To make steps even, knots and times may be moved by `slack` times a step.
    """

    vectors: Array
    components: tuple[ExpPolynomial, ...] = ()
    slack: float = 0.0

    def between(self, start: float, end: float) -> Input:
        """See `ExpPolynomial.between`."""
        if not self.components:
            return self
        return self.keeping([part.between(start, end) for part in self.components])

    def keeping(self, components: Sequence[ExpPolynomial], columns: Array | slice = slice(None)) -> Input:
        """These components and these columns of them, without the vectors that then play no part."""
        used = np.zeros(len(self.vectors), bool)
        for part in components:
            used[columns] |= part.coefficients[:, :, columns].any(axis=(0, 1))
        narrowed = (replace(part, coefficients=part.coefficients[:, :, used]) for part in components)
        return Input(
            self.vectors[used], tuple(part for part in narrowed if part.coefficients.any()), self.slack
        )

    def knots(self) -> Array:
        """The times at which a formula changes, sorted."""
        return np.unique(np.concatenate([np.empty(0), *(part.knots for part in self.components)]))

    def grid(self, times: Array) -> Grid:
        """The grid of zero, the sorted positive `times`, and the knots among them."""
        points = np.concatenate([[0.0], times])
        if not self.components:
            return Grid(points, *step_lengths(points, self.slack), np.arange(len(times)))
        knots = [part.knots[part.knots < times[-1]] for part in self.components]
        points = np.unique(np.concatenate([points, *knots]))
        # Making the steps even would remove a pulse whose two knots differ only in their last digits.
        has_narrow_pulse = any((np.diff(x) <= 2 * JITTER * x[1:]).any() for x in knots)
        lengths, usual = step_lengths(points, 0.0 if has_narrow_pulse else self.slack)
        return Grid(points, lengths, usual, np.searchsorted(points, times) - 1)

    def signals(self, times: Array) -> Array:
        """The signals just before each time, without their impulses. There is a row for each time."""
        values = [part.at(times, before=True)[:, 0] for part in self.components if not part.impulsive]
        return reduce(np.add, values, np.zeros((len(times), len(self.vectors))))

    def largest_integrals(self, times: Array, weights: Array) -> Array:
        """A bound on the integral of sum_j weights[j] |signal j|, from zero to each time."""
        grid = self.grid(times)
        pieces = np.zeros(len(grid.lengths))
        for part in self.components:
            sizes = np.abs(part.at(grid.times[:-1])) @ weights
            if part.impulsive:
                pieces += sizes[:, 0]
                continue
            powers = (grid.lengths[:, None] / part.unit) ** np.arange(part.degree + 1)
            rate = part.rate.real
            spans = np.expm1(rate * grid.lengths) / rate if rate else grid.lengths
            pieces += spans * (sizes * powers).sum(axis=1)
        return np.cumsum(pieces)[grid.wanted]

    def variation(self, times: Array) -> tuple[Array, Array]:
        """For the first signal up to each time: the sum of the sizes of its impulses, and its variation."""
        grid = self.grid(times)
        lengths = np.diff(grid.times)
        impulses, changes = np.zeros((2, len(lengths)))
        for part in self.components:
            after = part.at(grid.times[:-1])[:, :, 0]
            if part.impulsive:
                impulses += np.abs(after[:, 0])
                continue
            before = part.at(grid.times[1:], before=True)[:, 0, 0]
            jumps = np.abs(after[:, 0] - np.r_[0, before[:-1]])
            terms = np.abs(after) * (lengths[:, None] / part.unit) ** np.arange(part.degree + 1)
            within = terms[:, 1:].sum(axis=1) + terms.sum(axis=1) * abs(part.rate) * lengths
            changes += jumps + within * np.maximum(np.exp(part.rate.real * lengths), 1)
        return np.cumsum(impulses)[grid.wanted], np.cumsum(changes)[grid.wanted]

    def responses(self, points: Array, times: Array) -> Array:
        """x(t) for x' = z x + signal from rest, with axes for the times, the signals and the points z."""
        grid = self.grid(times)
        result = np.empty((len(times), len(self.vectors), len(points)), complex)
        state, batch = np.zeros(result.shape[1:], complex), max(1, CHUNK // result[0].size)

        def advance(x: Array, h: Array) -> Array:
            distinct, which = _distinct(h)
            exponents = np.multiply.outer(distinct, points)
            np.minimum(exponents.real, log(HUGE), out=exponents.real)  # a mode at rest stays at rest
            return x * np.exp(exponents)[which, None]

        for first in range(0, len(grid.lengths), batch):
            h, starts = grid.lengths[first : first + batch], grid.times[:-1][first : first + batch]
            loads = reduce(np.add, (_over_one_step(part, points, starts, h) for part in self.components))
            loads[:1] += advance(state[None], h[:1])
            state = scan(advance, loads, h)[-1]
            rows = slice(*np.searchsorted(grid.wanted, [first, first + batch]))
            result[rows] = loads[grid.wanted[rows] - first]
        return result


def impulse_at_zero() -> Input:
    """The signal delta(t). A start is the source M u0 delta(t)."""
    return Input(np.ones((1, 1)), (ExpPolynomial(0.0, np.zeros(1), np.ones((1, 1, 1)), 1.0, impulsive=True),))


def _distinct(lengths: Array) -> tuple[Array, Array | slice]:
    """The distinct lengths, and an index that spreads them over the steps again."""
    if (lengths == lengths[:1]).all():
        return lengths[:1], slice(None)
    return np.unique(lengths, return_inverse=True)


def _over_one_step(part: ExpPolynomial, points: Array, starts: Array, lengths: Array) -> Array:
    """The response from rest to each step's piece of the component."""
    distinct, which = _distinct(lengths)
    exponents, rows = np.multiply.outer(distinct, points), part.at(starts)
    if part.impulsive:
        return rows[:, 0, :, None] * np.exp(exponents)[which, None]
    h = lengths[:, None]
    rows = rows * (h * (h / part.unit) ** np.arange(part.degree + 1))[:, :, None]
    moments = _moments(exponents, part.rate * distinct[:, None] + 0 * points, part.degree)
    return reduce(np.add, (rows[:, j, :, None] * moment[which, None] for j, moment in enumerate(moments)))


def _moments(a: Array, b: Array, degree: int) -> Array:
    """I_j = int_0^1 exp(a (1 - s) + b s) s^j ds, which obey (a - b) I_j = j I_(j-1) - exp(b).

    That recurrence is stable upwards while j < |a - b|. Beyond, it is run downwards from a power series.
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
