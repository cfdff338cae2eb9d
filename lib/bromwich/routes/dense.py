"""Step matrices in the whole space, for small systems and for steps that are taken many times.

Taylor's remainder is below rounding, so rounding is the whole error. The route bounds it by

    eps condition(M) max|exp(h G)|^2 (10 + |G| t) max|u|,

where max|u| includes what an impulse or a source has caused between the times of the grid. Where that bound
is too large, the engine measures the rounding by running the route again.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import log2
from typing import NamedTuple

import numpy as np

from bromwich.arrays import EPS, Array, max_norm
from bromwich.enclosure.enclose import Enclosure
from bromwich.linalg.pencil import CACHE_SHARE
from bromwich.linalg.steps import MOVED, Steps
from bromwich.problem.signals import Grid, Input
from bromwich.routes import forecast
from bromwich.routes.explicit import ExplicitForm, can_be_explicit
from bromwich.routes.interval import LOST_PHASE, Interval, StepResult
from bromwich.routes.stepping import bordered_size, largest_responses, make_steps, simulate
from bromwich.routes.workspace import Workspace
from bromwich.stats import Tally

STEP_ROUNDINGS = 10  # roundings that any step suffers


class StepKey(NamedTuple):
    """What the step matrices of a system without a source depend on."""

    usual: float
    longest: float
    variant: int


@dataclass
class StepMatrices:
    """The explicit form of the system, and its exponentials."""

    form: ExplicitForm
    steps: Steps
    _amplification: float | None = None

    def amplification_so_far(self) -> float:
        """The factor by which a relative change in the entries may grow, by the matrices made so far."""
        return float(self.form.condition * np.maximum(self.steps.growth(), 1) ** 2)

    @property
    def amplification(self) -> float:
        """The same for all steps up to the longest."""
        if self._amplification is None:
            self.steps.change(self.steps.levels - 1)
            self._amplification = self.amplification_so_far()
        return self._amplification


class Dense:
    """See `Route`."""

    name, certain, proved, rate = "dense", True, True, np.inf
    enclosure: Enclosure | None = None

    @staticmethod
    def applies(workspace: Workspace, whole: Interval) -> bool:
        return whole.order == 1 and workspace.pencil.may_be_dense and can_be_explicit(workspace.pencil)

    def __init__(self, workspace: Workspace, whole: Interval) -> None:
        self.workspace, self.pencil, self.step_size = workspace, workspace.pencil, whole.end
        self.times, self.grid = whole.times, whole.source.grid(whole.times)
        pencil, grid = self.pencil, self.grid
        size = bordered_size(pencil.dynamic, whole.source)
        squarings = log2(1 + max(pencil.radius, 1 / grid.usual) * whole.end)
        matrices = (forecast.TAYLOR_PRODUCTS + squarings) * size + (pencil.n - pencil.dynamic)
        self.bytes = matrices * size * whole.states.itemsize
        self.work = self.set_up = np.inf
        if self.bytes > CACHE_SHARE * pencil.limits.memory:
            return
        self.set_up = forecast.step_matrices(size, squarings, whole.real)
        if pencil.dynamic < pencil.n:
            self.set_up += forecast.elimination(pencil)
        self.work = forecast.stepping(size, squarings, whole, len(grid.lengths), grid.is_even())
        if whole.source.components:
            self.work += self.set_up
        elif workspace.step_matrices.peek(StepKey(grid.usual, whole.end, 0)) is None:
            self.work += max(self.set_up - workspace.avoidable_work, 0)

    def prepare(self, tally: Tally) -> None:
        """The step matrices depend on the source, and are made in `advance`."""

    def advance(self, interval: Interval, tally: Tally) -> StepResult:
        is_planned = interval.times is self.times and not interval.variant
        grid = self.grid if is_planned else interval.source.grid(interval.times)
        with tally.timing("steps"):
            matrices = self._matrices(interval, grid, tally)
            result = StepResult(interval)
            balanced, responses = self._step(matrices, interval, grid, result)
            self._bound_rounding(matrices, interval, result, balanced, responses)
        return result

    def _matrices(self, interval: Interval, grid: Grid, tally: Tally) -> StepMatrices:
        def make() -> StepMatrices:
            form = ExplicitForm(self.pencil, interval.variant)
            loads = form.loads(interval.source.vectors)
            tally.count(work=self.set_up)
            self.workspace.reset_avoidable_work()
            return StepMatrices(
                form, make_steps(form.generator, loads, interval.source, grid, interval.variant)
            )

        if interval.source.components:
            return make()
        key = StepKey(grid.usual, interval.end, interval.variant)
        return self.workspace.step_matrices.get(key, make, lambda _: self.bytes)

    def _step(
        self, matrices: StepMatrices, interval: Interval, grid: Grid, result: StepResult
    ) -> tuple[Array, Array]:
        """Fill in the result's states and sizes.

        Return, for each time, the largest size so far in the pencil's units, and the largest response to
        the source within a step, in the caller's.
        """
        pencil, form, source = self.pencil, matrices.form, interval.source
        units = 1.0 if pencil.units is None else pencil.units[form.kept]
        start = interval.states[:, form.kept]
        instant = form.instant(source.vectors) if form.eliminates else None
        sizes, balanced, responses, done = [], [max_norm(start)[None]], [], 0
        for states, pushes in simulate(matrices.steps, form.loads(source.vectors), source, start, grid):
            steps = slice(done, done + len(states))
            states = states.real if interval.real else states
            if instant is not None:
                states = form.whole_states(
                    states, _following(source, instant, grid.times[1:][steps], interval.real)
                )
            first, last = np.searchsorted(grid.wanted, [steps.start, steps.stop])
            result.put(
                states if last - first == len(states) else states[grid.wanted[first:last] - done], first
            )
            balanced.append(max_norm(states))
            sizes.append(balanced[-1] if pencil.units is None else pencil.sizes(states))
            if source.components:
                responses.append(largest_responses(matrices.steps, pushes, grid.lengths[steps], units))
            done = steps.stop
        result.reached = _largest_so_far(sizes)[grid.wanted]
        response = _largest_so_far(responses)[grid.wanted, None] if responses else np.zeros((1, 1))
        return _largest_so_far(balanced)[grid.wanted + 1], response

    def _bound_rounding(
        self,
        matrices: StepMatrices,
        interval: Interval,
        result: StepResult,
        balanced: Array,
        responses: Array,
    ) -> None:
        assert result.reached is not None
        pencil, steps = self.pencil, matrices.steps
        largest = np.maximum(np.maximum(result.reached, responses), pencil.start_sizes(interval.states))
        result.repeated += STEP_ROUNDINGS * EPS * largest
        scale = np.maximum(balanced, responses if pencil.units is None else responses / pencil.units.min())
        # With several steps, their ends and their lengths may have been moved to make them even.
        precision = EPS if len(interval.times) == 1 and not interval.has_source else EPS + 2 * MOVED
        bound = (precision * steps.norm * interval.times[:, None] + STEP_ROUNDINGS * EPS) * scale
        allowed = interval.allowed(result.reached)
        # Further squarings only raise the bound, so they are not made if it fails without them.
        if steps.complete or (matrices.amplification_so_far() * bound <= allowed).all():
            result.grown += np.where(bound > 0, matrices.amplification * bound, 0)
        else:
            result.grown += np.where(bound > 0, np.inf, 0)
        if not (result.grown <= allowed).all() and _may_lose_a_mode(steps, interval.end):
            result.repeated += result.grown


def _largest_so_far(batches: list[Array]) -> Array:
    return np.maximum.accumulate(np.concatenate(batches))


def _following(source: Input, instant: Array, times: Array, real: bool) -> Array:
    """The part of the algebraic unknowns that follows the source at once, just before each time."""
    values = source.signals(times) @ instant
    return values.real if real else values


def _may_lose_a_mode(steps: Steps, t: float) -> bool:
    """Whether an oscillation turns so often that rounding may damp it away, in every run alike."""
    if not EPS * steps.norm * t > LOST_PHASE or not np.isfinite(steps.generator).all():
        return False
    modes = np.linalg.eigvals(steps.generator)
    undamped = modes.real > -np.sqrt(EPS) * np.abs(modes)
    return bool((undamped & (EPS * np.abs(modes.imag) * t > LOST_PHASE)).any())


def repeat_step(workspace: Workspace, states: Array, t: float) -> tuple[Array, float] | None:
    """One product with a step matrix for just this t, if one is kept, and a bound on its relative error."""
    matrices = workspace.step_matrices.peek(StepKey(t, t, 0))
    if matrices is None or workspace.pencil.units is not None or matrices.form.eliminates:
        return None
    steps = matrices.steps
    error = EPS * matrices.amplification * (STEP_ROUNDINGS + steps.norm * t)
    return states + states @ steps.change(steps.levels - 1), error
