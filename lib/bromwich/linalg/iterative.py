"""Solve with z M - A by a preconditioned iteration, and by an LU if that stalls."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import EPS, TINY, Array, Matrix, max_norm
from bromwich.errors import OutOfMemory
from bromwich.linalg.cache import Cache, Lazy
from bromwich.linalg.factor import Factor, accurate_pair, accurate_residual
from bromwich.linalg.krylov import NotDefinite, Stalled, is_hermitian, iterate
from bromwich.linalg.preconditioners import ITERATION_WORK, Preconditioner
from bromwich.linalg.shifted import AccuratePair
from bromwich.log import logger
from bromwich.stats import Tally

BACKWARD_ERROR = 30 * EPS  # that `solve` reaches: about that of a sparse LU
RESTARTS = 4  # from the true residual, from which the residual of the recurrence drifts away
OVERHEAD = 1e5  # the operations that would fit into the time that Python takes for one iteration


class ShiftedSystem:
    """S = z M - A with its preconditioners, which calls and threads share.

    Attributes
    ----------
    definite : bool
        Whether S is Hermitian, and conjugate gradients have not found it to be indefinite.
    lu_solve_work, patience : float
        An LU takes over once the iterations have cost `patience` more than its solves would have.
    factor : Factor or None
        That LU, once it has taken over.
    """

    def __init__(self, A: Matrix, mass: Matrix | None, z: complex) -> None:
        self.A, self.mass, self.z = A, mass, z
        self.matrix = shifted_matrix(A, mass, z)
        self.row_sums = abs(self.matrix) @ np.ones(A.shape[0])
        self.hermitian = self.definite = is_hermitian(self.matrix, self.row_sums)
        self.lu_solve_work, self.patience = 0.0, np.inf
        self.factor: Factor | None = None
        self.sides: Cache[bool, _Side] = Cache()
        self.lu: Lazy[Factor] = Lazy()


@dataclass(frozen=True)
class _Side:
    """What an iteration with S, or with S*, needs."""

    matrix: sp.csr_array
    row_sums: Array
    preconditioner: Preconditioner


def shifted_matrix(A: Matrix, mass: Matrix | None, z: complex) -> sp.csr_array:
    identity = sp.eye_array(A.shape[0], format="csr")
    return sp.csr_array(z * (identity if mass is None else sp.csr_array(mass)) - sp.csr_array(A))


class IterativeSolver:
    """A `ShiftedSolver` by iteration, which counts its iterations and their work in `tally`.

    `solve`, `solve_adjoint` and `correction` are as accurate as an LU, whatever the preconditioner does: they
    return only when the true residual is at the level of rounding. `approximate` stops earlier.

    Parameters
    ----------
    make_preconditioner : callable
        It takes S, or S* and a true flag.
    factorise : callable
        It makes the LU of S, or raises `OutOfMemory`.
    """

    def __init__(
        self,
        system: ShiftedSystem,
        make_preconditioner: Callable[[sp.csr_array, bool], Preconditioner],
        factorise: Callable[[Tally], Factor],
        tally: Tally,
    ) -> None:
        self.system, self.tally, self.z = system, tally, system.z
        self._make_preconditioner, self._factorise = make_preconditioner, factorise
        self.entries: int = system.matrix.nnz if system.factor is None else system.factor.entries

    def solve(self, b: Array) -> Array:
        return self._solve(b, adjoint=False)

    def solve_adjoint(self, b: Array) -> Array:
        return self._solve(b, adjoint=True)

    def correction(self, b: Array, x: Array, accurate: AccuratePair | None = None) -> Array:
        accurate = accurate or accurate_pair(self.system.A, self.system.mass)
        return self.solve(accurate_residual(accurate, self.z, b, x))

    def approximate(
        self, b: Array, tolerance: float, *, reference: float = 0.0, by_residual: bool = False
    ) -> tuple[Array, float]:
        """x for one vector b, and an estimate of its error. The arguments are those of `iterate`."""
        if (factor := self._lu_if_cheaper()) is not None:
            return factor.solve(b), 0.0
        try:
            x, error = self._iterate(self._side(False), b, tolerance, reference, by_residual)
            return (x, error) if error < np.inf else (self._to_rounding(self._side(False), b), 0.0)
        except Stalled as reason:
            return self._lu_after(reason).solve(b), 0.0

    def _solve(self, b: Array, adjoint: bool) -> Array:
        if b.ndim > 1:
            x = np.empty(b.shape, np.result_type(b, self.system.matrix.dtype))
            for j, column in enumerate(b.T):
                x[:, j] = self._solve(column, adjoint)
            return x
        if (factor := self._lu_if_cheaper()) is None:
            try:
                return self._to_rounding(self._side(adjoint), b)
            except Stalled as reason:
                factor = self._lu_after(reason)
        return factor.solve_adjoint(b) if adjoint else factor.solve(b)

    def _side(self, adjoint: bool) -> _Side:
        """The system with S, or that with S*. Each is set up when it is first needed."""
        system = self.system
        adjoint = adjoint and not system.hermitian

        def make() -> _Side:
            matrix = sp.csr_array(system.matrix.T.conj()) if adjoint else system.matrix
            row_sums = abs(matrix) @ np.ones(matrix.shape[0]) if adjoint else system.row_sums
            with self.tally.timing("preconditioner"):
                preconditioner = self._make_preconditioner(matrix, adjoint)
            self.tally.count(work=preconditioner.work)
            return _Side(matrix, row_sums, preconditioner)

        return system.sides.get(adjoint, make)

    def _to_rounding(self, side: _Side, b: Array) -> Array:
        """Iterate until no entry of the true residual exceeds the rounding of its own equation."""
        x = self._iterate(side, b, 0.0)[0]
        for _ in range(RESTARTS):
            residual, size = b - side.matrix @ x, float(max_norm(x))
            if not (np.abs(residual) > BACKWARD_ERROR * size * side.row_sums + TINY).any():
                return x
            x = x + self._iterate(side, residual, EPS, size, by_residual=True)[0]
        raise Stalled("its residual stayed above the level of rounding")

    def _iterate(
        self, side: _Side, b: Array, tolerance: float, reference: float = 0.0, by_residual: bool = False
    ) -> tuple[Array, float]:
        system, size = self.system, float(max_norm(b))
        b = b.astype(np.result_type(b, side.matrix.dtype))
        if not TINY < size < np.inf:  # as with an LU, zeros give zeros and an overflow spreads
            return 0 * b, 0.0
        work = ITERATION_WORK * side.preconditioner.entries * (2 if np.iscomplexobj(b) else 1) + OVERHEAD

        def precondition(residual: Array) -> Array:
            self.tally.count(iterations=1, work=work)
            system.patience -= work
            return side.preconditioner.apply(residual)

        def attempt(definite: bool) -> tuple[Array, float]:
            problem = side.matrix, side.row_sums, precondition, b / size, tolerance
            return iterate(*problem, definite=definite, reference=reference / size, by_residual=by_residual)

        try:
            x, error = attempt(system.definite)
        except NotDefinite:
            logger.debug("z M - A is not positive definite, so conjugate gradients are given up")
            system.definite = False
            x, error = attempt(False)
        return size * x, size * error

    def _turn_to_lu(self) -> Factor:
        self.system.factor = self.system.lu.get(lambda: self._factorise(self.tally))
        return self.system.factor

    def _lu_if_cheaper(self) -> Factor | None:
        """The LU, if there is one, or if the iterations have been so dear that it is made now."""
        system = self.system
        if system.factor is None and system.patience < 0:
            logger.debug("the iterations have cost more than an LU would have, so one is made")
            try:
                self._turn_to_lu()
            except OutOfMemory:
                system.patience = np.inf
        system.patience += system.lu_solve_work
        return system.factor

    def _lu_after(self, reason: Stalled) -> Factor:
        logger.debug("the iteration has stalled, since %s; an LU takes over if it fits", reason)
        try:
            return self._turn_to_lu()
        except OutOfMemory as error:
            raise OutOfMemory(
                f"The iteration for z * mass - A stalled at z = {self.z:.4g}: {reason}. Give a function that "
                f"suits this matrix as the solver, or make room for an LU. {error}"
            ) from None
