"""A shift-invert Krylov basis for a task, and the measured error of its solves.

The slow exponentials of the source are further unknowns w, with w' = rates w, so that the start's basis
serves them too. The bordered matrix is block triangular, so the LU is that of g M - A alone.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bromwich.arrays import EPS, TINY, Array, max_norm, noise, two_norm
from bromwich.linalg.arnoldi import Arnoldi
from bromwich.linalg.fill import SOLVE_WORK
from bromwich.linalg.pencil import Pencil
from bromwich.linalg.shifted import ShiftedSolver
from bromwich.routes.forecast import STEP_WORK
from bromwich.routes.reduced.task import Task
from bromwich.stats import Tally

MAX_SIZE = 200  # beyond it, orthogonalisation and the small problem cost more than a shorter interval
LEAST_STEPS, MANY_STEPS = 2, 8  # between two checks; a large basis may grow by half at once
MAX_REFINEMENTS = 6  # each gains the digits that the LU has, and an LU with under two is of no use
EXACT = 100 * EPS  # a correction this small, relative to the solution, ends the refinement
START_SHARE = 1e-4  # of the tolerance, for the error of the first solve
REPEATS = 3  # random disturbances of a load, since one may miss a lone mode or constraint by chance


class Basis:
    """The Arnoldi basis of (g M - A)^-1 M, started from (g M - A)^-1 times the task's vector.

    That start has no part that an algebraic equation would remove at once. The error of a solve is given as
    a pair of numbers: over all unknowns, and over those that have a derivative, where an error can grow.

    Attributes
    ----------
    refine : bool
        Whether solves are refined, with residuals in doubled precision.
    raw_error : float
        The first correction of the first solve, relative to it.
    start_error : ndarray
        The last correction, or what the last digits of the load do to the solve, which no residual shows.
        That is more where u is a small difference of the load's entries, as a constraint's force may be.
    """

    def __init__(self, pencil: Pencil, task: Task, pole: float, tally: Tally) -> None:
        self.pencil, self.n, self.tally = pencil, pencil.n, tally
        self.rates, self.refine = task.rates, False
        self.capacity = pencil.basis_capacity(MAX_SIZE) + len(task.rates)
        self.solvers: dict[float, ShiftedSolver] = {}
        self.pole = self.solver(pole).z.real
        self.weighted = task.enclosure.proved and pencil.mass is not None

        # w is as large as the u that it drives, so an error in w costs as much as the same error in u.
        self.scales = np.array([self._length(self._rough_solve(c)) + TINY for c in task.couplings])
        self.couplings = task.couplings / self.scales[:, None]
        w = self.scales / (self.pole - self.rates)
        b = (task.vector + w @ self.couplings).astype(np.result_type(task.vector, w, pencil.A.dtype))
        u, errors = self._first_solve(b, task.rtol)
        self.raw_error = float(errors[0][0])

        last_digits = EPS * (np.abs(task.vector) + np.abs(w) @ np.abs(self.couplings))
        effects = self._rough_solve((last_digits * noise(REPEATS * self.n).reshape(REPEATS, -1)).T)
        self.start_error = np.max([errors[-1], *(self._relative(effect, u) for effect in effects.T)], axis=0)
        self.arnoldi = Arnoldi(np.r_[u, w], self.capacity, self._weigh if self.weighted else None)

    def solver(self, pole: float) -> ShiftedSolver:
        if pole not in self.solvers:
            solver = self.pencil.shifted(pole, self.tally)
            self.solvers[pole := solver.z.real] = solver
        return self.solvers[pole]

    def extend(self, pole: float, steps: int, after_step: Callable[[], None] | None = None) -> None:
        """Take steps with this pole. The last step has the main pole, for which the model is then written.

        It stops early once the space is exhausted, since further vectors would be made of rounding errors.
        """
        with self.tally.timing("basis"):
            for _ in range(steps - 1):
                self._step(self.solver(pole).z.real)
                if self.arnoldi.exhausted:
                    break
                if after_step:
                    after_step()
            if not (self.arnoldi.invariant or (self.arnoldi.exhausted and pole == self.pole and steps > 1)):
                self._step(self.pole)

    def _step(self, pole: float) -> None:
        def apply(v: Array) -> Array:
            w = v[self.n :] / (pole - self.rates)
            u = self._step_solve(pole, self._load(v, w))
            return np.concatenate([u, w]) if len(w) else u

        self.arnoldi.extend(apply, pole)
        self.tally.count(work=STEP_WORK + self.n * len(self.arnoldi))

    def defect(self, hessenberg: Array, y: Array) -> Array:
        """By how much S V y differs from V H y, relative to V y / g. S is the exact (g M - A)^-1 M."""
        m, solver = len(y), self.solvers[self.arnoldi.poles[-1]]
        x, image = y @ self.arnoldi.vectors[:m], (hessenberg @ y) @ self.arnoldi.vectors[: m + 1]
        error = solver.correction(
            self._load(x, image[self.n :], exactly=True), image[: self.n], self.pencil.accurate()
        )
        self.tally.count(solves=1)
        size = max(self.pencil.sizes(x[: self.n]), max_norm(x[self.n :]) / np.sqrt(self.n))
        return solver.z.real * self.pencil.sizes(self._pair(error)) / (size + TINY)

    def _load(self, v: Array, w: Array, *, exactly: bool = False) -> Array:
        mass = self.pencil.accurate()[1] if exactly or self.refine else self.pencil.mass
        b = v[: self.n] if mass is None else mass @ v[: self.n]
        return b + w @ self.couplings if len(w) else b

    def _first_solve(self, b: Array, rtol: float) -> tuple[Array, list[Array]]:
        return self._refined(self.pole, b, START_SHARE * rtol)

    def _rough_solve(self, b: Array) -> Array:
        """A solve of which only the size is wanted."""
        return self._solve(self.pole, b)

    def _step_solve(self, pole: float, b: Array) -> Array:
        enough = EPS / (self.raw_error + EPS)  # the next correction would be below rounding
        return self._refined(pole, b, enough)[0] if self.refine else self._solve(pole, b)

    def _solve(self, pole: float, b: Array) -> Array:
        count = b.size // self.n
        self.tally.count(solves=count, work=count * SOLVE_WORK * self.solvers[pole].entries)
        return self.solvers[pole].solve(b)

    def _refined(self, pole: float, b: Array, enough: float) -> tuple[Array, list[Array]]:
        """The solution, and the relative size of each correction, until one is small `enough`."""
        x, errors, solver = self._solve(pole, b), list[Array](), self.solvers[pole]
        for _ in range(MAX_REFINEMENTS):
            step = solver.correction(b, x, self.pencil.accurate())
            self.tally.count(solves=1, work=2 * SOLVE_WORK * solver.entries)
            x = x + step
            errors.append(self._relative(step, x))
            error = errors[-1][0]
            if error <= max(enough, EXACT) or (len(errors) > 1 and not error < errors[-2][0] / 2):
                break
        return x, errors

    def _relative(self, error: Array, x: Array) -> Array:
        """In our units or in the caller's, whichever is worse."""
        pair = self._pair(error)
        return np.maximum(*(size(pair) / (size(x) + TINY) for size in (max_norm, self.pencil.sizes)))

    def _pair(self, error: Array) -> Array:
        return np.array([error, error * self.pencil.differential])

    def _weigh(self, v: Array) -> Array:
        return np.concatenate([self.pencil.times_mass(v[: self.n]), v[self.n :]])

    def _length(self, u: Array) -> float:
        size = two_norm(u) + TINY
        return size * float(np.sqrt(abs(np.vdot(u / size, self._weigh(u / size))))) if self.weighted else size
