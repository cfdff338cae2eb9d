"""A Krylov basis with any real poles, and what it tells about modes that it has not found."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bromwich.arrays import EPS, Array, two_norm

POLYNOMIAL = np.inf
"""The pole at which a step multiplies by A. At a finite pole g it applies (g M - A)^-1 M."""

EXHAUSTED = 1e-9  # a step that leaves so little that is new has all but found an invariant subspace
RESCALE_AT = 1e100  # far enough below overflow for any one step of the recurrence


class Arnoldi:
    """Vectors v_j, as rows, such that operator_j v_j = sum_i hessenberg[i, j] v_i.

    They are orthonormal in the inner product x* weigh(y), which by default is Euclid's.
    """

    def __init__(self, start: Array, capacity: int, weigh: Callable[[Array], Array] | None = None) -> None:
        self.weigh = weigh
        self.norm = self.length(start)
        self.vectors = np.empty((capacity + 1, len(start)), start.dtype)
        self.vectors[0] = start / (self.norm or 1)
        self.hessenberg = np.zeros((capacity + 1, capacity), start.dtype)
        self.poles: list[float] = []
        self.invariant = self.exhausted = False

    def __len__(self) -> int:
        return len(self.poles)

    def length(self, x: Array) -> float:
        size = two_norm(x)
        if self.weigh is None or not size:
            return size
        return size * float(np.sqrt(abs(np.vdot(x / size, self.weigh(x / size)))))

    def extend(self, operator: Callable[[Array], Array], pole: float) -> None:
        """One step."""
        j = len(self)
        earlier, w = self.vectors[: j + 1], operator(self.vectors[j])
        first = self.length(w)
        for _ in range(2):  # after one pass of Gram and Schmidt, lost orthogonality breeds false Ritz values
            overlap = (earlier @ (w if self.weigh is None else self.weigh(w)).conj()).conj()
            w = w - overlap @ earlier
            self.hessenberg[: j + 1, j] += overlap
        after = self.length(w)
        self.poles.append(pole)
        self.invariant = not after > EPS * first or j + 1 == len(w)
        self.exhausted = not after > EXHAUSTED * first or self.invariant
        self.hessenberg[j + 1, j] = 0 if self.invariant else after
        np.multiply(w, 0 if self.invariant else 1 / after, out=self.vectors[j + 1])

    def projected(self, size: int) -> Array:
        """H, with size + 1 rows, such that S V = V H for the operator S of step number `size`."""
        hessenberg, poles = self.hessenberg[: size + 1, :size], np.array(self.poles[:size])
        if (poles == poles[-1]).all():
            return hessenberg.copy()
        # By the resolvent identity, S_g V (I - H diag(poles - g)) = V H, where g is the last pole.
        return np.linalg.solve((np.eye(size) - hessenberg[:size] * (poles - poles[-1])).T, hessenberg.T).T

    def basis_functions(self, points: Array) -> Array:
        """The functions a_j such that v_j = a_j(A) v_last: a row for each j, a column for each point.

        So a mode at z holds at most |a_0(z)| of the unit starting vector, whether or not it was found.
        """
        m = len(self)
        rows = np.zeros((m + 1, len(points)), complex)
        if self.invariant:
            return rows[:m]
        rows[0] = 1
        images = {pole: points if pole == POLYNOMIAL else 1 / (pole - points) for pole in set(self.poles)}
        flat = rows if np.iscomplexobj(self.hessenberg) else rows.view(float)
        for j, pole in enumerate(self.poles):
            known = (self.hessenberg[: j + 1, j] @ flat[: j + 1]).view(complex)
            rows[j + 1] = (images[pole] * rows[j] - known) / self.hessenberg[j + 1, j]
            if np.abs(flat[j + 1]).max(initial=0) > RESCALE_AT:
                rows[: j + 2] /= np.maximum(np.abs(rows[j + 1]), 1)
        return rows[:m] / rows[m]
