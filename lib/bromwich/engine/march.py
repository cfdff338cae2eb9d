"""Cross the time axis in intervals, and carry the error of each forward with its possible growth."""

from __future__ import annotations

from dataclasses import replace
from math import log

import numpy as np

from bromwich.arrays import EPS, HUGE, Array, max_norm
from bromwich.enclosure.growth import Growth
from bromwich.engine.choice import Candidate
from bromwich.engine.context import Context
from bromwich.engine.run import Run
from bromwich.engine.step_control import StepController
from bromwich.errors import TooLong
from bromwich.linalg.parallel import watched
from bromwich.linalg.pencil import Pencil
from bromwich.problem.goal import overflow
from bromwich.routes.interval import Interval, Route, StepResult, row_sums


def march(context: Context, candidate: Candidate, whole: Interval, growth: Growth) -> Run:
    """One run from the starts to the last time. Raises `Unsuited` if it cannot finish within its budget."""
    controller = StepController(candidate, whole.end, context.pencil.limits.work, context.tally)
    record = _Record(context.pencil, whole, growth)
    bar = watched(None, "time", context.progress, total=whole.end)
    try:
        while record.now < whole.end:
            route, end, budget = controller.next(record.now)
            interval = record.next_interval(end, equal_lengths=candidate.route.certain)
            if not route.certain:
                interval = replace(interval, budget=budget, progress=context.progress)
            try:
                result = route.advance(interval, context.tally)
            except TooLong as error:
                if whole.order < 1:  # the equation has a memory, so it cannot start again
                    raise TooLong(
                        "With order below 1, one contour and one basis must reach all the way, and here "
                        f"they do not. {error} Ask for a shorter t."
                    ) from None
                controller.failed(record.now, end, error.step_size)
                continue
            record.add(route, interval, result, end)
            if bar is not None:
                bar.update(interval.end)
            if end < whole.end:
                controller.succeeded(end, result.easy)
    finally:
        if bar is not None:
            bar.close()
    return record.finished(candidate.route)


class _Record:
    """The march so far: the state at the time `now`, and the values and errors up to it.

    Errors are kept in three parts, along the first axis: approximation, rounding, and the rounding that
    every variant of the run would repeat.
    """

    def __init__(self, pencil: Pencil, whole: Interval, growth: Growth) -> None:
        self.pencil, self.whole, self.growth = pencil, whole, growth
        self.now, self.done = 0.0, 0  # `done` counts the times that have been passed
        self.states, self.peak = whole.states, pencil.start_sizes(whole.states)
        shape = len(whole.times), len(whole.states)
        self.errors, self.sizes, self.peaks = np.zeros((3, *shape)), np.zeros(shape), np.zeros(shape)
        self.values: list[Array] = []
        self.ends: list[float] = []  # of the intervals so far
        self.errors_at_ends: list[Array] = []  # and the errors that each of them made
        self.routes: set[Route] = set()
        self.run = Run(np.empty(0), self.sizes, self.sizes, self.peaks)  # it collects the counts

    def next_interval(self, end: float, equal_lengths: bool) -> Interval:
        """Each interval gets a share of the tolerance by its length.

        If the lengths vary, half of the tolerance is given out by the intervals' numbers instead, so that
        the short first ones get enough.
        """
        whole, now = self.whole, self.now
        if end - now == whole.end:
            return whole
        share = (end - now) / whole.end
        if not equal_lengths:
            share = max(share, 1 / (len(self.ends) + 2) ** 2) / 2
        times = whole.times[self.done : np.searchsorted(whole.times, end, side="right")]
        if not len(times) or times[-1] < end:
            times = np.append(times, end)
        return replace(
            whole,
            states=self.states,
            source=whole.source.between(now, end),
            times=times - now,
            rtol=share * whole.rtol,
            floors=share * np.maximum(whole.floors, whole.rtol * self.peak),
        )

    def add(self, route: Route, interval: Interval, result: StepResult, end: float) -> None:
        rows = slice(self.done, int(np.searchsorted(self.whole.times, end, side="right")))
        count = rows.stop - rows.start
        sizes = _sizes(self.pencil, result, interval, self.now)
        errors = own = _errors(route, self.pencil, interval, result, sizes, self.growth)
        if self.ends and count:
            factors = self.growth(interval.times[:, None] + self.now - self.ends)
            errors = own + np.einsum("te,epk->ptk", factors, self.errors_at_ends)
        peaks = np.maximum(np.maximum.accumulate(np.fmax(sizes - errors.sum(axis=0), 0)), self.peak)

        self.errors[:, rows], self.sizes[rows], self.peaks[rows] = (
            errors[:, :count],
            sizes[:count],
            peaks[:count],
        )
        self.values.append((result.states if interval.output is None else result.outputs)[:count])
        self.ends.append(end)
        self.errors_at_ends.append(own[:, -1])
        self.now, self.done, self.states, self.peak = end, rows.stop, result.states[-1], peaks[-1]

        self.routes.add(route)
        self.run.proved &= not result.inexact
        self.run.arcs += result.arcs
        self.run.nodes += result.nodes
        self.run.residues = max(self.run.residues, result.residues)

    def finished(self, main: Route) -> Run:
        run, (approximation, rounding, repeated) = self.run, self.errors
        run.values = self.values[0] if len(self.values) == 1 else np.concatenate(self.values)
        if self.whole.output is None and self.pencil.units is not None:
            run.values *= self.pencil.units
        run.rounding, run.repeated = rounding + repeated, repeated
        run.approximation, run.errors = approximation, approximation + run.rounding
        run.sizes, run.peaks, run.intervals = self.sizes, self.peaks, len(self.ends)
        run.route = " + ".join(sorted(route.name for route in self.routes))
        probed = main.enclosure is not None and main.enclosure.probed
        run.proved &= all(route.proved for route in self.routes) and not probed
        run.guard = "none" if main.enclosure is None else "bounds" if main.proved and not probed else "probes"
        return run


