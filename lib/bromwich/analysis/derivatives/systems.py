"""The tangent and the adjoint equations, as systems that the engine can solve.

With S = z M - A, the adjoint system's shifted matrix is the conjugate transpose of S. The tangent system
for the unknowns (u, s_1 du_1, ..., s_p du_p) is block triangular, with S all along its diagonal:

    [ S                       ]
    [ s_1 (z dM_1 - dA_1)   S ]

So both are solved with the original system's solvers, whichever kind those are, and make none of their own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from bromwich.analysis.derivatives.direction import Change
from bromwich.arrays import EPS, Array, Matrix
from bromwich.engine.setup import Setup
from bromwich.errors import InputError
from bromwich.linalg.balance import rescale
from bromwich.linalg.cache import Cache, Store
from bromwich.linalg.fill import Fill
from bromwich.linalg.pencil import Pencil
from bromwich.linalg.shifted import AccuratePair, ShiftedSolver
from bromwich.problem.forcing import Cycle, Forcing, Table, Term
from bromwich.problem.operators import as_operator
from bromwich.routes.workspace import Workspace
from bromwich.stats import Tally

ADJOINT_DEFECT = 1e3 * EPS  # that rounding may leave in the test of an operator's rmatvec


class _DerivedPencil(Pencil):
    """A pencil whose shifted systems are solved by those of `base`."""

    def __init__(self, base: Pencil, A: Matrix, mass: Matrix | None, units: Array | None) -> None:
        is_chosen = base.solver == "auto" and base.solvers.expects_iteration()
        super().__init__(A, mass, base.limits, units, solver="iterative" if is_chosen else base.solver)
        self.base = base

    def fill(self) -> Fill:
        fill = self.base.fill()
        return replace(fill, entries=fill.entries * self.n / self.base.n)


class AdjointPencil(_DerivedPencil):
    """The conjugate transposes of A and M, which the reciprocals of the base's units balance."""

    def __init__(self, base: Pencil) -> None:
        units = None if base.units is None else base.units.min() / base.units
        super().__init__(base, _adjoint(base.A), _adjoint(base.mass), units)

    def shifted(self, z: complex, tally: Tally, *, keep: bool = True) -> ShiftedSolver:
        return _AdjointSolver(self, self.base.shifted(z.conjugate(), tally, keep=keep))


class TangentPencil(_DerivedPencil):
    """The block triangular pencil for u and for each derivative times its scale."""

    def __init__(self, base: Pencil, changes: Sequence[Change], scales: Sequence[float]) -> None:
        self.dA = [_in_units(base, x.A, scale) for x, scale in zip(changes, scales, strict=True)]
        self.dM = [_in_units(base, x.mass, scale) for x, scale in zip(changes, scales, strict=True)]
        mass = base.mass
        if mass is None and any(x is not None for x in self.dM):
            mass = sp.eye_array(base.n, format="csr") if sp.issparse(base.A) else np.eye(base.n)
        mass = None if mass is None else _block_triangular(mass, self.dM)
        units = None if base.units is None else np.tile(base.units, 1 + len(changes))
        super().__init__(base, _block_triangular(base.A, self.dA), mass, units)

    def shifted(self, z: complex, tally: Tally, *, keep: bool = True) -> ShiftedSolver:
        return _TangentSolver(self, self.base.shifted(z, tally, keep=keep))


class DerivedSetup(Setup):
    """A set-up with the options of `base`, whose pencils `derive` makes from the base's balanced ones."""

    def __init__(self, base: Setup, derive: Callable[[Pencil], Pencil]) -> None:
        self.limits, self.executor, self.progress = base.limits, base.executor, base.progress
        self._base, self._derive = base, derive
        self._derived: Cache[Workspace, Workspace] = Cache(Store(max_items=2))

    def workspace(self, horizon: float) -> Workspace:
        base = self._base.workspace(horizon)
        derived = self._derived.get(base, lambda: Workspace(self._derive(base.pencil), self.executor))
        base.remember_poles(derived.poles)
        derived.remember_poles(base.poles)
        return derived


def adjoint_setup(setup: Setup) -> Setup:
    return DerivedSetup(setup, AdjointPencil)


def tangent_setup(setup: Setup, changes: Sequence[Change], scales: Sequence[float]) -> Setup:
    return DerivedSetup(setup, partial(TangentPencil, changes=changes, scales=scales))


def tangent_forcing(forcings: Sequence[Forcing], scales: Sequence[float], n: int) -> Forcing:
    """The source whose block number j is scales[j] times forcings[j]."""
    terms: dict[tuple[complex, int, float], Term] = {}
    tables: list[Table] = []
    patterns: dict[tuple[float, float, float], list[Forcing]] = {}  # for each clock, one for each block
    for j, (forcing, scale) in enumerate(zip(forcings, scales, strict=True)):
        placed = partial(_placed, scale=scale, before=j * n, after=(len(forcings) - 1 - j) * n)
        for term in forcing.terms:
            key, vector, remainder = (term.rate, term.power, term.start), placed(term.vector), term.remainder
            remainder = placed(np.broadcast_to(remainder, n))
            if key in terms:
                vector, remainder = vector + terms[key].vector, remainder + terms[key].remainder
            terms[key] = replace(term, vector=vector, remainder=remainder)
        for table in forcing.tables:
            if table.directions is None:
                tables.append(replace(table, values=placed(table.values)))
            else:
                tables.append(replace(table, directions=placed(table.directions)))
        for cycle in forcing.cycles:
            blocks = patterns.setdefault(
                (cycle.period, cycle.start, cycle.count), [Forcing()] * len(forcings)
            )
            blocks[j] = cycle.pattern
    cycles = (Cycle(tangent_forcing(blocks, scales, n), *clock) for clock, blocks in patterns.items())
    return Forcing(tuple(terms.values()), tuple(tables), cycles=tuple(cycles))


