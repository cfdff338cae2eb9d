"""Solve with a source that is a piecewise exponential polynomial, and count the rounding in that source."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import ulp

import numpy as np

from bromwich.arrays import Array, Matrix, max_norm
from bromwich.engine.attempts import best_run
from bromwich.engine.context import Context
from bromwich.engine.run import Run, errors_and_sizes
from bromwich.engine.small_values import to_any_goal
from bromwich.log import logger
from bromwich.problem.assembly import assemble
from bromwich.problem.forcing import Forcing
from bromwich.problem.goal import Goal
from bromwich.problem.signals import Input
from bromwich.routes.interval import Interval

NEGLIGIBLE = 1e-3  # of rtol: rounding in a source whose integral is so small beside the source's own
EFFECT_RTOL = 1e-2  # the effect of that rounding is computed to this relative tolerance ...
EFFECT_SHARE = 1e-2  # ... or to this share of the error that the goal allows


def with_assembled(
    context: Context,
    whole: Interval,
    forcing: Forcing,
    output: Matrix | None,
    goal: Goal,
    tabulated: Sequence[Input] = (),
) -> Run:
    """The best run for the terms and tables of `forcing`, and for the `tabulated` transforms."""
    assembled = assemble(forcing, context.pencil.n, whole.end, whole.real, tabulated)
    driven = _driven_by(context, whole, assembled.source)
    run = _from_first_knot(context, driven, output, goal)
    if assembled.error is None:
        return run
    source_error = _driven_by(context, replace(whole, states=0 * whole.states[:1]), assembled.error)
    if not source_error.source.components or _is_negligible(source_error, driven, goal):
        return run
    return _with_effect_of(context, source_error, run, goal)


def _driven_by(context: Context, whole: Interval, source: Input) -> Interval:
    source = source.between(0.0, whole.end)
    return replace(whole, source=replace(source, vectors=context.pencil.balanced(source.vectors)))


def _from_first_knot(context: Context, driven: Interval, output: Matrix | None, goal: Goal) -> Run:
    """A system at rest stays at rest until its source begins, so the clock can start there."""
    begin = min((part.knots[0] for part in driven.source.components), default=0.0)
    origin = begin - begin % ulp(driven.end)  # subtracting it from a later time rounds nothing
    if not origin or driven.states.any():
        return to_any_goal(context, driven, output, goal)
    logger.debug("the system is at rest until t = %.6g, from which time is counted", origin)
    resting = int(np.searchsorted(driven.times, begin, side="right"))
    source = driven.source.between(origin, driven.end)
    run = to_any_goal(
        context, replace(driven, source=source, times=driven.times[resting:] - origin), output, goal
    )

    def padded(array: Array) -> Array:
        return np.concatenate([np.zeros((resting, *array.shape[1:]), array.dtype), array])

    return replace(
        run,
        values=padded(run.values),
        errors=padded(run.errors),
        rounding=padded(run.rounding),
        peaks=padded(run.peaks),
        entry_errors=None if run.entry_errors is None else padded(run.entry_errors),
    )


def _is_negligible(source_error: Interval, driven: Interval, goal: Goal) -> bool:
    if goal.relative_to != "peak":
        return False
    faint, whole = (
        x.source.largest_integrals(x.times, max_norm(x.source.vectors)) for x in (source_error, driven)
    )
    return bool((faint <= NEGLIGIBLE * goal.rtol * whole).all())


def _with_effect_of(context: Context, source_error: Interval, run: Run, goal: Goal) -> Run:
    """Add to the run's errors the response to the rounding error of its source."""
    least_allowed = float(np.min(goal.allowed(errors_and_sizes(run, goal)[1])))
    effect = best_run(context, source_error, Goal(EFFECT_RTOL, EFFECT_SHARE * least_allowed))
    sizes = np.abs(effect.values) + effect.errors[:, :, None]
    logger.debug("rounding in the source itself may change u by %.1e", sizes.max())
    entry_errors = None if run.entry_errors is None else run.entry_errors + sizes
    errors = max_norm(sizes)
    return replace(run, errors=run.errors + errors, rounding=run.rounding + errors, entry_errors=entry_errors)
