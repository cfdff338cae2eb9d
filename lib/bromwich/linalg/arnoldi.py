"""A Krylov basis with any real poles, and what it tells about modes that it has not found."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bromwich.arrays import EPS, Array, two_norm

POLYNOMIAL = np.inf
"""The pole at which a step multiplies by A. At a finite pole g it applies (g M - A)^-1 M."""


def image(points: Array, pole: float) -> Array:
    """The eigenvalue of a step's operator that belongs to each eigenvalue of the pencil."""
    return points if pole == POLYNOMIAL else 1 / (pole - points)


def preimage(values: Array, pole: float) -> Array:
    """The inverse of `image`."""
    return values if pole == POLYNOMIAL else pole - 1 / values


class Arnoldi:
    """Unit vectors v_j, as rows, such that operator_j v_j = sum_i hessenberg[i, j] v_i."""

    def __init__(self, start: Array, capacity: int) -> None:
        self.norm = two_norm(start)
        self.vectors = np.empty((capacity + 1, len(start)), start.dtype)  # untouched rows take no memory
        self.vectors[0] = start / self.norm
        self.hessenberg = np.zeros((capacity + 1, capacity), start.dtype)
        self.poles: list[float] = []
        self.invariant = False

    def __len__(self) -> int:
        return len(self.poles)

    def extend(
        self, operator: Callable[[Array], Array], pole: float, *, depth: int = 0, passes: int = 2
    ) -> None:
        """One step, orthogonal to the last `depth` vectors, or to all. No estimate needs orthogonality."""
        j = len(self)
        w = operator(self.vectors[j])
        first = max(0, j + 1 - depth) if depth else 0
        earlier, before = self.vectors[first : j + 1], two_norm(w)
        for done in (1, 2):
            overlap = (earlier @ w.conj()).conj() if np.iscomplexobj(w) else earlier @ w
            w = w - overlap @ earlier
            self.hessenberg[first : j + 1, j] += overlap
            after = two_norm(w)
            if done >= passes and after > 0.05 * before:
                break
        self.poles.append(pole)
        self.invariant = not after > EPS * before
        if not self.invariant:
            self.hessenberg[j + 1, j] = after
            np.multiply(w, 1 / after, out=self.vectors[j + 1])

    def projected(self, size: int) -> Array:
        """The operator of step number `size`, projected on the first `size` vectors."""
        square, poles = self.hessenberg[:size, :size], np.array(self.poles[:size])
        if (poles == poles[-1]).all():
            return square.copy()
        # By the resolvent identity, S_g V (I - H diag(poles - g)) = V H, where g is the last pole.
        return np.linalg.solve((np.eye(size) - square * (poles - poles[-1])).T, square.T).T


class Profile:
    """How a mode at each of `points`, if there were one, would be spread over the basis.

    If w is a unit left eigenvector with eigenvalue z, the Arnoldi relation fixes the ratios of the
    numbers w* v_j from z alone. None of them exceeds one. So, scaled to a largest entry of one, they
    bound the true ones, and the first entry bounds the mode's share of the starting vector.
    """

    def __init__(self, points: Array, capacity: int) -> None:
        self.points = points
        self._rows = np.zeros((capacity + 1, len(points)), complex)
        self._rows[0] = 1
        self._largest = np.ones(len(points))
        self._images: dict[float, Array] = {}
        self._size = 0

    def follow(self, hessenberg: Array, poles: list[float]) -> Profile:
        """Catch up with the steps taken."""
        rows = self._rows
        for j in range(self._size, len(poles)):
            if poles[j] not in self._images:
                self._images[poles[j]] = image(self.points, poles[j])
            column, below = hessenberg[: j + 1, j], hessenberg[j + 1, j]
            if not below:  # an invariant subspace holds all of the starting vector
                rows[: j + 1], rows[j + 1], self._largest[:] = 0, 1, 1
                continue
            known = (
                column @ rows[: j + 1] if np.iscomplexobj(column) else (column @ rows[: j + 1].view(float))
            )
            rows[j + 1] = (self._images[poles[j]] * rows[j] - known.view(complex)) / below
            np.maximum(self._largest, np.abs(rows[j + 1]), out=self._largest)
            if j % 4 == 0 and self._largest.max(initial=0) > 1e100:
                rows[: j + 2] /= self._largest
                self._largest[:] = 1
        self._size = len(poles)
        return self

    def share(self) -> Array:
        """The bound on each mode's share of the unit starting vector."""
        return np.abs(self._rows[0]) / self._largest

    def bounds(self) -> Array:
        """The scaled ratios: a row for each vector that was multiplied, a column for each point."""
        return self._rows[: self._size] / self._largest
