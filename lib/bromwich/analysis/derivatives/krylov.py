"""Shift-invert Krylov bases for the fast methods, and the test of whether those methods suit a problem.

For the source `vector` times a scalar signal s(t), Arnoldi's method on (g M - A)^-1 M is started from
(g M - A)^-1 vector. It gives a basis V and a small matrix H, and u = V y with

    H (y' - g y) + y = load s(t).

The bases grow by an eighth at a time, and the error is judged by the change in the result. That test cannot
show an oscillating mode which every basis misses. So each basis also bounds the effect of such a mode, at all
points where the engine's enclosure or probes leave room for one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil, log

import numpy as np
import scipy.linalg as la

from bromwich.analysis.derivatives.knots import all_knots, count_periods
from bromwich.analysis.derivatives.request import Request
from bromwich.arrays import EPS, TINY, Array, max_norm
from bromwich.linalg.arnoldi import Arnoldi
from bromwich.linalg.pencil import COMPLEX_BYTES, Pencil
from bromwich.linalg.shifted import ShiftedSolver
from bromwich.linalg.triangular import schur
from bromwich.log import logger
from bromwich.problem.assembly import assemble
from bromwich.problem.cycles import expanded
from bromwich.problem.forcing import Forcing
from bromwich.problem.signals import Input
from bromwich.routes.forecast import CALL_WORK
from bromwich.routes.interval import Interval, Unsuited
from bromwich.routes.reduced.route import BASIS_RATIO, Reduced
from bromwich.routes.reduced.task import ALIVE, POLE_RANGE, POLE_TIME, rounded
from bromwich.routes.series.route import mass_condition
from bromwich.stats import Tally

FINEST = 1e-9  # a tighter rtol needs the engine's care for rounding
LEAST_UNKNOWNS = 100  # with fewer, the general methods take the dense route and are as fast
FAST_GAIN = 1.1  # at best the error falls by exp(-1.1) with each vector, so no smaller basis is tried
DEARER = 10.0  # than the series by its forecast, the reduced route may be; the general methods cost as much
LEAST_WORK = 1e8  # operations that the general methods spend on their many calls of the engine
DAMPED = 0.5  # a mode with |Im z| below this fraction of -Re z is too near the axis to be missed
SECTOR, NEAR = 3.0, 300.0  # no basis of modest size holds a mode beyond |Im z| = SECTOR |Re z| + NEAR / t
GROWING = 5.0  # nor one with Re z t above this
SPURIOUS = 20.0  # so a Ritz value with Re z t above this stands for no mode
MAX_POLES, MAX_BASES, MAX_PERIODS = 5, 24, 1000  # with more, the general methods are no slower
SIZE_PER_POLE, LEAST_CAPACITY = 70, 40  # vectors that a basis may have, and that must fit in memory
CHECKPOINTS = 8  # times that are evenly spread, and as many that are geometrically, for the dearer checks
GROWTH, LEAST_STEPS = 1 / 8, 4  # between two results: a basis that gains seven digits gains one in an eighth
SAME_TIME = 1e-11  # a time that is after a knot by this fraction or less has been rounded past it


@dataclass(frozen=True)
class Part:
    """The source `vector` times `signal`, with the vector in the pencil's units."""

    vector: Array
    signal: Input


@dataclass(frozen=True)
class Plan:
    """The poles, lowest first, and the points at which a mode could be missed, for these times and knots.

    If M is positive `definite`, the bases are orthonormal in its inner product, and otherwise in Euclid's.
    """

    poles: list[float]
    points: Array
    times: Array
    knots: Array
    definite: bool

    @property
    def end(self) -> float:
        return float(self.times[-1])

    @property
    def checkpoints(self) -> Array:
        """The numbers of a few of the times."""
        count = len(self.times)
        places = np.r_[np.geomspace(1, count, CHECKPOINTS), np.linspace(1, count, CHECKPOINTS)]
        return np.unique(np.rint(places).astype(int) - 1)


def make_plan(request: Request, forcings: Sequence[Forcing]) -> Plan:
    """Raises `Unsuited` if the fast methods do not suit the problem with these sources.

    A pole serves the times within a factor of 30 of each other, counted from the last knot. One that is
    factorised already is taken if it is near.
    """
    times = request.times
    if 0 < request.goal.rtol < FINEST or request.n < LEAST_UNKNOWNS:
        raise Unsuited("the problem is small, or the tolerance is tight")
    end = float(times[-1])
    if sum(count_periods(forcing, end) for forcing in forcings) > MAX_PERIODS:
        raise Unsuited("there are too many periods to write out")
    knots = np.unique(
        np.concatenate([all_knots(x, request.n, times, request.setup.limits) for x in forcings])
    )
    youngest = float((times - knots[np.searchsorted(knots, times * (1 - SAME_TIME)) - 1]).min())
    count = max(ceil(log(end / youngest) / log(BASIS_RATIO)), 1)
    if count > MAX_POLES:
        raise Unsuited("the times span too many scales")
    points = _points_off_the_axis(request, youngest)

    workspace, poles = request.setup.workspace(end), set()
    for i in range(count):
        wanted = POLE_TIME / end * (end / youngest) ** ((i + 0.5) / count)
        lowest = max(wanted / POLE_RANGE, GROWING / end)
        near = [z for z in workspace.poles if lowest < z < wanted * POLE_RANGE]
        poles.add(min(near, key=lambda z: abs(log(z / wanted)), default=rounded(wanted)))
    workspace.remember_poles(poles)
    definite = workspace.spectrum.enclosure(end, Tally()).region is not None
    return Plan(sorted(poles), points, times, knots, definite)


