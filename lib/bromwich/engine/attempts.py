"""Keep the promise relative to the peak: try the routes in order, each as far as it can go.

A route is asked for errors of AIM times the tolerance, times a further factor `aim` of at most one. That
factor starts below one if errors are known to grow. After a run that misses the tolerance, this is done.

==========================================  ============================================================
The run missed because                      What comes next
==========================================  ============================================================
the peak lies between the times asked       The peak is looked for, once for all routes.
the error of approximation is too large     The route aims lower by as much.
the estimate of rounding is too large       The route aims low enough for reruns to differ by rounding
                                            alone. The rounding is then measured.
the measured rounding is too large          A route that can lower it aims lower. Else the next is tried.
==========================================  ============================================================
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import EPS, HUGE, Array, Matrix, max_norm
from bromwich.enclosure.growth import Growth
from bromwich.engine.choice import Candidate, candidates
from bromwich.engine.context import Context
from bromwich.engine.estimates import KNOTS, growth_of_errors, peaks_between
from bromwich.engine.march import march
from bromwich.engine.reruns import measure_rounding
from bromwich.engine.run import Run, excess
from bromwich.errors import AccuracyError, OutOfMemory
from bromwich.linalg.pencil import Pencil
from bromwich.linalg.steps import JITTER
from bromwich.log import is_logging, logger
from bromwich.problem.goal import Goal
from bromwich.routes import forecast
from bromwich.routes.dense import Dense, repeat_step
from bromwich.routes.interval import Interval, Route, Unsuited
from bromwich.routes.series.route import Series

AIM = 0.4  # of the tolerance, for approximation and for rounding each
ATTEMPTS = 3  # on one route, each with a lower aim
FORESEEN = 1e3  # growth up to this factor lowers the first aim; beyond it, u probably grows as well
MEASURING_AIM = 1e-2  # reruns differ by their errors of approximation too, so those must be this much lower
MOST_LOWERED = 1e6  # the most by which one attempt lowers the aim
CHEAPLY = 1.3  # a series may get this much dearer for less rounding before that has proved necessary
NEAR_THE_LIMIT = 30.0  # a refusal names a route that max_work has barred if it is at most so much dearer
SLACK = 1e-2  # of rtol: the error that moving times onto an even grid may cause
# Once rounding has been in the way, it may well be on any route. The other routes together get a few
# times the work of the first, and a fraction of a second.
SECOND_OPINION, LEAST_WORK = 4.0, 4e8


def best_run(context: Context, whole: Interval, goal: Goal, output: Matrix | None = None) -> Run:
    """The first run that meets the goal, or else the one that came nearest."""
    pencil, tally, limit = context.pencil, context.tally, context.pencil.limits.work
    whole = replace(
        whole,
        source=replace(whole.source, slack=_slack(whole, goal)),
        rtol=AIM * goal.rtol,
        floors=AIM * goal.allowed(pencil.start_sizes(whole.states)),
        output=None if output is None else _watching(pencil, whole, output),
        budget=limit,
    )
    work_before = tally.work  # on other parts of the call, which earns this part no budget
    attempts = _Attempts(context, whole, goal)
    finished: list[Route] = []
    least_needed = np.inf  # by any route that max_work has barred
    memory_error: OutOfMemory | None = None
    for candidate in candidates(context, whole):
        route = candidate.route
        if route in finished:
            continue
        try:
            attempts.on(candidate)
        except Unsuited as reason:
            logger.debug("%s is given up: %s", route.name, reason)
            if reason.work > limit:
                least_needed = min(least_needed, reason.work)
            continue
        except OutOfMemory as error:
            logger.debug("%s is given up: %s", route.name, error)
            memory_error = memory_error or error.with_traceback(None)
            continue
        if attempts.best and (attempts.meets(attempts.best) or _is_below_rounding(attempts.best, goal)):
            break
        if not finished:
            attempts.deadline = tally.work + SECOND_OPINION * (tally.work - work_before + LEAST_WORK)
        finished.append(route)

    best = attempts.best
    if not best:
        raise memory_error or _too_dear(least_needed, limit, pencil.solvers.advice())
    if not attempts.meets(best) and least_needed < (NEAR_THE_LIMIT * limit if finished else np.inf):
        subject = "The cheaper routes round too much, and the next one" if finished else "A better answer"
        needs = f"needs about {least_needed:.1e} operations"
        best.hindrance = f"{subject} {needs}, where max_work allows {limit:.1e}: raise it."
    if output is not None:
        best.values = best.values[:, :, : output.shape[0]]
    return best


class _Attempts:
    """The runs for one goal, of which the `best` is kept.

    Attributes
    ----------
    deadline : float
        The count of work at which no further run is to go on.
    """

    def __init__(self, context: Context, whole: Interval, goal: Goal) -> None:
        self.context, self.whole, self.goal = context, whole, goal
        self.best: Run | None = None
        self.deadline = np.inf
        self.hidden_peaks: Array | float | None = None

    def meets(self, run: Run) -> bool:
        return excess(run, self.goal) <= 1

    def on(self, candidate: Candidate) -> None:
        """Do the best that one route can. Each attempt aims lower than the one before."""
        route, whole, tally = candidate.route, self.whole, self.context.tally
        candidate = self._within_deadline(candidate)
        logger.debug("trying %s, with a budget of %.1e", route.name, candidate.budget)
        route.prepare(tally)
        growth = growth_of_errors(self.context, candidate, whole)
        aim = _first_aim(route, growth, whole.end)
        # A basis cannot aim below one rounding. A series can, for a solution far below its tolerance.
        lowest = min(EPS / whole.rtol, MEASURING_AIM) if whole.rtol and not route.certain else 0.0
        interval = _aimed(whole, aim)
        if aim < 1 / 2:
            _replan(candidate, interval, CHEAPLY)

        for attempt in range(1, ATTEMPTS + 1):
            run = march(self.context, candidate, interval, growth)
            _log_attempt(run, self.goal, attempt, aim)
            if self.meets(run):
                self.best = run
                if route.enclosure is not None and not whole.has_source:
                    self.context.workspace.add_avoidable_work(route.work + forecast.TRIVIAL)
                return
            # A route without an enclosure is exact but for rounding, so no aim changes its result.
            is_last = attempt == ATTEMPTS or route.enclosure is None or aim <= lowest
            can_measure = is_last or (aim <= MEASURING_AIM and _approximation(run, self.goal) <= 1)
            run = self._looked_at_closely(run, candidate, interval, growth, can_measure)
            if not self.best or excess(run, self.goal) < excess(self.best, self.goal):
                self.best = run
            if self.meets(run) or is_last:
                return
            aim = max(self._lower_aim(run, aim, float(growth(whole.end))), lowest)
            interval = _aimed(whole, aim)
            replanned = _replan(candidate, interval, np.inf)
            is_settled = _approximation(run, self.goal) <= MEASURING_AIM and not replanned
            if route.certain and can_measure and is_settled:
                return  # its rounding would be the same again
            candidate = self._within_deadline(candidate)

    def _within_deadline(self, candidate: Candidate) -> Candidate:
        route, budget = candidate.route, min(candidate.budget, self.deadline - self.context.tally.work)
        if budget <= 0 or (route.certain and route.work > budget):
            raise Unsuited(f"it would need about {route.work:.1e} operations", route.work)
        return candidate if budget == candidate.budget else replace(candidate, budget=budget)

    def _looked_at_closely(
        self, run: Run, candidate: Candidate, interval: Interval, growth: Growth, can_measure: bool
    ) -> Run:
        """A run that misses the goal by its estimates may still meet it, for two reasons.

        Its rounding may be less than estimated, and the peak may lie between the times asked. A few times
        can easily miss the response to a source, so then the peak is looked for first.
        """
        whole, goal = self.whole, self.goal
        run = self._with_hidden_peaks(
            run, candidate, growth, search=whole.has_source and len(whole.times) < KNOTS
        )
        if can_measure and not self.meets(run) and self._is_rounding(run):
            run = measure_rounding(self.context, candidate, interval, growth, run, self.meets)
        may_rise = whole.has_source or candidate.route.enclosure is None or growth(whole.end) > 1
        search = can_measure and bool(may_rise) and not _is_below_rounding(run, goal)
        return self._with_hidden_peaks(run, candidate, growth, search)

    def _with_hidden_peaks(self, run: Run, candidate: Candidate, growth: Growth, search: bool) -> Run:
        if search and self.goal.rtol and self.hidden_peaks is None and not self.meets(run):
            missed = self.whole.times[~(run.errors <= self.goal.allowed(run.peaks)).all(axis=1)]
            self.hidden_peaks = peaks_between(self.context, candidate, self.whole, missed, growth)
        return (
            run if self.hidden_peaks is None else replace(run, peaks=np.maximum(run.peaks, self.hidden_peaks))
        )

    def _is_rounding(self, run: Run) -> bool:
        """Whether rounding takes more than its share of the tolerance."""
        return not (run.rounding <= AIM * self.goal.allowed(run.peaks)).all()

    def _lower_aim(self, run: Run, aim: float, growth: float) -> float:
        """The aim for the next attempt."""
        approximation = _approximation(run, self.goal)
        if not self._is_rounding(run):
            factor = AIM / excess(run, self.goal)
        elif aim > MEASURING_AIM or approximation > 1:
            factor = min(MEASURING_AIM / aim, MEASURING_AIM / max(approximation, MEASURING_AIM))
        else:  # a route lowers its rounding only when it sees the need, and it does not see the growth
            factor = AIM / excess(run, self.goal) / growth
        return max(aim * factor, aim / MOST_LOWERED)


def _approximation(run: Run, goal: Goal) -> float:
    """The error of approximation over what is allowed, if the computed sizes are right."""
    allowed = goal.allowed(np.maximum.accumulate(np.maximum(run.peaks, run.sizes)))
    return float((run.approximation / allowed).max())


def _first_aim(route: Route, growth: Growth, end: float) -> float:
    """Errors grow within an interval, unless the route allows for that, and in the intervals after it."""
    within = float(growth.beyond(route.rate, min(route.step_size, end)))
    later = float(growth(end - route.step_size)) if route.step_size < end else 1.0
    # Each further digit costs a series a few terms, but a basis a tenth of its vectors.
    return 1 / min(within * later, MOST_LOWERED if route.certain else FORESEEN)


def _replan(candidate: Candidate, interval: Interval, dearer: float) -> bool:
    """Let a series shorten its intervals against rounding, if it gets at most so many times `dearer`."""
    series = [x for x in (candidate.route, candidate.fallback) if isinstance(x, Series)]
    return bool(series) and series[0].aim_at(interval, min(dearer * series[0].work, candidate.budget))


def _aimed(whole: Interval, aim: float) -> Interval:
    return whole if aim == 1 else replace(whole, rtol=aim * whole.rtol, floors=aim * whole.floors)


def _is_below_rounding(run: Run, goal: Goal) -> bool:
    """Whether the goal asks for more digits than the peak has, so that no route could meet it."""
    return bool(goal.rtol < EPS and np.any(goal.allowed(run.peaks) < EPS * run.peaks))


def repeated_step(context: Context, whole: Interval, goal: Goal) -> Run | None:
    """The short way for a step without a source whose matrix is kept, if its bound meets the goal."""
    if len(whole.times) > 1 or goal.relative_to != "peak" or whole.order < 1:
        return None
    step = repeat_step(context.workspace, whole.states, whole.end)
    if step is None or not step[1] <= AIM * goal.rtol:
        return None
    states, relative_error = step
    peaks = np.maximum(max_norm(whole.states), max_norm(states))[None]
    if not peaks.max() < HUGE:
        return None
    logger.debug("a step matrix for this time is kept, and its bound meets the goal")
    errors = relative_error * peaks
    return Run(states[None], errors, errors, peaks, route=Dense.name, intervals=1)


def _slack(whole: Interval, goal: Goal) -> float:
    """The fraction of a step by which times may be moved: their own rounding, if the tolerance allows it."""
    sequences = [x for x in (whole.times, *(part.knots for part in whole.source.components)) if len(x) > 1]
    if not sequences:
        return 0.0
    spacing = min((x[-1] - x[0]) / (len(x) - 1) for x in sequences)
    return min(JITTER * whole.end / spacing, SLACK * goal.rtol)


def _watching(pencil: Pencil, whole: Interval, output: Matrix) -> Matrix:
    """C in the pencil's units, with a row for each unknown that a source moves first, to show the peak."""
    vectors = [*whole.source.vectors, *(part.vector for part in whole.transformed)]
    extra = sp.eye_array(pencil.n, format="csr")[sorted({int(np.abs(v).argmax()) for v in vectors})]
    if sp.issparse(output):
        output = sp.csr_array(sp.vstack([output, extra]))
    else:
        output = np.vstack([output, extra.toarray()])
    return output if pencil.units is None else output @ sp.diags_array(pencil.units)


def _log_attempt(run: Run, goal: Goal, attempt: int, aim: float) -> None:
    if is_logging():
        logger.debug(
            "attempt %d on %s (aim %.1g of the tolerance, intervals: %d): approximation %.1e, "
            "rounding %.1e, together %.2g times what is allowed",
            attempt,
            run.route,
            AIM * aim,
            run.intervals,
            np.max(run.approximation),
            run.rounding.max(),
            excess(run, goal),
        )


def _too_dear(needed: float, limit: float, advice: str) -> AccuracyError:
    if needed == np.inf:
        return AccuracyError(
            "No route converges on this problem, however short its steps. If mass is singular, the system "
            "may have an index above 2: differentiate a constraint to lower it."
        )
    return AccuracyError(
        f"The cheapest route needs about {needed:.1e} operations, and max_work allows {limit:.1e}. "
        f"Raise max_work, or {advice or 'ask for a shorter t'}."
    )
