"""Solve with a source that has periodic parts.

A few periods are written out, and solved for like any other source. Otherwise the solution is a sum: the
response to the start and the other sources, and one `CycleResponse` for each periodic part.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from bromwich.arrays import EPS, TINY, Array, Matrix, max_norm
from bromwich.engine.assembled import with_assembled
from bromwich.engine.context import Context
from bromwich.engine.cycle_response import CycleResponse, is_short
from bromwich.engine.reruns import MARGINS
from bromwich.engine.run import Run, errors_and_sizes, excess
from bromwich.engine.subproblems import FINEST, ROUGH, Subproblems
from bromwich.errors import AccuracyError, OutOfMemory
from bromwich.log import logger
from bromwich.problem.cycles import Pattern, as_terms, written_out
from bromwich.problem.forcing import Forcing
from bromwich.problem.goal import Goal
from bromwich.routes.interval import Interval

PlainSolve: TypeAlias = Callable[[Context, Interval, Forcing, Matrix | None, Goal], Run]
"""The engine for a source without periodic parts."""

SHARE = 1 / 50  # of the tolerance, for each of the solves whose errors are amplified and added up
WITHOUT_RTOL = 1e-8  # stands in for rtol at first, if the goal has only an atol
PEAK_KNOTS = 8  # so many knots of a period are searched for the peak ...
PEAK_FRACTIONS = np.array([0, 1e-9, 1e-6, 1e-3, 0.03, 0.2, 0.6])  # ... at these fractions of their pieces


def with_cycles(
    context: Context, whole: Interval, forcing: Forcing, output: Matrix | None, goal: Goal, plain: PlainSolve
) -> Run:
    """The best run that there is, which has yet to be judged."""
    pencil = context.pencil
    if whole.order < 1:  # the equation never forgets, so every period counts
        return plain(context, whole, as_terms(forcing, whole.times, pencil.limits), output, goal)
    rest = replace(forcing, cycles=())
    patterns = [Pattern.of(cycle, pencil.n, whole.real, pencil.limits) for cycle in forcing.cycles]
    patterns = [x for x in patterns if x.source.components and x.periods_before(whole.end)]
    if not patterns:
        return plain(context, whole, rest, output, goal)

    def all_at_once() -> Run:
        return _written_out(context, whole, rest, patterns, output, goal)

    def as_a_sum() -> Run:
        return _Sum(context, whole, rest, patterns, plain).best_run(output, goal)

    if rest.transforms:
        return as_a_sum()
    short = all(is_short(pattern, pattern.periods_before(whole.end)) for pattern in patterns)
    first, second = (all_at_once, as_a_sum) if short else (as_a_sum, all_at_once)
    run = first()
    # A sum has exact phases. Written out, the periods can meet a goal that lies far below the peak.
    if excess(run, goal) > 1 and (short or goal.relative_to != "peak"):
        with suppress(AccuracyError):
            run = min(run, second(), key=lambda one: excess(one, goal))
    return run


def _written_out(
    context: Context,
    whole: Interval,
    rest: Forcing,
    patterns: list[Pattern],
    output: Matrix | None,
    goal: Goal,
) -> Run:
    logger.debug("the periods of the source are written out")
    expansion = written_out(rest, patterns, whole.times, context.pencil.limits)
    run = with_assembled(context, whole, rest, output, goal, expansion.inputs)
    # Moving a knot scales the response to it, so the change is relative to whatever the goal refers to.
    moved = expansion.rounding * errors_and_sizes(run, goal)[1]
    if goal.relative_to == "entry":
        return replace(run, entry_errors=errors_and_sizes(run, goal)[0] + moved)
    return replace(run, errors=run.errors + moved, rounding=run.rounding + moved)


class _Sum:
    """The solution as the sum of the responses to the parts of the source."""

    def __init__(
        self, context: Context, whole: Interval, rest: Forcing, patterns: list[Pattern], plain: PlainSolve
    ) -> None:
        self.context, self.whole, self.rest, self.plain = context, whole, rest, plain
        self.solves = Subproblems(context, whole.real)
        self.cycles = [CycleResponse(self.solves, pattern, whole.end) for pattern in patterns]
        self._peaks: Array | None = None

    def best_run(self, output: Matrix | None, goal: Goal) -> Run:
        def attempt(variant: int, rtol: float) -> tuple[Run, Array]:
            self.solves.variant = variant
            for cycle in self.cycles:
                cycle.aim_at(rtol)
            run, inherited = self._run(self.whole.times, output, rtol)
            if self._peaks is None and goal.rtol and goal.relative_to == "peak" and excess(run, goal) > 1:
                self._peaks = self._peaks_between(~(run.errors <= goal.allowed(run.peaks)))
            peaks = run.peaks if self._peaks is None else np.maximum(run.peaks, self._peaks)
            return replace(run, peaks=peaks), inherited

        return best_attempt(attempt, first_tolerance(goal, len(self.cycles)), output, goal)

    def _run(self, times: Array, output: Matrix | None, rtol: float) -> tuple[Run, Array]:
        """The sum at these times, and the part of its errors that is inherited."""
        whole, solves = replace(self.whole, times=times), self.solves
        responses = [cycle.at(times, output) for cycle in self.cycles]
        values = np.repeat(np.sum([x.values for x in responses], axis=0)[:, None], len(whole.states), axis=1)
        inherited = np.sum([x.inherited for x in responses], axis=0)[:, None]
        errors = inherited + np.sum([x.errors + EPS * x.peaks for x in responses], axis=0)[:, None]
        peaks = solves.pencil.start_sizes(whole.states)

        if whole.states.any() or not self.rest.is_empty():
            other = self.plain(self.context, whole, self.rest, output, Goal(rtol, 0.0))
            solves.note(other)
            values, errors = values + other.values, errors + other.errors
        elif len(responses) == 1:
            peaks = np.maximum(peaks, responses[0].peaks[:, None] - errors)
        sizes = sizes_shown(values, output)
        errors = errors + EPS * sizes
        peaks = np.maximum.accumulate(np.fmax(sizes - errors, peaks))
        run = replace(solves.record, values=values, errors=errors, rounding=errors, peaks=peaks, sizes=sizes)
        return run, inherited

    def _peaks_between(self, missed: Array) -> Array:
        """The peak up to each time, which may lie between the times asked, as just after a dose.

        It is sought in the first period of each cycle, and in the last ones before the times that `missed`.
        """
        whole, candidates = self.whole, []
        ends = whole.times[missed.any(axis=1)][[0, -1]]
        for cycle in self.cycles:
            pattern = cycle.pattern
            phases = phases_for_peak(pattern)
            counts = np.array([0, *(max(pattern.periods_before(end) - 2, 0) for end in ends)])
            candidates.append(np.add.outer(pattern.cycle.start + counts * cycle.period, phases).ravel())
        times = np.unique(np.concatenate([ends, *candidates]))
        times = times[(times > 0) & (times <= whole.end)]
        try:
            self.solves.pencil.limits.check_memory(4 * len(times) * whole.states.nbytes, "The states", "")
            peaks = self._run(times, None, ROUGH)[0].peaks
        except OutOfMemory:
            return np.zeros(1)
        return np.vstack([0 * peaks[0], peaks])[np.searchsorted(times, whole.times, side="right")]


def first_tolerance(goal: Goal, cycles: int = 1) -> float:
    """The relative tolerance that each plain solve is given at first."""
    return max(SHARE * min((goal.rtol or WITHOUT_RTOL) / max(cycles, 1), ROUGH), FINEST)


def best_attempt(
    attempt: Callable[[int, float], tuple[Run, Array]], rtol: float, output: Matrix | None, goal: Goal
) -> Run:
    """Make an attempt, and if it misses the goal, more with a tighter tolerance and other rounding errors.

    An `attempt` takes the number of a variant and the tolerance for its solves. It returns a run, and the
    part of its errors that one solve has handed on to the next. That part is a product of worst cases. Where
    it is too large, the difference between the attempts takes its place, as in `engine.reruns`.
    """
    runs: list[Run] = []
    for variant in range(len(MARGINS) + 1):
        run, inherited = attempt(variant, rtol)
        own = replace(run, errors=np.maximum(run.errors - inherited, 0))
        own_excess = excess(own, goal)
        if variant > 1:  # the first attempt had a looser tolerance, and is no measure of the others
            changes = np.max([sizes_shown(run.values - other.values, output) for other in runs[1:]], axis=0)
            measured = MARGINS[variant - 2] * np.maximum.accumulate(changes)
            run = replace(run, errors=own.errors + np.minimum(inherited, measured))
        runs.append(run)
        missed_by = excess(run, goal)
        logger.debug("the sum over the periods has %.2g times the error that is allowed", missed_by)
        if missed_by <= 1 or (variant and own_excess > 1):  # no measurement lowers a solve's own error
            break
        if not variant:
            rtol = max(rtol * SHARE / missed_by, FINEST)
    return min(runs, key=lambda run: excess(run, goal))


def phases_for_peak(pattern: Pattern) -> Array:
    """Phases at which the response is likely to be large: at some of the knots, and soon after them."""
    some = np.unique(np.linspace(0, len(pattern.knots) - 1, PEAK_KNOTS).astype(int))
    lengths = np.diff(pattern.knots, append=pattern.cycle.period)
    return (pattern.knots[some, None] + np.outer(lengths[some], PEAK_FRACTIONS)).ravel()


def sizes_shown(values: Array, output: Matrix | None) -> Array:
    """Lower bounds on max|u|: an output is at most that times its row's absolute sum."""
    return max_norm(values if output is None else values / (abs(output) @ np.ones(output.shape[1]) + TINY))
