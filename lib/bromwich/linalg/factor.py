"""One LU factorisation of z M - A, with a check on its solves."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bromwich.arrays import EPS, Array, Matrix, all_real, max_norm
from bromwich.errors import AccuracyError


class SingularShift(AccuracyError):
    """z M - A is singular."""

    @classmethod
    def at(cls, z: complex) -> SingularShift:
        return cls(f"z * mass - A is singular at z = {z:.6g}. Move the contour off this eigenvalue.")


class Factor:
    """Solves (z M - A) x = b. `ordering` is a fill-reducing permutation for a sparse matrix.

    A sparse matrix is first factorised with all pivots on the diagonal. That keeps a symmetric ordering
    intact, which halves the fill on a mesh; even a few row swaps can make such an ordering fill up.
    `checked_solve` sees whether that was stable.
    """

    def __init__(self, A: Matrix, mass: Matrix | None, z: complex, ordering: Array | None = None) -> None:
        self.A, self.mass, self.z, self.ordering = A, mass, z, ordering
        self._real = all_real(A, mass, z)
        self._static = self._polish = False
        self._solve = self._on_the_diagonal() if sp.issparse(A) else self._dense()

    def _dense(self) -> Callable[[Array], Array]:
        shifted = self.z * (np.eye(len(self.A)) if self.mass is None else self.mass) - self.A
        rows = _equilibrate(max_norm(shifted))
        lu, pivots, singular = la.get_lapack_funcs("getrf", (shifted,))(rows[:, None] * shifted)
        if singular:
            raise SingularShift.at(self.z)
        self.entries = lu.size
        return lambda b: la.lu_solve((lu, pivots), (b.T * rows).T, check_finite=False)

    def _shifted(self) -> sp.csr_array:
        identity = sp.eye_array(self.A.shape[0], format="csr")
        return sp.csr_array(self.z * (identity if self.mass is None else self.mass) - self.A)

    def _on_the_diagonal(self) -> Callable[[Array], Array]:
        shifted, order = self._shifted(), self.ordering
        if not shifted.diagonal().all():
            return self._with_pivoting()
        # Narrow panels suit the small supernodes of a flat mesh. SuperLU solves faster with the transpose.
        settings = {"permc_spec": "MMD_AT_PLUS_A", "relax": 4, "panel_size": 4}
        if order is not None:
            shifted, settings = shifted[order][:, order], {"permc_spec": "NATURAL"}
        try:
            factors = splu(
                _columns(shifted.T), diag_pivot_thresh=0, options={"SymmetricMode": True}, **settings
            )
        except RuntimeError:
            return self._with_pivoting()
        self.entries, self._static = factors.nnz, True
        if order is None:
            return lambda b: factors.solve(b, "T")
        back = np.argsort(order)
        return lambda b: factors.solve(b[order], "T")[back]

    def _with_pivoting(self) -> Callable[[Array], Array]:
        shifted = self._shifted()
        rows = _equilibrate(abs(shifted) @ np.ones(shifted.shape[0]))
        try:
            factors = splu(_columns(sp.diags_array(rows) @ shifted))
        except RuntimeError:
            raise SingularShift.at(self.z) from None
        self.entries, self._static = factors.nnz, False
        return lambda b: factors.solve((b.T * rows).T)

    def _plain(self, b: Array) -> Array:
        if self._real and np.iscomplexobj(b):
            return self._solve(b.real.copy()) + 1j * self._solve(b.imag.copy())
        return self._solve(b)

    def _residual(self, b: Array, x: Array) -> Array:
        """It uses A and M apart, so it also sees the digits of z that were lost in forming z M - A."""
        return b - (self.z * (x if self.mass is None else self.mass @ x) - self.A @ x)

    def solve(self, b: Array, *, refine: bool = False) -> Array:
        """The solution for a vector or the columns of a matrix, with one correction if `refine`."""
        x = self._plain(b)
        return x + self.correction(b, x) if refine or self._polish else x

    def correction(self, b: Array, x: Array, *, extended: bool = True) -> Array:
        """The step of iterative refinement, whose size is that of the error in x.

        The residual is in extended precision where the platform has it.
        """
        wide = x.astype(np.result_type(x, np.longdouble)) if extended else x
        return self._plain(self._residual(b, wide).astype(x.dtype))

    def checked_solve(self, b: Array) -> Array:
        """Solve. If the residual is large, refine all solves from now on, or factorise with pivoting."""
        x = self.solve(b)
        if not self._static:
            return x
        ones = np.ones(len(b))
        sums = abs(self.A) @ ones + abs(self.z) * (ones if self.mass is None else abs(self.mass) @ ones)
        error = np.abs(self._residual(b, x) / sums).max() / (np.abs(x).max() or 1.0)
        if error <= 100 * EPS:
            return x
        if error < 1e-10 and not self._polish:
            self._polish = True
            return self.checked_solve(b)
        self._solve, self._polish = self._with_pivoting(), False
        return self.solve(b)


def _equilibrate(sizes: Array) -> Array:
    """Powers of two that bring the equations to one scale, which pivoting needs."""
    return 2.0 ** -np.frexp(sizes)[1]


def _columns(matrix: Matrix) -> sp.csc_array:
    """The format that SuperLU takes, with its 32-bit indices."""
    matrix = sp.csc_array(matrix)
    matrix.indices, matrix.indptr = (x.astype(np.intc, copy=False) for x in (matrix.indices, matrix.indptr))
    return matrix
