"""Cut an interval into tasks, one for each vector and window of time, and add up their solutions."""

from __future__ import annotations

from math import log

import numpy as np

from bromwich.arrays import TINY, Array
from bromwich.enclosure.boundary import boundary
from bromwich.enclosure.probes import OWN_GROWTH, OWN_REACH, SHIFT_RANGE, Survey
from bromwich.errors import TooLong
from bromwich.linalg.parallel import cores
from bromwich.method.automatic import windows
from bromwich.problem.signals import Input
from bromwich.routes import forecast
from bromwich.routes.interval import Interval, StepResult, Transformed, speed_up
from bromwich.routes.reduced.head_start import HeadStart
from bromwich.routes.reduced.parts import ALL_STARTS, split
from bromwich.routes.reduced.solve_task import TaskSolution, solve_task
from bromwich.routes.reduced.task import POLE_RANGE, POLE_TIME, Task, rounded
from bromwich.routes.workspace import Workspace
from bromwich.stats import Tally

BASIS_RATIO = 30.0  # of the last to the first time that one basis serves
EASY = 50  # a basis this small suggests a longer interval
OFF_AXIS = 2.5  # a higher pole sees more of the plane, which pays where modes may lie anywhere
LOWERED = 1e6  # the most by which a pole is lowered towards the spectrum
LOCAL_BATCH, REMOTE_BATCH = 2, 4  # each solution holds a basis, so only so many are made at a time (per core)


