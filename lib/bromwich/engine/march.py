"""March from the start to the last time, restarting at each break of the source and where a step is too long.

After a restart the source is again a sum of exponentials, so no delay ever reaches a contour.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bromwich.arrays import max_norm
from bromwich.engine.goal import Goal, overflow
from bromwich.engine.planner import Planner
from bromwich.engine.run import Leg, Run, group
from bromwich.engine.window import Job
from bromwich.errors import AccuracyError
from bromwich.parallel import watched
from bromwich.system import System

HUGE = 1e290


@dataclass(frozen=True)
class Style:
    """How a run differs from others: its poles, and the ratio of last to first time in its windows."""

    variant: int
    ratio: float
    progress: bool = False


class Pace:
    """The step length: cut after a failure, raised while bases stay small."""

    def __init__(self) -> None:
        self.step, self.failed, self.calm = np.inf, np.inf, 0

    def fail(self, length: float) -> None:
        self.step, self.failed, self.calm = length / 3, length, 0

    def succeed(self, strain: float) -> None:
        self.calm += 1
        if strain < 0.6 and (1.5 * self.step < 0.8 * self.failed or self.calm > 4):
            self.step *= 1.5 if strain > 0.3 else 2


def march(system: System, planner: Planner, goal: Goal, style: Style, run: Run) -> None:
    """Add the response to u0 and to all sources but Transforms to `run`."""
    times, horizon, units, limits = run.times, run.times[-1], planner.pencil.units, planner.pencil.limits
    breaks = system.forcing.breaks()
    stops = np.r_[breaks[(breaks > 0) & (breaks < horizon)], horizon]
    # Where errors cannot grow, those of the steps add up. Otherwise only a second run shows their sum.
    growth = np.exp(max(planner.bounds.growth, 0) * horizon) if units.min() == 1 else np.inf
    tame = growth < 3
    now, u, carried, unsure, pace, waiting = 0.0, system.u0, 0.0, False, Pace(), times > 0
    work = planner.tally.counts["work"]
    run.legs.append((0.0, []))
    bar = watched(None, "time", style.progress, total=horizon)
    while now < horizon:
        piece = int(np.searchsorted(stops, now, side="right"))
        expansion = {rate: rows / units for rate, rows in system.forcing.expansion(now).items()}
        span = min(stops[piece] - now, pace.step)
        job = Job(u / units, expansion, span, span, 0.0, goal, system.real, planner.bounds)
        span = planner.longest_step(job, horizon)
        end = stops[piece] if now + 1.02 * span >= stops[piece] else now + span
        if end - now < 1e-13 * horizon and end < stops[piece]:
            limits.check_work(np.inf, f"no step from t = {now:.6g} is short enough for one contour")
            raise AccuracyError(f"No step from t = {now:.6g} is short enough for one contour.")
        rows = np.flatnonzero(waiting & (times <= end))
        instants = np.unique(np.r_[times[rows], end])
        groups = [instants[indices] for indices in group(instants - now, style.ratio)]
        jobs = []
        for some in groups:
            remaining = horizon - end if some[-1] == end else 0.0
            # The steps' shares of the tolerance sum to at most a quarter.
            share = ((end - now) / horizon + (end == stops[piece]) / len(stops)) / 8 if remaining else 0.6
            share *= 1 if not (remaining or now) else 0.5 if tame else 0.02
            times_ = {"first": some[0] - now, "last": some[-1] - now, "remaining": remaining}
            jobs.append(
                planner.assign(replace(job, goal=goal.share(share), **times_), horizon, style.variant)
            )
        windows = planner.run(jobs)
        for some, window in zip(groups, windows, strict=True):
            if window is not None:
                served = rows[(some[0] <= times[rows]) & (times[rows] <= some[-1])]
                run.record(
                    Leg(window, now, some[0], some[-1], carried * (growth if tame else 1), unsure), served
                )
                waiting[served] = False
        if None in windows:
            if not planner.go_dense():
                pace.fail(jobs[windows.index(None)].last)
        elif window is not None:
            run.steps += 1
            if end == horizon:
                break
            (u,), (error,) = window.evaluate(np.array([end - now]))
            if not max_norm(u) < HUGE:
                raise overflow(f"before t = {end:.6g}")
            if bar is not None:
                bar.update(end - now)
            now, carried, unsure = end, carried + error, unsure or window.unsure or not tame
            run.sizes.append((now, float(max_norm(u)) - carried))
            goal = replace(goal, peak=max(goal.peak, run.sizes[-1][1]))
            pace.succeed(window.strain)
        spent, done = planner.tally.counts["work"] - work, max(now / horizon, piece / len(stops), 1e-12)
        if spent > limits.work / 20 and run.steps > 2 or spent > limits.work:
            cause = f"{run.steps} steps reached t = {now:.3g} of {horizon:.3g}"
            limits.check_work(spent / done * (1 if tame else 2), cause)
    if bar is not None:
        bar.close()
