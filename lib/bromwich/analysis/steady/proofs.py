"""Proofs that every mode decays, but for those that are conserved. Each suits one kind of system."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import isqrt

import numpy as np
import scipy.sparse as sp

from bromwich.analysis.steady.equilibrium import CLOSED
from bromwich.analysis.steady.lasting import ROUNDINGS
from bromwich.arrays import EPS, TINY, Matrix
from bromwich.enclosure.discs import discs
from bromwich.enclosure.enclose import ASYMMETRY
from bromwich.engine.context import Context
from bromwich.linalg.factor import is_definite
from bromwich.linalg.shifted import ShiftedSolver
from bromwich.log import logger


@dataclass(frozen=True)
class _Case:
    """The pencil, and its solver: for the shift zero, or for a tiny one if something is conserved."""

    context: Context
    solver: ShiftedSolver
    has_one_limit: Callable[[], bool]


def is_proved_stable(
    context: Context, solver: ShiftedSolver, has_one_limit: Callable[[], bool] = lambda: False
) -> bool:
    """Try the proofs, the cheapest first. `has_one_limit` says whether all limits are multiples of one."""
    case = _Case(context, solver, has_one_limit)
    for name, proof in PROOFS.items():
        if proof(case):
            logger.debug("stability is proved by %s", name)
            return True
    return False


def _by_discs(case: _Case) -> bool:
    """Gershgorin's discs, of the rows or of the columns, touch the imaginary axis at zero at most."""
    pencil = case.context.pencil
    return pencil.weights is not None and _is_dominant(pencil.A)


def _by_positivity(case: _Case) -> bool:
    """A matrix with no negative entry off its diagonal is stable if A x < 0 for some x > 0."""
    pencil = case.context.pencil
    if case.solver.z or not case.context.workspace.spectrum.is_metzler():
        return False
    x = case.solver.solve(pencil.row_sums)
    return bool((x > 0).all() and (pencil.A @ x < -CLOSED * EPS * (abs(pencil.A) @ x)).all())


def _by_dissipation(case: _Case) -> bool:
    """M is positive definite and A + A* is negative definite, so u* M u falls.

    If A is Hermitian, its eigenvalues are real. It is then enough that none lies above the solver's shift.
    """
    context, pencil, shift = case.context, case.context.pencil, case.solver.z.real
    A, is_hermitian = pencil.A, _is_hermitian(pencil.A)
    if (shift and not is_hermitian) or (A.diagonal().real > 0).any():
        return False
    if context.workspace.spectrum.enclosure(1 / (pencil.radius + TINY), context.tally).region is None:
        return False  # M is not positive definite
    hermitian_part = (A + A.T.conj()) / 2
    if not is_hermitian:
        margin = _diagonal(-ROUNDINGS * EPS * pencil.row_sums, A)
    elif _is_dominant(hermitian_part):
        return True
    else:
        margin = shift * (_diagonal(np.ones(pencil.n), A) if pencil.mass is None else pencil.mass)
    matrix = margin - hermitian_part
    return bool((matrix.diagonal().real > 0).all() and pencil.solvers.is_definite(matrix, context.tally))


def _by_energy(case: _Case) -> bool:
    """The system is m x'' + C x' + K x = f, with the positions first and then the velocities.

    If m, K and C + C* are positive definite, the energy x'* m x' + x* K x falls whenever anything moves.
    """
    pencil = case.context.pencil
    if pencil.n % 2 or case.solver.z or pencil.solvers.iterates():
        return False
    A = sp.csr_array(pencil.A)
    mass = sp.eye_array(pencil.n, format="csr") if pencil.mass is None else sp.csr_array(pencil.mass)
    x, v = slice(pencil.n // 2), slice(pencil.n // 2, None)
    if any(block.count_nonzero() for block in (A[x, x], mass[x, v], mass[v, x], A[x, v] - mass[x, x])):
        return False
    inertia, stiffness, damping = mass[v, v], -A[v, x], -(A[v, v] + A[v, v].T.conj()) / 2
    damping = damping - _diagonal(ROUNDINGS * EPS * (abs(A[v, v]) @ np.ones(pencil.n // 2)), A)
    return all(_is_positive_definite(matrix) for matrix in (damping, inertia, stiffness))


def _by_lindblad_form(case: _Case) -> bool:
    """A is a Lindblad operator on a stacked density matrix, and has only one stationary state.

    Such an operator has no growing mode. Its undamped modes, if any, come from a unitary motion, whose
    eigenvectors would be further stationary states. The form is recognised by Choi's matrix, which holds the
    entries of A in another order: it must be Hermitian, and semidefinite away from the identity.
    """
    pencil, d = case.context.pencil, isqrt(case.context.pencil.n)
    if (
        d < 2
        or d * d != pencil.n
        or pencil.mass is not None
        or not case.solver.z
        or pencil.solvers.iterates()
    ):
        return False
    A, populations = sp.coo_array(pencil.A), np.arange(d) * (d + 1)
    slack = ROUNDINGS * EPS * pencil.radius
    (i, j), (k, m) = np.divmod(A.row, d), np.divmod(A.col, d)
    choi = sp.csr_array((A.data, (i * d + k, j * d + m)), shape=A.shape)
    keeps_trace = np.abs(A.T @ np.eye(d).ravel()).max() <= slack
    if not keeps_trace or abs(choi - choi.T.conj()).max() > slack:
        return False
    # A basis of the matrices without trace: each entry by itself, and each population less the first one.
    first = sp.csr_array((np.ones(d), (0 * populations, populations)), shape=A.shape)
    basis = (sp.eye_array(pencil.n, format="csr") - first)[:, 1:]
    jumps = basis.T @ (choi + choi.T.conj()) @ basis / 2
    matrix = sp.csr_array(jumps + d * slack * sp.eye_array(pencil.n - 1))
    return is_definite(matrix, None) and case.has_one_limit()


PROOFS = {
    "discs": _by_discs,
    "positivity": _by_positivity,
    "energy": _by_energy,
    "dissipation": _by_dissipation,
    "Lindblad's form": _by_lindblad_form,
}


def _is_dominant(A: Matrix) -> bool:
    own = discs(A)
    depths = -own.centres.real
    slack = np.where(own.centres.imag == 0, 2 * CLOSED * EPS * depths, -ASYMMETRY * np.abs(own.centres))
    return any(bool((radii <= depths + slack).all()) for radii in (own.rows, own.columns))


def _is_hermitian(matrix: Matrix) -> bool:
    """But for the rounding of its assembly, row by row."""
    ones = np.ones(matrix.shape[0])
    return bool((abs(matrix - matrix.T.conj()) @ ones <= ASYMMETRY * (abs(matrix) @ ones)).all())


def _is_positive_definite(matrix: sp.csr_array) -> bool:
    return bool((matrix.diagonal().real > 0).all()) and _is_hermitian(matrix) and is_definite(matrix, None)


def _diagonal(entries: np.ndarray, like: Matrix) -> Matrix:
    return sp.diags_array(entries, format="csr") if sp.issparse(like) else np.diag(entries)
