"""A fixed rule exp(t z) ~ c + sum_j w_j / (z_j - t z) with one LU a node, for a step that is taken often.

The nodes start on a parabola and are moved, by Gustavsen and Semlyen's vector fitting, to where the rule is
near its best on the enclosure. That takes a third of the nodes of a trapezoidal sum. Its error is at most
(1 + sqrt 2) times its largest on the enclosure's boundary, for any start.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from math import ceil, log

import numpy as np
import scipy.linalg as la

from bromwich.arrays import EPS, TINY, Array, max_norm, row_norms
from bromwich.enclosure.boundary import INFINITE, NEAREST, ladder
from bromwich.enclosure.discs import Region
from bromwich.enclosure.enclose import HARMLESS
from bromwich.enclosure.spectral_cache import SpectralCache
from bromwich.linalg.pencil import CACHE_SHARE, COMPLEX_BYTES
from bromwich.routes.interval import Interval, StepResult, Unsuited
from bromwich.routes.reduced.basis import SOLVE_WORK, STEP_WORK
from bromwich.routes.reduced.bound import CROUZEIX
from bromwich.stats import Tally

GAIN = 86.0  # on the negative axis, each conjugate pair of nodes lowers the error by Halphen's 9.29 squared
MOST_PAIRS = 10  # more gain nothing in double precision
PARABOLA = [-1.5, 2j, 0.5]  # about where the best nodes for the negative axis lie, over their number
SWEEPS, PER_DECADE = 6, 24  # of the fit, which settles in about four; the error has some ten humps a decade
FIT_WORK, COMPLEX = 1e7, 1.7  # operations for the fit, and the cost of complex arithmetic beside real
USELESS = 0.1  # a fit with this error will not be saved by a few more nodes
ONE_NODE_MARGIN = 10.0  # on a measured error, which is that of one node


@dataclass(frozen=True)
class _Fit:
    """The real part of constant + sum weights / (nodes - z) is within `error` of exp(z)."""

    nodes: Array
    weights: Array
    constant: float
    error: float


class Rule:
    """See `Route`. It takes real starts without a source to one time, if the enclosure is proved."""

    name, certain, proved, rate = "rule", True, True, np.inf

    def __init__(self, known: SpectralCache, whole: Interval, tally: Tally) -> None:
        self.known, self.pencil, self.step_size, self.work = known, known.pencil, whole.end, np.inf
        self.enclosure = known.enclosure(whole.end, tally, factorise=True)
        if self.enclosure.proved and self.enclosure.rate * whole.end <= HARMLESS:
            needed = ((whole.floors + TINY) / (self._norms(whole.states) + TINY)).min()
            self.pairs = max(ceil(log(2 / min(needed, 1)) / log(GAIN)), 2)
            kept = [self.pencil.peek(("fit", (whole.end, k))) for k in range(self.pairs, MOST_PAIRS + 1)]
            self.fit: _Fit | None = next((fit for fit in kept if fit and fit.error <= needed), None)
            self.needed, fill = needed, self.pencil.fill()
            set_up = 0 if self.fit else max(FIT_WORK + COMPLEX * self.pairs * fill.work - known.spent, 0)
            solve = COMPLEX * SOLVE_WORK * fill.entries * len(whole.states) + STEP_WORK
            held = 2 * self.pairs * COMPLEX_BYTES * fill.entries <= CACHE_SHARE * self.pencil.limits.memory
            self.work = set_up + self.pairs * solve if held and self.pairs <= MOST_PAIRS else np.inf

    def prepare(self, tally: Tally) -> None:
        """Raises `Unsuited` if no rule is good enough, as on a tall region."""
        if self.fit is None:
            region, t = self.enclosure.region, self.step_size
            assert region is not None
            counts = range(self.pairs, min(self.pairs + SWEEPS, MOST_PAIRS + 1))
            fits: Iterator[_Fit] = (
                self.known.keep("fit", (t, k), partial(_fit, region, t, k)) for k in counts
            )
            fits = takewhile(lambda fit: fit.error < USELESS, fits)
            if (fit := next((fit for fit in fits if fit.error <= self.needed), None)) is None:
                raise Unsuited
            self.fit, self.known.spent = fit, 0.0

    def _norms(self, states: Array) -> Array:
        """What multiplies the rule's error: the norms in the inner product of M, as max norms."""
        sizes = row_norms(states)[:, None] + TINY
        ratios = (self.pencil.times_mass((states / sizes).T).T * states / sizes).sum(axis=1)
        flat = self.enclosure.region is not None and not self.enclosure.region.height
        return (
            (1 if flat else CROUZEIX) * self.enclosure.norm_constant * sizes[:, 0] * np.sqrt(np.abs(ratios))
        )

    def advance(self, interval: Interval, tally: Tally) -> StepResult:
        if self.fit is None or self.enclosure.region is None or len(interval.times) > 1:
            raise Unsuited
        pencil, fit, t, result = self.pencil, self.fit, interval.end, StepResult(interval)
        total, b = fit.constant * interval.states.T, pencil.times_mass(interval.states.T) / t + 0j
        sizes, gains = max_norm(interval.states), np.abs(fit.weights / fit.nodes.imag)
        radius = max(-self.enclosure.region.left, pencil.radius)
        # A stable LU is exact for an A that differs by eps |A|. If that is too much, the loss is measured.
        result.rounding[0] = EPS * gains.sum() * (ONE_NODE_MARGIN + radius * t) * sizes
        for z, weight, gain in zip(fit.nodes.tolist(), fit.weights, gains, strict=True):
            factor = pencil.factor(z / t, tally)
            with tally.timing("nodes"):
                x = factor.solve(b)
                if gain == gains.max() and (result.rounding[0] > interval.floors).any():
                    lost = abs(weight) * max_norm(factor.correction(b, x, pencil.accurate()).T)
                    result.rounding[0] = ONE_NODE_MARGIN * (lost + EPS * gains.sum() * sizes)
            total = total + (weight * x).real
            tally.count(solves=len(sizes), work=COMPLEX * SOLVE_WORK * factor.entries * len(sizes))
        if pencil.mass is not None:  # the rounding of M u0, times the condition of M over its diagonal
            result.rounding[0] += EPS * self.enclosure.norm_constant**2 * pencil.mass.diagonal().min() * sizes
        result.put(total.T[None], 0)
        result.approximation[0], result.nodes = fit.error * self._norms(interval.states), len(fit.nodes)
        return result


