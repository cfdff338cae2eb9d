"""Tolerances that lie far below the peak: relative to the present size, to each entry, or a tiny atol."""

from __future__ import annotations

from dataclasses import replace
from math import ceil, log, log2

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bromwich.arrays import EPS, TINY, Array, Matrix, max_norm, noise
from bromwich.engine.attempts import AIM, ATTEMPTS, Control
from bromwich.engine.march import Run
from bromwich.engine.step_control import LONGER, SHORTER
from bromwich.engine.verdict import errors_and_sizes, excess
from bromwich.problem.goal import Goal
from bromwich.routes import nodes
from bromwich.routes.interval import Interval, read
from bromwich.routes.reduced.route import Reduced

REACHABLE = 1e-11  # relative to the peak: what nearly every problem's rounding allows
RESTART_SHARE = 1 / 30  # of the tolerance, for each restart; most use far less than they are allowed
LEAST_DROP, MOST_DROP = 1 / 30, 1e-5  # by which the solution may fall between two restarts
CAUTION = 0.75  # of the length that would give just that drop
FIRST_TRY = 1e-4  # the relative tolerance of restarts, while only an atol is known
TWO_RUN_MARGIN = 3.0  # on the difference between two runs
STEP_ERROR = 5e-14  # of the nodes' rule, relative to an entry that it resolves
PATIENCE = 3  # doublings without progress, after which rounding is to blame
DECAYED = -40.0  # Re z t of a mode that can no longer show beside another in the same entry


def pursue(control: Control, whole: Interval, output: Matrix | None, goal: Goal) -> Run:
    """First a run relative to the peak, and then whatever else the goal needs."""
    run = control.best(whole, replace(goal, relative_to="peak"), output)
    if excess(run, goal) <= 1 or (goal.relative_to == "peak" and (whole.order < 1 or not goal.atol)):
        return run
    if output is not None:
        run = pursue(control, whole, None, goal)
        return replace(run, values=read(output, run.values))
    if goal.relative_to == "peak":
        decayed = max_norm(run.values) < LEAST_DROP * run.peaks + run.errors
        missed = run.errors > goal.allowed(run.peaks)
        return _by_restarts(control, whole, goal, run) if decayed[missed].all() else run
    allowed = goal.allowed(errors_and_sizes(run, goal)[1]).reshape(*run.peaks.shape, -1).min(axis=2)
    if (needed := float((allowed / (run.peaks + TINY)).min())) > REACHABLE or whole.order < 1:
        run = control.best(whole, Goal(AIM * max(needed, EPS), 0.0))
    if excess(run, goal) <= 1 or whole.order < 1:
        return run
    if goal.relative_to == "present":
        return _by_restarts(control, whole, goal, run)
    return run if control.known.pencil.operator else _by_entries(control, whole, goal, run)


def _by_restarts(control: Control, whole: Interval, goal: Goal, run: Run) -> Run:
    """Start again whenever the solution has fallen by a few digits, each time relative to the new start."""
    rtol = min(goal.rtol or FIRST_TRY, FIRST_TRY)
    for attempt in range(ATTEMPTS):
        new = replace(_restarts(control, whole, rtol, goal.atol), peaks=run.peaks)
        worse = ~(new.errors < run.errors)
        new.values[worse], new.errors[worse] = run.values[worse], run.errors[worse]
        missed = excess(new, goal)
        if missed <= 1 or (attempt and missed > excess(run, goal) / 2):
            break
        run, rtol = new, max(rtol * AIM / missed, EPS / RESTART_SHARE)
    return new


