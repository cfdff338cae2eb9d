"""Three ways to apply, for many z, an operator with the singular values of (zI - A)^-1.

In each, ``factorise(z)`` returns an array whose last axis runs over the points, and ``solve`` takes that
array and one column for each point, which it may overwrite.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import splu

WIDEST_BAND = 8  # off-diagonals; the rotations cost the square of this
LONGEST_BAND = 10_000  # past this a batch holds too few points to hide Python's loop over the rows
LARGEST_SCHUR = 400  # a sparse matrix this small is quicker in Schur form than factorised at each point


@dataclass(frozen=True, eq=False)
class Schur:
    """A dense matrix as the triangular T of A = Q T Q*. The unitary Q changes no singular value."""

    n: int
    T: np.ndarray

    def factorise(self, z: np.ndarray) -> np.ndarray:
        return 1 / (z - self.T.diagonal()[:, None])

    def solve(self, pivots: np.ndarray, x: np.ndarray, *, adjoint: bool) -> np.ndarray:
        if adjoint:
            return _substitute(self.T.T, pivots, x.conj(), lower=True).conj()
        return _substitute(self.T, pivots, x, lower=False)


def _substitute(T: np.ndarray, pivots: np.ndarray, x: np.ndarray, *, lower: bool) -> np.ndarray:
    """Solve with zI - T in place. Halving puts the work into products that all the points share."""
    if len(T) == 1:
        x *= pivots
        return x
    top, bottom = slice(len(T) // 2), slice(len(T) // 2, None)
    first, second = (top, bottom) if lower else (bottom, top)
    _substitute(T[first, first], pivots[first], x[first], lower=lower)
    x[second] += T[second, first] @ x[first]
    _substitute(T[second, second], pivots[second], x[second], lower=lower)
    return x


@dataclass(frozen=True, eq=False)
class Banded:
    """A band matrix, with ``band[i, lower + j - i] = A[i, j]``.

    Givens rotations give A - zI = QR for all points together, with none of the pivoting that keeps an LU
    from being vectorised. Q changes no singular value, so only R is kept.
    """

    n: int
    band: np.ndarray
    lower: int

    def factorise(self, z: np.ndarray) -> np.ndarray:
        """Return R as ``R[i, j - i, point]``, each row divided by its pivot, whose inverse is at j = i."""
        R = np.empty((*self.band.shape, z.size), complex)
        rows: list[np.ndarray] = []  # those that reach the column being cleared, each from that column on
        for column in range(-self.lower, self.n):
            if column + self.lower < self.n:
                rows.append(self.band[column + self.lower, :, None].repeat(z.size, axis=1))
                rows[-1][self.lower] -= z
            if column >= 0:
                top = rows.pop(0)
                for row in rows:
                    length = np.hypot(np.abs(top[0]), np.abs(row[0]))
                    scale = 1 / np.where(length > 0, length, 1)
                    cosine, sine = top[0] * scale + (length == 0), row[0] * scale
                    top, row[1:] = cosine.conj() * top + sine.conj() * row, cosine * row[1:] - sine * top[1:]
                R[column, 0] = 1 / top[0]
                R[column, 1:] = top[1:] * R[column, 0]
            for row in rows:
                row[:-1], row[-1] = row[1:], 0
        return R

    def solve(self, R: np.ndarray, x: np.ndarray, *, adjoint: bool) -> np.ndarray:
        n, width = self.band.shape
        if adjoint:
            np.conjugate(x, out=x)
            for i in range(n - 1):
                x[i + 1 : i + width] -= R[i, 1 : n - i] * x[i]
            x *= R[:, 0]
            return np.conjugate(x, out=x)
        x *= R[:, 0]
        for i in range(n - 2, -1, -1):
            for term in R[i, 1 : n - i] * x[i + 1 : i + width]:
                x[i] -= term
        return x


@dataclass(frozen=True, eq=False)
class Sparse:
    """A general sparse matrix: one LU for each point, or None where the point is an eigenvalue."""

    n: int
    A: sp.csc_array

    def factorise(self, z: np.ndarray) -> np.ndarray:
        factors = np.full(z.size, None)
        for k, point in enumerate(z):
            shifted = sp.csc_array(point * sp.identity(self.n, dtype=complex, format="csc") - self.A)
            with contextlib.suppress(RuntimeError):
                factors[k] = splu(
                    shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
                )
        return factors

    def solve(self, factors: np.ndarray, x: np.ndarray, *, adjoint: bool) -> np.ndarray:
        for k, lu in enumerate(factors):
            x[:, k] = np.inf if lu is None else lu.solve(x[:, k], "H" if adjoint else "N")
        return x


Shifted = Schur | Banded | Sparse


def prepare(A: np.ndarray | sp.sparray) -> tuple[Shifted, int]:
    """Return the cheapest form of A, and the number of points to treat together."""
    n = A.shape[0]
    batch = int(np.clip(800_000 // n, 100, 4000))  # hides the overhead of Python, in modest memory
    entries = sp.coo_array(A)
    offsets = entries.col.astype(int) - entries.row
    lower, upper = -offsets.min(initial=0), offsets.max(initial=0)
    if lower + upper <= WIDEST_BAND and n <= LONGEST_BAND:
        band = np.zeros((n, lower + upper + 1), complex)
        np.add.at(band, (entries.row, offsets + lower), entries.data)
        return Banded(n, band, int(lower)), batch
    if sp.issparse(A) and n > LARGEST_SCHUR:
        return Sparse(n, sp.csc_array(A)), max(1, 20_000 // n)
    return Schur(n, scipy.linalg.schur(entries.toarray(), output="complex")[0]), batch
