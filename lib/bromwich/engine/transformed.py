"""Solve with a source that is known by its Laplace transform, or with a fractional order."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bromwich.arrays import TINY, Array, Matrix, all_real, max_norm
from bromwich.engine.assembled import with_assembled
from bromwich.engine.attempts import AIM
from bromwich.engine.context import Context
from bromwich.engine.entries import DECAYED
from bromwich.engine.run import Run, excess
from bromwich.engine.small_values import to_any_goal
from bromwich.errors import AccuracyError, InputError, TooLong
from bromwich.linalg.pencil import Pencil
from bromwich.log import logger
from bromwich.problem.forcing import IMPULSE, Forcing, LaplaceTransform, Term
from bromwich.problem.goal import Goal
from bromwich.routes.interval import Interval, Transformed, row_sums
from bromwich.transforms.contour_check import check_singularities
from bromwich.transforms.span import Span
from bromwich.transforms.tabulation import (
    FINER,
    SHORTEST,
    Demand,
    Tables,
    most_nodes,
    tabulate,
    with_all_directions,
)
from bromwich.transforms.window import LONGEST_TIME, SHORTEST_TIME, WINDOW_RATIO

TABLE_SHARE = 1e-2  # the precision of a source that is known by its transform, relative to rtol ...
FINEST_TABLE, COARSEST_TABLE = 2e-14, 1e-7  # ... within these limits
TABLE_MARGIN = 2.0  # on the difference between the solutions for two tables
WINDOW_RATIOS = WINDOW_RATIO, 3.1, 2.6  # one for each attempt, since a window's end may fall on a kink


def with_transforms(
    context: Context, whole: Interval, forcing: Forcing, output: Matrix | None, goal: Goal
) -> Run:
    """The best run that there is, which has yet to be judged."""
    precision = min(max(TABLE_SHARE * goal.rtol, FINEST_TABLE), COARSEST_TABLE)
    if whole.order < 1:
        return _fractional(context, whole, forcing, output, goal, precision)
    return _Tabulated(context, whole, forcing, output, goal).best_run(precision)


@dataclass(frozen=True)
class _Tabulated:
    """A call in which each Transform is replaced by a piecewise polynomial."""

    context: Context
    whole: Interval
    forcing: Forcing
    output: Matrix | None
    goal: Goal

    def best_run(self, precision: float) -> Run:
        """Make finer tables for as long as they are what misses the goal, and can be improved."""
        run, improvable = self._with_two_tables(precision, attempt=0)
        for attempt in range(1, len(WINDOW_RATIOS)):
            if not improvable:
                break
            missed_by = excess(run, self.goal)
            precision = max(precision * TABLE_SHARE / missed_by, FINEST_TABLE)
            logger.debug(
                "the tables miss the goal by %.1e, so their precision is now %.1e", missed_by, precision
            )
            finer, improvable = self._with_two_tables(precision, attempt)
            run = finer if excess(finer, self.goal) <= missed_by else run
        return run

    def _with_two_tables(self, precision: float, attempt: int) -> tuple[Run, bool]:
        """Solve for a fine and a coarse table of each Transform. The difference shows what the tables cost.

        Return the run, and whether it needs finer tables that can be had.
        """
        context, whole, goal = self.context, self.whole, self.goal
        with context.tally.timing("source"):
            tables = [self._tables(transform, precision, attempt) for transform in self.forcing.transforms]
        solve = partial(
            with_assembled, context, whole, self.forcing, self.output, goal.share(AIM / TABLE_MARGIN)
        )
        fine, coarse = solve([table.fine for table in tables]), solve([table.coarse for table in tables])
        gaps = TABLE_MARGIN * np.abs(fine.values - coarse.values)
        if self.output is not None:
            gaps = gaps / row_sums(self.output)
        # What the inversion overlooks is missing from both tables.
        entries = fine.entry_errors
        if entries is not None:
            entries = entries + gaps + precision / FINER * np.abs(fine.values)
        shared = precision / FINER * (fine.peaks if goal.relative_to == "peak" else max_norm(fine.values))
        run = replace(fine, errors=fine.errors + max_norm(gaps) + shared, entry_errors=entries, proved=False)
        if excess(run, goal) <= max(1, TABLE_MARGIN * excess(fine, goal)):
            return run, False
        trouble = next((table.trouble for table in tables if table.trouble), "")
        run.hindrance = trouble or "The inversion of the source's Transform is not accurate enough for it."
        return run, not trouble and (attempt == 0 or precision > FINEST_TABLE)

    def _tables(self, transform: LaplaceTransform, precision: float, attempt: int) -> Tables:
        """Only later attempts are precise where the source is small, since that costs much more."""
        pencil, whole, goal = self.context.pencil, self.whole, self.goal
        region = self.context.workspace.spectrum.enclosure(whole.end, self.context.tally).region
        resonance = pencil.radius if region is None else region.height
        # Faster modes have decayed by the first time: far enough for most goals, or beyond any goal.
        decaying = (1 if attempt == 0 else -DECAYED) / _ages(whole, transform)[0]
        demand = Demand(
            times=whole.times,
            fastest=max(decaying, 0 if pencil.operator else resonance),
            resonance=resonance,
            precision=precision,
            before_rise=attempt > 0 or not (goal.atol or goal.offset or whole.states.any()),
            after_decay=attempt > 0 and (goal.relative_to != "peak" or goal.atol > 0),
            window_ratio=WINDOW_RATIOS[attempt],
            limits=pencil.limits,
        )
        by_entry = attempt > 0 and goal.relative_to == "entry"
        return tabulate(_span(transform, whole, None if by_entry else _row_sizes(pencil, whole)), demand)


def _fractional(
    context: Context, whole: Interval, forcing: Forcing, output: Matrix | None, goal: Goal, precision: float
) -> Run:
    """Solve with an order below one. Each part of the source keeps its own transform."""
    if forcing.tables:
        raise InputError(
            "order below 1 takes sources that have a transform, which Sampled has not. Write the signal "
            "as a sum of Delayed steps and ramps, or as a Transform."
        )
    pencil = context.pencil
    terms = [_from_term(term) for term in forcing.terms if term.start < whole.end]
    spans = [_span(transform, whole, _row_sizes(pencil, whole)) for transform in forcing.transforms]

    def run() -> Run:
        for span in spans:
            ages = _ages(whole, span.transform)
            check_singularities(span.bare(), ages, precision / FINER, most_nodes(span, pencil.limits))
        parts = terms + [_from_span(span, j) for span in spans for j in range(len(span.basis))]
        balanced = tuple(replace(part, vector=pencil.balanced(part.vector)) for part in parts)
        return to_any_goal(context, replace(whole, transformed=balanced), output, goal)

    try:
        result = with_all_directions(run)
    except TooLong as error:
        advice = " With order below 1, a Transform must list all its singularities, and not grow to the left."
        raise AccuracyError(f"{error}{advice if spans else ''}") from None
    return replace(result, proved=False) if spans else result


def _ages(whole: Interval, transform: LaplaceTransform) -> Array:
    """The times that lie after the source's start, counted from that start."""
    return whole.times[whole.times > transform.start] - transform.start


