"""Keep the promise: run until the estimate is within the tolerance and confirmed, or raise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bromwich.arrays import Array, max_norm
from bromwich.engine.inversion import Request
from bromwich.engine.march import Style, march
from bromwich.engine.planner import Planner
from bromwich.engine.run import Run
from bromwich.engine.transforms import tabulate
from bromwich.errors import AccuracyError, InputError
from bromwich.problem.goal import HUGE, Goal, Limits, overflow
from bromwich.problem.system import System
from bromwich.stats import Tally

MARGIN = 8.0  # two runs can by chance differ by much less than either is wrong
RATIOS = (10.0, 2.0, 2.0)  # of the windows in each round


@dataclass(frozen=True)
class Answer:
    """The last of `runs` has the values; the others confirm it. `peaks` bound the peak from below."""

    runs: list[Run]
    errors: Array
    doubt: Array  # the part of the errors that comes from comparing runs
    peaks: Array

    def excess(self, goal: Goal) -> Array:
        return np.where(self.errors == 0, 0, self.errors / goal.allowed(self.peaks))


class Control:
    """Solves one system, at whatever times and tolerances are asked, reusing its earlier work."""

    def __init__(self, system: System, limits: Limits, executor: Any, progress: bool) -> None:
        self.system, self.limits, self.executor, self.progress = system, limits, executor, progress
        self.planner: Planner | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"executor": None, "planner": None}

    def guard(self) -> str:
        """How modes outside the bases were ruled out."""
        return "probes" if self.planner is not None and self.planner.probed else "bounds"

    def answer(self, times: Array, goal: Goal, tally: Tally, earlier: Answer | None = None) -> Answer:
        """The solution at sorted distinct `times`, from an `earlier` answer's windows if they suffice."""
        system = self.system
        goal = replace(goal, peak=float(max_norm(system.u0)))
        if goal.peak > 1e250:
            raise InputError(f"u0 has size {goal.peak:.0e}, at which sums overflow. Change its unit.")
        size = (8 if system.real else 16) * len(times) * system.n
        self.limits.check_memory(
            2 * size, f"The solution at {len(times)} times", "ask for fewer times at once"
        )
        if earlier is not None:
            answer = self._judge([run.at(times) for run in earlier.runs])
            if not any(run.waiting.any() for run in answer.runs) and (answer.excess(goal) <= 1).all():
                return answer
        try:
            return self._search(times, goal, tally)
        finally:
            if self.planner is not None:
                self.planner.count_surveys()

    def _search(self, times: Array, goal: Goal, tally: Tally) -> Answer:
        """Each further round aims lower, with narrower windows and a better bound on the peak."""
        aim, sizes, best = goal, list[tuple[float, float]](), None
        for attempt, ratio in enumerate(RATIOS):
            runs: list[Run] = []
            while True:
                runs.append(
                    self._run(times, aim, Style(3 * attempt + len(runs), ratio, self.progress), tally)
                )
                runs[-1].sizes += sizes
                answer = self._judge(runs)
                excess = answer.excess(goal).max(initial=0)
                clear = (30 * answer.doubt <= goal.allowed(answer.peaks)).all()
                if len(runs) == 3 or clear or (len(runs) == 2 and excess > 1):
                    break
            if excess <= 1:
                return answer
            stuck = best is not None and excess > best.excess(goal).max() / 3
            best = answer if best is None or excess < best.excess(goal).max() else best
            assert self.planner is not None
            if stuck and not self.planner.go_dense():
                break
            aim = aim.share(float(np.clip(0.1 / excess, 1e-6, 0.03)))
            if goal.rtol and not attempt:
                sizes = self._scout(times, goal, tally)
        assert best is not None
        raise _out_of_reach(times, best, goal)

    def _scout(self, times: Array, goal: Goal, tally: Tally) -> list[tuple[float, float]]:
        """Look for the peak between the times asked, where a fast transient may have been."""
        starts = np.r_[0, self.system.forcing.breaks()[-3:], [i.start for i in self.system.forcing.images]]
        spans = np.multiply.outer(
            times[-1] - starts, np.r_[np.geomspace(1e-8, 0.1, 15), np.linspace(0.13, 0.97, 9)]
        )
        between = np.unique((starts[:, None] + spans)[spans > 0])
        between = between[between < times[-1]]
        run = self._run(between, Goal(1e-3, 0.0, goal.peak), Style(0, 10.0), tally)
        return list(zip(between, max_norm(run.values) - 2 * run.errors, strict=True))

    def _run(self, times: Array, goal: Goal, style: Style, tally: Tally) -> Run:
        system = self.system
        run = Run(times, system.u0.astype(float if system.real else complex), self.limits.memory / 16)
        if not times.any():
            return run
        self.planner = planner = self.planner or Planner(system, times[-1], self.limits, self.executor, tally)
        planner.tally, splines = tally, []
        for image in system.forcing.images:
            if len(offsets := times[times > image.start] - image.start):
                precision = goal.precision(np.inf) if goal.rtol else 1e-13
                request = Request(offsets[0], offsets[-1], precision, system.real)
                with tally.timing("source"):
                    splines.append(tabulate(image, request, planner.bounds, self.limits, style.variant))
        forcing = replace(system.forcing, images=(), splines=tuple(splines))
        march(replace(system, forcing=forcing), planner, goal, style, run)
        if not (finite := max_norm(run.values) < HUGE).all():
            raise overflow(f"by t = {times[np.argmin(finite)]:.6g}")
        return run

    def _judge(self, runs: list[Run]) -> Answer:
        run = runs[-1]
        differences = [max_norm(run.values - other.values) for other in runs[:-1]]
        doubt = np.where(run.unsure, MARGIN * (np.max(differences, axis=0) if differences else np.inf), 0)
        errors = np.nan_to_num(run.errors + doubt, nan=np.inf, posinf=np.inf)
        peaks = np.maximum(max_norm(run.values) - errors, max_norm(self.system.u0))
        for time, size in run.sizes:
            if (row := np.searchsorted(run.times, time)) < len(peaks):
                peaks[row] = max(peaks[row], size)
        return Answer(runs, errors, doubt, np.maximum.accumulate(peaks))


def _out_of_reach(times: Array, best: Answer, goal: Goal) -> AccuracyError:
    missed = best.excess(goal) > 1
    worst, error = int(np.argmax(best.excess(goal))), 4 * float(best.errors[missed].max())
    relative = 4 * (best.errors / best.peaks)[missed].max()
    remedy = f"rtol={relative:.1e} or atol={error:.1e}" if relative < 0.1 else f"atol={error:.1e}"
    return AccuracyError(
        f"rtol={goal.rtol:g} with atol={goal.atol:g} is out of reach: rounding errors, "
        f"as amplified here, come to {best.errors[worst]:.1e} at t = {times[worst]:.6g}, where "
        f"{goal.allowed(best.peaks[worst]):.1e} is allowed. Ask for {remedy}, or for a shorter t.",
        error,
    )
