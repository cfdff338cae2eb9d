"""Keep the digits of a solution that has decayed far below its peak.

If no source acts and one mode dominates, exp(-s t) u does not decay, where s is that mode's rate. It solves
the same equation with A - s M, in one run. Otherwise the solution is started again whenever it has fallen by
a few digits, each time with errors that are relative to the new start.
"""

from __future__ import annotations

from dataclasses import replace
from math import log, ulp

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from bromwich.arrays import EPS, TINY, TWO_RUN_MARGIN, Array, max_norm, noise
from bromwich.engine.attempts import AIM, ATTEMPTS, best_run
from bromwich.engine.context import Context
from bromwich.engine.run import Run, excess
from bromwich.engine.step_control import FIRST_CUT, STEP_RATIO, exact_origin
from bromwich.errors import AccuracyError
from bromwich.linalg.arnoldi import Arnoldi
from bromwich.linalg.pencil import Pencil
from bromwich.log import logger
from bromwich.problem.goal import Goal
from bromwich.routes.interval import Interval
from bromwich.routes.reduced.task import POLE_TIME, rounded
from bromwich.routes.workspace import Workspace

REACHABLE = 1e-11  # relative to the peak: what the rounding of nearly every problem allows
RESTART_SHARE = 1 / 30  # of the tolerance, for each restart; most use far less than they are allowed
LEAST_DROP, MOST_DROP = 1 / 30, 1e-5  # by which the solution may fall between two restarts
CAUTION = 0.75  # of the length that would give just that drop
FIRST_TRY = 1e-4  # the relative tolerance of restarts, while only an atol is known
FEW_DIGITS = 64  # a stretch is at least so many units in the last place of its times long
RETRY_AIM = 1e-2  # a second pass aims far lower, since most stretches had used little of their tolerance
RATE_STEPS = 20  # of Arnoldi's method, which find the slowest mode to many digits if it stands apart


def after_decay(context: Context, whole: Interval, goal: Goal, run: Run) -> Run:
    """Improve on a `run` whose errors are small beside the peak alone."""
    if shifted := _by_a_shift(context, whole, goal):
        run = _best_of(replace(shifted, peaks=run.peaks), run)
        if excess(run, goal) <= 1:
            return run
    rtol = min(goal.rtol or FIRST_TRY, FIRST_TRY)
    for attempt in range(ATTEMPTS):
        logger.debug("restarting as the solution decays, to %.1e of its present size", rtol)
        missed_before = excess(run, goal)
        run = _best_of(replace(_by_restarts(context, whole, rtol, goal.atol), peaks=run.peaks), run)
        missed = excess(run, goal)
        if missed <= 1 or (attempt and missed > missed_before / 2):
            break
        rtol = max(rtol * RETRY_AIM / missed, EPS / RESTART_SHARE)
    return run


def _best_of(new: Run, old: Run) -> Run:
    """The new run, with the old values at the times where those are better."""
    worse = ~(new.errors < old.errors)
    new.values[worse], new.errors[worse] = old.values[worse], old.errors[worse]
    return new


def _by_a_shift(context: Context, whole: Interval, goal: Goal) -> Run | None:
    """Solve for exp(-s t) u. Return None if there is no such s, or if rounding A - s M costs too much."""
    pencil = context.pencil
    if whole.has_source or pencil.operator or pencil.weights is None or not goal.rtol:
        return None
    # The diagonal of A - s M is rounded, which changes the rate of every mode by up to that much.
    drift = EPS * pencil.radius * whole.times[:, None]
    if drift.max() > AIM * goal.rtol:
        return None
    rate = _slowest_rate(context, whole)
    if not rate * whole.end < -1:
        return None
    logger.debug("the slowest mode decays at the rate %.6g, which is taken out of A", rate)
    diagonal = sp.diags_array(pencil.weights) if sp.issparse(pencil.A) else np.diag(pencil.weights)
    shifted = Pencil(
        pencil.A - rate * diagonal, pencil.mass, pencil.limits, pencil.units, solver=pencil.solver
    )
    context = replace(context, workspace=Workspace(shifted, None))
    try:
        run = best_run(context, whole, Goal(AIM * goal.rtol, 0.0))
        # The slowest mode may be a small part of the start, so that the shifted solution still falls.
        present = Goal(AIM * goal.rtol, 0.0, "present")
        fallen = float((max_norm(run.values) / (run.peaks + TINY)).min())
        if excess(run, present) > 1 and AIM * present.rtol * fallen > REACHABLE:
            run = best_run(context, whole, Goal(AIM * present.rtol * fallen, 0.0))
    except AccuracyError:
        return None
    errors = run.errors + drift * np.maximum.accumulate(max_norm(run.values))
    half = np.exp(rate * whole.times / 2)[
        :, None
    ]  # the whole factor may underflow where the solution does not
    errors = errors * half * half
    return replace(run, values=run.values * half[..., None] * half[..., None], errors=errors, rounding=errors)


