"""Tolerances that lie far below the peak: relative to the present size, or to each entry."""

from __future__ import annotations

from dataclasses import replace
from math import ceil, log, log2

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bromwich.arrays import EPS, Array, max_norm, noise
from bromwich.engine.control import AIM, ATTEMPTS, Control
from bromwich.engine.march import Run
from bromwich.engine.pace import LONGER, SHORTER
from bromwich.problem.goal import TINY, Goal
from bromwich.routes import nodes
from bromwich.routes.leg import Leg
from bromwich.routes.reduced.route import Reduced

REACHABLE = 1e-11  # relative to the peak: what nearly every problem's rounding allows
LEG_SHARE = 1 / 30  # of the tolerance, for each restart; most use far less than they are allowed
LEAST_DROP, MOST_DROP = 1 / 30, 1e-4  # by which the solution may fall between two restarts
FIRST_TRY = 1e-4  # the relative tolerance of restarts, while only an atol is known
MARGIN = 3.0  # on the difference between two runs
STEP_ERROR = 5e-14  # of the nodes' rule, relative to an entry that it resolves
PATIENCE = 3  # doublings without progress, after which rounding is to blame
DECAYED = -40.0  # Re z t of a mode that can no longer show beside another in the same entry


def tightened(control: Control, whole: Leg, run: Run, allowed: Array) -> Run:
    """Another run relative to the peak, if one that is tight enough for `allowed` is within reach."""
    needed = float((allowed / (run.peaks + TINY)).min())
    if (run.errors <= allowed).all() or (needed < REACHABLE and whole.order == 1):
        return run
    return control.best(whole, Goal(AIM * max(needed, EPS), 0.0))


def present_sizes(run: Run) -> Array:
    return np.fmax(max_norm(run.values) - run.errors, 0)


def by_restarts(control: Control, whole: Leg, goal: Goal, run: Run) -> Run:
    """Start again whenever the solution has fallen by a few digits, each time relative to the new start."""

    def excess(run: Run) -> float:
        sizes = run.peaks if goal.relative_to == "peak" else present_sizes(run)
        return float(np.nan_to_num(run.errors / goal.allowed(sizes), nan=np.inf).max())

    rtol = min(goal.rtol or FIRST_TRY, FIRST_TRY)
    for _ in range(ATTEMPTS):
        if excess(run) <= 1:
            break
        new = replace(_restarts(control, whole, rtol, goal.atol), peaks=run.peaks)
        better = new.errors < run.errors
        new.values[~better], new.errors[~better] = run.values[~better], run.errors[~better]
        if excess(new) > excess(run) / 2:
            return new
        run, rtol = new, max(rtol * AIM / excess(new), EPS / LEG_SHARE)
    return run


def _restarts(control: Control, whole: Leg, rtol: float, atol: float) -> Run:
    """A second copy is disturbed at each restart by the error made so far, and shows what becomes of that."""
    (k, n), times, units = whole.states.shape, whole.times, control.known.pencil.units
    drop = min(max(REACHABLE / (LEG_SHARE * rtol), MOST_DROP), LEAST_DROP)
    goal = Goal(AIM * LEG_SHARE * rtol * drop, AIM * LEG_SHARE * atol * rtol)
    values, errors = np.empty((len(times), k, n), whole.states.dtype), np.empty((len(times), k))
    states, relative, now, done, stride, legs = np.vstack([whole.states] * 2), 0.0, 0.0, 0, whole.end, 0
    while now < whole.end:
        end = min(now + stride, whole.end)
        count = int(np.searchsorted(times, end, side="right")) - done
        own = np.unique(np.r_[times[done : done + count], end]) - now
        run = control.best(
            replace(whole, states=states, drive=whole.drive.between(now, end), times=own), goal
        )
        sizes, made = max_norm(run.values[:, :k]), run.errors[:, :k]
        fallen = float(((sizes + atol + TINY / EPS) / (run.peaks[:, :k] + TINY)).min())
        if fallen < drop and stride > np.sqrt(EPS) * end:
            stride = (end - now) / SHORTER
            continue
        gap = MARGIN * max_norm(run.values[:, k:] - run.values[:, :k])
        values[done : done + count], errors[done : done + count] = (
            run.values[:count, :k],
            (made + relative * sizes + gap)[:count],
        )
        relative = relative + made[-1] / np.maximum(sizes[-1], drop * run.peaks[-1, :k] + TINY)
        states = run.values[-1] + np.vstack([0 * made[-1, :, None], made[-1, :, None]]) * noise(n, legs)
        states = states if units is None else states / units
        stride = (end - now) * min(max(log(drop) / log(min(fallen, 1 - EPS)) * 3 / 4, 1 / LONGER), SHORTER)
        now, done, legs = end, done + count, legs + 1
    return replace(run, values=values, errors=errors, rounding=errors, proved=False, legs=legs)


def by_entries(control: Control, whole: Leg, goal: Goal, run: Run) -> tuple[Run, Array]:
    """Double the steps of the route `nodes` until each entry settles. Return the run and each entry's error."""
    pencil, tally = control.known.pencil, control.tally
    values, errors = run.values, run.errors[:, :, None] + np.zeros(pencil.n)
    level, refine, stalled, last, record = _least_level(control, whole), False, 0, None, (np.inf, np.inf)
    while stalled < 2 * PATIENCE and nodes.work(pencil, whole, level) <= pencil.limits.work / PATIENCE:
        with tally.timing("nodes"):
            passage = nodes.by_nodes(pencil, whole, level, refine, tally)
        new = passage.states if pencil.units is None else passage.states * pencil.units
        if last is not None:
            own = MARGIN * np.abs(new - last) + STEP_ERROR * 2.0**level * np.abs(new)
            # A mode that both levels miss leaves them in agreement, but not with the run that saw it.
            better = (own < errors) & (np.abs(new - run.values) <= own + MARGIN * run.errors[:, :, None])
            values, errors = np.where(better, new, values), np.where(better, own, errors)
            run = replace(run, arcs=passage.arcs, nodes=passage.nodes, route="nodes", proved=False)
            if not (missed := errors / goal.allowed(np.fmax(np.abs(values) - errors, 0))).max() > 1:
                break
            progress = (missed > 1).sum() < record[0] or missed.max() < record[1] / 2
            stalled, record = 0 if progress else stalled + 1, ((missed > 1).sum(), missed.max())
            refine = refine or stalled > 0
            if stalled >= PATIENCE:
                break
        level, last = level + 1, new
    return replace(run, values=values, errors=errors.max(axis=2)), errors


def _least_level(control: Control, whole: Leg) -> int:
    """Steps must be so short that the contour encloses every lasting mode, for a faint one would just vanish."""
    pencil = control.known.pencil
    if (
        pencil.weights is not None
        and connected_components(sp.csr_array(abs(pencil.A)), connection="strong")[0] == pencil.n
    ):
        points = pencil.A.diagonal() / pencil.weights  # the matrix is triangular but for its numbering
    else:
        points = Reduced(control.known, whole, control.tally).modes(control.tally)
    exponents = np.multiply.outer(
        np.geomspace(whole.times[0], whole.end, 2 + int(log2(whole.end / whole.times[0]))), points
    )
    lasting = exponents[exponents.real > DECAYED]
    return ceil(
        log2(np.max(np.abs(lasting.imag) + lasting.real / 2 + np.maximum(lasting.real, 0), initial=1))
    )
