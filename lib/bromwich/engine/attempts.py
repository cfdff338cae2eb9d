"""Keep the promise relative to the peak: try the routes, and tighten the aim until it is met."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import EPS, HUGE, Array, Matrix, max_norm
from bromwich.enclosure.spectral_cache import SpectralCache
from bromwich.engine.choice import choices
from bromwich.engine.estimates import growth_of_errors, peaks_between
from bromwich.engine.march import Run, march
from bromwich.engine.verdict import excess
from bromwich.errors import AccuracyError, OutOfMemory
from bromwich.linalg.pencil import Pencil
from bromwich.problem.goal import Goal
from bromwich.routes.dense import Dense, repeat
from bromwich.routes.interval import Interval, Route, Unsuited
from bromwich.routes.series.plan import INTERVAL_WORK
from bromwich.stats import Tally

AIM = 0.4  # of the tolerance, for approximation and for rounding each
ATTEMPTS = 3
FORESEEN = 1e3  # growth up to this factor tightens the first aim; beyond it, u probably grows as well
HOPELESS = 1e6  # rounding this far above the tolerance is not worth another attempt
# Once rounding has been in the way, it may well be on any route. Another gets a few times the work so far.
SECOND_OPINION, LEAST_WORK = 4.0, 4e8


@dataclass(frozen=True)
class Control:
    """One call's means."""

    known: SpectralCache
    tally: Tally
    progress: bool

    def best(self, whole: Interval, goal: Goal, output: Matrix | None = None) -> Run:
        """The first run that meets the goal, or else the one that came nearest."""
        pencil, limit = self.known.pencil, self.known.pencil.limits.work
        if output is not None:
            run = self.best(replace(whole, output=_watching(pencil, whole, output)), goal)
            return replace(run, values=run.values[:, :, : output.shape[0]])
        floors = AIM * goal.allowed(pencil.sizes(whole.states))
        whole = replace(whole, rtol=AIM * goal.rtol, floors=floors, budget=limit)
        runs, needed, short = list[Run](), np.inf, None
        earlier = self.tally.counts["work"]  # on other parts of the call, which earns this one no budget
        for routes, budget in choices(self.known, whole, self.tally):
            if any(run.route == routes[0].name for run in runs):
                continue
            if runs:
                budget = min(budget, SECOND_OPINION * (self.tally.counts["work"] - earlier + LEAST_WORK))
            try:
                run = self._along(routes, replace(whole, budget=budget), goal)
            except Unsuited as unsuited:
                needed = min(needed, unsuited.work) if unsuited.work > limit else needed
            except OutOfMemory as error:
                short = short or error.with_traceback(None)
            else:
                if excess(run, goal) <= 1:
                    return run
                runs = sorted([*runs, run], key=lambda run: excess(run, goal))
        if runs:
            return runs[0]
        raise short or _too_dear(needed, limit)

    def repeat(self, whole: Interval, goal: Goal) -> Run | None:
        """The short way for a step without a source whose matrix is kept, if its bound meets the goal."""
        step = repeat(self.known.pencil, whole.states, whole.end) if len(whole.times) == 1 else None
        if step is None or goal.relative_to != "peak" or not step[1] <= AIM * goal.rtol:
            return None
        peaks = np.maximum(max_norm(whole.states), max_norm(step[0]))[None]
        run = Run(step[0][None], step[1] * peaks, step[1] * peaks, peaks, route=Dense.name, intervals=1)
        return run if peaks.max() < HUGE else None

    def _along(self, routes: list[Route], whole: Interval, goal: Goal) -> Run:
        route, known = routes[0], self.known
        if route.certain and route.work > whole.budget:
            raise Unsuited(route.work)
        route.prepare(self.tally)
        growth = growth_of_errors(known, routes, whole, self.tally)
        foreseen = growth(whole.end) if route.step_size < whole.end else growth.beyond(route.rate, whole.end)
        may_rise = (
            whole.source.components or whole.transformed or not route.enclosure or growth(whole.end) > 1
        )
        aim, runs = 1 / min(float(foreseen), FORESEEN), list[Run]()
        peaks: Array | float | None = None
        while len(runs) < ATTEMPTS:
            interval = replace(whole, rtol=aim * whole.rtol, floors=aim * whole.floors)
            runs.append(run := march(routes, known.pencil, interval, growth, self.tally, self.progress))
            run.guard = "none" if route.enclosure is None else "bounds" if route.proved else "probes"
            blocked = (run.errors if len(runs) > 1 else run.rounding) > goal.allowed(run.peaks)
            if goal.rtol and may_rise and peaks is None and blocked.any():
                missed = whole.times[blocked.any(axis=1)]
                peaks = peaks_between(known, routes, whole, missed, growth, self.tally)
            run.peaks = run.peaks if peaks is None else np.maximum(run.peaks, peaks)
            if (shortfall := excess(run, goal)) <= 1:
                known.spent += (
                    route.work + 2 * INTERVAL_WORK if route.enclosure and not whole.source.components else 0
                )
                return run
            rounding = (run.rounding / goal.allowed(run.peaks)).max()
            if route.enclosure is None or not rounding <= (1 if len(runs) > 1 else HOPELESS):
                break
            # A route lowers its rounding only when it sees the need, and it does not see the growth.
            shortfall *= float(growth(whole.end)) if rounding > 1 else 1
            aim *= max(AIM / shortfall, 1 / HOPELESS, min(EPS / (aim * whole.rtol or 1), 1))
        return min(runs, key=lambda run: excess(run, goal))


def _watching(pencil: Pencil, whole: Interval, output: Matrix) -> Matrix:
    """C in the pencil's units, with a row for each unknown that a source moves first, to show the peak."""
    vectors = [*whole.source.vectors, *(part.vector for part in whole.transformed)]
    extra = sp.eye_array(pencil.n, format="csr")[sorted({int(np.abs(v).argmax()) for v in vectors})]
    if sp.issparse(output):
        output = sp.csr_array(sp.vstack([output, extra]))
    else:
        output = np.vstack([output, extra.toarray()])
    return output if pencil.units is None else output @ sp.diags_array(pencil.units)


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
