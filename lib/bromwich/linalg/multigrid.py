"""A V-cycle of classical algebraic multigrid (Ruge and Stüben), made from the parts in pyamg.

Each level splits its unknowns into coarse and fine ones along the strong connections, interpolates the fine
ones by P, and hands the matrix P' S P to the next level. Only negative entries count as strong, because the
positive ones of a mass matrix or of quadratic elements mislead the splitting.

pyamg's ready-made solvers are not used. Its classical one takes no complex matrix, and those by aggregation
draw from NumPy's global random state. The parts that are used here draw no random numbers. They need 32-bit
indices, and vectors of the matrix's own type.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import Array, Matrix
from bromwich.linalg.balance import rescale
from bromwich.linalg.factor import is_definite
from bromwich.linalg.tasks import checkpoint

STRONG = 0.25  # of the most negative entry in its row: the usual threshold for a strong connection
COARSEST = 300  # unknowns, for which a dense inverse costs less than the overhead of further levels
LEAST_COARSENING = 0.9  # a level that keeps more of its unknowns than this does not repay its cost
MOST_GROWTH = 40  # times the entries of S: the most terms in one product. The hubs of a network exceed it


@dataclass(frozen=True)
class _Level:
    matrix: sp.csr_array
    interpolation: sp.csr_array
    restriction: sp.csr_array


class Multigrid:
    """The hierarchy for S. Calling it makes one cycle for S x = b, from x = 0.

    A cycle sweeps forwards by Gauss and Seidel, corrects from the next level, and sweeps backwards. So it is
    Hermitian if S is, as conjugate gradients need. If the levels end before they are small, the last one is
    only swept.

    Attributes
    ----------
    entries : int
        The numbers in the matrices and in the interpolations.
    """

    def __init__(self, matrix: Matrix) -> None:
        from pyamg.relaxation.relaxation import gauss_seidel

        self._sweep = gauss_seidel
        self._levels: list[_Level] = []
        matrix = with_short_indices(sp.csr_array(matrix))
        most_terms = MOST_GROWTH * matrix.nnz
        while matrix.shape[0] > COARSEST:
            checkpoint()
            P = _interpolation(matrix)
            if P is None or _terms_of_product(matrix, P) > most_terms:
                break
            self._levels.append(level := _Level(matrix, P, P.T.tocsr()))
            matrix = with_short_indices(level.restriction @ (matrix @ P))
        self._last = matrix
        self._inverse = _inverse(matrix) if matrix.shape[0] <= COARSEST else None
        self.entries: int = matrix.nnz + sum(x.matrix.nnz + x.interpolation.nnz for x in self._levels)

    def __call__(self, b: Array) -> Array:
        if np.iscomplexobj(b) and not np.iscomplexobj(self._last):
            return self._cycle(b.real.copy(), 0) + 1j * self._cycle(b.imag.copy(), 0)
        return self._cycle(np.ascontiguousarray(b, self._last.dtype), 0)

    def _cycle(self, b: Array, depth: int) -> Array:
        x = np.zeros_like(b)
        if depth == len(self._levels):
            if self._inverse is not None:
                return self._inverse @ b
            self._sweep(self._last, x, b, sweep="symmetric")
            return x
        level = self._levels[depth]
        self._sweep(level.matrix, x, b, sweep="forward")
        coarse_residual = level.restriction @ (b - level.matrix @ x)
        x += level.interpolation @ self._cycle(coarse_residual, depth + 1)
        self._sweep(level.matrix, x, b, sweep="backward")
        return x

    def is_definite(self) -> bool:
        """Whether the cycle for a Hermitian S is positive definite. If it is not, then neither is S."""
        matrices = [*(level.matrix for level in self._levels), self._last]
        if not all((matrix.diagonal().real > 0).all() for matrix in matrices):
            return False
        return self._inverse is None or is_definite(self._last.toarray(), None)


def with_short_indices(matrix: Matrix) -> Matrix:
    """The same compressed matrix, changed in place to have 32-bit indices."""
    matrix.indices = matrix.indices.astype(np.intc, copy=False)
    matrix.indptr = matrix.indptr.astype(np.intc, copy=False)
    return matrix


def _interpolation(matrix: sp.csr_array) -> sp.csr_array | None:
    """P by direct interpolation, or None if the matrix does not coarsen."""
    from pyamg.classical.interpolate import direct_interpolation
    from pyamg.classical.split import RS
    from pyamg.strength import classical_strength_of_connection

    if np.iscomplexobj(matrix):
        matrix = _real_likeness(matrix)
    strong = classical_strength_of_connection(matrix, theta=STRONG, norm="min")
    is_coarse = RS(strong)
    if not 0 < is_coarse.sum() <= LEAST_COARSENING * len(is_coarse):
        return None
    P = direct_interpolation(matrix, strong, is_coarse)
    return P if np.isfinite(P.data).all() else None


def _real_likeness(matrix: sp.csr_array) -> sp.csr_array:
    """The real part, after each row is turned in the complex plane so that its diagonal entry is positive."""
    turned = rescale(matrix, np.exp(-1j * np.angle(matrix.diagonal())), np.ones(matrix.shape[0]))
    return sp.csr_array((turned.data.real.copy(), turned.indices.copy(), turned.indptr), matrix.shape)


def _terms_of_product(matrix: sp.csr_array, P: sp.csr_array) -> float:
    """The number of terms in the sums of P' S P, which bounds its entries."""
    lengths = np.diff(P.indptr).astype(float)
    pattern = sp.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    return float(lengths @ (pattern @ lengths))


def _inverse(matrix: sp.csr_array) -> Array | None:
    try:
        return np.linalg.inv(matrix.toarray())
    except np.linalg.LinAlgError:
        return None
