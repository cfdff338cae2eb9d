"""Keep the promise relative to the peak: try the routes by their cost, and tighten the aim until it is met."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import EPS, Array, Matrix, max_norm, noise
from bromwich.enclosure.knowledge import Knowledge
from bromwich.enclosure.probes import GROWTH_TIMES
from bromwich.engine.growth import Growth
from bromwich.engine.march import Run, march
from bromwich.engine.pace import GAMBLE
from bromwich.engine.verdict import excess
from bromwich.errors import AccuracyError, OutOfMemory, TooLong
from bromwich.linalg.pencil import Pencil
from bromwich.problem.goal import HUGE, Goal
from bromwich.problem.signals import Drive
from bromwich.routes.dense import Dense, repeat
from bromwich.routes.leg import Leg, Route, Unsuited
from bromwich.routes.reduced.route import Reduced
from bromwich.routes.series.plan import LEG_WORK
from bromwich.routes.series.route import Series
from bromwich.stats import Tally

AIM = 0.4  # of the tolerance, for approximation and for rounding each
ATTEMPTS = 3
SECOND_OPINION = 4.0  # times the work so far, or half a second, for another route after one fell short
FORESEEN = 1e3  # growth up to this factor tightens the first aim; beyond it, u probably grows as well
ROUGH = 1e-3  # the tolerance of runs that only look for sizes: the peak, or the growth of a random start
SCOUTED = np.r_[np.geomspace(1e-8, 0.1, 15), np.linspace(0.13, 0.97, 9)]  # fractions of the time that remains
SCOUTED_KNOTS = 24


@dataclass(frozen=True)
class Control:
    """One call's means."""

    known: Knowledge
    tally: Tally
    progress: bool

    def best(self, whole: Leg, goal: Goal, output: Matrix | None = None) -> Run:
        """The first run that meets the goal, or else the one that came nearest."""
        if output is not None:
            run = self.best(replace(whole, output=_watching(self.known.pencil, whole, output)), goal)
            return replace(run, values=run.values[:, :, : output.shape[0]])
        sizes, limit = self.known.pencil.sizes(whole.states), self.known.pencil.limits.work
        whole = replace(whole, rtol=AIM * goal.rtol, floors=AIM * goal.allowed(sizes), budget=limit)
        best, needed, short, finished = None, np.inf, None, set[str]()
        for routes, budget in self._choices(whole):
            if best is not None:  # rounding was in the way, and may well be on any route
                budget = min(budget, SECOND_OPINION * (self.tally.counts["work"] + FORESEEN * LEG_WORK))
            if routes[0].name in finished or (
                finished and isinstance(routes[0], Series) and routes[0].plan.imprecise
            ):
                continue
            try:
                run = self._along(routes, whole if budget == limit else replace(whole, budget=budget), goal)
            except Unsuited as unsuited:
                needed = min(needed, unsuited.work) if unsuited.work > limit else needed
                continue
            except OutOfMemory as error:
                short = short or error.with_traceback(None)
                continue
            if excess(run, goal) <= 1:
                return run
            finished.add(run.route)
            best = run if best is None or excess(run, goal) < excess(best, goal) else best
        if best is not None:
            return best
        raise short or _too_dear(needed, limit)

    def repeat(self, whole: Leg, goal: Goal) -> Run | None:
        """The short way for a step without a source whose matrix is kept, if its bound meets the goal."""
        step = repeat(self.known.pencil, whole.states, whole.end) if len(whole.times) == 1 else None
        if step is None or goal.relative_to != "peak" or not step[1] <= AIM * goal.rtol:
            return None
        peaks = np.maximum(max_norm(whole.states), max_norm(step[0]))[None]
        errors = step[1] * peaks
        return (
            Run(step[0][None], errors, errors, peaks, route=Dense.name, legs=1)
            if peaks.max() < HUGE
            else None
        )

    def _choices(self, whole: Leg) -> Iterator[tuple[list[Route], float]]:
        """Routes to march with, and their budget. The dearer forecasts are made only if they can matter."""
        known, pencil, limit = self.known, self.known.pencil, whole.budget
        sure: list[Route] = [] if pencil.operator or whole.order < 1 else [Dense(known, whole)]
        if sure and sure[0].work <= 2 * LEG_WORK:
            yield [sure.pop()], limit
        series = [Series(known, whole, self.tally)] if pencil.weights is not None and whole.order == 1 else []
        last_resort = [series.pop()] if series and series[0].plan.imprecise and not pencil.operator else []
        sure = sorted([*sure, *series], key=lambda route: route.work)
        if pencil.operator or (sure and sure[0].work <= min(Reduced.least_work(pencil, whole), limit)):
            yield [sure.pop(0)], limit
        if pencil.operator:
            return
        reduced, rival = (
            Reduced(known, whole, self.tally),
            sure[0].work if sure and sure[0].work <= limit else np.inf,
        )
        share = 1 if reduced.benign else GAMBLE
        if reduced.work < share * rival:
            yield [reduced, *series], limit if sure[:1] == series else min(share * rival, limit)
        yield from (([route], limit) for route in sure)
        if rival < np.inf:  # only it can refine its solves
            yield [reduced], limit
        yield from (([route], limit) for route in last_resort)

    def _along(self, routes: list[Route], whole: Leg, goal: Goal) -> Run:
        route, pencil = routes[0], self.known.pencil
        if route.certain and route.work > whole.budget:
            raise Unsuited(route.work)
        route.prepare(self.tally)
        growth = self._growth(routes, whole)
        foreseen = growth(whole.end) if route.stride < whole.end else growth.beyond(route.rate, whole.end)
        aim, scouted, best = 1 / min(float(foreseen), FORESEEN), None, None
        for attempt in range(ATTEMPTS):
            leg = whole if aim == 1 else replace(whole, rtol=aim * whole.rtol, floors=aim * whole.floors)
            run = march(routes, pencil, leg, growth, self.tally, self.progress)
            run.guard = "none" if route.enclosure is None else "bounds" if route.proved else "probes"
            humped = (
                whole.drive.waves or whole.transformed or route.enclosure is None or growth(whole.end) > 1
            )
            if (
                excess(run, goal) > 1
                and goal.rtol
                and humped
                and (attempt or (run.rounding > goal.allowed(run.peaks)).any())
            ):
                scouted = scouted or self._scout(routes, whole, run, goal, growth)
                rows = np.searchsorted(scouted[0], whole.times, side="right")
                run.peaks = np.maximum(run.peaks, np.vstack([0 * run.peaks[0], scouted[1]])[rows])
            if (missed := excess(run, goal)) <= 1:
                if route.enclosure is not None and not whole.drive.waves:
                    self.known.spent += route.work + 2 * LEG_WORK
                return run
            rounding = (run.rounding / goal.allowed(run.peaks)).max()
            stuck = route.enclosure is None or rounding > (1 if attempt else FORESEEN**2)
            best = run if best is None or missed < excess(best, goal) else best
            if stuck:
                break
            aim *= max(AIM / missed, 1 / FORESEEN**2, min(EPS / (aim * whole.rtol or 1), 1))
        assert best is not None
        return best

    def _growth(self, routes: list[Route], whole: Leg) -> Growth:
        enclosure, pencil = routes[0].enclosure, self.known.pencil
        if enclosure is None or enclosure.proved or (enclosure.bounded and whole.order == 1):
            return Growth(0.0 if enclosure is None else enclosure.rate, whole.order)
        survey = routes[0].survey if isinstance(routes[0], Reduced) and whole.order == 1 else None
        if (
            survey is not None
            and survey.amplification is not None
            and np.isfinite(survey.amplification).all()
        ):
            return Growth.measured(GROWTH_TIMES * enclosure.horizon, survey.amplification, whole.order)

        def measure() -> Growth:
            start = noise(pencil.n, 2)[None].astype(np.result_type(pencil.A.dtype, whole.states))
            times = GROWTH_TIMES * horizon
            leg = Leg(
                start,
                Drive(start[:0]),
                times,
                ROUGH,
                ROUGH * max_norm(start),
                None,
                whole.order,
                (),
                whole.budget,
            )
            try:
                run = march(routes, pencil, leg, Growth(), self.tally)
            except (TooLong, OutOfMemory):
                raise
            except AccuracyError:
                raise AccuracyError(
                    f"Before t = {horizon:.6g}, A makes some starts overflow double precision, and with them "
                    "any rounding error. Ask for a shorter t. If nothing should grow, check the sign of A."
                ) from None
            balanced = run.values[:, 0] if pencil.units is None else run.values[:, 0] / pencil.units
            return Growth.measured(times, max_norm(balanced) / max_norm(start), whole.order)

        horizon = enclosure.horizon if whole.order == 1 else whole.end
        return self.known.keep("growth", (horizon, whole.order), measure)

    def _scout(
        self, routes: list[Route], whole: Leg, run: Run, goal: Goal, growth: Growth
    ) -> tuple[Array, Array]:
        """Times between those asked, and the peak up to each: a pulse or a transient may have passed there."""
        knots = np.unique([0, *whole.drive.knots(), *(part.start for part in whole.transformed)])
        missed = whole.times[(run.errors > goal.allowed(run.peaks)).any(axis=1)]
        knots, missed = (
            x[np.linspace(0, len(x) - 1, SCOUTED_KNOTS).astype(int)]
            for x in (knots[knots < whole.end], missed)
        )
        origins = np.array([0, knots[knots < missed[0]][-1], knots[-1]])
        times = np.unique(
            np.r_[knots, missed, (origins[:, None] + np.outer(whole.end - origins, SCOUTED)).ravel()]
        )
        rtol = max(ROUGH / float(growth(whole.end)), whole.rtol)
        leg = replace(
            whole, times=times[times > 0], rtol=rtol, floors=whole.floors * rtol / whole.rtol, output=None
        )
        try:
            self.known.pencil.limits.check_memory(2 * len(times) * whole.states.nbytes, "", "")
            routes = [Dense(self.known, leg)] if isinstance(routes[0], Dense) else routes
            return leg.times, march(routes, self.known.pencil, leg, growth, self.tally).peaks
        except (Unsuited, OutOfMemory, TooLong):
            return whole.times, run.peaks


def _watching(pencil: Pencil, whole: Leg, output: Matrix) -> Matrix:
    """C in the pencil's units, and a row for each unknown that a source moves first, which shows the peak early."""
    vectors = [*whole.drive.vectors, *(part.vector for part in whole.transformed)]
    extra = sp.eye_array(pencil.n, format="csr")[sorted({int(np.abs(v).argmax()) for v in vectors})]
    both = (
        sp.csr_array(sp.vstack([output, extra]))
        if sp.issparse(output)
        else np.vstack([output, extra.toarray()])
    )
    return both if pencil.units is None else both @ sp.diags_array(pencil.units)


def _too_dear(needed: float, limit: float) -> AccuracyError:
    if needed == np.inf:
        return AccuracyError(
            "No route converges on this problem, however short its steps. If mass is singular, the system "
            "may have an index above 2: differentiate a constraint to lower it."
        )
    return AccuracyError(
        f"The cheapest route needs about {needed:.1e} operations, and max_work allows {limit:.1e}. "
        "Raise max_work, or ask for a shorter t."
    )