def _points_off_the_axis(request: Request, youngest: float) -> Array:
    """Points around all that may be an eigenvalue, oscillate, and last for the time `youngest`."""
    end, stats = float(request.times[-1]), request.stats
    workspace, tally = request.setup.workspace(end), Tally()
    pencil = workspace.pencil
    start = np.zeros((1, pencil.n), float if pencil.real else complex)
    whole = Interval(start, Input(start[:0]), request.times, request.goal.rtol, np.zeros(1))
    if not Reduced.applies(workspace, whole):
        raise Unsuited("A cannot be shifted and inverted")
    route = Reduced(workspace, whole, tally)
    if route.enclosure.region is None:
        mass_condition(pencil, tally)  # it refuses algebraic equations, which these bases cannot follow
    series_work = stats.products * (pencil.product_work + CALL_WORK)
    if series_work and not stats.solves and route.work > DEARER * series_work + LEAST_WORK:
        raise Unsuited("products are cheaper than solves")
    modes = route.modes(tally)
    modes = modes[modes.real * youngest > ALIVE]
    heights = np.abs(modes.imag)
    if (heights > SECTOR * np.abs(modes.real) + NEAR / end).any() or (modes.real * end > GROWING).any():
        raise Unsuited("modes may oscillate or grow")
    points = modes[heights > DAMPED * np.abs(modes.real) + POLE_TIME / end]
    return np.unique(np.r_[points, points.conj()])


def parts_of(forcing: Forcing, pencil: Pencil, times: Array, real: bool) -> list[Part]:
    """The source as a sum of vectors times signals."""
    expansion = expanded(forcing, pencil.n, times, real, pencil.limits)
    assembled = assemble(expansion.rest, pencil.n, times[-1], real, expansion.inputs)
    if assembled.error is not None or expansion.rounding > FINEST / 10:
        raise Unsuited("rounding in the source may matter")
    source = assembled.source.between(0.0, times[-1])
    signals = [source.keeping(source.components, slice(j, j + 1)) for j in range(len(source.vectors))]
    return [Part(pencil.balanced(signal.vectors[0]), signal) for signal in signals if signal.components]


def capacity_for(pencil: Pencil, bases: int, plan: Plan) -> int:
    """How many vectors each of so many bases may have."""
    room = int(pencil.limits.memory / (2 * COMPLEX_BYTES * pencil.n * max(bases, 1)))
    if bases > MAX_BASES or room < LEAST_CAPACITY:
        raise Unsuited("the bases would be too many or too large")
    return min(room, SIZE_PER_POLE * (1 + len(plan.poles)))