def _span(transform: LaplaceTransform, whole: Interval, row_sizes: Array | None) -> Span:
    ages = _ages(whole, transform)
    if not SHORTEST_TIME / SHORTEST < ages[-1] < LONGEST_TIME:
        raise InputError(
            f"t is {ages[-1]:g} after the start of a Transform, whose func would be needed beyond the range "
            "of floating point. Choose another unit of time."
        )
    return Span(transform, whole.real, np.maximum(ages, SHORTEST * ages[-1]), row_sizes)


def _row_sizes(pencil: Pencil, whole: Interval) -> Array:
    """The row sums of |M| + t |A|. A source entry of about that size over t changes its unknown by one."""
    ones = np.ones(pencil.n)
    sizes = ones if pencil.mass is None else abs(pencil.mass) @ ones
    if not pencil.operator:
        sizes = sizes + whole.end**whole.order * (abs(pencil.A) @ ones)
    return np.maximum(sizes if pencil.units is None else sizes * pencil.units, TINY)


def _from_term(term: Term) -> Transformed:
    poles = np.array([0] if term.power == IMPULSE else [0, term.rate], complex)
    return Transformed(term.vector, term.factor, poles, term.start, all_real(term.vector, term.rate))


def _from_span(span: Span, j: int) -> Transformed:
    poles = np.r_[span.transform.singularities, span.transform.singularities.conj(), 0]
    return Transformed(
        span.directions[j], partial(_coordinate, span, j), poles, span.transform.start, span.real
    )


def _coordinate(span: Span, j: int, nodes: Array) -> Array:
    return span(nodes)[:, j]