def _sizes(pencil: Pencil, result: StepResult, interval: Interval, now: float) -> Array:
    """Lower bounds on the size of the computed u, as far as the route has shown it."""
    sizes = result.reached
    if sizes is None:
        sizes = np.zeros(result.rounding.shape)
        sizes[result.kept] = pencil.sizes(result.states)
        if interval.output is not None:  # an output is at most the size of u times its row's absolute sum
            sizes = np.maximum(sizes, max_norm(result.outputs / row_sums(interval.output, pencil.units)))
    if not (finite := (sizes < HUGE).all(axis=1)).all():
        raise overflow(f"by t = {now + interval.times[np.argmin(finite)]:.6g}")
    return sizes


def _errors(
    route: Route, pencil: Pencil, interval: Interval, result: StepResult, sizes: Array, growth: Growth
) -> Array:
    """The three parts of the interval's own error, as they grow within it."""
    approximation, rounding, times = result.approximation, result.rounding, interval.times
    if route.enclosure is not None and (factor := float(growth(interval.end))) > 1:
        early = _early_size(pencil, interval, sizes, factor)
        approximation = approximation * (1 + (growth.beyond(route.rate, times)[:, None] - 1) * early)
        rounding = rounding * growth.amplification(times, early)
    rounding = rounding + result.grown
    if interval.source.components or interval.source.slack:
        # Times may have been moved to make the steps even, and the phase of an oscillation is rounded.
        frequency = max((abs(part.rate.imag) for part in interval.source.components), default=0)
        relative = interval.source.slack + EPS * frequency * times[:, None]
        rounding = rounding + relative * np.maximum.accumulate(sizes)
    return np.stack([approximation, rounding, result.repeated])


def _early_size(pencil: Pencil, interval: Interval, sizes: Array, growth: float) -> Array:
    """The early size of u over its size at each time, and at most one.

    The tolerance is relative to u. If u and its error grow by the same factor, the relative error is
    unchanged, so only the growth beyond that of u counts.
    """
    if interval.transformed:
        return np.ones(1)
    early, source = max_norm(interval.states), interval.source
    if source.components:
        masses = 1 if pencil.mass is None else np.abs(pencil.mass.diagonal())
        strengths = max_norm(np.where(source.vectors == 0, 0, source.vectors / masses))
        grid = source.grid(interval.times).times
        for part in source.components:
            levels = np.abs(np.r_[part.at(grid[:-1]), part.at(grid[1:], before=True)][:, 0]).max(axis=0)
            # A source adds up for about the time in which errors grow by the factor e.
            duration = 1 if part.impulsive else interval.end / max(log(growth), 1)
            early = early + levels @ strengths * duration
    return np.fmin(early / np.maximum.accumulate(sizes), 1)
