"""Grow one task's basis until its error is small."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from math import log

import numpy as np

from bromwich.arrays import EPS, TINY, Array
from bromwich.errors import TooLong
from bromwich.linalg.pencil import Pencil
from bromwich.routes.reduced.bound import Bound
from bromwich.routes.reduced.contour import Values
from bromwich.routes.reduced.projection import Projection
from bromwich.routes.reduced.rounding import Rounding, measure_rounding
from bromwich.routes.reduced.task import ALIVE, POLE_RANGE, POLE_TIME, Task, rounded
from bromwich.stats import Tally

PATIENCE = 70  # a basis this large is given up if it shows no sign of converging
STALL = 12  # steps without progress
LEAST_STEPS, MANY_STEPS = 2, 8  # between two checks; a large basis may grow by half at once
GAIN = 0.9  # the error of diffusion falls by about exp(-0.9) a step
RADIANS = 100.0  # that one basis can follow in a continuum of modes


@dataclass(frozen=True)
class TaskSolution:
    """u = values.y @ vectors. `change` is the difference from a smaller basis, where there is no proof."""

    vectors: Array
    values: Values
    approximation: Array
    change: Array
    rounding: Rounding
    poles: tuple[float, ...]


def solve_task(pencil: Pencil, task: Task) -> tuple[TaskSolution | TooLong | None, Tally]:
    """None is a solution at rest. A failure is returned, so that its work is still counted.

    If rounding is too large, the task is solved again with refined solves, or with a better pole.
    """
    tally = Tally()
    try:
        solution = _with_pole(pencil, task, task.poles[0], tally)
        if (
            solution
            and solution.rounding.shortfall > 1
            and solution.rounding.pole > POLE_RANGE / 2 * task.poles[0]
        ):
            with suppress(TooLong):
                other = _with_pole(pencil, task, rounded(solution.rounding.pole), tally)
                solution = (
                    other if other and other.rounding.shortfall < solution.rounding.shortfall else solution
                )
    except TooLong as error:
        return error.with_traceback(None), tally
    return solution, tally


def _with_pole(pencil: Pencil, task: Task, pole: float, tally: Tally) -> TaskSolution | None:
    solution = _grow(Projection(pencil, task, pole, tally, refine=False))
    if solution and solution.rounding.refinable:
        del solution  # two bases at once would exceed their share of memory
        return _grow(Projection(pencil, task, pole, tally, refine=True))
    return solution


def _grow(projection: Projection) -> TaskSolution | None:
    task, basis, tally = projection.task, projection.basis, projection.basis.tally
    if not basis.arnoldi.norm > 0:
        return None
    with tally.timing("bound"):
        bound = Bound(basis.pencil, task, basis.pole)
    steps, pole = max(log(bound.factor * np.sqrt(basis.n) / projection.tol) / GAIN, MANY_STEPS), basis.pole
    tried, excesses = list[int](), list[float]()
    while True:
        basis.extend(pole, int(min(max(steps, LEAST_STEPS), basis.capacity - len(basis.arnoldi))))
        model = projection.model(m := len(basis.arnoldi), bound.height)
        values = projection.solve(model)
        sizes = projection.sizes(values)
        with tally.timing("bound"):
            bounds, where = bound(basis, values)
        allowed, change = task.allowed(sizes), 0 * sizes
        if (bounds <= allowed).all():
            change, where = projection.change(values, bound.height), 0 * where
        errors = np.maximum(bounds, change)
        worst = int(np.argmax(errors / allowed))
        tried.append(m)
        excesses.append(log(min(errors[worst] / allowed[worst], 1 / TINY) + TINY))
        # An error near rounding that more vectors do not lower is the small problem's own. It is reported.
        stalled = m > tried[0] + STALL and excesses[-1] > np.interp(m - STALL, tried, excesses) - 1
        if excesses[-1] <= 0 or (stalled and (errors <= np.sqrt(EPS) * bound.factor * values.reached).all()):
            rounding = measure_rounding(projection, model, values, sizes, bound.height)
            return TaskSolution(
                basis.arnoldi.vectors[:m, : basis.n], values, bounds, change, rounding, tuple(basis.factors)
            )
        fall = (excesses[0] - excesses[-1]) / max(m - tried[0], 1)
        hopeless = m >= PATIENCE and task.smooth and not excesses[-1] < 2 * fall * (basis.capacity - m)
        if basis.arnoldi.invariant or m >= basis.capacity or hopeless or tally.counts["work"] > task.budget:
            raise TooLong("The basis does not converge.", RADIANS / (abs(where[worst].imag) + TINY))
        pole = _pole_for(task, where[worst], task.ages[worst], {*task.poles, *basis.factors})
        steps = min(LEAST_STEPS + excesses[-1] / GAIN, max(m / 2, MANY_STEPS))


def _pole_for(task: Task, point: complex, age: float, factorised: set[float]) -> float:
    """A pole beside the point. For a mode that has decayed, one for the time that it has had."""
    wanted = abs(point)
    if point.real * age < ALIVE or (task.order < 1 and point.real < 0):
        wanted = min(wanted, max(POLE_TIME / age, task.frequency))
    wanted = max(wanted, task.poles[0])
    nearest = min(sorted(factorised), key=lambda pole: abs(log(pole / wanted)))
    return nearest if abs(log(nearest / wanted)) <= log(POLE_RANGE) else rounded(wanted)
