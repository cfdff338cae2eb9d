"""The general method for one direction: the engine solves for u and s du together.

    [ M       ] [  u   ]'   [ A       ] [  u   ]   [  b   ]
    [ s dM  M ] [ s du ]  = [ s dA  A ] [ s du ] + [ s db ]

The engine's error is relative to the peak of both halves, so the scale s must make them alike. It is guessed
from the matrices at first. For the times at which the error is then too large, the two peaks are looked for,
and the system is solved again with a better scale and a tighter tolerance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from bromwich.analysis.derivatives.direction import Change
from bromwich.analysis.derivatives.effort import best_effort
from bromwich.analysis.derivatives.knots import some_knots
from bromwich.analysis.derivatives.request import Request
from bromwich.analysis.derivatives.systems import tangent_forcing, tangent_setup
from bromwich.arrays import EPS, TINY, TWO_RUN_MARGIN, Array, Matrix, max_norm, noise
from bromwich.errors import AccuracyError
from bromwich.log import logger
from bromwich.problem.goal import OFFER, Goal
from bromwich.routes.reduced.task import POLE_TIME, rounded
from bromwich.stats import Tally

FIRST_AIM = 1e-2  # of rtol, so that the first run will do although the guess of the scale is this far off
AIM = 0.3  # of what is allowed, in later runs
LOOSEST, FINEST = 1e-4, 1e-12  # tolerances for the engine; beyond the finest, only a larger scale helps
BOOST = 1e3  # the most by which the scale may make up for cancellation, since it magnifies errors in u
SAME_SCALE = 8.0  # a scale within this factor of the last one would give no better answer
MAX_RUNS = 12  # each serves the times at which the two peaks have about the same ratio
NOISE = 16 * EPS  # a derivative that is so small beside the terms that make it is their rounding
# One that cannot be told from zero may have this error beside those terms, and beside its usual size.
VANISHED_ERROR, USUAL_ERROR = 1e-11, 1e-7
CHEAP_SOLVER = 2000  # up to so many unknowns, a new solver costs little beside the block system
SAMPLES = 16  # of the times and of the knots, at which the peaks are looked for
SAMPLES_PER_DECADE = 3  # before those; each run looks two decades further back


def by_block_system(request: Request, change: Change, start: int) -> Array:
    """du or C du for the start with this number, with a row for each of the request's times."""
    times, goal = request.times, request.goal
    terms = _Terms(request, change)
    best = _Best(len(times), float(request.setup.plain().pencil.start_sizes(change.starts)[start]))
    scale = min(first_scale(request, change), _measured_scale(request, change))
    rtol = float(np.clip(FIRST_AIM * goal.rtol or LOOSEST, _finest(goal), LOOSEST))
    pending = np.arange(len(times))
    for run in range(1, MAX_RUNS + 1):
        system = _BlockSystem(request, change, start, scale, rtol)
        best.add(pending, *system.derivative(times[pending]))
        pending = pending[best.errors[pending] > goal.allowed(best.peaks[pending])]
        if not len(pending):
            return best.values

        peaks = system.peaks(times[pending], decades=2 * run)
        best.raise_peaks(pending, peaks.certain)
        errors, allowed = best.errors[pending], goal.allowed(best.peaks[pending])
        sizes = np.maximum(peaks.du, best.peaks[pending])
        is_noise, is_zero = _vanishing(terms, peaks, sizes, errors, times[pending])
        settled = (errors <= allowed) | is_noise

        scales = _better_scales(terms, peaks, sizes, times[pending[-1]], scale)
        tolerances = _tolerances(goal, peaks, sizes, scales)
        is_same = np.abs(np.log(scales / scale)) <= np.log(SAME_SCALE)
        exhausted = ~settled & (is_same & (tolerances > rtol / 2) | (run == MAX_RUNS))
        if (failed := exhausted & ~is_zero).any():
            raise _refusal(change, goal, times[pending][failed], errors[failed], allowed[failed])

        left = ~(settled | exhausted)
        if not left.any():
            break
        pending, scale = pending[left], _power_of_two(scales[left][-1])
        rtol = float(_tolerances(goal, peaks, sizes, scale)[left].min())
    return best.values


def first_scale(request: Request, change: Change) -> float:
    """A guess at the size of u over that of du, from the matrices alone."""
    size = _Terms(request, change).usual(np.ones(request.n), request.times[-1])
    return _power_of_two(1 / size) if size else 1.0


