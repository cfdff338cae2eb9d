"""A shift-invert Krylov basis for a task, and the measured error of its solves.

The slow exponentials of the source are further unknowns w, with w' = rates w, so that the start's basis
serves them too. The bordered matrix is block triangular, so the LU is that of g M - A alone.
"""

from __future__ import annotations

import numpy as np

from bromwich.arrays import EPS, Array, max_norm, two_norm
from bromwich.linalg.arnoldi import Arnoldi
from bromwich.linalg.factor import Factor
from bromwich.linalg.pencil import Pencil
from bromwich.problem.goal import TINY
from bromwich.routes.reduced.task import Task
from bromwich.stats import Tally

MAX_SIZE = 200  # beyond it, orthogonalisation and the small problem cost more than a shorter leg
MAX_REFINEMENTS = 6  # each gains the digits that the LU has, and an LU with under two is of no use
EXACT = 100 * EPS  # a correction this small, relative to the solution, ends the refinement
START_SHARE = 1e-4  # of the tolerance, for the error of the first solve
SOLVE_WORK, STEP_WORK = 2.5, 4e4  # operations for each entry of an LU, and the overhead of a step


class Basis:
    """Starts from (g M - A)^-1 vector, which has no part that an algebraic equation would remove at once.

    Attributes
    ----------
    refine : bool
        Whether solves are refined, with residuals in doubled precision.
    start_error, raw_error : float
        The last correction of the first solve, relative to it, and the first one.
    """

    def __init__(self, pencil: Pencil, task: Task, pole: float, tally: Tally) -> None:
        self.pencil, self.n, self.tally, self.rates, self.refine = pencil, pencil.n, tally, task.rates, False
        self.capacity = pencil.basis_capacity(MAX_SIZE) + len(task.rates)
        self.factors: dict[float, Factor] = {}
        self.pole = self.factor(pole).z.real
        self.weighted = task.enclosure.proved and pencil.mass is not None
        # w is as large as the u that it drives, so an error in w costs as much as the same error in u.
        self.scales = np.array([self._length(self._solve(self.pole, c)) + TINY for c in task.couplings])
        self.couplings, w = task.couplings / self.scales[:, None], self.scales / (self.pole - self.rates)
        b = (task.vector + w @ self.couplings).astype(np.result_type(task.vector, w, pencil.A.dtype))
        u, errors = self._refined(self.pole, b, START_SHARE * task.rtol)
        self.raw_error, self.start_error = errors[0], errors[-1]
        self.arnoldi = Arnoldi(np.r_[u, w], self.capacity, self._weigh if self.weighted else None)

    def factor(self, pole: float) -> Factor:
        if pole not in self.factors:
            factor = self.pencil.factor(pole, self.tally)
            self.factors[pole := factor.z.real] = factor
        return self.factors[pole]

    def extend(self, pole: float, steps: int) -> None:
        """The last step has the main pole, for which the model is then written.

        It stops early once the space is exhausted, since further vectors would be made of rounding errors.
        """
        with self.tally.timing("basis"):
            for _ in range(steps - 1):
                self._step(self.factor(pole).z.real)
                if self.arnoldi.exhausted:
                    break
            if not (self.arnoldi.invariant or (self.arnoldi.exhausted and pole == self.pole and steps > 1)):
                self._step(self.pole)

    def _step(self, pole: float) -> None:
        def apply(v: Array) -> Array:
            w = v[self.n :] / (pole - self.rates)
            b = self._load(v, w)
            enough = EPS / (self.raw_error + EPS)  # the next correction would be below rounding
            u = self._refined(pole, b, enough)[0] if self.refine else self._solve(pole, b)
            return np.concatenate([u, w]) if len(w) else u

        self.arnoldi.extend(apply, pole)
        self.tally.count(work=STEP_WORK + self.n * len(self.arnoldi))

    def defect(self, hessenberg: Array, y: Array) -> float:
        """By how much S V y differs from V H y, relative to V y / g. S is the exact (g M - A)^-1 M."""
        m, factor = len(y), self.factors[self.arnoldi.poles[-1]]
        x, image = y @ self.arnoldi.vectors[:m], (hessenberg @ y) @ self.arnoldi.vectors[: m + 1]
        error = factor.correction(
            self._load(x, image[self.n :], exactly=True), image[: self.n], self.pencil.accurate()
        )
        self.tally.count(solves=1)
        size = max(self.pencil.sizes(x[: self.n]), max_norm(x[self.n :]) / np.sqrt(self.n))
        return float(factor.z.real * self.pencil.sizes(error) / (size + TINY))

    def _load(self, v: Array, w: Array, *, exactly: bool = False) -> Array:
        mass = self.pencil.accurate()[1] if exactly or self.refine else self.pencil.mass
        b = v[: self.n] if mass is None else mass @ v[: self.n]
        return b + w @ self.couplings if len(w) else b

    def _solve(self, pole: float, b: Array) -> Array:
        self.tally.count(solves=1, work=SOLVE_WORK * self.factors[pole].entries)
        return self.factors[pole].solve(b)

    def _refined(self, pole: float, b: Array, enough: float) -> tuple[Array, list[float]]:
        """The solution, and the relative size of each correction, until one is small `enough`."""
        x, errors, factor = self._solve(pole, b), list[float](), self.factors[pole]
        for _ in range(MAX_REFINEMENTS):
            step = factor.correction(b, x, self.pencil.accurate())
            self.tally.count(solves=1, work=2 * SOLVE_WORK * factor.entries)
            x = x + step
            errors.append(float(max_norm(step) / (max_norm(x) + TINY)))
            if errors[-1] <= max(enough, EXACT) or (len(errors) > 1 and not errors[-1] < errors[-2] / 2):
                break
        return x, errors

    def _weigh(self, v: Array) -> Array:
        return np.concatenate([self.pencil.times_mass(v[: self.n]), v[self.n :]])

    def _length(self, u: Array) -> float:
        size = two_norm(u) + TINY
        return size * float(np.sqrt(abs(np.vdot(u / size, self._weigh(u / size))))) if self.weighted else size
