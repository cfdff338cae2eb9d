"""A fixed rule exp(t z) ~ c + sum_j w_j / (z_j - t z) with one LU a node, for a step that is taken often.

The nodes start on a parabola and are moved, by Gustavsen and Semlyen's vector fitting, to where the rule is
near its best on the enclosure. That takes a third of the nodes of a trapezoidal sum. Its error is at most
(1 + sqrt 2) times its largest on the enclosure's boundary, for any start.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from math import ceil, log

import numpy as np
import scipy.linalg as la

from bromwich.arrays import EPS, TINY, Array, max_norm
from bromwich.enclosure.boundary import INFINITE, NEAREST, ladder
from bromwich.enclosure.discs import Region
from bromwich.enclosure.enclose import HARMLESS
from bromwich.linalg.pencil import CACHE_SHARE, COMPLEX_BYTES
from bromwich.routes import forecast
from bromwich.routes.interval import Interval, StepResult, Unsuited
from bromwich.routes.reduced.bound import CROUZEIX
from bromwich.routes.workspace import Workspace
from bromwich.stats import Tally

PAIR_GAIN = 86.0  # on the negative axis, each conjugate pair of nodes gains Halphen's constant 9.29 squared
MOST_PAIRS = 10  # more gain nothing in double precision
PARABOLA = [-1.5, 2j, 0.5]  # about where the best nodes for the negative axis lie, over their number
SWEEPS = 6  # of the fit, which settles in about four
FURTHER_FITS = 6  # with one more pair of nodes each, since a region off the axis needs more than forecast
POINTS_PER_DECADE = 24  # the error has some ten humps a decade
EDGE_POINTS = 24  # on the left edge of the region
FINEST = 1e-12  # the weights are large, so rounding keeps a rule above this fraction of the start
USELESS = 0.1  # a fit with this error will not be saved by a few more nodes
ONE_NODE_MARGIN = 10.0  # on a measured error, which is that of one node


@dataclass(frozen=True)
class Fit:
    """The real part of constant + sum weights / (nodes - z) is within `error` of exp(z)."""

    nodes: Array
    weights: Array
    constant: float
    error: float


class RationalRule:
    """See `Route`. Its work is infinite unless the enclosure is proved and nothing grows much."""

    name, certain, proved, rate = "rule", True, True, np.inf

    @staticmethod
    def applies(workspace: Workspace, whole: Interval) -> bool:
        """It takes real starts without a source to one time, and pays only if there are or were several."""
        repeated = len(whole.states) > 1 or workspace.avoidable_work > 0
        plain = whole.real and whole.order == 1 and not whole.has_source and not workspace.pencil.operator
        if not (repeated and plain and len(whole.times) == 1):
            return False
        if workspace.pencil.solvers.expects_iteration():  # its complex shifts pay only as LUs
            return False
        return bool((whole.floors >= FINEST * max_norm(whole.states)).all())

    def __init__(self, workspace: Workspace, whole: Interval, tally: Tally) -> None:
        self.workspace, self.pencil, self.step_size = workspace, workspace.pencil, whole.end
        self.enclosure = workspace.spectrum.narrowed(
            workspace.spectrum.enclosure(whole.end, tally, factorise=True)
        )
        self.work = np.inf
        if not self.enclosure.proved or self.enclosure.rate * whole.end > HARMLESS:
            return
        pencil = self.pencil
        self.needed = ((whole.floors + TINY) / (self._norms(whole.states) + TINY)).min()
        self.pairs = max(ceil(log(2 / max(min(self.needed, 1), TINY)) / log(PAIR_GAIN)), 2)
        held = 2 * self.pairs * COMPLEX_BYTES * pencil.fill().entries
        if self.pairs > MOST_PAIRS or held > CACHE_SHARE * pencil.limits.memory:
            return
        kept = [workspace.fits.peek((whole.end, pairs)) for pairs in range(self.pairs, MOST_PAIRS + 1)]
        self.fit = next((fit for fit in kept if fit and fit.error <= self.needed), None)
        self.work = forecast.rule(pencil, self.pairs, len(whole.states))
        if self.fit is None:
            self.work += max(forecast.rule_set_up(pencil, self.pairs) - workspace.avoidable_work, 0)

    def prepare(self, tally: Tally) -> None:
        """Fit rules with ever more nodes. On a tall region, none is good enough."""
        region, t = self.enclosure.region, self.step_size
        assert region is not None
        if self.fit is not None:
            return
        for pairs in range(self.pairs, min(self.pairs + FURTHER_FITS, MOST_PAIRS + 1)):
            fit = self.workspace.fits.get((t, pairs), partial(_fit, region, t, pairs))
            if fit.error <= self.needed:
                self.fit = fit
                self.workspace.reset_avoidable_work()
                return
            if not fit.error < USELESS:
                break
        raise Unsuited("no rational function with few nodes fits the region")

    def _norms(self, states: Array) -> Array:
        """What multiplies the rule's error: the norms in the inner product of M, as max norms."""
        if self.enclosure.scaling is not None:
            states = states / self.enclosure.scaling
        is_flat = self.enclosure.region is not None and not self.enclosure.region.height
        return (1 if is_flat else CROUZEIX) * self.enclosure.norm_constant * self.pencil.mass_norms(states)

    def advance(self, interval: Interval, tally: Tally) -> StepResult:
        """A stable LU is exact for an A that differs by eps |A|. If that is too much, it is measured."""
        if self.fit is None or self.enclosure.region is None or len(interval.times) > 1 or interval.variant:
            raise Unsuited("a rule serves one time, and is the same in every run")
        pencil, fit, t = self.pencil, self.fit, interval.end
        total = fit.constant * interval.states.T
        b = pencil.times_mass(interval.states.T) / t + 0j
        sizes, gains = max_norm(interval.states), np.abs(fit.weights / fit.nodes.imag)
        radius = max(-self.enclosure.region.left, pencil.radius)
        rounding = EPS * gains.sum() * (ONE_NODE_MARGIN + radius * t) * sizes
        for z, weight, gain in zip(fit.nodes.tolist(), fit.weights, gains, strict=True):
            solver = pencil.shifted(z / t, tally)
            with tally.timing("nodes"):
                x = solver.solve(b)
                if gain == gains.max() and (rounding > interval.floors).any():
                    lost = abs(weight) * max_norm(solver.correction(b, x, pencil.accurate()).T)
                    rounding = ONE_NODE_MARGIN * (lost + EPS * gains.sum() * sizes)
            total = total + (weight * x).real
            work = forecast.COMPLEX_SOLVE * forecast.SOLVE_WORK * solver.entries * len(sizes)
            tally.count(solves=len(sizes), work=work)
        if pencil.mass is not None:  # the rounding of M u0, times the condition of M over its diagonal
            rounding += EPS * self.enclosure.norm_constant**2 * pencil.mass.diagonal().min() * sizes
        result = StepResult(interval)
        result.put(total.T[None], 0)
        result.approximation[0], result.rounding[0] = fit.error * self._norms(interval.states), rounding
        result.nodes = len(fit.nodes)
        return result


