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

# A connection is strong from this fraction of the most negative entry in its row. The usual 0.25 of flat
# meshes lets in the weak directions of thin hexahedra.
STRONG = 0.5
COARSEST = 300  # unknowns, for which a dense inverse costs less than the overhead of further levels
LEAST_COARSENING = 0.9  # a level that keeps more of its unknowns than this does not repay its cost
HARMLESS_LACK = 0.05  # of diagonal dominance, relative to the diagonal: too little to be worth a copy
MOST_GROWTH = 40  # times the entries of S: the most terms in one product. The hubs of a network exceed it


class _Sweeps:
    """Gauss and Seidel's sweeps for one matrix.

    They converge for a positive definite matrix, and for one whose rows are diagonally dominant. Unless the
    matrix is `hermitian`, they use a copy whose diagonal has been raised where convection outweighs it.
    """

    def __init__(self, matrix: sp.csr_array, hermitian: bool) -> None:
        from pyamg.relaxation.relaxation import gauss_seidel

        self._sweep, self._matrix = gauss_seidel, matrix
        self._raised = None if hermitian else _raise_of_diagonal(matrix)
        if self._raised is not None:
            self._matrix = with_short_indices(sp.csr_array(matrix + sp.diags_array(self._raised)))

    def forwards(self, b: Array) -> Array:
        """One sweep from x = 0."""
        x = np.zeros_like(b)
        self._sweep(self._matrix, x, b, sweep="forward")
        return x

    def backwards(self, x: Array, b: Array) -> Array:
        """One sweep, which overwrites x."""
        self._sweep(self._matrix, x, b if self._raised is None else b + self._raised * x, sweep="backward")
        return x


@dataclass(frozen=True)
class _Level:
    matrix: sp.csr_array
    sweeps: _Sweeps
    interpolation: sp.csr_array
    restriction: sp.csr_array


class Multigrid:
    """The hierarchy for S. Calling it makes one cycle for S x = b, from x = 0.

    A cycle sweeps forwards, corrects from the next level, and sweeps backwards. So it is Hermitian if S is,
    as conjugate gradients need. If the levels end before they are small, the last one is only swept.

    Attributes
    ----------
    entries : int
        The numbers in the matrices and in the interpolations.
    """

    def __init__(self, matrix: Matrix, hermitian: bool) -> None:
        self._levels: list[_Level] = []
        matrix = with_short_indices(sp.csr_array(matrix))
        most_terms = MOST_GROWTH * matrix.nnz
        while matrix.shape[0] > COARSEST:
            checkpoint()
            P = _interpolation(_diffusive_part(matrix, hermitian))
            if P is None or _terms_of_product(matrix, P) > most_terms:
                break
            self._levels.append(level := _Level(matrix, _Sweeps(matrix, hermitian), P, P.T.tocsr()))
            matrix = with_short_indices(level.restriction @ (matrix @ P))
        self._last, self._last_sweeps = matrix, _Sweeps(matrix, hermitian)
        self._inverse = _inverse(matrix) if matrix.shape[0] <= COARSEST else None
        self.entries: int = matrix.nnz + sum(x.matrix.nnz + x.interpolation.nnz for x in self._levels)

    def __call__(self, b: Array) -> Array:
        if np.iscomplexobj(b) and not np.iscomplexobj(self._last):
            return self._cycle(b.real.copy(), 0) + 1j * self._cycle(b.imag.copy(), 0)
        return self._cycle(np.ascontiguousarray(b, self._last.dtype), 0)

    def _cycle(self, b: Array, depth: int) -> Array:
        if depth < len(self._levels):
            level = self._levels[depth]
            x = level.sweeps.forwards(b)
            coarse_residual = level.restriction @ (b - level.matrix @ x)
            x += level.interpolation @ self._cycle(coarse_residual, depth + 1)
            return level.sweeps.backwards(x, b)
        if self._inverse is not None:
            return self._inverse @ b
        return self._last_sweeps.backwards(self._last_sweeps.forwards(b), b)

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


def _raise_of_diagonal(matrix: sp.csr_array) -> Array | None:
    """What each row lacks of diagonal dominance, as far as its skew part is to blame, or None if little."""
    diagonal, ones = matrix.diagonal(), np.ones(matrix.shape[0])
    lack = np.maximum(abs(matrix) @ ones - 2 * np.abs(diagonal), 0)
    harmless = HARMLESS_LACK * np.abs(diagonal)
    if (lack > harmless).any():
        lack = np.minimum(lack, abs(matrix - matrix.T.conj()) @ ones / 2)
    if not (lack > harmless).any():
        return None
    return lack * np.exp(1j * np.angle(diagonal)) if np.iscomplexobj(matrix) else lack


def _interpolation(matrix: sp.csr_array) -> sp.csr_array | None:
    """P by direct interpolation, or None if the matrix does not coarsen."""
    from pyamg.classical.interpolate import direct_interpolation
    from pyamg.classical.split import RS
    from pyamg.strength import classical_strength_of_connection

    strong = classical_strength_of_connection(matrix, theta=STRONG, norm="min")
    is_coarse = RS(strong)
    if not 0 < is_coarse.sum() <= LEAST_COARSENING * len(is_coarse):
        return None
    P = direct_interpolation(matrix, strong, is_coarse)
    return P if np.isfinite(P.data).all() else None


def _diffusive_part(matrix: sp.csr_array, hermitian: bool) -> sp.csr_array:
    """The real symmetric matrix from which the interpolation is made.

    A complex row is turned in the plane until its diagonal entry is positive, and its real part is taken.
    Convection is then left out, since interpolating along the wind gives unstable coarse matrices. The row
    sums are kept, so that a constant is interpolated as before.
    """
    ones = np.ones(matrix.shape[0])
    if np.iscomplexobj(matrix):
        turned = rescale(matrix, np.exp(-1j * np.angle(matrix.diagonal())), ones)
        matrix = sp.csr_array((turned.data.real, turned.indices, turned.indptr), matrix.shape, copy=True)
    if not hermitian:
        symmetric = (matrix + matrix.T) / 2
        matrix = sp.csr_array(symmetric + sp.diags_array(matrix @ ones - symmetric @ ones))
    return with_short_indices(matrix)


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