class _DerivedSolver:
    """What the two kinds of `ShiftedSolver` below have in common."""

    def __init__(self, pencil: Pencil, z: complex, entries: int) -> None:
        self.pencil, self.z, self.entries = pencil, z, entries

    def solve(self, b: Array) -> Array:
        raise NotImplementedError

    def correction(self, b: Array, x: Array, accurate: AccuratePair | None = None) -> Array:
        A, mass = accurate or self.pencil.accurate()
        return self.solve(b - self.z * (x if mass is None else mass @ x) + A @ x)


class _AdjointSolver(_DerivedSolver):
    def __init__(self, pencil: AdjointPencil, base: ShiftedSolver) -> None:
        super().__init__(pencil, base.z.conjugate(), base.entries)
        self.base = base

    def solve(self, b: Array) -> Array:
        return self.base.solve_adjoint(b)

    def solve_adjoint(self, b: Array) -> Array:
        return self.base.solve(b)


class _TangentSolver(_DerivedSolver):
    """Block substitution. Row j of the blocks below the diagonal is z dM[j] - dA[j]."""

    def __init__(self, pencil: TangentPencil, base: ShiftedSolver) -> None:
        super().__init__(pencil, base.z, base.entries * (1 + len(pencil.dA)))
        self.base, self.dA, self.dM = base, pencil.dA, pencil.dM

    def solve(self, b: Array) -> Array:
        first, *others = np.split(b, 1 + len(self.dA))
        u = self.base.solve(first)
        blocks = zip(others, self.dA, self.dM, strict=True)
        loads = [load + _times(dA, u) - self.z * _times(dM, u) for load, dA, dM in blocks]
        return np.concatenate([u, *map(self.base.solve, loads)])

    def solve_adjoint(self, b: Array) -> Array:
        first, *others = np.split(b, 1 + len(self.dA))
        lower = [self.base.solve_adjoint(load) for load in others]
        for x, dA, dM in zip(lower, self.dA, self.dM, strict=True):
            first = first + _times(_adjoint(dA), x) - self.z.conjugate() * _times(_adjoint(dM), x)
        return np.concatenate([self.base.solve_adjoint(first), *lower])


def _times(matrix: Matrix | None, x: Array) -> Array | float:
    return 0.0 if matrix is None else matrix @ x


def _placed(rows: Array, scale: float, before: int, after: int) -> Array:
    return np.pad(scale * rows, [(0, 0)] * (rows.ndim - 1) + [(before, after)])


def _in_units(base: Pencil, matrix: Matrix | None, scale: float) -> Matrix | None:
    """The matrix times `scale`, in the units of the pencil, and sparse if its A is."""
    if matrix is None:
        return None
    if sp.issparse(base.A):
        matrix = sp.csr_array(matrix)
    elif sp.issparse(matrix) and not base.operator:
        matrix = matrix.toarray()
    return scale * (matrix if base.units is None else rescale(matrix, 1 / base.units, base.units))


def _block_triangular(diagonal: Matrix, column: list[Matrix | None]) -> Matrix:
    """The block matrix with `diagonal` all along its diagonal, and `column` below the first block."""
    count, n = 1 + len(column), diagonal.shape[0]
    dtype = np.result_type(diagonal.dtype, *(x.dtype for x in column if x is not None))
    if isinstance(diagonal, LinearOperator):
        product = partial(_block_product, diagonal, column)
        return LinearOperator((count * n, count * n), product, dtype=dtype)
    if sp.issparse(diagonal):
        zero = sp.csr_array((n, n))
        rows = [[diagonal if i == j else zero for j in range(count)] for i in range(count)]
        for row, block in zip(rows[1:], column, strict=True):
            row[0] = zero if block is None else block
        return sp.csr_array(sp.bmat(rows, format="csr", dtype=dtype))
    matrix = np.kron(np.eye(count, dtype=dtype), diagonal)
    for i, block in enumerate(column, start=1):
        matrix[i * n : (i + 1) * n, :n] = 0 if block is None else block
    return matrix


def _block_product(diagonal: Matrix, column: list[Matrix | None], x: Array) -> Array:
    u, *others = np.split(x, 1 + len(column))
    lower = (diagonal @ du + _times(block, u) for du, block in zip(others, column, strict=True))
    return np.concatenate([diagonal @ u, *lower])


def _adjoint(matrix: Matrix | None) -> Matrix | None:
    if matrix is None:
        return None
    if isinstance(matrix, LinearOperator):
        return _adjoint_operator(matrix)
    return sp.csr_array(matrix.T.conj()) if sp.issparse(matrix) else np.ascontiguousarray(matrix.T.conj())


def _adjoint_operator(A: LinearOperator) -> LinearOperator:
    """The caller's `rmatvec`, after a test that y* (A x) = (A* y)* x."""
    inner = aslinearoperator(getattr(A, "inner", A))
    x, y = np.random.default_rng(0).standard_normal((2, A.shape[0]))
    try:
        adjoint = as_operator(inner.H)
        forward, backward = A @ x, adjoint @ y
        scale = np.abs(y) @ np.abs(forward) + np.abs(backward) @ np.abs(x)
        if abs(np.vdot(y, forward) - np.vdot(backward, x)) <= ADJOINT_DEFECT * scale:
            return adjoint
    except (NotImplementedError, TypeError, InputError):
        pass
    raise InputError(
        "gradient needs products with the conjugate transpose of A, and this LinearOperator has no rmatvec "
        "that gives them. Give it one, or use jacobian."
    )
