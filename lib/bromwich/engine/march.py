"""Cross the time axis in intervals, and carry the error of each forward with its possible growth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import log

import numpy as np

from bromwich.arrays import EPS, HUGE, TINY, Array, max_norm
from bromwich.enclosure.growth import Growth
from bromwich.engine.step_control import StepController
from bromwich.errors import TooLong
from bromwich.linalg.parallel import watched
from bromwich.linalg.pencil import Pencil
from bromwich.method.truncation import Arc
from bromwich.problem.goal import overflow
from bromwich.routes.interval import Interval, Route, StepResult
from bromwich.stats import Tally


@dataclass
class Run:
    """An answer. `values` has axes (time, start, entry), in the caller's units, and the rest (time, start).

    `peaks` are sizes that u has certainly reached, and `rounding` is the part of `errors` that no
    tighter aim would lower. `entry_errors` has the shape of `values`, if each entry has its own.
    """

    values: Array
    errors: Array
    rounding: Array
    peaks: Array
    entry_errors: Array | None = None
    route: str = "none"
    guard: str = "none"
    proved: bool = True
    arcs: list[Arc] = field(default_factory=list)
    nodes: int = 0
    intervals: int = 0
    residues: int = 0


def march(
    routes: Sequence[Route],
    pencil: Pencil,
    whole: Interval,
    growth: Growth,
    tally: Tally,
    progress: bool = False,
) -> Run:
    """Raises `Unsuited` if they cannot finish within the interval's budget."""
    times, k = whole.times, len(whole.states)
    run, parts, names = Run(np.empty(0), *np.zeros((3, len(times), k))), list[Array](), set[str]()
    states = whole.states
    peak = pencil.sizes(whole.states)
    controller = StepController(routes, whole, pencil.limits.work, tally)
    now, done, ends, made = 0.0, 0, list[float](), list[Array]()
    bar = watched(None, "time", progress, total=whole.end)
    try:
        while now < whole.end:
            route, end, budget = controller.next(now)
            last = int(np.searchsorted(times, end, side="right"))
            interval = whole
            if end - now < whole.end:
                interval = _interval(
                    whole, states, now, end, times[done:last], peak, run.intervals, routes[0].certain
                )
            try:
                result = route.advance(interval if route.certain else replace(interval, budget=budget), tally)
            except TooLong as error:
                if whole.order < 1:  # the equation has a memory, so it cannot start again
                    raise
                controller.failed(now, end, error.step_size)
                continue
            sizes = _sizes(pencil, result, interval, now)
            total = local = _errors(route, pencil, interval, result, sizes, growth)
            if made and last > done:
                total = local + np.einsum("te,epk->ptk", growth(interval.times[:, None] + now - ends), made)
            errors, count = total[0] + total[1], last - done
            peaks = np.maximum(np.maximum.accumulate(np.fmax(sizes - errors, 0)), peak)
            run.errors[done:last] = errors[:count]
            run.rounding[done:last] = total[1, :count]
            run.peaks[done:last] = peaks[:count]
            parts.append((result.states if whole.output is None else result.outputs)[:count])
            states, peak, now, done = result.states[-1], peaks[-1], end, last
            ends.append(end)
            made.append(local[:, -1])
            names.add(route.name)
            run.proved &= route.proved
            run.arcs += result.arcs
            run.nodes = run.nodes + result.nodes
            run.intervals = run.intervals + 1
            run.residues = max(run.residues, result.residues)
            if bar is not None:
                bar.update(interval.end)
            if now < whole.end:
                controller.succeeded(now, interval.end, result.easy)
    finally:
        if bar is not None:
            bar.close()
    run.route = " + ".join(sorted(names))
    run.values = parts[0] if len(parts) == 1 else np.concatenate(parts)
    if whole.output is None and pencil.units is not None:
        run.values *= pencil.units
    return run


def _interval(
    whole: Interval, states: Array, now: float, end: float, times: Array, peak: Array, number: int, even: bool
) -> Interval:
    """Each interval gets a share of the tolerance by its length. Short first ones may get more."""
    share = (end - now) / whole.end
    share = share if even else max(share, 1 / (number + 2) ** 2) / 2
    times = times if len(times) and times[-1] == end else np.append(times, end)
    floors = share * np.maximum(whole.floors, whole.rtol * peak)
    source = whole.source.between(now, end)
    return replace(
        whole, states=states, source=source, times=times - now, rtol=share * whole.rtol, floors=floors
    )


def _sizes(pencil: Pencil, result: StepResult, interval: Interval, now: float) -> Array:
    """Lower bounds on the size of u, as far as the route has shown it."""
    sizes = np.zeros(result.rounding.shape) + result.reached
    if not isinstance(result.reached, np.ndarray):
        sizes[result.kept] = pencil.sizes(result.states)
        if interval.output is not None:  # an output is at most the size of u times its row's absolute sum
            sums = abs(interval.output) @ (np.ones(pencil.n) if pencil.units is None else 1 / pencil.units)
            sizes = np.maximum(sizes, max_norm(result.outputs / (sums + TINY)))
    if not (finite := (sizes < HUGE).all(axis=1)).all():
        raise overflow(f"by t = {now + interval.times[np.argmin(finite)]:.6g}")
    return sizes


def _errors(
    route: Route, pencil: Pencil, interval: Interval, result: StepResult, sizes: Array, growth: Growth
) -> Array:
    """The interval's own errors of approximation and of rounding, as they grow within it."""
    approximation, rounding, measured = result.approximation, result.rounding, result.measured
    if route.enclosure is not None and (factor := float(growth(interval.end))) > 1:
        unshared = _unshared(pencil, interval, sizes, factor)
        approximation = approximation * (
            1 + (growth.beyond(route.rate, interval.times)[:, None] - 1) * unshared
        )
        rounding = rounding * growth.amplification(interval.times, unshared)
    for (
        component
    ) in interval.source.components:  # the times of many samples are rounded by much of their spacing
        measured = measured + EPS * np.searchsorted(component.knots, interval.times)[
            :, None
        ] * np.maximum.accumulate(sizes)
    return np.stack([approximation, rounding + measured])


def _unshared(pencil: Pencil, interval: Interval, sizes: Array, growth: float) -> Array:
    """The early size of u over its later one. Growth that u shares with its errors is no loss."""
    early, masses = max_norm(interval.states), 1 if pencil.mass is None else np.abs(pencil.mass.diagonal())
    for (
        component
    ) in interval.source.components:  # a source fills in for about the time in which errors grow by e
        grid = interval.source.grid(interval.times)
        levels = np.abs(np.r_[component.at(grid[:-1]), component.at(grid[1:], before=True)][:, 0]).max(axis=0)
        push = levels @ max_norm(np.where(interval.source.vectors == 0, 0, interval.source.vectors / masses))
        early = early + push * (1 if component.impulsive else interval.end / max(log(growth), 1))
    return np.fmin(early / np.maximum.accumulate(sizes), 1) if not interval.transformed else np.ones(1)
