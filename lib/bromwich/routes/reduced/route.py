"""Cut an interval into tasks, one for each vector and range of times, and add up their answers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from math import log

import numpy as np

from bromwich.arrays import EPS, TINY, Array, all_real, max_norm
from bromwich.enclosure.boundary import boundary
from bromwich.enclosure.probes import OWN_GROWTH, OWN_REACH, SHIFT_RANGE, Survey
from bromwich.enclosure.spectral_cache import SpectralCache
from bromwich.errors import TooLong
from bromwich.linalg.fill import DENSE_SPEED
from bromwich.linalg.parallel import cores
from bromwich.linalg.pencil import THREADED, Pencil
from bromwich.method.automatic import windows
from bromwich.problem.signals import ExpPolynomial, Input, impulse_at_zero
from bromwich.routes.interval import Interval, StepResult, Transformed
from bromwich.routes.reduced.basis import SOLVE_WORK, STEP_WORK
from bromwich.routes.reduced.projection import MODEL_WORK
from bromwich.routes.reduced.solve_task import GAIN, TaskSolution, solve_task
from bromwich.routes.reduced.task import POLE_RANGE, POLE_TIME, Task, rounded
from bromwich.stats import Tally

BASIS_RATIO = 30.0  # of the last to the first time that one basis serves
SLOW = 5.0  # an exponential with |rate| t up to this joins the start's basis
EASY = 50  # a basis this small suggests a longer interval
OFF_AXIS = 2.5  # a higher pole sees more of the plane, which pays where modes may lie anywhere
LOWERED = 1e6  # the most by which a pole is lowered towards the spectrum
CHECKS = 3  # solutions of the small problem in a typical task


@dataclass(frozen=True)
class _Part:
    """A vector and its signal, which begins at `start`, for these starts of the interval."""

    vector: Array
    signal: Input | Transformed
    start: float
    starts: slice
    share: float = 1.0  # of the largest part's size, by which its relative tolerance is wider


class Reduced:
    """See `Route`."""

    name, certain = "shift-invert", False

    def __init__(self, known: SpectralCache, whole: Interval, tally: Tally) -> None:
        self.known, self.pencil, self.step_size = known, known.pencil, whole.end
        # A mode grows like exp(z^(1 / order) t), so a fractional order needs a closer look near zero.
        self.horizon = whole.end**whole.order * OWN_GROWTH ** (1 - whole.order)
        self.whole, self.enclosure = whole, known.enclosure(self.horizon, tally)
        self.survey: Survey | None = None
        self.proved, region = self.enclosure.proved, self.enclosure.region
        height = self.pencil.radius if region is None else region.height
        self.benign = height < max(OWN_REACH / self.horizon, self.pencil.radius / SHIFT_RANGE)
        self.work = self._forecast(
            1 + max(log(height * self.horizon / OWN_REACH + TINY) / log(SHIFT_RANGE), 0)
        )

    def _forecast(self, poles: float) -> float:
        pencil, whole, fill = self.pencil, self.whole, self.pencil.fill()
        vectors = len(whole.states) + len(whole.source.vectors)
        bases = len(windows(whole.times, BASIS_RATIO)) * vectors + 2 * (not self.proved)
        steps = poles * log(pencil.n / max(whole.rtol, np.sqrt(EPS))) / GAIN
        step = (SOLVE_WORK * fill.entries + pencil.n * steps / 2) * (1 if whole.real else 2) + STEP_WORK
        factorising = 0 if self.known.poles else poles * fill.work * (1 if pencil.real else 2)
        width = pencil.n if whole.output is None else whole.output.shape[0]
        summing = 2 * len(whole.times) * vectors * steps * width / DENSE_SPEED
        return factorising + bases * (steps * step + CHECKS * MODEL_WORK) + summing

    @staticmethod
    def least_work(pencil: Pencil, whole: Interval) -> float:
        """A forecast from below that needs no look at the graph."""
        steps = log(1 / np.sqrt(EPS)) / GAIN
        return len(whole.states) * (CHECKS * MODEL_WORK + steps * SOLVE_WORK * pencil.product_work)

    def prepare(self, tally: Tally) -> None:
        self.enclosure = self.known.enclosure(self.horizon, tally, factorise=True)
        self.proved = self.enclosure.proved
        if not self.proved:
            last = self.whole.times[windows(self.whole.times, BASIS_RATIO)[-1]]
            self.survey = self.known.survey(self.enclosure, self._poles(last)[0], tally)

    @property
    def rate(self) -> float:
        return np.inf if self.survey is None else self.survey.rate

    def modes(self, tally: Tally) -> Array:
        """Points around all that may be an eigenvalue."""
        self.prepare(tally)
        if self.survey is not None:
            return self.survey.points
        assert self.enclosure.region is not None
        return boundary(self.enclosure.region, self.whole.times[0], self.whole.end, False, False)

    def advance(self, interval: Interval, tally: Tally) -> StepResult:
        result, tasks = StepResult(interval), self._tasks(interval)
        result.easy = True
        # Each answer holds a basis, so only a few are made before they are added up.
        while batch := list(islice(tasks, 2 if self.known.workers.executor is None else 4 * cores())):
            work = [task for task, _, _ in batch]
            if interval.transformed:  # the caller's functions stay in the caller's thread
                results = [solve_task(self.pencil, task) for task in work]
            else:
                results = self.known.workers.map(solve_task, work, threads=self.pencil.n > THREADED)
            for _, own in results:
                tally.add(own)
            for (solution, _), (_, first, starts) in zip(results, batch, strict=True):
                if isinstance(solution, TooLong):
                    raise solution
                if solution is not None:
                    self.known.used(solution.poles)
                    _add(result, solution, first, starts)
            del results, solution
        return result

    def _poles(self, times: Array) -> tuple[float, ...]:
        """The main pole for these times, which is one already factorised if that will do, and the others."""
        order, last = self.whole.order, times[-1]
        typical = np.sqrt(last) * np.sqrt(max(times[0], last / BASIS_RATIO))
        rate = max(self.enclosure.rate, 0) if self.proved else self.survey.rate if self.survey else 0
        wanted = (POLE_TIME * (1 if self.proved else OFF_AXIS) / typical) ** order
        if self.enclosure.region is None:  # with index 2, solves lose digits in proportion to the pole
            wanted = min(wanted, max(POLE_TIME * self.pencil.radius, wanted / LOWERED))
        kept = sorted(z for z in self.known.poles if z > rate + min(last**-order, wanted))
        near = [z for z in kept if 1 / POLE_RANGE < z / (rate + wanted) < POLE_RANGE]
        return min(near, key=lambda z: abs(log(z / (rate + wanted))), default=rate + rounded(wanted)), *kept

    def _tasks(self, interval: Interval) -> Iterator[tuple[Task, int, slice]]:
        """Each task, the number of its first time, and the starts that it belongs to."""
        # The terms of M u0 cancel where M is nearly singular, and no later residual sees what that loses.
        mass = self.pencil.accurate()[1] if self.pencil.weights is None else self.pencil.mass
        slow, parts = _parts(interval, interval.states if mass is None else (mass @ interval.states.T).T)
        count, planned = 1 + sum(part.starts == slice(None) for part in parts), []
        for part in parts:
            skipped, signal = int(np.searchsorted(interval.times, part.start, side="right")), part.signal
            times, is_start = interval.times[skipped:] - part.start, part.starts != slice(None)
            real = interval.real and (isinstance(signal, Input) or signal.real)
            couplings, rates = slow if is_start else (slow[0][:0], slow[1][:0])
            rtol, floor = (
                interval.rtol / (count * part.share),
                float(interval.floors[part.starts].min()) / count,
            )
            one_break = isinstance(signal, Transformed) or len(signal.knots()) == 1
            for rows in windows(times, BASIS_RATIO if one_break else np.inf):
                data = part.vector, signal, couplings, rates, times[rows], interval.order, real
                means = interval.budget, self._poles(times[rows]), self.enclosure, self.survey
                planned.append((Task(*data, rtol, floor, *means), skipped + rows.start, part.starts))
        return iter(planned)  # planned at once, so that no pole depends on which thread was first


def _add(result: StepResult, solution: TaskSolution, first: int, starts: slice) -> None:
    rows, values = slice(first, first + len(solution.change)), solution.values
    result.add(values.y, solution.vectors[:, None], first, starts)
    result.approximation[rows, starts] += solution.approximation[:, None]
    result.rounding[rows, starts] += solution.rounding.solves[:, None]
    result.measured[rows, starts] += (solution.rounding.measured + solution.change)[:, None]
    result.arcs += values.arcs
    result.nodes += values.nodes
    result.residues = max(result.residues, values.residues)
    result.easy &= len(solution.vectors) <= EASY


def _is_slow(component: ExpPolynomial, interval: Interval) -> bool:
    """Whether it is one exponential for the whole interval, and can join the start's basis."""
    plain = not (component.impulsive or component.degree or component.knots.any())
    return (
        plain
        and abs(component.rate) * interval.end <= SLOW
        and (not interval.real or all_real(component.rate))
    )


