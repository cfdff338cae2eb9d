"""Half-planes that hold the numerical range W(A) = {x* A x : |x| = 1}.

For any angle a, Re(exp(-i a) z) is at most the top eigenvalue of cos(a) H + sin(a) K on W(A), where
A = H + i K with Hermitian H and K. Gershgorin's discs bound that eigenvalue.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import Array, Matrix

# The normals of the half-planes above the region. Those near the real axis follow a parabola's tip.
SLOPES = 4.0 ** np.arange(-4, 3)
COSINES = np.r_[1 / np.hypot(1, SLOPES), 0, -np.sqrt(0.5)]
SINES = np.r_[SLOPES / np.hypot(1, SLOPES), 1, np.sqrt(0.5)]


@dataclass(frozen=True)
class Region:
    """left <= x <= right, and x COSINES + y SINES <= above, and x COSINES - y SINES <= below."""

    left: float
    right: float
    above: Array
    below: Array

    @property
    def height(self) -> float:
        """The largest |y|."""
        return float(max(self.above[COSINES == 0][0], self.below[COSINES == 0][0]))

    def top(self, x: Array) -> Array:
        return ((self.above - x[:, None] * COSINES) / SINES).min(axis=1)

    def bottom(self, x: Array) -> Array:
        return ((x[:, None] * COSINES - self.below) / SINES).max(axis=1)

    def right_edge(self, y: Array) -> Array:
        facing, lifted = COSINES > 0, y[:, None] * SINES
        room = np.minimum(self.above - lifted, self.below + lifted)
        return (room[:, facing] / COSINES[facing]).min(axis=1, initial=self.right)

    def outline(self) -> Array:
        """Points of the boundary, among which is every corner."""
        i, j = np.triu_indices(len(SINES), 1)
        crossings = [(h[i] * SINES[j] - h[j] * SINES[i]) for h in (self.above, self.below)]
        x = np.ravel(crossings / (COSINES[i] * SINES[j] - COSINES[j] * SINES[i]))
        x = np.r_[self.left, self.right, x[(self.left < x) & (x < self.right)]]
        top, bottom = self.top(x), self.bottom(x)
        middle = (top + bottom) / 2  # near an end the two may have crossed
        return np.r_[x + 1j * np.maximum(top, middle), x + 1j * np.minimum(bottom, middle)]

    def divided(self, least: float, most: float) -> Region:
        """A region that holds z / c for every z in this one and c between two positive numbers."""
        left, right, above, below = (np.maximum(h / least, h / most) for h in self._supports())
        return Region(-float(left), float(right), above, below)

    def _supports(self) -> tuple[float, float, Array, Array]:
        return -self.left, self.right, self.above, self.below


def segment(left: float, right: float) -> Region:
    """The region of a segment of the real axis."""
    level = np.maximum(left * COSINES, right * COSINES)
    return Region(left, right, level, level)


@dataclass(frozen=True)
class Discs:
    """The diagonal of a matrix, and the sums of the other entries' sizes along rows and columns."""

    centres: Array
    rows: Array
    columns: Array

    def region(self) -> Region:
        """One disc around them all. It spares the transpose, which would be most of a short solve."""
        x, y, radii = self.centres.real, self.centres.imag, (self.rows + self.columns) / 2
        left, right = float((x - radii).min()), float((x + radii).max())
        centre = complex(left + right, y.min() + y.max()) / 2
        radius = (np.abs(self.centres - (centre if centre.imag else centre.real)) + radii).max()
        level, lift = centre.real * COSINES + radius, centre.imag * SINES
        return Region(left, right, level + lift, level - lift)


def discs(A: Matrix) -> Discs:
    centres, sizes, ones = A.diagonal(), abs(A), np.ones(A.shape[0])
    return Discs(centres, sizes @ ones - np.abs(centres), sizes.T @ ones - np.abs(centres))


def numerical_range(A: Matrix) -> Region:
    """The discs of cos(a) H + sin(a) K for each of the angles."""
    centres = A.diagonal()
    hermitian, skew, curved = _row_sums(A)
    hermitian = np.maximum(hermitian - np.abs(centres.real), 0)
    skew = np.maximum(skew - np.abs(centres.imag), 0)
    x, y = centres.real, centres.imag
    left, right = float((x - hermitian).min()), float((x + hermitian).max())
    if left == right or not (skew.any() or y.any()):  # a segment
        level = np.maximum(left * COSINES, right * COSINES)
        return Region(left, right, level + (skew + y).max() * SINES, level + (skew - y).max() * SINES)
    above, below = np.empty((2, len(SINES)))
    for k, (c, s) in enumerate(zip(COSINES, SINES, strict=True)):
        radii = abs(c) * hermitian + s * skew
        if curved is not None and c:  # sum sqrt(c^2 h^2 + s^2 k^2), by the inequality of Cauchy and Schwarz
            radii = np.fmin(radii, np.sqrt(hermitian) * np.sqrt(c * c * hermitian + s * s * curved))
        radii += c * x
        above[k] = (radii + s * y).max()
        below[k] = (radii - s * y).max() if curved is None else above[k]
    return Region(left, right, above, below)


def _row_sums(A: Matrix) -> tuple[Array, Array, Array | None]:
    """Those of |H| and of |K|, and for a real matrix those of |K|^2 / |H|."""
    ones, adjoint = np.ones(A.shape[0]), (A.T.tocsr() if sp.issparse(A) else A.T).conj()
    if not sp.issparse(A):
        entries, mirror, pattern = A, adjoint, None
    elif np.array_equal(A.indptr, adjoint.indptr) and np.array_equal(A.indices, adjoint.indices):
        entries, mirror, pattern = A.data, adjoint.data, A
    elif np.iscomplexobj(A):
        return abs(A + adjoint) @ ones / 2, abs(A - adjoint) @ ones / 2, None
    else:
        pattern = A + 1j * adjoint  # brings both onto one pattern
        entries, mirror = pattern.data.real, pattern.data.imag

    def summed(data: Array) -> Array:
        matrix = data if pattern is None else sp.csr_array((data, pattern.indices, pattern.indptr), A.shape)
        return matrix @ ones / 2

    h, k = np.abs(entries + mirror), np.abs(entries - mirror)
    curved = None if np.iscomplexobj(A) else summed(k * np.divide(k, h, out=np.zeros_like(k), where=k > 0))
    return summed(h), summed(k), curved