class Basis:
    """The basis for one part of a source, whose unknowns may be several `blocks` of equal length.

    The first vector is (g M - A)^-1 vector - offset. In the inner product, which the plan chooses,
    each block is scaled to the size of the first.

    Attributes
    ----------
    solve_errors : ndarray
        For each block, the relative error of a solve times the number of times 1 / g that fit into `end`.
    """

    MOST_WEIGHT = 1e4  # a block that is smaller beside the first may be rounding alone

    def __init__(
        self, pencil: Pencil, base: Pencil, part: Part, plan: Plan, capacity: int, offset: Array | float = 0.0
    ) -> None:
        self.pencil, self.base, self.plan, self.signal = pencil, base, plan, part.signal
        self.end, self.blocks = plan.end, pencil.n // base.n
        self.solvers = [pencil.shifted(pole, Tally()) for pole in plan.poles]
        self.solve_errors = np.zeros(self.blocks)
        self._measured: set[complex] = set()
        self._sizes: list[Array] = []
        load = part.vector.astype(np.result_type(part.vector, pencil.A.dtype))
        first = self._solve(self.solvers[0], load) - offset
        sizes = self.block_sizes(first)
        usual = sizes[0] or sizes.max() or 1.0
        self.weights = np.minimum(usual / (sizes + TINY), self.MOST_WEIGHT)[:, None] ** 2
        is_plain = self.blocks == 1 and (base.mass is None or not plan.definite)
        self.arnoldi = Arnoldi(first, capacity, None if is_plain else self._weigh)
        self.arnoldi.invariant = not self.arnoldi.norm

    def block_sizes(self, rows: Array) -> Array:
        """The max norm of each block of each row, in the caller's units."""
        return self.base.sizes(rows.reshape(*rows.shape[:-1], self.blocks, -1))

    def _weigh(self, x: Array) -> Array:
        blocks = x.reshape(self.blocks, -1)
        return (self.weights * (self.base.times_mass(blocks.T).T if self.plan.definite else blocks)).ravel()

    def _solve(self, solver: ShiftedSolver, b: Array) -> Array:
        """The first solve with each pole is measured, by the correction that its residual gives."""
        x = solver.solve(b)
        if solver.z not in self._measured:
            self._measured.add(solver.z)
            correction = solver.solve(b - solver.z * self.pencil.times_mass(x) + self.pencil.A @ x)
            errors = self.block_sizes(correction) / (self.block_sizes(x) + TINY) + EPS
            self.solve_errors = np.maximum(self.solve_errors, errors * (1 + solver.z.real * self.end))
        return x

    def _step(self, solver: ShiftedSolver, v: Array) -> Array:
        return self._solve(solver, self.pencil.times_mass(v))

    def grow(self, size: int) -> None:
        """Take the poles in turn from the highest down, so that whole turns end at the lowest."""
        arnoldi = self.arnoldi
        while len(arnoldi) < size and not arnoldi.invariant:
            solver = self.solvers[-1 - len(arnoldi) % len(self.solvers)]
            arnoldi.extend(partial(self._step, solver), solver.z.real)

    @property
    def vectors(self) -> Array:
        return self.arnoldi.vectors[: len(self.arnoldi)]

    @property
    def sizes(self) -> Array:
        """The `block_sizes` of the vectors."""
        self._sizes += [self.block_sizes(vector) for vector in self.vectors[len(self._sizes) :]]
        return np.reshape(self._sizes, (-1, self.blocks))

    def model(self) -> tuple[Array, Array, Array]:
        """G, c and Q such that y = Q x and x' = G x + c s(t), where G is upper triangular.

        A Ritz value far to the right is an artefact of a basis that has not converged. It is reflected.
        """
        arnoldi, size = self.arnoldi, len(self.arnoldi)
        if not size:
            return np.zeros((0, 0)), np.zeros(0), np.zeros((0, 0))
        H, pole = arnoldi.projected(size)[:size], arnoldi.poles[-1]
        if not np.isfinite(H).all():
            raise Unsuited("the reduced model is not finite")
        load = arnoldi.norm * (np.eye(size)[0] + (self.solvers[0].z.real - pole) * H[:, 0])
        T, Q = schur(H)
        images = np.where(T.diagonal() == 0, EPS / pole, T.diagonal())
        rates = pole - 1 / images
        np.fill_diagonal(T, np.where(rates.real * self.end > SPURIOUS, 1 / (pole + rates.conj()), images))
        inverse = la.solve_triangular(T, np.eye(size), check_finite=False)
        return pole * np.eye(size) - inverse, inverse @ (Q.conj().T @ load), Q

    def unseen(self, y: Array) -> Array:
        """A bound on what a mode at one of the plan's points could add to each block, at each checkpoint.

        `y` has a row for each checkpoint. As in `routes.reduced.bound`, let v_j = a_j(A) v_last.
        Then the error is F(A) v_last for F(z) = |first| (g - z) x(z, t) a_0(z) - sum_j y_j a_j(z).
        """
        points, arnoldi = self.plan.points, self.arnoldi
        if arnoldi.invariant or not len(points):
            return np.zeros((len(y), self.blocks))
        functions = arnoldi.basis_functions(points)
        responses = self.signal.responses(points, self.plan.times[self.plan.checkpoints])[:, 0]
        errors = arnoldi.norm * (self.solvers[0].z - points) * responses * functions[0] - y @ functions
        is_euclidean = self.base.mass is None or not self.plan.definite
        least_mass = 1.0 if is_euclidean else np.abs(self.base.mass.diagonal()).min()
        return np.outer(max_norm(errors), (least_mass * self.weights[:, 0]) ** -0.5)


class Growth:
    """Iterating grows the bases, for as long as the changes that the caller reports keep falling."""

    def __init__(self, bases: Sequence[Basis], plan: Plan, capacity: int, rtol: float) -> None:
        self.bases, self.turn, self.capacity = bases, len(plan.poles), capacity
        self.first = self.turn * ceil(log(1 / min(max(rtol, FINEST), 1e-2)) / FAST_GAIN)
        self.excesses: list[float] = []

    def __iter__(self) -> Iterator[int]:
        size = self.first
        while size <= self.capacity and not self._has_stalled():
            for basis in self.bases:
                basis.grow(size)
            yield size
            size += self.turn * ceil(max(GROWTH * size, LEAST_STEPS) / self.turn)

    def report(self, excess: float) -> None:
        """Note the largest ratio of a change to what is allowed."""
        logger.debug("with %d bases, the last change is %.1e times what is allowed", len(self.bases), excess)
        self.excesses.append(excess)

    def _has_stalled(self) -> bool:
        return len(self.excesses) > 3 and not min(self.excesses[-2:]) < min(self.excesses[:-2]) / 2


def padded(x: Array, shape: tuple[int, ...]) -> Array:
    """Coordinates in a basis that has since grown."""
    return np.pad(x, [(0, new - old) for new, old in zip(shape, x.shape, strict=True)])
