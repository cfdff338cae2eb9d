"""Solve with a source that is known by its Laplace transform, or with a fractional order."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from bromwich.arrays import TINY, Array, Matrix, all_real, max_norm
from bromwich.engine.assembled import with_assembled
from bromwich.engine.attempts import AIM
from bromwich.engine.context import Context
from bromwich.engine.entries import DECAYED
from bromwich.engine.run import Run
from bromwich.engine.small_values import to_any_goal
from bromwich.errors import AccuracyError, InputError, TooLong
from bromwich.problem.forcing import IMPULSE, Forcing, Term
from bromwich.problem.goal import Goal
from bromwich.routes.interval import Interval, Transformed
from bromwich.transforms.inversion import RATIO, Inversion
from bromwich.transforms.span import Span, Widened
from bromwich.transforms.tabulation import request_for, tabulate

TABLE_SHARE = 1e-3  # the precision of a source that is known by its transform, relative to rtol ...
FINEST_TABLE, COARSEST_TABLE = 2e-14, 1e-7  # ... within these limits
TABLE_MARGIN = 2.0  # on the difference between the solutions for two tables


def with_transforms(
    context: Context, whole: Interval, forcing: Forcing, output: Matrix | None, goal: Goal
) -> Run:
    """The best run that there is, which has yet to be judged."""
    precision = min(max(TABLE_SHARE * goal.rtol, FINEST_TABLE), COARSEST_TABLE)
    if whole.order < 1:
        return _fractional(context, whole, forcing, output, goal, precision)
    return _tabulated(context, whole, forcing, output, goal, precision)


def _tabulated(
    context: Context, whole: Interval, forcing: Forcing, output: Matrix | None, goal: Goal, precision: float
) -> Run:
    """Solve for two tables of the transforms. The difference shows what the tabulation costs."""
    pencil, times, tables = context.pencil, whole.times, []
    region = context.workspace.spectrum.enclosure(whole.end, context.tally).region
    height = 0 if pencil.operator else pencil.radius if region is None else region.height
    for transform in forcing.transforms:
        fastest = max(-DECAYED / (times[times > transform.start][0] - transform.start), height)
        with context.tally.timing("source"):
            tables.append(tabulate(transform, times, fastest, precision, whole.real, pencil.limits))
    share = goal.share(AIM / TABLE_MARGIN)
    fine, coarse = (
        with_assembled(context, whole, forcing, output, share, own) for own in zip(*tables, strict=True)
    )
    gaps = TABLE_MARGIN * np.abs(fine.values - coarse.values)
    gaps = gaps if output is None else gaps / (abs(output) @ np.ones(pencil.n) + TINY)
    entries = None if fine.entry_errors is None else fine.entry_errors + gaps
    # Both tables come from one inversion, whose error their difference cannot show.
    shared = precision / RATIO * (fine.peaks if goal.relative_to == "peak" else max_norm(fine.values))
    return replace(fine, errors=fine.errors + max_norm(gaps) + shared, entry_errors=entries, proved=False)


def _fractional(
    context: Context, whole: Interval, forcing: Forcing, output: Matrix | None, goal: Goal, precision: float
) -> Run:
    """Each part of the source keeps its own transform."""
    if forcing.tables:
        raise InputError(
            "order below 1 takes sources that have a transform, which Sampled has not. Write the signal "
            "as a sum of Delayed steps and ramps, or as a Transform."
        )
    pencil = context.pencil
    terms = [_from_term(term) for term in forcing.terms if term.start < whole.end]
    ages = [whole.times[whole.times > transform.start] - transform.start for transform in forcing.transforms]
    spans = [
        Span(transform, whole.real, t[0], t[-1])
        for transform, t in zip(forcing.transforms, ages, strict=True)
    ]
    while True:
        try:
            with suppress(Widened):
                for span, t in zip(spans, ages, strict=True):  # this tests the list of singularities
                    request = request_for(span, t, precision, pencil.limits)
                    Inversion(span, span.transform.singularities, replace(request, times=t))
                parts = terms + [_from_span(span, j) for span in spans for j in range(len(span.basis))]
                balanced = tuple(replace(part, vector=pencil.balanced(part.vector)) for part in parts)
                return to_any_goal(context, replace(whole, transformed=balanced), output, goal)
        except TooLong as error:
            raise AccuracyError(
                "With order below 1, one contour and one basis must reach all the way, and here they do "
                f"not. {error} Ask for a shorter t. A Transform must not grow to the left."
            ) from None


def _from_term(term: Term) -> Transformed:
    poles = np.array([0] if term.power == IMPULSE else [0, term.rate], complex)
    return Transformed(term.vector, term.factor, poles, term.start, all_real(term.vector, term.rate))


def _from_span(span: Span, j: int) -> Transformed:
    poles = np.r_[span.transform.singularities, span.transform.singularities.conj(), 0]
    return Transformed(span.basis[j], partial(_coordinate, span, j), poles, span.transform.start, span.real)


def _coordinate(span: Span, j: int, nodes: Array) -> Array:
    return span(nodes)[:, j]