def _parts(interval: Interval, loads: Array) -> tuple[tuple[Array, Array], list[_Part]]:
    """The couplings and rates that join the start's basis, and the parts. `loads` are the rows M u0."""
    source, n = interval.source, loads.shape[1]
    slow = [component for component in source.components if len(loads) == 1 and _is_slow(component, interval)]
    couplings = np.array([component.coefficients[0, 0] @ source.vectors for component in slow]).reshape(-1, n)
    start: Input | Transformed = impulse_at_zero()
    if interval.order < 1:
        start = Transformed(np.empty(0), _Power(interval.order - 1), np.zeros(1), 0.0, True)
    parts = [_Part(load, start, 0.0, slice(j, j + 1)) for j, load in enumerate(loads) if load.any() or slow]
    parts += [_Part(x.vector, x, x.start, slice(None)) for x in interval.transformed]
    rest = [component for component in source.components if not any(component is other for other in slow)]
    signals = [source.keeping(rest, slice(j, j + 1)) for j in range(len(source.vectors))]
    signals = [signal for signal in signals if signal.components]
    sizes = [
        max_norm(x.vectors[0]) * max(np.abs(w.coefficients[:, 0]).max() for w in x.components)
        for x in signals
    ]
    for signal, size in zip(signals, sizes, strict=True):
        begin = min(
            component.knots[component.coefficients.any(axis=(1, 2))][0] for component in signal.components
        )
        vector, signal = (
            signal.vectors[0],
            replace(signal.between(begin, interval.end), vectors=np.ones((1, 1))),
        )
        if len(signal.components) == 1 and signal.components[0].impulsive and len(signal.knots()) == 1:
            vector, signal = vector * signal.components[0].coefficients.item(), impulse_at_zero()
        share = size / max(sizes) if size and len(rest) == 1 else 1.0
        parts.append(
            _Part(
                vector.real if interval.real else vector,
                signal,
                begin,
                slice(None),
                max(share, np.sqrt(interval.rtol)),
            )
        )
    return (
        couplings.real if interval.real else couplings,
        np.array([component.rate for component in slow]),
    ), parts


@dataclass(frozen=True)
class _Power:
    exponent: float

    def __call__(self, z: Array) -> Array:
        return z**self.exponent
