"""Choose between an LU and an iteration for one pencil, make the solvers, and keep them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import Array, Matrix
from bromwich.linalg import preconditioners
from bromwich.linalg.cache import Cache, Lazy, Store
from bromwich.linalg.factor import Factor, SingularShift, is_definite
from bromwich.linalg.fill import SOLVE_WORK, Fill, count_fill, graph, nested_dissection
from bromwich.linalg.iterative import OVERHEAD, IterativeSolver, ShiftedSystem, shifted_matrix
from bromwich.linalg.krylov import is_hermitian, seems_definite
from bromwich.linalg.multigrid import Multigrid
from bromwich.linalg.preconditioners import HIERARCHY_ENTRIES, ITERATION_WORK, SET_UP_WORK, Preconditioner
from bromwich.linalg.shifted import ShiftedSolver
from bromwich.linalg.solver_option import has_pyamg
from bromwich.log import logger
from bromwich.stats import Tally

if TYPE_CHECKING:
    from bromwich.linalg.pencil import Pencil

INDEX_BYTES = 4
NUDGE = 1.0731  # moves a shift off an eigenvalue, to no round number
UNORDERED_FILL = 3  # how much more minimum degree fills in than nested dissection, on a solid mesh
FILL_DOUBT = 2.0  # the factor by which the forecast of fill may be wrong on a solid mesh
DENSE_POWER = 1.5  # the work of an LU grows like this power of its entries, as for a dense matrix
SLOW_COUNT = 300_000  # from so many unknowns on, ordering a solid mesh and counting its fill takes seconds
# A typical call, by which the two kinds of solver are compared.
TYPICAL_SOLVES, TYPICAL_ITERATIONS = 50, 8
MASS_LUS = 3  # further LUs that a mass matrix costs: for M, and for the definiteness of M and of A
MASS_ITERATIONS = 50  # for one solve with a mass matrix, to rounding
LU_PREFERENCE = 2.0  # the cost of an LU is certain, and its bounds are proved, so it may be this much dearer
# The largest absolute sum of a row over its diagonal entry: for finite elements, and for diagonal dominance.
VARIATIONAL_ROW, DOMINANT_ROW = 6.0, 2.1


@dataclass(frozen=True)
class Costs:
    """The forecast in operations for making a solver, and for one solve with it."""

    set_up: float
    solve: float

    @property
    def typical(self) -> float:
        return self.set_up + TYPICAL_SOLVES * self.solve


@dataclass(frozen=True)
class _LuPlan:
    """The ordering, and the fill, which has been counted if much depends on it."""

    order: Array | None
    fill: Fill
    lacks_metis: bool = False


class KeptSolvers:
    """What `Solvers` has made. It does not refer to the pencil, so it is freed at once with it."""

    def __init__(self, store: Store) -> None:
        self.factors: Cache[complex, Factor] = Cache(store)
        self.systems: Cache[complex, ShiftedSystem] = Cache(store)
        self.mass_factor: Lazy[Factor] = Lazy()
        self.mass_system: Lazy[ShiftedSystem] = Lazy()
        self.plan: Lazy[_LuPlan] = Lazy()
        self.expected: Lazy[bool] = Lazy()
        self.decided: Lazy[bool] = Lazy()


class Solvers:
    """The solvers of one pencil, as its option `solver` asks. Threads may share it.

    Under "auto", an iteration is chosen if pyamg is installed and the LU would not fit into memory, or if the
    matrix suits multigrid and the LU is forecast to be clearly dearer.
    """

    def __init__(self, pencil: Pencil, kept: KeptSolvers) -> None:
        self.pencil, self._kept = pencil, kept

    # The choice

    def expects_iteration(self) -> bool:
        """The choice as far as a glance at the graph can tell, which is what forecasts go by."""
        if self.pencil.solver != "auto":
            return self.pencil.solver != "direct"
        fill = self.pencil.fill()
        return self._kept.expected.get(lambda: fill.mesh and self._prefers_iteration(fill) and has_pyamg())

    def iterates(self) -> bool:
        """The choice itself. Unless an iteration is expected, the LU is planned first."""
        if self.pencil.solver != "auto":
            return self.expects_iteration()
        return self._kept.decided.get(self._decide)

    def _decide(self) -> bool:
        fill = self.pencil.fill()
        if not self.expects_iteration():
            fill = self._lu_plan().fill
            if not (self._prefers_iteration(fill) and has_pyamg()):
                return False
        logger.debug(
            "multigrid is chosen, with a forecast of %.1e; an LU would cost %.1e and take %.2g GiB",
            self._iteration_costs().typical,
            _lu_costs(fill).typical,
            self._lu_bytes(fill) / 2**30,
        )
        return True

    def _prefers_iteration(self, fill: Fill) -> bool:
        pencil = self.pencil
        if not sp.issparse(pencil.A):
            return False
        if self._lu_bytes(fill) > pencil.limits.memory:
            return self._hierarchy_bytes() <= pencil.limits.memory and (fill.solid or self._suits_multigrid())
        lu_work = _lu_costs(fill).typical + (MASS_LUS * fill.work if pencil.weights is None else 0)
        is_cheaper = LU_PREFERENCE * self._iteration_costs().typical < lu_work
        return fill.solid and is_cheaper and self._suits_multigrid()

    def _suits_multigrid(self) -> bool:
        """Whether A is like diffusion, with or without convection: its diagonal is negative and large.

        More is asked of a matrix that is neither Hermitian nor from finite elements, since multigrid does
        poorly on Markov chains and on mixed derivatives beside convection.
        """
        pencil = self.pencil
        is_variational = pencil.weights is None or is_hermitian(pencil.A, pencil.row_sums)
        most = VARIATIONAL_ROW if is_variational else DOMINANT_ROW
        return bool((pencil.row_sums <= -most * pencil.A.diagonal().real).all())

    def advice(self) -> str:
        """A way to avoid a dear LU that the caller has not taken, as a clause, or else an empty string."""
        pencil = self.pencil
        if pencil.operator or self.expects_iteration() or not self._prefers_iteration(pencil.fill()):
            return ""
        if not has_pyamg():
            return 'install pyamg, so that solver="auto" can use multigrid in place of an LU'
        return 'give solver="iterative", which uses multigrid in place of an LU'

    # Forecasts

    def costs(self) -> Costs:
        """The forecast for one real shift. The caller's solver is taken to match the better of ours."""
        if callable(self.pencil.solver):
            return min(self._iteration_costs(), _lu_costs(self.pencil.fill()), key=lambda x: x.typical)
        return self._iteration_costs() if self.expects_iteration() else _lu_costs(self.pencil.fill())

    def mass_solve_work(self) -> float:
        """The forecast for one solve with M."""
        pencil = self.pencil
        if self.expects_iteration():
            return MASS_ITERATIONS * (_entries(pencil.mass) + 2 * ITERATION_WORK * pencil.n + OVERHEAD)
        return SOLVE_WORK * pencil.mass_fill().entries

    def _iteration_costs(self) -> Costs:
        entries = self._shifted_entries()
        iteration = ITERATION_WORK * HIERARCHY_ENTRIES * entries + OVERHEAD
        return Costs(SET_UP_WORK * entries, TYPICAL_ITERATIONS * iteration)

    def _shifted_entries(self) -> int:
        """About the number of entries in z M - A."""
        pencil = self.pencil
        return max(_entries(pencil.A), pencil.n if pencil.mass is None else _entries(pencil.mass))

    def _entry_bytes(self, z: complex = 0.0) -> int:
        return np.result_type(self.pencil.A.dtype, z).itemsize + INDEX_BYTES

    def _lu_bytes(self, fill: Fill) -> float:
        """Two factorisations are made at a time."""
        return 2 * self._entry_bytes() * fill.entries

    def _hierarchy_bytes(self, z: complex = 0.0) -> float:
        """With S itself, and the restrictions."""
        return (HIERARCHY_ENTRIES + 1) * self._entry_bytes(z) * self._shifted_entries()

    # Solvers

    def shifted(self, z: complex, tally: Tally, keep: bool) -> ShiftedSolver:
        with tally.timing("ordering"):
            iterates = self.iterates()
        if iterates:
            make = partial(self._system, z)
            system = self._kept.systems.get(z, make, lambda _: self._hierarchy_bytes(z)) if keep else make()
            return IterativeSolver(
                system, partial(self._preconditioner, z), partial(self._factorise, z), tally
            )
        if not keep:
            return self._factorise_near(z, tally)
        size = self._entry_bytes(z)
        return self._kept.factors.get(z, lambda: self._factorise_near(z, tally), lambda lu: size * lu.entries)

    def for_mass(self, tally: Tally) -> ShiftedSolver:
        """The solver for M."""
        if not self.expects_iteration():
            return self._kept.mass_factor.get(lambda: self._factorise_mass(tally))
        system = self._kept.mass_system.get(lambda: ShiftedSystem(-self.pencil.mass, None, 0.0))
        return IterativeSolver(system, _by_diagonal, self._factorise_mass, tally)

    def is_definite(self, hermitian: Matrix, tally: Tally, *, like_mass: bool = False) -> bool | None:
        """Whether a matrix with the pencil's pattern is positive definite.

        An LU proves the answer. An iteration only makes it all but certain, and gives None if it is too slow.
        Its preconditioner must be positive definite, so it cannot be the caller's. The diagonal serves if the
        matrix is `like_mass`, or if there is no pyamg.
        """
        if not self.iterates():
            tally.count(factorisations=1)
            return is_definite(hermitian, self.ordering())
        matrix = sp.csr_array(hermitian)
        if not (matrix.diagonal().real > 0).all():
            return False
        if like_mass or not has_pyamg():
            return seems_definite(matrix, preconditioners.by_diagonal(matrix).apply)
        cycle = Multigrid(matrix, hermitian=True)
        return cycle.is_definite() and seems_definite(matrix, cycle)

    def _system(self, z: complex) -> ShiftedSystem:
        pencil = self.pencil
        if not callable(pencil.solver):
            pencil.limits.check_memory(self._hierarchy_bytes(z), "Multigrid", "use a coarser mesh")
        system = ShiftedSystem(pencil.A, pencil.mass, z)
        if pencil.solver == "auto" and self._lu_bytes(pencil.fill()) <= pencil.limits.memory:
            costs = _lu_costs(pencil.fill())
            system.patience, system.lu_solve_work = costs.set_up, costs.solve
        return system

    def _preconditioner(self, z: complex, matrix: sp.csr_array, adjoint: bool) -> Preconditioner:
        """For z M - A, or for its adjoint. That is the `matrix` given.

        Sweeps may diverge at a complex z. So for a real pencil the cycle is that of |z| M - A, which leaves
        the iteration with eigenvalues on an arc from z / |z| to 1.
        """
        pencil, units = self.pencil, self.pencil.units
        if callable(pencil.solver):
            logger.debug("the caller's solver gets z M - A at z = %s", format(z, ".4g"))
            units = 1 / units if adjoint and units is not None else units
            return preconditioners.by_function(pencil.solver, matrix, units)
        if pencil.real and np.iscomplexobj(matrix):
            matrix = shifted_matrix(pencil.A, pencil.mass, abs(z))
            matrix = sp.csr_array(matrix.T) if adjoint else matrix
        cycle = preconditioners.by_multigrid(matrix)
        logger.debug("multigrid for z M - A at z = %s, with %d entries", format(z, ".4g"), cycle.entries)
        return cycle

    # Factorisations

    def ordering(self) -> Array | None:
        """The ordering for every factorisation. It first checks that they will fit into memory."""
        plan, limits = self._lu_plan(), self.pencil.limits
        if self._lu_bytes(plan.fill) > limits.memory:
            remedy = self.advice() or ("install pymetis" if plan.lacks_metis else "use a coarser mesh")
            limits.check_memory(self._lu_bytes(plan.fill), "Factorising A", remedy)
        return plan.order

    def _lu_plan(self) -> _LuPlan:
        return self._kept.plan.get(self._make_plan)

    def _make_plan(self) -> _LuPlan:
        """Order the unknowns. Count the fill if it may not fit, or if the forecast cannot be trusted."""
        pencil, fill = self.pencil, self.pencil.fill()
        share = self._lu_bytes(fill) / pencil.limits.memory
        plainly_too_large = fill.mesh and fill.solid and share > FILL_DOUBT and pencil.n > SLOW_COUNT
        if not sp.issparse(pencil.A) or plainly_too_large:
            return _LuPlan(None, fill)
        order = nested_dissection(graph(pencil.A, pencil.mass)) if fill.dissect else None
        lacks_metis = fill.dissect and order is None
        doubt = UNORDERED_FILL if lacks_metis else FILL_DOUBT if fill.solid else 1
        if doubt * share > 1 or (fill.solid and not fill.mesh):
            entries = count_fill(graph(pencil.A, pencil.mass), order)
            fill = replace(fill, entries=entries, work=fill.work * (entries / fill.entries) ** DENSE_POWER)
        return _LuPlan(order, fill, lacks_metis)

    def _factorise(self, z: complex, tally: Tally) -> Factor:
        with tally.timing("ordering"):
            order = self.ordering()
        tally.count(factorisations=1, work=self._lu_plan().fill.work)
        with tally.timing("factorisation"):
            factor = Factor(self.pencil.A, self.pencil.mass, z, order)
        logger.debug("factorised z M - A at z = %s, with %d entries", format(z, ".4g"), factor.entries)
        return factor

    def _factorise_near(self, z: complex, tally: Tally) -> Factor:
        try:
            return self._factorise(z, tally)
        except SingularShift:
            return self._factorise(NUDGE * z, tally)

    def _factorise_mass(self, tally: Tally) -> Factor:
        pencil, fill = self.pencil, self.pencil.mass_fill()
        size = pencil.mass.dtype.itemsize + INDEX_BYTES
        remedy = self.advice() or "use a coarser mesh"
        pencil.limits.check_memory(size * fill.entries, "Factorising mass", remedy)
        tally.count(factorisations=1, work=fill.work)
        return Factor(-pencil.mass, None, 0.0, self.ordering() if fill.dissect else None)


def _lu_costs(fill: Fill) -> Costs:
    return Costs(fill.work, SOLVE_WORK * fill.entries)


def _entries(matrix: Matrix) -> int:
    return matrix.nnz if sp.issparse(matrix) else int(np.count_nonzero(matrix))


def _by_diagonal(matrix: sp.csr_array, adjoint: bool) -> Preconditioner:
    return preconditioners.by_diagonal(matrix)
