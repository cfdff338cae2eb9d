"""exp(h G) of a small matrix for many h at once, and the recurrence that strings such steps together."""

from __future__ import annotations

from collections.abc import Callable
from math import ceil, factorial, floor, log2

import numpy as np

from bromwich.arrays import EPS, Array

DEGREE = 12  # of Taylor's polynomial, which five products evaluate
REACH = 0.3  # the norm of h G up to which its remainder, 0.3^13 / 13!, is below rounding
FACTORIALS = np.array([float(factorial(k)) for k in range(1, DEGREE + 1)])
SMALL = 32  # with fewer rows, a squaring costs less than finding out whether it can be saved
MOST_SAVED = 2.0**10  # the terms of the polynomial may grow this much larger before they cancel
MOVED = 2.5 * EPS  # a time or a step may be changed by this fraction to make steps even
JITTER = 8 * EPS  # times that differ by this fraction are one time, rounded in two ways
# Products of entries below NEGLIGIBLE underflow, which slows a matrix of more than LARGE rows tenfold. They
# are set to zero, unless the matrix grows so much that they could come to matter.
NEGLIGIBLE, LARGE, VAST_GROWTH = 1e-140, 100, 1e100
ROWS_PER_SQUARING = 4  # a squaring costs as much as stepping size / 4 states one after the other


class Steps:
    """Holds exp(h G) - I for h = `shortest`, twice that, and so on, as far as it has been asked for.

    Leaving out the identity keeps the digits of a slow mode through any number of squarings.

    Parameters
    ----------
    generator : ndarray
        G. Its first `size` unknowns are the state, and the others generate a source.
    norm, source_norm : float
        The norm of G, and that of its part that generates the source.
    usual, longest : float
        A step that is to take a single product, and the longest step that will be needed.
    disturbance : float
        A relative change in the diagonals, for runs that measure rounding. An entry that collapses in one
        step x + (exp(h G) - I) x keeps only the digits that it had when it was large. No change in G shows
        that loss, because every run rounds the entry in the same way.
    """

    def __init__(
        self,
        generator: Array,
        size: int,
        norm: float,
        usual: float,
        longest: float,
        *,
        source_norm: float = 0.0,
        disturbance: float = 0.0,
    ) -> None:
        self.generator = generator.T  # states are rows
        self.size, self.norm, self.disturbance = size, norm, disturbance
        # Taylor's remainder depends on the norms of the higher powers, which can be far smaller than that
        # of G suggests (Al-Mohy and Higham). Each halving that is saved is one squaring less.
        scale = usual / 2.0 ** ceil(log2(max(norm * usual / REACH, 1)))
        powers = _powers(scale * self.generator)
        self.shortest = scale
        if scale < usual and size > SMALL:
            cube, fourth = np.abs(powers[2:, :size, :size]).sum(axis=1).max(axis=1)
            reach = max(cube ** (1 / 3), fourth ** (1 / 4), scale * source_norm, REACH / MOST_SAVED)
            self.shortest = min(scale * 2.0 ** floor(log2(max(REACH / reach, 1))), usual)
        self.levels = 1 + int(log2(longest * (1 + JITTER) / self.shortest))
        self.changes: tuple[Array, ...] = (_taylor(powers, self.shortest / scale),)

    @property
    def complete(self) -> bool:
        """Whether the matrices up to the longest step have been made."""
        return len(self.changes) >= self.levels

    def change(self, level: int) -> Array:
        """exp(2^level shortest G) - I."""
        changes = self.changes
        if level >= len(changes):
            changes = self._squared(changes, level, flush=len(self.generator) > LARGE)
            self.changes = changes  # one assignment, since threads may share the object
        return changes[level]

    def _squared(self, changes: tuple[Array, ...], level: int, flush: bool) -> tuple[Array, ...]:
        state = slice(self.size)
        while len(changes) <= level:
            change = changes[-1] @ changes[-1]
            change += 2 * changes[-1]
            if flush:
                sizes = np.abs(change[state, state])
                if not sizes.max() < VAST_GROWTH:
                    return self._squared(changes[:1], max(level, self.levels - 1), flush=False)
                change[state, state][sizes < NEGLIGIBLE] = 0
            changes += (change,)
        return changes

    def growth(self) -> np.floating:
        """The largest max norm of the matrices exp(h G) that have been made, for the state alone."""
        state, identity = slice(self.size), np.eye(self.size)
        return np.max([np.abs(x[state, state] + identity).sum(axis=0).max() for x in self.changes])

    def few_steps(self) -> int:
        """Up to this many steps are cheaper one after the other than with further squarings."""
        return (
            1 if self.complete or len(self.generator) <= LARGE else len(self.generator) // ROWS_PER_SQUARING
        )

    def __call__(self, states: Array, lengths: Array) -> Array:
        """exp(lengths[i] G) applied to states[i], which is a row or a stack of rows.

        Each length is the nearest multiple of `shortest`, taken in binary, and a rest for Taylor's series.
        """
        states = states.astype(np.result_type(states, self.generator))
        left, ignored = lengths.copy(), MOVED * lengths
        if self.disturbance:  # a run that measures rounding takes every rest that Taylor's series can
            ignored = np.where(ignored < self.shortest / 2, 0, ignored)
        overshoot = np.maximum(ignored, self.shortest / 2)
        while (top := (left + overshoot).max(initial=0)) >= self.shortest:
            level = min(int(log2(top / self.shortest)), self.levels - 1)
            length = min(self.shortest * 2.0**level, top)
            due = left + overshoot >= length
            rows = slice(None) if due.all() else due
            states[rows] += self._change_of(states[rows], level)
            left[rows] -= length
        if (due := np.abs(left) > ignored).any():
            states[due] = self._by_taylor(states[due], left[due], lengths[due])
        return states

    def _change_of(self, states: Array, level: int) -> Array:
        change, size = self.change(level), self.size
        if size < len(change) and size > SMALL and not states[..., :size].any():  # a source alone, from rest
            result = _times(states[..., size:], change[size:])
        else:
            result = _times(states, change)
        if self.disturbance:
            result += self.disturbance * change.diagonal() * states
        return result

    def _by_taylor(self, states: Array, rests: Array, lengths: Array) -> Array:
        """A rest that is a tiny part of its step, as from the rounding of a time, needs few terms."""
        smallness = float((np.abs(rests) * np.maximum(self.norm, 1 / lengths)).max())
        rests = rests.reshape(-1, *[1] * (states.ndim - 1))
        term, total = states, states.copy()
        for k in range(1, DEGREE + 1):
            term = _times(term, self.generator) * (rests / k)
            total += term
            if smallness < EPS ** (1 / (k + 1)):
                break
        return total


