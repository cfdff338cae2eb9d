"""One LU factorisation of z M - A, by the routine that suits its structure."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from bromwich.arrays import EPS, Array, Matrix, all_real, max_norm, noise
from bromwich.errors import AccuracyError
from bromwich.linalg.accurate import AccurateMatrix
from bromwich.linalg.fill import NARROW_BAND, bandwidths
from bromwich.linalg.parallel import checkpoint
from bromwich.linalg.shifted import AccuratePair
from bromwich.linalg.superlu import SuperLU

Solve: TypeAlias = Callable[[Array, bool], Array]
"""Solves with a matrix, or with its transpose if the flag is set."""

STABLE = 1e3 * EPS  # the backward error up to which pivots on the diagonal count as stable
# Pivots on the diagonal keep a symmetric ordering intact, which halves the fill on a mesh.
DIAGONAL_PIVOTS: dict[str, Any] = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
# Narrow panels suit the small supernodes of a flat mesh.
MINIMUM_DEGREE: dict[str, Any] = {"permc_spec": "MMD_AT_PLUS_A", "relax": 4, "panel_size": 4}


class SingularShift(AccuracyError):
    """z M - A is singular."""


class Factor:
    """A `ShiftedSolver` by LU. `ordering` is a fill-reducing permutation for a sparse matrix.

    A narrow band goes to LAPACK if `banded` is true. Its row swaps let large entries of x spoil small ones,
    so a caller who needs the small entries turns that off.
    """

    def __init__(
        self, A: Matrix, mass: Matrix | None, z: complex, ordering: Array | None = None, banded: bool = True
    ) -> None:
        self.A, self.mass, self.z, self._real = A, mass, z, all_real(A, mass, z)
        n = A.shape[0]
        try:
            if sp.issparse(A):
                shifted = sp.csr_array(z * (sp.eye_array(n, format="csr") if mass is None else mass) - A)
                self._solve, self.entries = _sparse(shifted, ordering, banded)
            else:
                self._solve, self.entries = _dense(z * (np.eye(n) if mass is None else mass) - A), n * n
        except ZeroDivisionError:
            message = f"z * mass - A is singular at z = {z:.6g}. Move the contour off this eigenvalue."
            raise SingularShift(message) from None

    def solve(self, b: Array) -> Array:
        return self._apply(b, transposed=False)

    def solve_adjoint(self, b: Array) -> Array:
        return self._apply(b.conj(), transposed=True).conj()

    def correction(self, b: Array, x: Array, accurate: AccuratePair | None = None) -> Array:
        return self.solve(accurate_residual(accurate or accurate_pair(self.A, self.mass), self.z, b, x))

    def _apply(self, b: Array, transposed: bool) -> Array:
        checkpoint()
        if self._real and np.iscomplexobj(b):
            return self._solve(b.real.copy(), transposed) + 1j * self._solve(b.imag.copy(), transposed)
        return self._solve(b, transposed)


def accurate_pair(A: Matrix, mass: Matrix | None) -> AccuratePair:
    """A and M for residuals in doubled precision."""
    return AccurateMatrix(A), None if mass is None else AccurateMatrix(mass)


def accurate_residual(accurate: AccuratePair, z: complex, b: Array, x: Array) -> Array:
    """b - (z M - A) x. It uses A and M apart, so it also sees the digits that forming z M - A has lost."""
    A, mass = accurate
    return b - z * (x if mass is None else mass @ x) + A @ x


def is_definite(hermitian: Matrix, ordering: Array | None) -> bool:
    """Whether the matrix is positive definite, which the signs of D in L D L' decide."""
    try:
        if not sp.issparse(hermitian):
            return la.cholesky(hermitian, check_finite=False) is not None
        if ordering is None:
            return SuperLU(hermitian, **DIAGONAL_PIVOTS, **MINIMUM_DEGREE).has_positive_pivots()
        ordered = hermitian[ordering][:, ordering]
        return SuperLU(ordered, **DIAGONAL_PIVOTS, permc_spec="NATURAL").has_positive_pivots()
    except (ZeroDivisionError, la.LinAlgError):
        return False


def _dense(matrix: Array) -> Solve:
    below, above = la.bandwidth(matrix)
    if not (below and above):
        _check_pivots(not matrix.diagonal().all())
        return lambda b, trans: la.solve_triangular(
            matrix, b, int(trans), lower=not above, check_finite=False
        )
    rows = _equilibrate(max_norm(matrix))
    lu, pivots, singular = la.get_lapack_funcs("getrf", (matrix,))(rows[:, None] * matrix)
    _check_pivots(singular)
    return _unscaled(
        lambda b, trans: la.lu_solve((lu, pivots.copy()), b, int(trans), check_finite=False), rows
    )


