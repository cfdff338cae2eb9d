"""Give each entry its own digits, however small it is beside the others."""

from __future__ import annotations

from dataclasses import replace
from math import ceil, log, log2

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bromwich.arrays import TINY, TWO_RUN_MARGIN, Array, max_norm
from bromwich.engine.attempts import AIM
from bromwich.engine.context import Context
from bromwich.engine.run import Run, errors_and_sizes, excess
from bromwich.log import logger
from bromwich.problem.goal import Goal
from bromwich.routes import nodes, uniformisation
from bromwich.routes.interval import Interval
from bromwich.routes.reduced.route import Reduced

STEP_ERROR = 5e-14  # of one step of the route `nodes`, relative to an entry that it resolves
PATIENCE = 3  # doublings without progress, after which rounding is to blame
LATER_LEVELS = 3  # a level and the next cost so many times the first, and one alone shows no error
DECAYED = -40.0  # Re z t of a mode that can no longer show beside the peak


def by_uniformisation(context: Context, whole: Interval, goal: Goal, budget: float) -> Run | None:
    """The run, if that route applies, costs at most `budget`, and meets the goal."""
    pencil = context.pencil
    if not uniformisation.applies(context.workspace, whole):
        return None
    work = uniformisation.work(pencil, whole)
    if work > min(budget, pencil.limits.work):
        return None
    logger.debug("nothing is negative, so uniformisation is tried, with a forecast of %.1e", work)
    with context.tally.timing("series"):
        values, errors = uniformisation.solve(pencil, whole, goal, context.tally)
    worst = errors.max(axis=2)
    peaks = np.maximum(np.maximum.accumulate(max_norm(values) - worst), pencil.sizes(whole.states))
    run = Run(values, worst, worst, peaks, errors, route=uniformisation.NAME, guard="bounds", intervals=1)
    return run if excess(run, goal) <= 1 else None


def by_doubling(context: Context, whole: Interval, goal: Goal, rough: Run) -> Run:
    """Double the steps of the route `nodes` until each entry settles, unless uniformisation gets there first.

    Each entry keeps the value of the `rough` run, which is relative to the peak, until it has a better one.
    """
    pencil, limit = context.pencil, context.pencil.limits.work
    modes = _modes(context, whole)
    run, level, refine = rough, _least_level(modes, whole, DECAYED), False
    previous: Array | None = None
    stalled, record = 0, (np.inf, np.inf)
    while stalled < PATIENCE:
        work = LATER_LEVELS * nodes.work(pencil, whole, level)
        if exact := by_uniformisation(context, whole, goal, work):
            return exact
        if work > limit:
            hindrance = f"Smaller entries need over {work:.1e} operations, and max_work allows "
            return replace(run, hindrance=hindrance + f"{limit:.1e}: raise it.")
        with context.tally.timing("nodes"):
            result = nodes.by_nodes(pencil, whole, level, refine, context.tally)
        values = result.states if pencil.units is None else result.states * pencil.units
        if previous is not None:
            own = TWO_RUN_MARGIN * np.abs(values - previous) + STEP_ERROR * 2.0**level * np.abs(values)
            # A mode outside the contour is missing from both levels. It counts by how far it has decayed.
            own += (_outside(modes, whole, level - 1)[:, None] * rough.peaks)[:, :, None]
            run = replace(_improved(run, rough, values, own, goal), nodes=result.nodes, arcs=result.arcs)
            errors, sizes = errors_and_sizes(run, goal)
            ratios = errors / goal.allowed(sizes)
            missed, worst = int((ratios > 1).sum()), float(ratios.max())
            logger.debug(
                "nodes, level %d: %d entries miss the goal, by up to %.2g times", level, missed, worst
            )
            if not worst > 1:
                break
            stalled = 0 if missed < record[0] or worst < record[1] / 2 else stalled + 1
            refine, record = refine or stalled > 0, (missed, worst)
            smallest = max(float((goal.allowed(sizes) / (rough.peaks[:, :, None] + TINY)).min()), TINY)
            if _least_level(modes, whole, min(log(AIM * smallest), DECAYED)) >= level:
                stalled = 0  # a mode that may matter is still outside the contour
        level, previous = level + 1, values
    return run


def _improved(run: Run, rough: Run, values: Array, own: Array, goal: Goal) -> Run:
    """Take the new values where their errors are smaller, and where they agree with the rough run."""
    errors = errors_and_sizes(run, goal)[0]
    agrees = np.abs(values - rough.values) <= own + TWO_RUN_MARGIN * rough.errors[:, :, None]
    better = (own < errors) & agrees
    values, errors = np.where(better, values, run.values), np.where(better, own, errors)
    return replace(
        run, values=values, errors=errors.max(axis=2), entry_errors=errors, route="nodes", proved=False
    )


def _modes(context: Context, whole: Interval) -> Array:
    """Points around all that may be an eigenvalue."""
    pencil = context.pencil
    parts = connected_components(sp.csr_array(abs(pencil.A)), connection="strong")[0]
    if pencil.weights is not None and parts == pencil.n:  # the matrix is triangular but for its numbering
        return pencil.A.diagonal() / pencil.weights
    return Reduced(context.workspace, whole, context.tally).modes(context.tally)


def _steps_to_enclose(exponents: Array) -> Array:
    """The number of steps that brings a mode with this z t into the sector that the contour encloses."""
    return np.abs(exponents.imag) + exponents.real / 2 + np.maximum(exponents.real, 0)


def _least_level(modes: Array, whole: Interval, decayed: float) -> int:
    """Steps must be so short that the contour encloses each mode until its Re z t has fallen to `decayed`."""
    lifetimes = np.minimum(whole.end, decayed / np.minimum(modes.real, -TINY))
    lasting = lifetimes >= _ages(whole).min()
    return ceil(log2(np.max(_steps_to_enclose(modes * lifetimes)[lasting], initial=1)))


def _ages(whole: Interval) -> Array:
    """For each time, how long ago the source may last have excited a mode."""
    knots = np.r_[0, whole.source.knots()]
    return whole.times - knots[np.searchsorted(knots, whole.times) - 1]


def _outside(modes: Array, whole: Interval, level: int) -> Array:
    """For each time, the largest factor exp(Re z t) of a mode that the contour of this level has lost."""
    lost_after = 2.0**level / np.maximum(_steps_to_enclose(modes), TINY)
    exponents = modes.real * np.maximum(lost_after, _ages(whole)[:, None])
    return np.exp(
        np.where(lost_after < whole.times[:, None], exponents, -np.inf).max(axis=1, initial=-np.inf)
    )