def _upper_boundary(region: Region, t: float) -> Array:
    """Points t z on the upper half of the region's boundary: its top, its right edge and its left edge."""
    width = min(region.right - region.left, INFINITE / t)
    x = np.maximum(region.right - np.r_[0, ladder(NEAREST**3 / t, width, POINTS_PER_DECADE)], region.left)
    top = x + 1j * np.maximum(region.top(x), 0)
    if not region.height:
        return t * top
    y = ladder(min(NEAREST / t, region.height), region.height, POINTS_PER_DECADE)
    right = np.maximum(region.right_edge(y), region.left) + 1j * y
    left = top[-1].real + 1j * np.linspace(0, top[-1].imag, EDGE_POINTS)
    return t * np.r_[top, right, left]


def _fit(region: Region, t: float, pairs: int) -> Fit:
    """Each sweep fits sigma exp by a rational function, where sigma is one on the same nodes.

    The zeros of sigma are the next nodes. A last least-squares fit gives the weights.
    """
    region = replace(region, right=max(region.right, 0))  # so that exp(z) is of size one somewhere
    z = _upper_boundary(region, t)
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
        if sweep < SWEEPS:
            real, imag = least_squares(np.hstack([columns, -f[:, None] * terms]))[-2 * pairs :].reshape(2, -1)
            both = np.r_[real + 1j * imag, real - 1j * imag]
            zeros = la.eigvals(np.nan_to_num(np.diag(np.r_[nodes, nodes.conj()]) + both))
            nodes = zeros[np.argsort(-zeros.imag)[:pairs]]
    solution = least_squares(columns)
    inside = (nodes.real <= t * region.right) & (nodes.imag <= t * region.top(nodes.real / t) + 1)
    # Twice the largest error at the points allows for what lies between them.
    error = np.inf if inside.any() else 2 * np.abs(columns @ solution - f).max()
    return Fit(nodes, 2 * (solution[1 : pairs + 1] + 1j * solution[pairs + 1 :]), solution[0], error)
