"""Cross the time axis in legs. An error made in one is carried forward with the growth that is possible."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from math import log

import numpy as np

from bromwich.arrays import Array, max_norm
from bromwich.engine.growth import Growth
from bromwich.errors import TooLong
from bromwich.linalg.parallel import watched
from bromwich.linalg.pencil import Pencil
from bromwich.method.truncation import Arc
from bromwich.problem.goal import HUGE, TINY, overflow
from bromwich.routes.leg import Leg, Passage, Route, Unsuited
from bromwich.stats import Tally

SHORTER, LONGER = 4.0, 2.0  # a leg after a failure, and after an easy success
FURTHEST = 1e4  # the most by which a route's advice shortens the first leg
STRETCH = 1.01  # a last leg may be this much longer than planned, so that none is a sliver
TRIAL = 0.05  # of its budget, after which a route of uncertain cost must show that it can finish


@dataclass
class Run:
    """An answer. `values` has axes (time, start, entry), in the caller's units, and the rest (time, start).

    `peaks` are sizes that u has certainly reached, and `rounding` is the part of `errors` that no
    tighter aim would lower.
    """

    values: Array
    errors: Array
    rounding: Array
    peaks: Array
    route: str = "none"
    guard: str = "none"
    proved: bool = True
    arcs: list[Arc] = field(default_factory=list)
    nodes: int = 0
    legs: int = 0
    residues: int = 0


def march(route: Route, pencil: Pencil, whole: Leg, growth: Growth, tally: Tally, progress: bool = False) -> Run:
    """Raises `Unsuited` if the route cannot finish within the budget."""
    times, k = whole.times, len(whole.states)
    run, parts = Run(np.empty(0), *np.zeros((3, len(times), k)), route.name, proved=route.proved), list[Array]()
    states, peak, pace = whole.states, pencil.sizes(whole.states), _Pace(route, whole.end, whole.budget, tally)
    now, done, ends, made = 0.0, 0, list[float](), list[Array]()
    bar = watched(None, "time", progress, total=whole.end)
    try:
        while now < whole.end:
            end = whole.end if now + STRETCH * pace.stride >= whole.end else now + pace.stride
            last = int(np.searchsorted(times, end, side="right"))
            leg = whole if end - now == whole.end else _leg(whole, states, now, end, times[done:last], peak, run.legs, route.certain)
            try:
                passage = route.advance(leg, tally)
            except TooLong as error:
                if whole.order < 1:  # the equation has a memory, so it cannot start again
                    raise
                pace.failed(now, end, error.stride)
                continue
            sizes = _sizes(pencil, passage, leg, now)
            local = np.stack([passage.approximation, passage.rounding])
            if route.enclosure is not None:
                local[int(route.proved) :] *= _amplification(pencil, leg, sizes, growth)
            local[1] += passage.measured
            total = local
            if made and last > done:
                total = local + np.einsum("te,epk->ptk", growth(leg.times[:, None] + now - ends), np.array(made))
            errors, count = total[0] + total[1], last - done
            peaks = np.maximum(np.maximum.accumulate(np.fmax(sizes - errors, 0)), peak)
            run.errors[done:last], run.rounding[done:last], run.peaks[done:last] = errors[:count], total[1, :count], peaks[:count]
            parts.append((passage.states if whole.output is None else passage.outputs)[:count])
            states, peak, now, done = passage.states[-1], peaks[-1], end, last
            ends.append(end)
            made.append(local[:, -1])
            run.arcs += passage.arcs
            run.nodes, run.legs, run.residues = run.nodes + passage.nodes, run.legs + 1, max(run.residues, passage.residues)
            if bar is not None:
                bar.update(leg.end)
            if now < whole.end:
                pace.succeeded(now, passage.easy)
    finally:
        if bar is not None:
            bar.close()
    run.values = parts[0] if len(parts) == 1 else np.concatenate(parts)
    if whole.output is None and pencil.units is not None:
        run.values *= pencil.units
    return run


def _leg(whole: Leg, states: Array, now: float, end: float, times: Array, peak: Array, number: int, even: bool) -> Leg:
    """Each leg gets a share of the tolerance by its length. If legs vary, short first ones get more."""
    share = (end - now) / whole.end
    share = share if even else max(share, 1 / (number + 2) ** 2) / 2
    times = times if len(times) and times[-1] == end else np.append(times, end)
    floors = share * np.maximum(whole.floors, whole.rtol * peak)
    drive = whole.drive.between(now, end)
    return replace(whole, states=states, drive=drive, times=times - now, rtol=share * whole.rtol, floors=floors)


def _sizes(pencil: Pencil, passage: Passage, leg: Leg, now: float) -> Array:
    """Lower bounds on the size of u, as far as the route has shown it."""
    sizes = np.zeros(passage.rounding.shape) + passage.reached
    if not isinstance(passage.reached, np.ndarray):
        sizes[passage.kept] = pencil.sizes(passage.states)
        if leg.output is not None:  # an output is at most the size of u times its row's absolute sum
            sums = abs(leg.output) @ (np.ones(pencil.n) if pencil.units is None else 1 / pencil.units)
            sizes = np.maximum(sizes, max_norm(passage.outputs / (sums + TINY)))
    if not (finite := (sizes < HUGE).all(axis=1)).all():
        raise overflow(f"by t = {now + leg.times[np.argmin(finite)]:.6g}")
    return sizes


def _amplification(pencil: Pencil, leg: Leg, sizes: Array, growth: Growth) -> Array | float:
    """Errors are relative to u, so they gain only the growth that u, from its early size, did not share."""
    factors = growth(leg.times)[:, None]
    if factors[-1] <= 1:
        return 1.0
    early = max_norm(leg.states)
    if leg.transformed or (leg.drive.waves and pencil.weights is None and pencil.mass.diagonal().min() <= 0):
        return factors
    for wave in leg.drive.waves:  # a source fills in for about the time in which errors grow by e
        pushes = np.abs(wave.coefficients).max(axis=(0, 1)) @ max_norm(leg.drive.vectors / (1 if pencil.mass is None else pencil.mass.diagonal()))
        early = early + pushes * (1 if wave.impulsive else leg.end / max(log(factors[-1, 0]), 1))
    return 1 + (factors - 1) * np.fmin(early / np.maximum.accumulate(sizes), 1)


class _Pace:
    """The length of the next leg, and whether the route will get to the end at all."""

    def __init__(self, route: Route, end: float, budget: float, tally: Tally) -> None:
        self.route, self.stride, self.end, self.budget, self.tally = route, route.stride, end, budget, tally
        self.started = tally.counts["work"]
        self.history: list[tuple[float, float]] = []  # work and time
        self.patience = self.waiting = 0  # easy legs that must pass before a longer one is tried again

    def failed(self, now: float, end: float, advice: float) -> None:
        self.stride = self.route.stride if self.route.certain else (end - now) / (LONGER if self.history else SHORTER)
        if not self.history:  # a point at infinity gives no advice worth taking
            self.stride = min(self.stride, max(advice, self.stride / FURTHEST))
        self.waiting = self.patience = 2 * self.patience + 1 if self.history else 0
        if now + self.stride == now or not self.stride > self.end / HUGE:
            raise Unsuited
        self._check(now)

    def succeeded(self, now: float, easy: bool) -> None:
        self.history.append((self.tally.counts["work"] - self.started, now))
        self.waiting -= 1
        if not self.route.certain and self.waiting < 0 and (easy or self.waiting < -SHORTER):
            self.stride, self.waiting = LONGER * self.stride, 0
        self._check(now)

    def _check(self, now: float) -> None:
        """Legs often lengthen as a solution smooths, so the forecast carries that trend on."""
        spent = self.tally.counts["work"] - self.started
        needed = self.route.work if self.route.certain else spent
        if not self.route.certain and spent > TRIAL * self.budget and len(self.history) > SHORTER:
            (first, _), (half, then) = self.history[0], self.history[len(self.history) // 2 - 1]
            power = max(log(now / then) / log((spent - first) / max(half - first, spent / HUGE) + TINY), 1)
            needed = spent + (spent - first) * ((self.end / now) ** (1 / power) - 1)
        if needed > self.budget:
            raise Unsuited(needed)