def _fit(region: Region, t: float, pairs: int) -> _Fit:
    region = replace(region, right=max(region.right, 0))  # so that exp(z) is of size one somewhere
    width = min(region.right - region.left, INFINITE / t)
    x = np.maximum(region.right - np.r_[0, ladder(NEAREST**3 / t, width, PER_DECADE)], region.left)
    y = ladder(min(NEAREST / t, region.height), region.height, PER_DECADE) if region.height else np.zeros(1)
    top, edge = np.maximum(region.top(x), 0), np.maximum(region.right_edge(y), region.left)
    z = t * np.r_[x + 1j * top, edge + 1j * y]
    f, angles = np.exp(z), (np.arange(pairs) + 0.5) / pairs
    nodes = z.real.max() + pairs * np.polyval(PARABOLA, angles)

    def least_squares(columns: Array) -> Array:
        columns = np.nan_to_num(columns)
        scales = max_norm(columns.T) + TINY
        return la.lstsq(np.r_[columns.real, columns.imag] / scales, np.r_[f.real, f.imag])[0] / scales

    for sweep in range(SWEEPS + 1):
        upper, lower = 1 / (nodes - z[:, None]), 1 / (nodes.conj() - z[:, None])
        terms = np.hstack([upper + lower, 1j * (upper - lower)])
        columns = np.hstack([np.ones((len(z), 1)), terms])
        if sweep < SWEEPS:  # fit f times a rational function on the same nodes, whose zeros are the next ones
            real, imag = least_squares(np.hstack([columns, -f[:, None] * terms]))[-2 * pairs :].reshape(2, -1)
            both = np.r_[real + 1j * imag, real - 1j * imag]
            zeros = la.eigvals(np.nan_to_num(np.diag(np.r_[nodes, nodes.conj()]) + both))
            nodes = zeros[np.argsort(-zeros.imag)[:pairs]]
    solution = least_squares(columns)
    inside = (nodes.real <= t * region.right) & (nodes.imag <= t * region.top(nodes.real / t) + 1)
    # Twice the largest error at the points allows for what lies between them.
    error = np.inf if inside.any() else 2 * np.abs(columns @ solution - f).max()
    return _Fit(nodes, 2 * (solution[1 : pairs + 1] + 1j * solution[pairs + 1 :]), solution[0], error)
