"""One LU factorisation of z M - A, with a check on its solves."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bromwich.arrays import EPS, Array, Matrix, max_norm
from bromwich.errors import AccuracyError


class SingularShift(AccuracyError):
    """z M - A is singular."""


class Factor:
    """Solves (z M - A) x = b. `ordering` is a fill-reducing permutation for a sparse matrix."""

    def __init__(self, A: Matrix, mass: Matrix | None, z: complex, ordering: Array | None = None) -> None:
        self.A, self.mass, self.z, self.ordering = A, mass, z, ordering
        self._solve = self._factorise(weak=True)
        self._weak = sp.issparse(A)

    def _factorise(self, weak: bool) -> Callable[[Array], Array]:
        A, n, order = self.A, self.A.shape[0], self.ordering
        singular = SingularShift(
            f"z * mass - A is singular at z = {self.z:.6g}. Move the contour off this eigenvalue."
        )
        if not sp.issparse(A):
            shifted = self.z * (np.eye(n) if self.mass is None else self.mass) - A
            self.entries, self._real = n * n, np.isrealobj(shifted)
            rows = 2.0 ** -np.frexp(max_norm(shifted))[1]  # pivoting needs equations of one scale
            lu, pivots, info = la.get_lapack_funcs("getrf", (shifted,))(rows[:, None] * shifted)
            if info:
                raise singular
            return lambda b: la.lu_solve((lu, pivots), (b.T * rows).T, check_finite=False)
        shifted = self.z * (sp.eye_array(n, format="csr") if self.mass is None else self.mass) - A
        rows = 1.0 if self.mass is None else 2.0 ** -np.frexp(abs(shifted) @ np.ones(n))[1]
        shifted = shifted if self.mass is None else sp.csr_array(sp.diags_array(rows) @ shifted)
        shifted = sp.csc_array(shifted if order is None else shifted[order][:, order])
        shifted.indices, shifted.indptr = (x.astype(np.intc) for x in (shifted.indices, shifted.indptr))
        # Pivoting on the diagonal keeps a symmetric ordering intact, which halves the fill on a mesh.
        settings = {
            "permc_spec": "MMD_AT_PLUS_A" if order is None else "NATURAL",
            "diag_pivot_thresh": 0.01,
            "options": {"SymmetricMode": True},
        }
        try:
            factors = splu(shifted, **settings) if weak else splu(shifted)
        except RuntimeError:
            raise singular from None
        self.entries, self._real = factors.nnz, np.isrealobj(shifted)
        if order is None:
            return factors.solve if self.mass is None else lambda b: factors.solve((b.T * rows).T)
        back = np.argsort(order)
        return lambda b: factors.solve((b.T * rows).T[order])[back]

    def solve(self, b: Array, *, refine: bool = False) -> Array:
        """The solution for a vector or the columns of a matrix, with one correction if `refine`."""
        if self._real and np.iscomplexobj(b):
            x = self._solve(b.real.copy()) + 1j * self._solve(b.imag.copy())
        else:
            x = self._solve(b)
        return x + self.correction(b, x) if refine else x

    def correction(self, b: Array, x: Array, *, extended: bool = True) -> Array:
        """The step of iterative refinement, whose size is that of the error in x.

        The residual uses A and M apart, so it also sees the digits of z lost in forming z M - A.
        """
        wide = x.astype(np.result_type(x, np.longdouble)) if extended else x
        residual = b - (self.z * (wide if self.mass is None else self.mass @ wide) - self.A @ wide)
        return self.solve(residual.astype(x.dtype))

    def checked_solve(self, b: Array) -> Array:
        """Solve, and factorise again with full partial pivoting if the residual shows that it is needed."""
        x = self.solve(b)
        if self._weak:
            mass_x = x if self.mass is None else self.mass @ x
            residual = np.abs(b - (self.z * mass_x - self.A @ x)).max()
            scale = np.abs(self.A.data).max(initial=0) * np.abs(x).max() + np.abs(self.z * mass_x).max()
            if not residual <= 1e3 * EPS * (scale + np.abs(b).max()):
                self._solve, self._weak = self._factorise(weak=False), False
                x = self.solve(b)
        return x
