"""Grow one task's basis until its error is small."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from math import log
from typing import Any

import numpy as np

from bromwich.arrays import EPS, TINY, Array
from bromwich.enclosure.probes import OWN_GROWTH
from bromwich.errors import TooLong
from bromwich.linalg.parallel import watched
from bromwich.linalg.pencil import Pencil
from bromwich.log import logger
from bromwich.routes.forecast import GAIN
from bromwich.routes.reduced.basis import LEAST_STEPS, MANY_STEPS, Basis
from bromwich.routes.reduced.bound import Bound
from bromwich.routes.reduced.contour import Values
from bromwich.routes.reduced.head_start import HeadStart
from bromwich.routes.reduced.inexact import InexactBasis, Relaxation, can_be_inexact
from bromwich.routes.reduced.projection import Projection
from bromwich.routes.reduced.rounding import Rounding, estimate_rounding
from bromwich.routes.reduced.task import ALIVE, POLE_RANGE, POLE_TIME, Task, rounded
from bromwich.stats import Tally

PATIENCE = 70  # a basis this large is given up if it shows no sign of converging
SPEED_UP = 2.0  # convergence gets faster by about this factor as modes are found
STALL = 12  # so many steps without progress show that the error has reached its floor
RADIANS = 100.0  # that one basis can follow in a continuum of modes


@dataclass(frozen=True)
class TaskSolution:
    """u = values.y @ vectors. `change` is the difference from a smaller basis, where there is no proof.

    `solve_errors` is what inexact solves add to the error, or None if they were accurate.
    """

    vectors: Array
    values: Values
    approximation: Array
    change: Array
    rounding: Rounding
    poles: tuple[float, ...]
    solve_errors: Array | None


class _TooLoose(Exception):
    """Inexact solves have caused more error than is allowed."""


def solve_task(
    pencil: Pencil, task: Task, head_start: HeadStart | None = None
) -> tuple[TaskSolution | TooLong | None, Tally]:
    """Solve the task, and solve it again with a higher pole if that would lower too large a rounding.

    None stands for a solution at rest. A failure is returned and not raised, so that its work is counted.
    """
    tally = Tally()
    try:
        solution = _with_pole(pencil, task, task.poles[0], tally, head_start)
    except TooLong as error:
        return error.with_traceback(None), tally
    if (
        solution
        and solution.rounding.shortfall > 1
        and solution.rounding.pole > POLE_RANGE / 2 * task.poles[0]
    ):
        logger.debug("rounding is large, so the basis is built again with a higher pole")
        with suppress(TooLong):
            other = _with_pole(pencil, task, rounded(solution.rounding.pole, task.variant), tally)
            if other and other.rounding.shortfall < solution.rounding.shortfall:
                solution = other
    return solution, tally


def _with_pole(
    pencil: Pencil, task: Task, pole: float, tally: Tally, head_start: HeadStart | None = None
) -> TaskSolution | None:
    """Build the basis, and build it again with better solves if their errors turn out too large.

    The solves are inexact at first, if they are iterations. Then they are accurate, and last refined.
    """
    if can_be_inexact(pencil, task, pole, tally):
        try:
            return _grow(Projection(task, InexactBasis(pencil, task, pole, tally)))
        except _TooLoose:
            logger.debug("the basis is built again with accurate solves")
    solution = _grow(
        (head_start and head_start.take(task, tally)) or Projection(task, Basis(pencil, task, pole, tally))
    )
    if solution and solution.rounding.refinable:
        logger.debug("rounding is large, so the basis is built again with refined solves")
        del solution  # two bases at once would exceed their share of memory
        # The first basis has converged, so the second will, and giving it up would waste both.
        task = replace(task, budget=np.inf)
        return _grow(Projection(task, Basis(pencil, task, pole, tally), refine=True))
    return solution


def _grow(projection: Projection) -> TaskSolution | None:
    """The solution on this basis, behind a progress bar of its own if the task asks for one."""
    bar = watched(None, "basis", projection.task.progress, unit=" vectors")
    try:
        return _converge(projection, bar)
    finally:
        if bar is not None:
            bar.close()


def _converge(projection: Projection, bar: Any) -> TaskSolution | None:
    """Extend the basis, solve the reduced model and bound its error, until that is within the tolerance.

    The next steps use a pole beside the point at which the bound is largest. Raises `TooLong` if the bound
    does not fall fast enough to get there within the capacity of the basis or the task's budget.
    """
    task, basis, tally = projection.task, projection.basis, projection.basis.tally
    if not basis.arnoldi.norm > 0:
        return None
    with tally.timing("bound"):
        bound = Bound(basis.pencil, task, basis.pole)
    steps = projection.first_steps(bound.factor) - len(basis.arnoldi)
    if bar is not None:
        bar.reset(total=int(steps))
    pole = basis.pole
    history = _History()
    relaxation = Relaxation(projection, basis, bound) if isinstance(basis, InexactBasis) else None

    def after_step() -> None:
        if relaxation:
            relaxation.steer()
        if bar is not None:
            bar.update(len(basis.arnoldi) - bar.n)

    while True:
        steps = min(max(steps, LEAST_STEPS), basis.capacity - len(basis.arnoldi))
        basis.extend(pole, int(steps), after_step)
        size = len(basis.arnoldi)
        model = projection.model(size, bound.height)
        values = projection.solve(model)
        sizes = projection.sizes(values)
        allowed = task.allowed(sizes)

        with tally.timing("bound"):
            bounds, worst_points = bound(basis, values)
        change = np.zeros(len(sizes))
        if (bounds <= allowed).all():
            change, worst_points = projection.change(values, bound.height), 0 * worst_points
        errors = np.maximum(bounds, change)
        worst = int(np.argmax(errors / allowed))
        excess = history.add(size, errors[worst] / allowed[worst])

        # An error near rounding that more vectors do not lower is the small problem's own. It is reported.
        at_floor = history.has_stalled() and (errors <= np.sqrt(EPS) * bound.factor * values.reached).all()
        if excess <= 0 or at_floor:
            logger.debug(
                "a basis of %d vectors with %d poles serves %d times", size, len(basis.solvers), len(sizes)
            )
            solve_errors = _solve_errors(relaxation, values, allowed) if relaxation else None
            rounding = estimate_rounding(projection, model, values, sizes, bound.height)
            vectors = basis.arnoldi.vectors[:size, : basis.n]
            return TaskSolution(vectors, values, bounds, change, rounding, tuple(basis.solvers), solve_errors)

        # At a point where a mode would grow, the bound falls all at once when the basis comes to exclude it.
        is_steady = task.smooth and worst_points[worst].real * task.last <= OWN_GROWTH
        hopeless = size >= PATIENCE and is_steady and not history.may_converge_by(basis.capacity)
        # A basis that is over its budget may still finish, if a few more steps are likely to be enough.
        too_dear = tally.work > task.budget and not history.may_converge_by(size + STALL)
        if basis.arnoldi.invariant or size >= basis.capacity or hopeless or too_dear:
            logger.debug("a basis of %d vectors is given up, exp(%.1f) times short of its aim", size, excess)
            if isinstance(basis, InexactBasis) and basis.has_been_misled():
                raise _TooLoose
            raise TooLong("The basis does not converge.", RADIANS / (abs(worst_points[worst].imag) + TINY))
        pole = _pole_for(task, worst_points[worst], task.ages[worst], {*task.poles, *basis.solvers})
        steps = min(LEAST_STEPS + excess / GAIN, max(size / 2, MANY_STEPS))


def _solve_errors(relaxation: Relaxation, values: Values, allowed: Array) -> Array:
    errors = relaxation.errors(values, allowed)
    ratio = float((errors / allowed).max())
    logger.debug("inexact solves have caused %.2g times the error that is allowed them", ratio)
    if not ratio <= 1:
        raise _TooLoose
    return errors


class _History:
    """The sizes at which a basis was checked, and the logarithm of its error over the tolerance at each."""

    def __init__(self) -> None:
        self.sizes: list[int] = []
        self.excesses: list[float] = []

    def add(self, size: int, ratio: float) -> float:
        self.sizes.append(size)
        self.excesses.append(log(min(ratio, 1 / TINY) + TINY))
        return self.excesses[-1]

    def has_stalled(self) -> bool:
        """Whether the last STALL steps have lowered the error by less than a factor e."""
        earlier = self.sizes[-1] - STALL
        if earlier <= self.sizes[0]:
            return False
        return self.excesses[-1] > float(np.interp(earlier, self.sizes, self.excesses)) - 1

    def may_converge_by(self, size: int) -> bool:
        """Whether the error may reach the tolerance by this size, if its mean rate of falling speeds up."""
        fall = (self.excesses[0] - self.excesses[-1]) / max(self.sizes[-1] - self.sizes[0], 1)
        return self.excesses[-1] < SPEED_UP * fall * (size - self.sizes[-1])


def _pole_for(task: Task, point: complex, age: float, factorised: set[float]) -> float:
    """A pole beside the point, and one that is factorised already if that will do.

    For a mode that has decayed, it is the best pole for the time that the mode has had to decay.
    """
    wanted = abs(point)
    if point.real * age < ALIVE or (task.order < 1 and point.real < 0):
        wanted = min(wanted, max(POLE_TIME / age, task.frequency))
    wanted = max(wanted, task.poles[0])
    nearest = min(sorted(factorised), key=lambda pole: abs(log(pole / wanted)))
    return nearest if abs(log(nearest / wanted)) <= log(POLE_RANGE) else rounded(wanted, task.variant)
