"""Grow one task's basis until its error is small, then measure its rounding."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from math import log

import numpy as np

from bromwich.arrays import EPS, Array, max_norm, noise
from bromwich.errors import TooLong
from bromwich.linalg.pencil import Pencil
from bromwich.method.automatic import FINEST
from bromwich.problem.goal import TINY
from bromwich.problem.signals import Drive
from bromwich.routes.reduced.basis import Basis
from bromwich.routes.reduced.bound import Bound
from bromwich.routes.reduced.contour import Values
from bromwich.routes.reduced.model import Model
from bromwich.routes.reduced.task import Task
from bromwich.stats import Tally

MAX_SIZE = 200  # beyond it, orthogonalisation and the small problem cost more than a shorter leg
PATIENCE = 70  # a basis this large is given up if it shows no sign of converging
STALL = 2  # checks without progress
LEAST_STEPS, LAG = 4, 3  # between two checks, and between the two bases that an unproved answer compares
GAIN = 0.9  # the error of diffusion falls by about exp(-0.9) a step
POLE_TIME = 10.0  # the best pole for one time t is about 10 / t
POLE_RANGE = 6.0  # a pole serves |z| within about this factor of itself
ALIVE = -20.0  # a mode with Re z t below this has decayed
INSTANT = 1e5  # a Ritz value this far beyond the main pole cannot be told from an infinite one
PRECISION = 1e-3  # of the small problem, relative to the tolerance
COARSEST = 1e-7
MARGIN = 4.0  # one random disturbance of the small problem may by chance do little
RADIANS = 100.0  # that one basis can follow in a continuum of modes
MODEL_WORK = 2e6  # operations for one solution of a small problem, besides 30 size^3


@dataclass(frozen=True)
class Piece:
    """u = values.y @ vectors, with its errors at each time as in `Passage`.

    `shortfall` is rounding over what is allowed, and `pole` one at which it would round less.
    """

    vectors: Array
    values: Values
    approximation: Array
    rounding: Array
    measured: Array
    shortfall: float = 0.0
    pole: float = 0.0


def solve_task(pencil: Pencil, task: Task) -> tuple[Piece | TooLong, Tally]:
    """A failure is returned, so that its work is still counted.

    Rounding shifts an eigenvalue z by about eps |g - z|^2 / g, where g is the model's pole. So a low pole
    keeps slow modes exact, but a fast oscillation may need a second try with a pole of its own size. So does
    a pole within the pseudospectra, where H is large.
    """
    tally = Tally()
    try:
        piece = _best(pencil, task, task.poles[0], tally)
        if piece.shortfall > 1 and piece.pole > POLE_RANGE / 2 * task.poles[0]:
            with suppress(TooLong):
                other = _best(pencil, task, rounded(piece.pole), tally)
                piece = min(piece, other, key=lambda piece: piece.shortfall)
    except TooLong as error:
        return error.with_traceback(None), tally
    return piece, tally


def _best(pencil: Pencil, task: Task, pole: float, tally: Tally) -> Piece:
    piece = (
        _Growth(pencil, task, pole, tally, refine=False).run()
        or _Growth(pencil, task, pole, tally, refine=True).run()
    )
    assert piece is not None
    return piece


class _Growth:
    def __init__(self, pencil: Pencil, task: Task, pole: float, tally: Tally, *, refine: bool) -> None:
        self.pencil, self.task, self.tally = pencil, task, tally
        self.capacity = pencil.basis_capacity(MAX_SIZE) + len(task.rates)
        self.basis = basis = Basis(pencil, task, pole, self.capacity, tally)
        self.arnoldi = basis.arnoldi
        # The first vector is about the response after the time 1 / g, to an impulse g times less.
        size = float(pencil.sizes(self.arnoldi.vectors[0, : pencil.n])) * self.arnoldi.norm
        self.tol = max(task.rtol, task.floor / (size * basis.pole + TINY) if task.smooth else 0, EPS)
        basis.refine = refine or basis.raw_error * (1 + basis.pole * task.last) > self.tol
        self.precision = float(np.clip(PRECISION * self.tol / np.sqrt(pencil.n), FINEST, COARSEST))

    def run(self) -> Piece | None:
        """None if it needs refined solves."""
        task, basis, arnoldi = self.task, self.basis, self.arnoldi
        if not arnoldi.norm > 0:
            zero = np.zeros(len(task.times))
            return Piece(np.zeros((1, basis.n)), Values(zero[:, None], zero, zero), zero, zero, zero)
        with self.tally.timing("bound"):
            bound = Bound(self.pencil, task, basis.pole)
        steps, pole = log(bound.factor * np.sqrt(basis.n) / self.tol) / GAIN, basis.pole
        sizes_tried, excesses = list[int](), list[float]()
        while True:
            basis.extend(pole, int(min(max(steps, LEAST_STEPS), self.capacity - len(arnoldi))) - 1)
            basis.extend(basis.pole, 1)  # the model is written for the last pole
            model, hessenberg = self._model(m := len(arnoldi))
            values = self._solve(model)
            sizes = np.nan_to_num(values.reached * self._spread(values), posinf=0)
            allowed = task.allowed(sizes)
            with self.tally.timing("bound"):
                errors, where = bound(basis, values)
            bounds, change = errors, 0 * errors
            if (errors <= allowed).all():
                errors, where = np.maximum(errors, change := self._change(values)), 0 * where
            worst = int(np.argmax(errors / allowed))
            sizes_tried.append(m)
            excesses.append(log(min(errors[worst] / allowed[worst], 1 / TINY) + TINY))
            # An error near rounding that more vectors do not lower is the small problem's own. It is reported.
            stalled = len(excesses) > STALL and excesses[-1] > excesses[-1 - STALL] - 1
            if excesses[-1] <= 0 or (
                stalled and (errors <= np.sqrt(EPS) * bound.factor * values.reached).all()
            ):
                return self._finish(model, hessenberg, values, bounds, change, sizes)
            fall = (excesses[0] - excesses[-1]) / max(m - sizes_tried[0], 1)
            hopeless = m >= PATIENCE and task.smooth and not excesses[-1] < 2 * fall * (self.capacity - m)
            if arnoldi.invariant or m >= self.capacity or hopeless or self.tally.counts["work"] > task.budget:
                raise TooLong("The basis does not converge.", RADIANS / (abs(where[worst].imag) + TINY))
            pole = self._pole_for(where[worst], task.ages[worst])
            steps = min(LEAST_STEPS + excesses[-1] / GAIN, max(m / 2, 2 * LEAST_STEPS))

    def _model(self, m: int) -> tuple[Model, Array]:
        task, arnoldi = self.task, self.arnoldi
        hessenberg, pole = arnoldi.projected(m), arnoldi.poles[m - 1]
        load = arnoldi.norm * (np.eye(m)[0] + (self.basis.pole - pole) * hessenberg[:m, 0])
        right = task.enclosure.rate if task.survey is None else task.survey.points.real.max(initial=0)
        right = max(right, task.rates.real.max(initial=0)) + 2 / task.last
        reach = max(INSTANT * self.basis.pole, POLE_RANGE**2 * max(arnoldi.poles))
        return Model(hessenberg[:m], pole, load, reach, right), hessenberg

    def _solve(self, model: Model) -> Values:
        self.tally.count(
            work=MODEL_WORK + 30 * len(model.load) ** 3 + len(self.task.times) * model.matrix.size
        )
        with self.tally.timing("contour" if self.task.smooth else "steps"):
            return model.solve(self.task, self.precision)

    def _lift(self, y: Array) -> Array:
        """The size of V y, for each row of y."""
        return self.pencil.sizes(y @ self.arnoldi.vectors[: y.shape[1], : self.basis.n])

    def _spread(self, values: Values) -> float:
        """The max norm of V y over the 2-norm of y: the least of a few samples."""
        y = values.y[np.unique([0, len(values.y) // 2, -1 % len(values.y)])]
        y = y / (max_norm(y)[:, None] + TINY)
        return float(np.nan_to_num(self._lift(y) / np.linalg.norm(y, axis=1), nan=1).min())

    def _largest(self, y: Array) -> Array:
        """At least the max norm of V y for each row: exactly, if they are few."""
        if len(y) <= y.shape[1]:
            return self._lift(y)
        return np.abs(y) @ self.pencil.sizes(self.arnoldi.vectors[: y.shape[1], : self.basis.n])

    def _change(self, values: Values) -> Array:
        """Without a proof, the difference from a smaller basis, which shows what non-normality adds to F."""
        if self.task.survey is None or self.arnoldi.invariant:
            return np.zeros(len(values.y))
        smaller = self._solve(self._model(len(self.arnoldi) - LAG)[0]).y
        return np.nan_to_num(self._largest(values.y - np.pad(smaller, ((0, 0), (0, LAG)))), nan=np.inf)

    def _twin(self, model: Model, values: Values, size: float) -> Array:
        """How y changes when H is disturbed by this much, relative to its norm."""
        scale = size * np.abs(model.matrix).sum(axis=0).max() / np.sqrt(2)
        matrix = model.matrix + scale * noise(model.matrix.size).reshape(model.matrix.shape)
        return self._solve(replace(model, matrix=matrix)).y - values.y

    def _finish(
        self, model: Model, hessenberg: Array, values: Values, errors: Array, change: Array, sizes: Array
    ) -> Piece | None:
        """A defect d in S acts as the source g^2 d. It is measured early, late and where u is largest."""
        task, basis, y = self.task, self.basis, values.y
        with self.tally.timing("rounding"):
            rows = np.unique([len(y) - 1, max_norm(y).argmax()])
            samples = [
                model.load,
                *(y[row] for row in rows if max_norm(y[row]) > np.sqrt(EPS) * values.reached[row]),
            ]
            defect = max(basis.defect(hessenberg, x / max_norm(x)) for x in samples) + basis.start_error
        if task.smooth and isinstance(task.signal, Drive):  # the start itself is rounded, however u decays
            sizes = np.maximum(sizes, model.pole * self._lift(model.load[None]))
        modes = values.modes[values.modes.real * task.ages.min() > ALIVE]
        times, pole = task.times[:, None] ** task.order, model.pole
        drifts = modes.imag**2 / pole * np.minimum(times, 1 / np.maximum(-modes.real, TINY))
        secular = (
            defect * (1 + pole * times[:, 0]) + max(defect, EPS) * drifts.max(axis=1, initial=0)
        ) * sizes
        allowed = task.allowed(sizes)
        if not basis.refine and (secular > allowed).any() and defect > MARGIN**2 * EPS:
            return None
        twin = np.maximum.accumulate(
            self._largest(self._twin(model, values, EPS + defect / np.sqrt(basis.n)))
        )
        measured = MARGIN * twin + self._largest(np.ones((1, y.shape[1]))) * values.noise
        measured, vectors = np.nan_to_num(measured, nan=np.inf), self.arnoldi.vectors[: y.shape[1], : basis.n]
        better = max(
            np.abs(modes.imag).max(initial=0) / 2,
            pole * min(np.sqrt(pole * np.abs(model.matrix).max()), POLE_RANGE),
        )
        return Piece(
            vectors,
            values,
            errors,
            secular,
            measured + change,
            float(((secular + measured) / allowed).max()),
            better,
        )

    def _pole_for(self, point: complex, age: float) -> float:
        """A pole beside the point. For a mode that has decayed, one for the time that it has had."""
        task, wanted = self.task, abs(point)
        if point.real * age < ALIVE or (task.order < 1 and point.real < 0):
            rates = (
                [abs(wave.rate) for wave in task.signal.waves]
                if isinstance(task.signal, Drive)
                else np.abs(task.signal.singularities) ** task.order
            )
            wanted = min(wanted, max([POLE_TIME / age, *rates]))
        wanted = max(wanted, task.poles[0])
        nearest = min({*task.poles, *self.basis.factors}, key=lambda pole: (abs(log(pole / wanted)), pole))
        return nearest if abs(log(nearest / wanted)) <= log(POLE_RANGE) else rounded(wanted)


def rounded(pole: float) -> float:
    """To a power of two times a number that is no one's eigenvalue, so that tasks share their LUs."""
    return 1.0137 * 2.0 ** round(np.log2(pole))