def _slowest_rate(context: Context, whole: Interval) -> float:
    """The real part of the Ritz value nearest to zero, from a shift-invert basis of a random vector."""
    pencil, tally = context.pencil, context.tally
    solver = pencil.shifted(rounded(POLE_TIME / whole.end), tally)
    basis = Arnoldi(noise(pencil.n).astype(pencil.A.dtype), RATE_STEPS)
    while len(basis) < min(RATE_STEPS, pencil.n) and not basis.exhausted:
        basis.extend(lambda v: solver.solve(pencil.times_mass(v)), solver.z.real)
    tally.count(solves=len(basis))
    values = la.eigvals(np.nan_to_num(basis.projected(len(basis))[:-1]))
    return float((solver.z - 1 / values[np.abs(values).argmax()]).real)


def _by_restarts(context: Context, whole: Interval, rtol: float, atol: float) -> Run:
    """Cross the time axis in stretches, over each of which the solution falls by at most `drop`.

    The error of a stretch may decay more slowly than the solution. So a second copy of each start is
    disturbed at each restart by the error just made. Its distance from the first shows what becomes of that.
    """
    (starts, n), times = whole.states.shape, whole.times
    drop = min(max(REACHABLE / (RESTART_SHARE * rtol), MOST_DROP), LEAST_DROP)
    goal = Goal(AIM * RESTART_SHARE * rtol * drop, AIM * RESTART_SHARE * atol * rtol)
    values = np.empty((len(times), starts, n), whole.states.dtype)
    errors = np.empty((len(times), starts))
    states = np.vstack([whole.states, whole.states])
    knots = whole.source.knots()
    inherited = np.zeros(starts)  # the relative error of the stretches so far
    now, done, step_size, stretches = 0.0, 0, whole.end, 0
    while now < whole.end:
        end = min(exact_origin(now, step_size, whole.end), whole.end)
        rows = slice(done, int(np.searchsorted(times, end, side="right")))
        own_times = np.unique(np.r_[times[rows], end]) - now
        stretch = replace(whole, states=states, source=whole.source.between(now, end), times=own_times)
        run = best_run(context, stretch, goal)

        first, second = run.values[:, :starts], run.values[:, starts:]
        sizes, made = max_norm(first), run.errors[:, :starts]
        peaks = run.peaks[:, :starts] + TINY
        fallen = float(((sizes + atol + TINY / EPS) / peaks).min())
        if fallen < drop and (shorter := _shorter_stretch(knots, now, end)):
            step_size = shorter
            continue

        count = rows.stop - rows.start
        values[rows] = first[:count]
        errors[rows] = (made + inherited * sizes + TWO_RUN_MARGIN * max_norm(second - first))[:count]
        inherited += made[-1] / np.maximum(sizes[-1], drop * peaks[-1])
        disturbed: Array = second[-1] + np.outer(made[-1], noise(n, stretches))
        states = context.pencil.balanced(np.vstack([first[-1], disturbed]))
        ratio = CAUTION * log(drop) / log(min(fallen, 1 - EPS))
        step_size = (end - now) * min(max(ratio, 1 / STEP_RATIO), FIRST_CUT)
        now, done, stretches = end, rows.stop, stretches + 1
    return replace(run, values=values, errors=errors, rounding=errors, proved=False, intervals=stretches)


def _shorter_stretch(knots: Array, now: float, end: float) -> float | None:
    """The length to try after the solution has fallen too far, or None if it falls at once, as by a jump.

    A stretch with knots ends at one of them, since the solution may rest before it and decay just after.
    """
    inside = knots[(now + FEW_DIGITS * ulp(end) < knots) & (knots < end)]
    if len(inside):
        return float(inside[len(inside) // 2]) - now
    age = end - knots[knots < end].max(initial=0)
    return (end - now) / FIRST_CUT if end - now > max(np.sqrt(EPS) * age, FEW_DIGITS * ulp(end)) else None