class Reduced:
    """See `Route`. It is `benign` if the spectrum is not tall, so that its forecast can be trusted."""

    name, certain = "shift-invert", False

    @staticmethod
    def applies(workspace: Workspace, whole: Interval) -> bool:
        return not workspace.pencil.operator

    def __init__(self, workspace: Workspace, whole: Interval, tally: Tally) -> None:
        self.workspace, self.pencil, self.whole = workspace, workspace.pencil, whole
        self.step_size = whole.end
        # A mode grows like exp(z^(1 / order) t), so a fractional order needs a closer look near zero.
        self.horizon = whole.end**whole.order * OWN_GROWTH ** (1 - whole.order)
        self.enclosure = workspace.spectrum.enclosure(self.horizon, tally)
        self.proved = self.enclosure.proved
        self.survey: Survey | None = None
        self._head_start: HeadStart | None = None

        region = self.enclosure.region
        height = self.pencil.radius if region is None else region.height
        width = self.pencil.radius if region is None else max(self.pencil.radius, -region.left)
        self.benign = height < max(OWN_REACH / self.horizon, width / SHIFT_RANGE)
        poles = 1 + max(log(height * self.horizon / OWN_REACH + TINY) / log(SHIFT_RANGE), 0)
        count = len(windows(whole.times, BASIS_RATIO))
        self.work = forecast.reduced(self.pencil, whole, count, poles, self.proved, bool(workspace.poles))

    def prepare(self, tally: Tally) -> None:
        self._examine_spectrum(tally, will_solve=True)

    def _examine_spectrum(self, tally: Tally, will_solve: bool) -> None:
        """Try to prove the enclosure by a factorisation, and probe the spectrum if that fails."""
        spectrum = self.workspace.spectrum
        self.enclosure = spectrum.enclosure(self.horizon, tally, factorise=True)
        self.proved = self.enclosure.proved
        if not self.proved:
            last_window = self.whole.times[windows(self.whole.times, BASIS_RATIO)[-1]]
            pole = self._poles(last_window)[0]
            self.workspace.remember_poles([pole])
            if will_solve and self.survey is None:
                self._head_start = self._plan_head_start()
            self.survey = spectrum.survey(self.enclosure, pole, tally, self._head_start)

    def _plan_head_start(self) -> HeadStart | None:
        """A lone basis would leave the other threads idle, so it starts beside the probes."""
        pencil, workers = self.pencil, self.workspace.workers
        if not (pencil.threaded and workers.shares_memory) or pencil.solvers.iterates():
            return None
        planned = self._tasks(self.whole)
        return HeadStart(planned[0][0]) if len(planned) == 1 else None

    @property
    def rate(self) -> float:
        return np.inf if self.survey is None else self.survey.rate

    def modes(self, tally: Tally) -> Array:
        """Points around all that may be an eigenvalue."""
        self._examine_spectrum(tally, will_solve=False)
        if self.survey is not None:
            return self.survey.points
        assert self.enclosure.region is not None
        return boundary(self.enclosure.region, self.whole.times[0], self.whole.end, real=False, signals=False)

    def advance(self, interval: Interval, tally: Tally) -> StepResult:
        result, planned = StepResult(interval), self._tasks(interval)
        result.easy = True
        size = LOCAL_BATCH if self.workspace.workers.executor is None else REMOTE_BATCH * cores()
        for first in range(0, len(planned), size):
            self._add_batch(planned[first : first + size], interval, result, tally)
        return result

    def _add_batch(
        self, batch: list[tuple[Task, int, slice]], interval: Interval, result: StepResult, tally: Tally
    ) -> None:
        tasks = [task for task, _, _ in batch]
        if self._head_start and len(tasks) == 1:
            outcomes = [solve_task(self.pencil, tasks[0], self._head_start)]
        elif interval.transformed:  # the caller's functions stay in the caller's thread
            outcomes = [solve_task(self.pencil, task) for task in tasks]
        else:
            outcomes = self.workspace.workers.map(solve_task, tasks, threads=self.pencil.threaded)
        for _, own in outcomes:
            tally.add(own)
        for (solution, _), (_, first, starts) in zip(outcomes, batch, strict=True):
            if isinstance(solution, TooLong):
                raise solution
            if solution is not None:
                _add(result, solution, first, starts)
                if not interval.variant:
                    self.workspace.remember_poles(solution.poles)

    def _poles(self, times: Array, variant: int = 0) -> tuple[float, ...]:
        """The main pole for these times, followed by others that are factorised already.

        The main pole is about POLE_TIME / t to the right of the fastest growth. One that is factorised
        already takes its place if it is near. A variant uses none of those, since it needs other rounding.
        """
        order, last = self.whole.order, times[-1]
        typical = np.sqrt(last) * np.sqrt(max(times[0], last / BASIS_RATIO))
        rate = max(self.enclosure.rate, 0) if self.proved else self.survey.rate if self.survey else 0
        offset = (POLE_TIME * (1 if self.proved else OFF_AXIS) / typical) ** order
        if self.enclosure.region is None:  # with index 2, solves lose digits in proportion to the pole
            offset = min(offset, max(POLE_TIME * self.pencil.radius, offset / LOWERED))
        if variant:
            return (rate + rounded(offset, variant),)
        kept = sorted(z for z in self.workspace.poles if z > rate + min(last**-order, offset))
        wanted = rate + offset
        near = [z for z in kept if 1 / POLE_RANGE < z / wanted < POLE_RANGE]
        return min(near, key=lambda z: abs(log(z / wanted)), default=rate + rounded(offset)), *kept

    def _tasks(self, interval: Interval) -> list[tuple[Task, int, slice]]:
        """Each task, the number of its first time, and the starts that it belongs to.

        All are planned at once, so that no pole depends on which thread was first.
        """
        # The terms of M u0 cancel where M is nearly singular, and no later residual sees what that loses.
        mass = self.pencil.accurate()[1] if self.pencil.weights is None else self.pencil.mass
        parts = split(interval, interval.states if mass is None else (mass @ interval.states.T).T)
        summands = 1 + sum(part.starts == ALL_STARTS for part in parts)  # of each start's solution
        is_local = self.workspace.workers.executor is None
        progress = interval.progress and is_local and self.pencil.solvers.expects_iteration()
        planned = []
        for part in parts:
            skipped = int(np.searchsorted(interval.times, part.begin, side="right"))
            times, signal = interval.times[skipped:] - part.origin, part.signal
            # A signal with many knots excites the fast modes again and again, so windows would not help.
            one_knot = isinstance(signal, Transformed) or len(signal.knots()) == 1
            for rows in windows(times, BASIS_RATIO if one_knot else np.inf):
                task = Task(
                    vector=part.vector,
                    signal=signal,
                    couplings=part.couplings,
                    rates=part.rates,
                    times=times[rows] * (1 + one_knot * speed_up(interval.variant)),
                    order=interval.order,
                    real=interval.real and (isinstance(signal, Input) or signal.real),
                    rtol=interval.rtol / (summands * part.share),
                    floor=float(interval.floors[part.starts].min()) / summands,
                    budget=interval.budget,
                    poles=self._poles(times[rows], interval.variant),
                    enclosure=self.enclosure,
                    survey=self.survey,
                    variant=interval.variant,
                    progress=progress,
                )
                planned.append((task, skipped + rows.start, part.starts))
        return planned


def _add(result: StepResult, solution: TaskSolution, first: int, starts: slice) -> None:
    rows, values, rounding = slice(first, first + len(solution.change)), solution.values, solution.rounding
    result.add(values.y, solution.vectors[:, None], first, starts)
    result.approximation[rows, starts] += solution.approximation[:, None]
    result.rounding[rows, starts] += rounding.growing[:, None]
    result.grown[rows, starts] += (rounding.grown + solution.change)[:, None]
    result.repeated[rows, starts] += rounding.repeated[:, None]
    if solution.solve_errors is not None:
        result.approximation[rows, starts] += solution.solve_errors[:, None]
        result.inexact = True
    result.arcs += values.arcs
    result.nodes += values.nodes
    result.residues = max(result.residues, values.residues)
    result.easy &= len(solution.vectors) <= EASY
