"""Cross the time axis in legs. An error made in one is carried forward with the growth that is possible."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import log

import numpy as np

from bromwich.arrays import EPS, Array, max_norm
from bromwich.engine.growth import Growth
from bromwich.engine.pace import Pace
from bromwich.errors import TooLong
from bromwich.linalg.parallel import watched
from bromwich.linalg.pencil import Pencil
from bromwich.method.truncation import Arc
from bromwich.problem.goal import HUGE, TINY, overflow
from bromwich.routes.leg import Leg, Passage, Route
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
    legs: int = 0
    residues: int = 0


def march(
    routes: Sequence[Route], pencil: Pencil, whole: Leg, growth: Growth, tally: Tally, progress: bool = False
) -> Run:
    """See `Pace` for the routes. Raises `Unsuited` if they cannot finish within the leg's budget."""
    times, k = whole.times, len(whole.states)
    run, parts, names = Run(np.empty(0), *np.zeros((3, len(times), k))), list[Array](), set[str]()
    states = whole.states
    peak = pencil.sizes(whole.states)
    pace = Pace(routes, whole, pencil.limits.work, tally)
    now, done, ends, made = 0.0, 0, list[float](), list[Array]()
    bar = watched(None, "time", progress, total=whole.end)
    try:
        while now < whole.end:
            route, end, budget = pace.next(now)
            last = int(np.searchsorted(times, end, side="right"))
            leg = whole
            if end - now < whole.end:
                leg = _leg(whole, states, now, end, times[done:last], peak, run.legs, routes[0].certain)
            try:
                passage = route.advance(leg if route.certain else replace(leg, budget=budget), tally)
            except TooLong as error:
                if whole.order < 1:  # the equation has a memory, so it cannot start again
                    raise
                pace.failed(now, end, error.stride)
                continue
            sizes = _sizes(pencil, passage, leg, now)
            total = local = _errors(route, pencil, leg, passage, sizes, growth)
            if made and last > done:
                total = local + np.einsum("te,epk->ptk", growth(leg.times[:, None] + now - ends), made)
            errors, count = total[0] + total[1], last - done
            peaks = np.maximum(np.maximum.accumulate(np.fmax(sizes - errors, 0)), peak)
            run.errors[done:last] = errors[:count]
            run.rounding[done:last] = total[1, :count]
            run.peaks[done:last] = peaks[:count]
            parts.append((passage.states if whole.output is None else passage.outputs)[:count])
            states, peak, now, done = passage.states[-1], peaks[-1], end, last
            ends.append(end)
            made.append(local[:, -1])
            names.add(route.name)
            run.proved &= route.proved
            run.arcs += passage.arcs
            run.nodes = run.nodes + passage.nodes
            run.legs = run.legs + 1
            run.residues = max(run.residues, passage.residues)
            if bar is not None:
                bar.update(leg.end)
            if now < whole.end:
                pace.succeeded(now, leg.end, passage.easy)
    finally:
        if bar is not None:
            bar.close()
    run.route = " + ".join(sorted(names))
    run.values = parts[0] if len(parts) == 1 else np.concatenate(parts)
    if whole.output is None and pencil.units is not None:
        run.values *= pencil.units
    return run


def _leg(
    whole: Leg, states: Array, now: float, end: float, times: Array, peak: Array, number: int, even: bool
) -> Leg:
    """Each leg gets a share of the tolerance by its length. If legs vary, short first ones get more."""
    share = (end - now) / whole.end
    share = share if even else max(share, 1 / (number + 2) ** 2) / 2
    times = times if len(times) and times[-1] == end else np.append(times, end)
    floors = share * np.maximum(whole.floors, whole.rtol * peak)
    drive = whole.drive.between(now, end)
    return replace(
        whole, states=states, drive=drive, times=times - now, rtol=share * whole.rtol, floors=floors
    )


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


def _errors(route: Route, pencil: Pencil, leg: Leg, passage: Passage, sizes: Array, growth: Growth) -> Array:
    """The leg's own errors of approximation and of rounding, as they grow within it."""
    approximation, rounding, measured = passage.approximation, passage.rounding, passage.measured
    if route.enclosure is not None and (factor := float(growth(leg.end))) > 1:
        unshared = _unshared(pencil, leg, sizes, factor)
        approximation = approximation * (1 + (growth.beyond(route.rate, leg.times)[:, None] - 1) * unshared)
        rounding = rounding * growth.amplification(leg.times, unshared)
    for wave in leg.drive.waves:  # the times of many samples are rounded by much of their spacing
        measured = measured + EPS * np.searchsorted(wave.knots, leg.times)[:, None] * np.maximum.accumulate(
            sizes
        )
    return np.stack([approximation, rounding + measured])


def _unshared(pencil: Pencil, leg: Leg, sizes: Array, growth: float) -> Array:
    """The early size of u over its later one. Growth that u shares with its errors is no loss."""
    early, masses = max_norm(leg.states), 1 if pencil.mass is None else np.abs(pencil.mass.diagonal())
    for wave in leg.drive.waves:  # a source fills in for about the time in which errors grow by e
        grid = leg.drive.grid(leg.times)
        levels = np.abs(np.r_[wave.at(grid[:-1]), wave.at(grid[1:], before=True)][:, 0]).max(axis=0)
        push = levels @ max_norm(np.where(leg.drive.vectors == 0, 0, leg.drive.vectors / masses))
        early = early + push * (1 if wave.impulsive else leg.end / max(log(growth), 1))
    return np.fmin(early / np.maximum.accumulate(sizes), 1) if not leg.transformed else np.ones(1)