def _measured_scale(request: Request, change: Change) -> float:
    """The same from two solves, for a smooth random u. It is infinite if solves would be dear.

    A stiff equation hardly damps a smooth term, so the guess from the matrices can be far too large.
    """
    t = float(request.times[-1])
    workspace = request.setup.workspace(t)
    pencil = workspace.pencil
    if pencil.operator or not (workspace.poles or pencil.n <= CHEAP_SOLVER):
        return np.inf
    pole = min(workspace.poles, key=lambda z: abs(np.log(z * t / POLE_TIME)), default=rounded(POLE_TIME / t))
    solver, units = pencil.shifted(pole, Tally()), np.ones(pencil.n) if pencil.units is None else pencil.units
    u = units * solver.solve(pencil.times_mass(noise(pencil.n)))
    terms = [factor * (x @ u) for factor, x in ((1, change.A), (-solver.z, change.mass)) if x is not None]
    ratio = max_norm(u) / max_norm(units * solver.solve(sum(terms) / units))
    return _power_of_two(float(ratio)) if 0 < ratio < np.inf else np.inf


@dataclass(frozen=True)
class _Peaks:
    """The peaks of u and of du up to each time as computed, and what that of du is certainly above.

    `envelope` is the largest size of each unknown of u.
    """

    u: Array
    du: Array
    certain: Array
    envelope: Array


class _Best:
    """For each time, the most accurate values so far, their error, and a size that du has reached."""

    def __init__(self, count: int, first_size: float) -> None:
        self.values = np.zeros((count, 1))
        self.errors, self.peaks = np.full(count, np.inf), np.full(count, first_size)

    def add(self, rows: Array, values: Array, errors: Array, sizes: Array) -> None:
        better = errors <= self.errors[rows]
        shape = len(self.errors), values.shape[1]
        self.values = np.broadcast_to(self.values, shape).astype(np.result_type(self.values, values))
        self.values[rows[better]], self.errors[rows[better]] = values[better], errors[better]
        self.raise_peaks(rows, sizes - errors)

    def raise_peaks(self, rows: Array, sizes: Array) -> None:
        self.peaks[rows] = np.fmax(self.peaks[rows], sizes)
        self.peaks = np.maximum.accumulate(self.peaks)


class _BlockSystem:
    """The system for one scale, and the engine's tolerance for it."""

    def __init__(self, request: Request, change: Change, start: int, scale: float, rtol: float) -> None:
        logger.debug("%s: a block system with the scale %.1e and rtol %.1e", change.name, scale, rtol)
        self.n, self.output, self.scale, self.goal = request.n, request.problem.output, scale, Goal(rtol, 0.0)
        self.setup = tangent_setup(request.setup, [change], [scale])
        self.start = np.r_[request.problem.starts[start], scale * change.starts[start]]
        self.forcing = tangent_forcing([request.problem.forcing, change.forcing], [1.0, scale], self.n)

    def derivative(self, times: Array) -> tuple[Array, Array, Array]:
        """du or C du, the error of du, and a size that the computed du has at least."""
        if self.output is None:
            values, errors = self._solve(times, None)
            values, gain = values[:, self.n :], 1.0
        else:
            output = sp.csr_array(sp.hstack([sp.csr_array(self.output.shape), sp.csr_array(self.output)]))
            values, errors = self._solve(times, output)
            gain = float(abs(output).sum(axis=1).max()) + TINY
        return values / self.scale, errors / self.scale, max_norm(values) / (gain * self.scale)

    def peaks(self, times: Array, decades: int) -> _Peaks:
        """Look at some of the times and knots, and at many distances after zero and two knots."""
        knots = some_knots(self.forcing, times[-1])
        fractions = np.r_[np.logspace(-decades, 0, SAMPLES_PER_DECADE * decades + 1), 0.6, 0.8]
        spans = [(0.0, times[0]), (knots[knots < times[0]][-1], times[0]), (knots[-1], times[-1])]
        after = [np.minimum(a + (b - a) * fractions, b) for a, b in spans]
        points = np.unique(np.concatenate([_some(times), _some(knots), *after]))[1:]
        states, errors = self._solve(points, None)

        u, du = np.abs(states[:, : self.n]), max_norm(states[:, self.n :]) / self.scale
        first = np.abs(self.start[: self.n])
        sizes = [np.maximum(max_norm(u), first.max()), du, np.fmax(du - errors / self.scale, 0)]
        rows = np.maximum(np.searchsorted(points, times, side="right") - 1, 0)
        of_u, of_du, certain = (np.maximum.accumulate(x)[rows] for x in sizes)
        return _Peaks(of_u, of_du, certain, np.maximum(u.max(axis=0), first))

    def _solve(self, times: Array, output: Matrix | None) -> tuple[Array, Array]:
        return best_effort(self.setup, self.start, self.forcing, times, self.goal, output)


