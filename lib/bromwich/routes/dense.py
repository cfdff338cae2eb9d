"""Step matrices in the whole space, for small systems and for steps that are taken many times.

Taylor's remainder is below rounding, so rounding is the whole error. It is bounded by norms where that
is enough, and otherwise measured, by repeating the run with the last digits of A and M disturbed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import log2

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import EPS, Array, Matrix, max_norm, noise
from bromwich.enclosure.enclose import Enclosure
from bromwich.enclosure.spectral_cache import SpectralCache
from bromwich.linalg.fill import DENSE_SPEED
from bromwich.linalg.pencil import CACHE_SHARE, Pencil
from bromwich.linalg.steps import DEGREE, Steps, gaps
from bromwich.routes.interval import Interval, StepResult, Unsuited
from bromwich.routes.stepping import bordered_size, make_steps, simulate
from bromwich.stats import Tally

TAYLOR_PRODUCTS = 7  # five for the polynomial, and two to reach a norm at which it converges
LEVEL_WORK, ROW_WORK = 1e4, 4  # operations: the overhead of a squaring, and moving one number of a state
THIN = 8  # a product with fewer rows than this is bound by memory, and costs as much
WORST_MASS = 1e8  # a mass matrix with a larger condition number is left to the routes that do not invert it
LOST = 1e-3  # of a phase, in radians, beyond which errors no longer add up linearly
STEP_ROUNDINGS = 10  # roundings that any step suffers
DISTURBANCE, REPEATS, TWO_RUN_MARGIN = (
    3 * EPS,
    2,
    3.0,
)  # of the measurement: two runs can both land close by chance


@dataclass(frozen=True)
class _Flow:
    steps: Steps
    inverse: Array | None  # of M
    amplification: float  # of a relative change in the entries, by the norms of M^-1 and of the steps


class Dense:
    """See `Route`."""

    name, certain, proved, rate = "dense", True, True, np.inf
    enclosure: Enclosure | None = None

    def __init__(self, known: SpectralCache, whole: Interval) -> None:
        self.known, self.pencil, self.step_size = known, known.pencil, whole.end
        self.grid = whole.source.grid(whole.times)
        (lengths, usual), size = gaps(self.grid), bordered_size(self.pencil.n, whole.source)
        levels = log2(1 + max(self.pencil.radius, 1 / usual) * whole.end)
        flops = 2 * size**2 / DENSE_SPEED * (1 if whole.real else 4)
        self.set_up = (TAYLOR_PRODUCTS + levels) * (size * flops + LEVEL_WORK)
        self.label = usual, whole.end
        uneven = len(lengths) > 1 and (np.rint(lengths / usual) * usual != lengths).any()
        products = 1 + (DEGREE + levels / 2) * uneven
        rows = len(lengths) * (2 * len(whole.states) + 1) + THIN * log2(2 * len(lengths))
        self.work = products * rows * (flops + ROW_WORK * size)
        if whole.source.components:
            self.work += self.set_up
        elif (self.label, 0) not in self.pencil.kept("steps"):
            # Like renting until the rent would have bought it: the total is within twice the best.
            self.work += max(self.set_up - known.spent, 0)
        self.bytes = (TAYLOR_PRODUCTS + levels) * size**2 * whole.states.itemsize
        if self.bytes > CACHE_SHARE * self.pencil.limits.memory:
            self.work = np.inf

    def prepare(self, tally: Tally) -> None:
        pass

    def advance(self, interval: Interval, tally: Tally) -> StepResult:
        with tally.timing("steps"):
            result, flow = StepResult(interval), self._flow(interval, 0, tally)
            wanted = np.searchsorted(self.grid, interval.times) - 1
            sizes, balanced, done = [], [max_norm(interval.states)[None]], 0
            for states in self._run(flow, interval):
                first, last = np.searchsorted(wanted, [done, done + len(states)])
                result.put(
                    states if last - first == len(states) else states[wanted[first:last] - done], first
                )
                balanced.append(max_norm(states))
                sizes.append(balanced[-1] if self.pencil.units is None else self.pencil.sizes(states))
                done += len(states)
            result.reached = np.maximum.accumulate(np.concatenate(sizes))[wanted]
            scale = EPS * np.maximum.accumulate(np.concatenate(balanced))[wanted + 1]
            result.rounding = (
                flow.amplification * (STEP_ROUNDINGS + flow.steps.norm * interval.times[:, None]) * scale
            )
            if not (result.rounding <= interval.allowed(result.reached)).all():
                result.rounding = np.fmin(result.rounding, self._measure(flow, interval, tally)[wanted])
                result.rounding += (
                    STEP_ROUNDINGS * EPS * np.maximum(result.reached, self.pencil.sizes(interval.states))
                )
        return result

    def _measure(self, flow: _Flow, interval: Interval, tally: Tally) -> Array:
        runs = [
            self._run(flow, interval),
            *(self._run(self._flow(interval, j + 1, tally), interval) for j in range(REPEATS)),
        ]
        gaps = [
            self.pencil.sizes(np.array(others) - own).max(axis=0) for own, *others in zip(*runs, strict=True)
        ]
        if EPS * flow.steps.norm * interval.end > LOST:
            # Rounding may have damped a fast oscillation away in every run alike.
            modes = np.linalg.eigvals(flow.steps.generator)
            if (
                (EPS * np.abs(modes.imag) * interval.end > LOST)
                & (modes.real > -np.sqrt(EPS) * np.abs(modes))
            ).any():
                return np.full((len(self.grid), len(interval.states)), np.inf)
        return TWO_RUN_MARGIN * np.maximum.accumulate(np.concatenate(gaps))

    def _run(self, flow: _Flow, interval: Interval) -> Iterator[Array]:
        for states in simulate(
            flow.steps, self._loads(flow.inverse, interval), interval.source, interval.states, self.grid
        ):
            yield states.real if interval.real else states

    def _loads(self, inverse: Array | None, interval: Interval) -> Array:
        return interval.source.vectors if inverse is None else interval.source.vectors @ inverse.T

    def _flow(self, interval: Interval, variant: int, tally: Tally) -> _Flow:
        def make() -> _Flow:
            generator, inverse, condition = _disturbed(self.pencil.A, variant), None, 1.0
            if self.pencil.mass is not None:
                inverse, condition = _invert(_disturbed(self.pencil.mass, -variant))
                generator = inverse @ generator
            steps = make_steps(
                generator, self._loads(inverse, interval), interval.source, self.grid, 2.0**variant
            )
            if variant:
                steps.disturb((-1) ** variant * DISTURBANCE)
            tally.count(work=self.set_up)
            self.known.spent = 0.0
            return _Flow(steps, inverse, condition * max(steps.growth(), 1) ** 2)

        if interval.source.components:
            return make()
        return self.pencil.cached(("steps", (self.label, variant)), make, lambda _: self.bytes)


def repeat(pencil: Pencil, states: Array, t: float) -> tuple[Array, float] | None:
    """One product with a step matrix for just this t, if one is kept, and a bound on its relative error."""
    flow = pencil.peek(("steps", ((t, t), 0)))
    if flow is None or pencil.units is not None:
        return None
    return states + states @ flow.steps.changes[-1], EPS * flow.amplification * (
        STEP_ROUNDINGS + flow.steps.norm * t
    )


def _disturbed(matrix: Matrix, variant: int) -> Array:
    matrix = matrix.toarray() if sp.issparse(matrix) else matrix
    if not variant:
        return matrix
    return matrix + matrix * (DISTURBANCE * noise(matrix.size, REPEATS + variant).reshape(matrix.shape))


def _invert(mass: Array) -> tuple[Array, float]:
    """The inverse, and Skeel's condition number, which no scaling of the equations changes."""
    try:
        rows = max_norm(mass)
        inverse = np.linalg.inv(mass / rows[:, None]) / rows
        if (condition := float((np.abs(inverse) @ np.abs(mass).sum(axis=1)).max())) <= WORST_MASS:
            return inverse, condition
    except np.linalg.LinAlgError:
        pass
    raise Unsuited