def _times(rows: Array, matrix: Array) -> Array:
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:-1], -1)


def _powers(x: Array) -> Array:
    """The first four powers."""
    powers = np.empty((4, *x.shape), x.dtype)
    powers[0] = x
    np.matmul(x, x, out=powers[1])
    np.matmul(powers[1], x, out=powers[2])
    np.matmul(powers[1], powers[1], out=powers[3])
    return powers


def _taylor(powers: Array, factor: float) -> Array:
    """exp(factor x) - I, as a polynomial in x^4 whose coefficients are quartics (Paterson and Stockmeyer)."""
    weights = (factor ** np.arange(1, DEGREE + 1) / FACTORIALS).reshape(-1, len(powers))
    low, middle, high = (weights @ powers.reshape(len(powers), -1)).reshape(-1, *powers[0].shape)
    return low + powers[-1] @ (middle + powers[-1] @ high)


def scan(advance: Callable[[Array, Array], Array], loads: Array, lengths: Array, few: int = 1) -> Array:
    """x[i] = advance(x[i - 1], lengths[i]) + loads[i], from rest, in place of `loads`.

    Neighbouring steps are merged in pairs, again and again, until `few` are left (Brent and Kung). That
    doubles the arithmetic, but does it in a few large products.
    """
    if len(loads) <= few:
        for i in range(1, len(loads)):
            loads[i : i + 1] += advance(loads[i - 1 : i], lengths[i : i + 1])
        return loads
    loads[1::2] += advance(loads[:-1:2], lengths[1::2])
    scan(advance, loads[1::2], lengths[:-1:2] + lengths[1::2], few)
    loads[2::2] += advance(loads[1:-1:2], lengths[2::2])
    return loads


def step_lengths(grid: Array, slack: float) -> tuple[Array, float]:
    """The lengths of the steps between sorted times from zero, and the usual length.

    Times that lie on an even grid but for their rounding get steps that are exactly even, which are cheaper.
    That may move no time by more than `slack` times the usual step.
    """
    lengths = grid[1:] - grid[:-1]
    if len(lengths) == 1:
        return lengths, float(lengths[0])
    distinct = lengths[lengths > JITTER * grid[1:]]
    median = float(np.partition(distinct, len(distinct) // 2)[len(distinct) // 2])
    if slack * median > EPS * grid[-1]:
        even = grid[-1] / round(grid[-1] / median)
        ticks = np.rint(grid / even)
        if (np.abs(ticks * even - grid) <= np.minimum(MOVED * grid, slack * even)).all():
            return np.diff(ticks) * even, float(even)
    return lengths, median