def _sparse(matrix: sp.csr_array, ordering: Array | None, banded: bool) -> tuple[Solve, int]:
    """The solver and its number of entries.

    A narrow band goes to LAPACK. Other matrices are first factorised with pivots on the diagonal, and a
    random right-hand side shows whether that was stable. If it was not, SuperLU pivots in the usual way.
    """
    n = matrix.shape[0]
    below, above = bandwidths(matrix)
    triangular = not (below and above)
    sums = abs(matrix) @ np.ones(n)
    if below + above <= NARROW_BAND and (banded or triangular):
        rows = _equilibrate(sums)
        return _unscaled(_banded(matrix, below, above, rows), rows), n * (2 * below + above + 1)
    if matrix.diagonal().all():
        with suppress(ZeroDivisionError):
            solve, entries = _on_the_diagonal(matrix, ordering, triangular)
            b = (sums * noise(n)).astype(matrix.dtype)
            x = solve(b, False)
            backward_error = max_norm((b - matrix @ x) / sums) / max_norm(x)
            if backward_error <= STABLE:
                return solve, entries
            if backward_error <= np.sqrt(EPS):  # one correction squares it, and costs less than pivoting
                return partial(_corrected, solve, matrix), entries
    rows = _equilibrate(sums)
    factors = SuperLU(sp.diags_array(rows) @ matrix)
    return _unscaled(factors.solve, rows), factors.entries


def _unscaled(scaled: Solve, rows: Array) -> Solve:
    """The solver for S, given that for diag(rows) S."""

    def solve(b: Array, transposed: bool) -> Array:
        return (scaled(b, True).T * rows).T if transposed else scaled((b.T * rows).T, False)

    return solve


def _corrected(solve: Solve, matrix: sp.csr_array, b: Array, transposed: bool) -> Array:
    x = solve(b, transposed)
    return x + solve(b - (matrix.T if transposed else matrix) @ x, transposed)


def _on_the_diagonal(matrix: sp.csr_array, order: Array | None, triangular: bool) -> tuple[Solve, int]:
    """SuperLU solves faster with the transpose of what it has factorised, so it gets the transpose."""
    if order is None or triangular:
        settings = {"permc_spec": "NATURAL", "relax": 1} if triangular else MINIMUM_DEGREE
        factors = SuperLU(matrix.T, **DIAGONAL_PIVOTS, **settings)
        return (lambda b, trans: factors.solve(b, not trans)), factors.entries
    factors = SuperLU(matrix[order][:, order].T, **DIAGONAL_PIVOTS, permc_spec="NATURAL")
    back = np.argsort(order)
    return (lambda b, trans: factors.solve(b[order], not trans)[back]), factors.entries


def _banded(matrix: sp.csr_array, below: int, above: int, rows: Array) -> Solve:
    """The solver for diag(rows) matrix, by LAPACK's routine for a triangular, tridiagonal or general band."""
    entries, n = matrix.tocoo(), matrix.shape[0]
    band = np.zeros((2 * below + above + 1, n), matrix.dtype, order="F")
    band[below + above + entries.row - entries.col, entries.col] = entries.data * rows[entries.row]
    tbtrs, gttrf, gttrs, gbtrf, gbtrs = la.get_lapack_funcs(
        ("tbtrs", "gttrf", "gttrs", "gbtrf", "gbtrs"), (band,)
    )
    if not (below and above):
        _check_pivots(not band[below + above].all())
        triangle = np.asfortranarray(band[below:])
        return lambda b, trans: tbtrs(triangle, b, uplo="L" if below else "U", trans="T" if trans else "N")[0]
    if below == above == 1 and n > 2:
        *factors, singular = gttrf(band[3, :-1], band[2], band[1, 1:])
        _check_pivots(singular)
        return lambda b, trans: gttrs(*factors, b, trans="T" if trans else "N")[0]
    lu, pivots, singular = gbtrf(band, below, above)
    _check_pivots(singular)
    # SciPy's wrappers renumber the pivots in place while they run, so threads must not share them.
    return lambda b, trans: gbtrs(lu, below, above, b, pivots.copy(), trans=int(trans))[0]


def _check_pivots(singular: bool) -> None:
    if singular:
        raise ZeroDivisionError


def _equilibrate(sizes: Array) -> Array:
    """Powers of two that bring the equations to one scale, which pivoting needs."""
    return 2.0 ** -np.frexp(sizes)[1]