class _Terms:
    """Guesses at the size of du for a u of given sizes, if nothing cancelled in dA u - dM u'."""

    def __init__(self, request: Request, change: Change) -> None:
        ones = np.ones(request.n)
        self.change, self.rates = change, _sums(request.setup.A, ones)
        self.masses = ones if request.setup.mass is None else _sums(request.setup.mass, ones)

    def usual(self, sizes: Array, t: float) -> float:
        """If each equation damps its own term, within the time t."""
        by_mass = _sums(self.change.mass, sizes) / np.where(self.masses > 0, self.masses, self.rates * t)
        return float((_sums(self.change.A, sizes) / (self.rates + self.masses / t) + by_mass).max())

    def largest(self, sizes: Array, t: float) -> float:
        """If the terms add up for all that time, except in algebraic equations."""
        damping = np.where(self.masses > 0, self.masses / t, self.rates)
        slopes = sizes * (1 + self.rates / damping) / t
        return float(((_sums(self.change.A, sizes) + _sums(self.change.mass, slopes)) / damping).max())


def _sums(matrix: Matrix | None, sizes: Array) -> Array:
    """|matrix| @ sizes, or a guess at its largest entry if there are only products."""
    if matrix is None:
        return np.zeros(len(sizes))
    if isinstance(matrix, LinearOperator):
        return np.full(len(sizes), max_norm(matrix @ (sizes * np.sign(noise(len(sizes))))))
    return abs(matrix) @ sizes


def _vanishing(
    terms: _Terms, peaks: _Peaks, sizes: Array, errors: Array, times: Array
) -> tuple[Array, Array]:
    """Two flags for each time. Both require an error that is at the level of rounding.

    The first says that du is no more than the rounding of its terms, so that no better run can show more.
    The second says that it cannot be told from zero, which is accepted when the best run has been made.
    """
    ones, end = np.ones(len(peaks.envelope)), times[-1]
    rounding = NOISE * terms.largest(peaks.envelope, end) * peaks.u / (peaks.u[-1] + TINY) * times / end
    allowed = peaks.u * min(VANISHED_ERROR * terms.largest(ones, end), USUAL_ERROR * terms.usual(ones, end))
    is_small = errors <= allowed
    return is_small & (sizes <= rounding), is_small & (sizes <= rounding + TWO_RUN_MARGIN * errors)


def _better_scales(terms: _Terms, peaks: _Peaks, sizes: Array, t: float, scale: float) -> Array:
    """For each time, the scale that makes the two peaks equal, as far as that is of use."""
    least = terms.usual(peaks.envelope, t) / (peaks.u[-1] + TINY) or terms.usual(
        np.ones(len(peaks.envelope)), t
    )
    ratios = np.maximum(sizes / (peaks.u + TINY), least / BOOST)
    return np.where(peaks.u > 0, 1 / (ratios + TINY), scale)


def _tolerances(goal: Goal, peaks: _Peaks, sizes: Array, scales: Array | float) -> Array:
    """For each time, the engine's rtol with which du would keep its promise."""
    needed = AIM * goal.allowed(sizes) / (np.maximum(peaks.u / scales, sizes) + TINY)
    return np.clip(needed, _finest(goal), LOOSEST)


def _finest(goal: Goal) -> float:
    return min(FINEST, AIM * goal.rtol or FINEST)


def _some(points: Array) -> Array:
    """A few of the points, evenly spread, and more of the first ones."""
    count = len(points)
    places = np.r_[np.linspace(1, count, SAMPLES), np.geomspace(1, count, SAMPLES)]
    return points[np.rint(places).astype(int) - 1]


def _power_of_two(x: float) -> float:
    """One near x. Scaling by it rounds nothing."""
    return float(np.exp2(np.rint(np.log2(x))))


def _refusal(change: Change, goal: Goal, times: Array, errors: Array, allowed: Array) -> AccuracyError:
    worst, offer = np.argmax(errors / allowed), OFFER * float(errors.max())
    remedy = f"Ask for atol={offer:.1e} or a larger rtol" if offer < np.inf else "Ask for a shorter t"
    return AccuracyError(
        f"rtol={goal.rtol:g} with atol={goal.atol:g} is out of reach for {change.name}. The error of its "
        f"derivative comes to {errors[worst]:.1e} at t = {times[worst]:.6g}, where {allowed[worst]:.1e} is "
        f"allowed. {remedy}.",
        offer,
    )
