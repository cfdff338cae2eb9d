"""The matrices A and M in balanced units, and the solvers for z M - A that have been made so far."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import TINY, Array, Matrix, all_real, max_norm, row_norms
from bromwich.errors import InputError
from bromwich.limits import Limits
from bromwich.linalg.balance import balance, rescale
from bromwich.linalg.cache import Lazy, Store
from bromwich.linalg.factor import accurate_pair
from bromwich.linalg.fill import DENSE_SPEED, Fill, estimate_fill
from bromwich.linalg.shifted import AccuratePair, ShiftedSolver
from bromwich.linalg.solver_option import SolverOption
from bromwich.linalg.solvers import KeptSolvers, Solvers
from bromwich.stats import Tally

THREADED = 2000  # below this many unknowns, threads would only wait for the interpreter
SPARSE_ENOUGH = 0.05  # an array with fewer entries than this fraction is faster as a sparse matrix ...
LEAST_SPARSE = 200  # ... unless it has so few rows that the overhead of a sparse matrix decides
OPERATOR_ENTRIES = 10  # in each row, as a guess at the cost of a LinearOperator
PRODUCT_SLOWDOWN = 8  # a dense product with one vector is bound by memory, and so this much slower than BLAS
CACHE_SHARE = 1 / 4  # of max_memory, for what is kept between uses
BASIS_SHARE = 1 / 4  # of max_memory, for each of the two bases that are built at a time
LEAST_BASIS = 25  # vectors; with fewer, a basis reaches no useful tolerance
COMPLEX_BYTES = 16
WORST_MASS = 1e8  # a mass matrix with a larger condition number is left to the routes that do not invert it


class Pencil:
    """The matrices of z M - A, for the unknowns u / units.

    A copy that is sent to another process leaves everything that was made from them behind.

    Attributes
    ----------
    units : ndarray or None
        The powers of two that balance the caller's matrices, or None if those are used as they are.
    solver : str or callable
        The caller's option of that name.
    operator : bool
        Whether A is a LinearOperator, which offers products alone.
    weights : ndarray or None
        The diagonal of M, if M is the identity or diagonal and positive.
    radius : float
        The largest row sum of |A| over that of |M|. If there are `weights`, it bounds the norm of M^-1 A.
    dynamic : int
        The number of equations that hold a derivative. There are at most so many modes.
    differential : ndarray or True
        Which unknowns have a derivative in some equation.
    product_work : float
        The operations in one product with A.
    store : Store
        The room for all that is large: solvers, and the matrices that the routes keep.
    """

    def __init__(
        self,
        A: Matrix,
        mass: Matrix | None,
        limits: Limits,
        units: Array | None = None,
        store: Store | None = None,
        *,
        solver: SolverOption = "auto",
    ) -> None:
        self.n, self.limits, self.units, self.solver = A.shape[0], limits, units, solver
        if isinstance(A, np.ndarray) and self.n >= LEAST_SPARSE and _mostly_zero(A) and _mostly_zero(mass):
            A, mass = (x if x is None else sp.csr_array(x) for x in (A, mass))
        self.A: Matrix = A
        self.mass: Matrix = mass
        self.real = all_real(A, mass)
        self.operator = isinstance(A, LinearOperator)

        ones = np.ones(self.n)
        self.weights = ones if mass is None else _positive_diagonal(mass)
        self.mass_sums = ones
        self.differential: Any = True
        if mass is not None:
            entries = abs(mass)
            self.mass_sums, self.differential = entries @ ones, ones @ entries > 0
        self.dynamic = int(np.count_nonzero(self.mass_sums))

        self.radius, self.product_work = np.inf, float(OPERATOR_ENTRIES * self.n)
        if not self.operator:
            self.row_sums = abs(A) @ ones
            self.radius = float((self.row_sums / self.mass_sums)[self.mass_sums > 0].max(initial=0))
            self.product_work = A.nnz + self.n if sp.issparse(A) else A.size * PRODUCT_SLOWDOWN / DENSE_SPEED
            if not np.isfinite(self.radius):
                raise InputError(
                    "The row sums of A overflow. Rescale the unit of time: divide A, multiply t."
                )
        self._make_caches(store)

    def _make_caches(self, store: Store | None) -> None:
        self.store = store or Store(CACHE_SHARE * self.limits.memory)
        self._kept = KeptSolvers(self.store)
        self._fill: Lazy[Fill] = Lazy()
        self._mass_fill: Lazy[Fill] = Lazy()
        self._accurate: Lazy[AccuratePair] = Lazy()

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if not isinstance(x, Store | KeptSolvers | Lazy)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._make_caches(None)

    @property
    def solvers(self) -> Solvers:
        """The choice between an LU and an iteration, its forecasts, and the solvers themselves."""
        return Solvers(self, self._kept)

    @property
    def threaded(self) -> bool:
        """Whether independent solves go to threads. The caller's solver stays in the caller's thread."""
        return self.n > THREADED and not callable(self.solver)

    @property
    def may_be_dense(self) -> bool:
        """A caller who asks for an iteration gets no dense decomposition in its place, unless A is tiny."""
        return self.solver in ("auto", "direct") or self.n < LEAST_SPARSE

    def balancing(self, horizon: float) -> Array | None:
        """The units that balance these matrices for times up to `horizon`, or None if they need none."""
        return None if self.operator else balance(self.A, self.row_sums, self.mass_sums, horizon)

    def in_units(self, units: Array) -> Pencil:
        """The same system for the unknowns u / units. The two pencils share one store."""
        A, mass = (x if x is None else rescale(x, 1 / units, units) for x in (self.A, self.mass))
        return Pencil(A, mass, self.limits, units, self.store, solver=self.solver)

    def times_mass(self, x: Array) -> Array:
        return x if self.mass is None else self.mass @ x

    def balanced(self, rows: Array) -> Array:
        """Convert states or right-hand sides from the caller's units to the pencil's."""
        return rows if self.units is None else rows / self.units

    def sizes(self, states: Array) -> Array:
        """The max norm of each row, in the caller's units."""
        return max_norm(states if self.units is None else states * self.units)

    def mass_norms(self, states: Array) -> Array:
        """sqrt(|x* M x|) for each row x, free of underflow and overflow in the squares."""
        sizes = row_norms(states)
        if self.mass is None:
            return sizes
        unit = states / (sizes[:, None] + TINY)
        return sizes * np.sqrt(np.abs(((self.mass @ unit.T).T * unit.conj()).sum(axis=1)))

    def start_sizes(self, states: Array) -> Array:
        """Sizes that the solutions from these starts certainly have at first, in the caller's units.

        Only M u0 counts, so the part of a start that a singular M ignores must not raise the peak.
        """
        if self.weights is not None:
            return self.sizes(states)
        sums = self.mass_sums if self.units is None else abs(self.mass) @ (1 / self.units)
        return max_norm((self.mass @ states.T).T / (sums + TINY))

    def basis_capacity(self, wanted: int) -> int:
        """How many of the `wanted` vectors a Krylov basis may have."""
        per_vector = COMPLEX_BYTES * self.n / BASIS_SHARE
        least = min(wanted, self.n, LEAST_BASIS)
        self.limits.check_memory(least * per_vector, "A Krylov basis", "use a coarser mesh")
        return int(min(wanted, self.n, self.limits.memory / per_vector))

    def fill(self) -> Fill:
        """The forecast for one LU."""
        return self._fill.get(lambda: estimate_fill(self.A, self.mass))

    def mass_fill(self) -> Fill:
        """The forecast for the LU of M."""
        return self._mass_fill.get(lambda: estimate_fill(self.mass, None))

    def mass_solver(self, tally: Tally) -> ShiftedSolver:
        """The solver for M. It raises `SingularShift` if M is singular, here or in its first solve."""
        return self.solvers.for_mass(tally)

    def over_mass(self, x: Array, tally: Tally) -> Array:
        """M^-1 x, for a vector or the columns of a matrix."""
        if self.mass is None:
            return x
        return self.mass_solver(tally).solve(x) if self.weights is None else (x.T / self.weights).T

    def accurate(self) -> AccuratePair:
        """A and M for residuals in doubled precision."""
        return self._accurate.get(lambda: accurate_pair(self.A, self.mass))

    def ordering(self) -> Array | None:
        """The ordering for every factorisation. It first checks that they will fit into memory."""
        return self.solvers.ordering()

    def shifted(self, z: complex, tally: Tally, *, keep: bool = True) -> ShiftedSolver:
        """The solver for z M - A.

        If z is an eigenvalue, an LU is made for a neighbour: see its attribute `z`. An iteration finds that
        out only in a solve, which then raises `SingularShift`.
        """
        return self.solvers.shifted(z, tally, keep)


def _mostly_zero(matrix: Array | None) -> bool:
    return matrix is None or bool(np.count_nonzero(matrix) < SPARSE_ENOUGH * matrix.size)


def _positive_diagonal(mass: Matrix) -> Array | None:
    diagonal = mass.diagonal()
    entries = mass.nnz if sp.issparse(mass) else np.count_nonzero(mass)
    return diagonal if entries == len(diagonal) and all_real(diagonal) and (diagonal > 0).all() else None
