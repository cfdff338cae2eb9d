"""March from the start to the last time, restarting at each break of the source and where a step is too long.

After a restart the source is again a sum of exponentials, so no delay ever reaches a contour.
"""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from bromwich.arrays import EPS, Array, max_norm, noise
from bromwich.engine.planner import Planner
from bromwich.engine.run import Leg, Run
from bromwich.engine.window import Job
from bromwich.errors import AccuracyError
from bromwich.linalg.parallel import watched
from bromwich.problem.goal import HUGE, Goal, overflow
from bromwich.problem.system import System


@dataclass(frozen=True)
class Style:
    """Runs of different `variant` err independently. `ratio` bounds a window's last time over its first."""

    variant: int
    ratio: float
    progress: bool = False


class Pace:
    """The step length: cut after a failure, raised while bases stay small.

    A solution that has become smooth may allow long steps by another route than the one in use, so the
    length that failed is also tried again, ever more rarely.
    """

    def __init__(self) -> None:
        self.step, self.failed, self.calm, self.patience = np.inf, np.inf, 0, 16

    def fail(self, length: float) -> None:
        self.step, self.failed, self.calm = length / 3, length, 0

    def succeed(self, strain: float) -> None:
        self.calm += 1
        if strain < 0.6 and (1.5 * self.step < 0.8 * self.failed or self.calm > 4):
            self.step *= 1.5 if strain > 0.3 else 2
        elif self.calm > self.patience:
            self.step, self.calm, self.patience = 3 * self.step, 0, 2 * self.patience


def group(times: Array, origin: float, ratio: float) -> list[tuple[float, float]]:
    """The first and last times of windows that cover sorted `times`, which all lie after `origin`."""
    windows, stop = [], len(times)
    while stop:
        start = int(np.searchsorted(times - origin, (times[stop - 1] - origin) / (1.001 * ratio)))
        windows.append((times[start], times[stop - 1]))
        stop = start
    return windows[::-1]


def march(system: System, planner: Planner, goal: Goal, style: Style, run: Run) -> None:
    """Fill `run` with the solution of a system whose Transforms have been tabulated."""
    walk = _March(system, planner, goal, style, run)
    with ExitStack() as stack:
        bar = stack.enter_context(watched(None, "time", True, total=walk.horizon)) if style.progress else None
        while walk.now < walk.horizon:
            before = walk.now
            walk.attempt_step()
            walk.check_work()
            if bar is not None:
                bar.update(walk.now - before)


class _March:
    def __init__(self, system: System, planner: Planner, goal: Goal, style: Style, run: Run) -> None:
        self.system, self.planner, self.goal, self.style, self.run = system, planner, goal, style, run
        self.horizon, breaks = run.times[-1], system.forcing.breaks()
        self.stops = np.r_[breaks[(breaks > 0) & (breaks < self.horizon)], self.horizon]
        # Where errors cannot grow, those of the steps add up. Otherwise only a second run shows their sum.
        self.growth = np.exp(max(planner.bounds.growth, 0) * self.horizon)
        self.tame = self.growth < 3 and planner.pencil.units.min() == 1
        self.now, self.u, self.carried, self.unsure = 0.0, system.u0, 0.0, bool(system.forcing.splines)
        self.pace, self.work = Pace(), planner.tally.counts["work"]
        self.history: list[tuple[float, float]] = []  # the work spent, and the fraction done

    def attempt_step(self) -> None:
        """Serve the times within one step, and move to its end if every window converged."""
        now, run, planner = self.now, self.run, self.planner
        job, end = self._next_step()
        spans = group(np.union1d(run.times[run.waiting & (run.times <= end)], end), now, self.style.ratio)
        jobs = [self._job(job, first, last, end) for first, last in spans]
        windows = planner.run(jobs)
        carried = self.carried * (self.growth if self.tame else 1)
        for (first, last), window in zip(spans, windows, strict=True):
            if window is not None:
                run.record(Leg(window, now, first, last, carried, self.unsure))
        if window is None or None in windows:
            if not planner.go_dense():
                self.pace.fail(jobs[windows.index(None)].last)
            return
        self.now, run.steps = end, run.steps + 1
        if end < self.horizon:
            (self.u,), (error,) = window.evaluate(np.array([end - now]))
            if not max_norm(self.u) < HUGE:
                raise overflow(f"before t = {end:.6g}")
            self.carried += error
            self.unsure |= window.unsure or not self.tame
            run.sizes.append((end, float(max_norm(self.u)) - self.carried))
            self.goal = replace(self.goal, peak=max(self.goal.peak, run.sizes[-1][1]))
            self.pace.succeed(window.strain)

    def _next_step(self) -> tuple[Job, float]:
        """The job that goes as far as the source's formula and the pace allow, and where it should end."""
        now, units, variant = self.now, self.planner.pencil.units, self.style.variant
        stop = self.stops[np.searchsorted(self.stops, now, side="right")]
        state = self.u / units * (1 + EPS * noise(len(units), variant) if variant else 1)
        span = min(stop - now, self.pace.step)
        expansion = {rate: rows / units for rate, rows in self.system.forcing.expansion(now, span).items()}
        job = Job(state, expansion, span, span, span, 0.0, self.goal, self.system.real, self.planner.bounds)
        span = self.planner.longest_step(job, self.horizon)
        if now + 1.02 * span >= stop:
            return job, stop
        if span < 1e-13 * self.horizon:
            raise AccuracyError(
                f"From t = {now:.6g} on, no contour serves even 1e-13 of the time asked for: the solution "
                "oscillates or grows too fast to follow. Ask for a shorter t, or check the units of A."
            )
        return job, now + span * 0.93 ** (variant % 3)

    def _job(self, job: Job, first: float, last: float, end: float) -> Job:
        """A window's job, with its share of the tolerance. The shares of all steps sum to a quarter."""
        now, remaining = self.now, self.horizon - end if last == end else 0.0
        share = ((end - now) / self.horizon + (end in self.stops) / len(self.stops)) / 8 if remaining else 0.6
        if remaining or now:
            share *= 0.5 if self.tame and not self.unsure else 0.02
        goal = self.goal.share(share * 0.6 ** (self.style.variant % 3))
        job = replace(job, first=first - now, last=last - now, remaining=remaining, goal=goal)
        return self.planner.assign(job, self.horizon, self.style.variant)

    def check_work(self) -> None:
        """Once a twentieth of the limit is spent, refuse if even the better pace would exceed it.

        The mean pace counts the first attempts, which search for the step length. The recent one stalls
        wherever a piece of the source needs several attempts.
        """
        limits, spent = self.planner.pencil.limits, self.planner.tally.counts["work"] - self.work
        done = max(self.now / self.horizon, np.mean(self.stops <= self.now))
        self.history.append((spent, done))
        if self.now < self.horizon and spent > limits.work / (20 if self.run.steps > 8 else 1):
            spent_before, done_before = self.history[(len(self.history) - 1) * 3 // 4]
            recent = (spent - spent_before) / max(done - done_before, 1e-12)
            to_come = min(recent, spent / max(done, 1e-12)) * (1 - done)
            cause = f"{self.run.steps} steps reached t = {self.now:.3g} of {self.horizon:.3g}"
            limits.check_work((spent + to_come) * (2 if self.unsure else 1), cause)