def _restarts(control: Control, whole: Interval, rtol: float, atol: float) -> Run:
    """A second copy is disturbed at each restart by the error just made, and shows what becomes of that."""
    (k, n), times = whole.states.shape, whole.times
    drop = min(max(REACHABLE / (RESTART_SHARE * rtol), MOST_DROP), LEAST_DROP)
    goal = Goal(AIM * RESTART_SHARE * rtol * drop, AIM * RESTART_SHARE * atol * rtol)
    values, errors = np.empty((len(times), k, n), whole.states.dtype), np.empty((len(times), k))
    states, relative = np.vstack([whole.states] * 2), np.zeros(k)
    now, done, step_size, intervals = 0.0, 0, whole.end, 0
    while now < whole.end:
        end = min(now + step_size, whole.end)
        rows = slice(done, int(np.searchsorted(times, end, side="right")))
        own, count = np.unique(np.r_[times[rows], end]) - now, rows.stop - done
        run = control.best(
            replace(whole, states=states, source=whole.source.between(now, end), times=own), goal
        )
        sizes, made, peaks = max_norm(run.values[:, :k]), run.errors[:, :k], run.peaks[:, :k] + TINY
        fallen = float(((sizes + atol + TINY / EPS) / peaks).min())
        if fallen < drop and step_size > np.sqrt(EPS) * end:
            step_size = (end - now) / SHORTER
            continue
        gap = TWO_RUN_MARGIN * max_norm(run.values[:, k:] - run.values[:, :k])
        values[rows], errors[rows] = run.values[:count, :k], (made + relative * sizes + gap)[:count]
        relative += made[-1] / np.maximum(sizes[-1], drop * peaks[-1])
        states = control.known.pencil.balanced(
            run.values[-1] + np.outer(np.r_[np.zeros(k), made[-1]], noise(n, intervals))
        )
        step_size = (end - now) * min(
            max(CAUTION * log(drop) / log(min(fallen, 1 - EPS)), 1 / LONGER), SHORTER
        )
        now, done, intervals = end, rows.stop, intervals + 1
    return replace(run, values=values, errors=errors, rounding=errors, proved=False, intervals=intervals)


def _by_entries(control: Control, whole: Interval, goal: Goal, rough: Run) -> Run:
    """Double the steps of the route `nodes` until each entry settles."""
    pencil, run, last = control.known.pencil, rough, None
    level, stalled, refine, record = _least_level(control, whole), 0, False, (np.inf, np.inf)
    while stalled < PATIENCE and nodes.work(pencil, whole, level) <= pencil.limits.work / PATIENCE:
        with control.tally.timing("nodes"):
            result = nodes.by_nodes(pencil, whole, level, refine, control.tally)
        new = result.states if pencil.units is None else result.states * pencil.units
        if last is not None:
            own = TWO_RUN_MARGIN * np.abs(new - last) + STEP_ERROR * 2.0**level * np.abs(new)
            errors = errors_and_sizes(run, goal)[0]
            # A mode that both levels miss leaves them in agreement, but not with the run that saw it.
            better = (own < errors) & (
                np.abs(new - rough.values) <= own + TWO_RUN_MARGIN * rough.errors[:, :, None]
            )
            values, errors = np.where(better, new, run.values), np.where(better, own, errors)
            run = replace(run, values=values, errors=errors.max(axis=2), entry_errors=errors)
            run.route, run.proved, run.nodes, run.arcs = "nodes", False, result.nodes, result.arcs
            missed = errors / goal.allowed(errors_and_sizes(run, goal)[1])
            if not missed.max() > 1:
                break
            stalled = 0 if (missed > 1).sum() < record[0] or missed.max() < record[1] / 2 else stalled + 1
            refine, record = refine or stalled > 0, ((missed > 1).sum(), missed.max())
        level, last = level + 1, new
    return run


def _least_level(control: Control, whole: Interval) -> int:
    """Steps must be so short that the contour encloses every lasting mode: a faint one would just vanish."""
    pencil = control.known.pencil
    parts = connected_components(sp.csr_array(abs(pencil.A)), connection="strong")[0]
    if pencil.weights is not None and parts == pencil.n:  # the matrix is triangular but for its numbering
        points: Array = pencil.A.diagonal() / pencil.weights
    else:
        points = Reduced(control.known, whole, control.tally).modes(control.tally)
    exponents = np.outer(
        np.geomspace(whole.times[0], whole.end, 2 + int(log2(whole.end / whole.times[0]))), points
    )
    lasting = exponents[exponents.real > DECAYED]
    return ceil(
        log2(np.max(np.abs(lasting.imag) + lasting.real / 2 + np.maximum(lasting.real, 0), initial=1))
    )
