"""Tolerances that lie far below the peak: relative to the present size, to each entry, or a tiny atol.

The routes make errors that are small beside the peak. This module decides what else a goal needs.
"""

from __future__ import annotations

from dataclasses import replace

from bromwich.arrays import EPS, TINY, Matrix, max_norm
from bromwich.engine.attempts import AIM, best_run
from bromwich.engine.context import Context
from bromwich.engine.decay import LEAST_DROP, REACHABLE, after_decay
from bromwich.engine.entries import by_doubling, by_uniformisation
from bromwich.engine.run import Run, errors_and_sizes, excess
from bromwich.log import logger
from bromwich.problem.goal import Goal
from bromwich.routes.interval import Interval, read

WORTH_A_TRY = 5e-14  # of the peak. The route `nodes` is so dear that the others are tried down to this
CHEAP = 1e8  # operations. Uniformisation that costs less is tried before any other route


def to_any_goal(context: Context, whole: Interval, output: Matrix | None, goal: Goal) -> Run:
    """First a run relative to the peak, and then whatever else the goal needs."""
    if goal.relative_to == "entry" and (run := by_uniformisation(context, whole, goal, CHEAP)):
        return run
    run = best_run(context, whole, replace(goal, relative_to="peak"), output)
    if excess(run, goal) <= 1:
        return run
    if goal.relative_to == "peak":
        return _tiny_atol(context, whole, output, goal, run)

    # The goal is within reach of the same routes if the smallest size is not too far below the peak.
    allowed = goal.allowed(errors_and_sizes(run, goal)[1]).reshape(*run.peaks.shape, -1).min(axis=2)
    needed = float((allowed / (run.peaks + TINY)).min())
    logger.debug("the goal asks for errors of %.1e times the peak", needed)
    if needed > (REACHABLE if goal.relative_to == "present" else WORTH_A_TRY) or whole.order < 1:
        run = best_run(context, whole, Goal(AIM * max(needed, EPS), 0.0))
    if excess(run, goal) <= 1 or whole.order < 1:  # a fractional equation cannot start again
        return run
    if goal.relative_to == "present":
        return after_decay(context, whole, goal, run)
    return run if context.pencil.operator else by_doubling(context, whole, goal, run)


def _tiny_atol(context: Context, whole: Interval, output: Matrix | None, goal: Goal, run: Run) -> Run:
    """An atol below the rounding of the peak can still be met at times by which the solution has decayed."""
    if not goal.atol or whole.order < 1:
        return run
    if output is not None:  # restarts need the whole states
        if 2 * len(whole.times) * whole.states.nbytes > context.pencil.limits.memory:
            return replace(run, hindrance="So small an atol needs the whole states, which exceed max_memory.")
        run = to_any_goal(context, whole, None, goal)
        return replace(run, values=read(output, run.values))
    missed = ~(run.errors <= goal.allowed(run.peaks))
    decayed = max_norm(run.values) < LEAST_DROP * run.peaks + run.errors
    return after_decay(context, whole, goal, run) if decayed[missed].all() else run
