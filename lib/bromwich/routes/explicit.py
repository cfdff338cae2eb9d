"""Bring M u' = A u + b into the explicit form x' = G x + B b, with dense matrices.

If M is regular, then x = u and G = M^-1 A. If M has rows and columns of zeros, let x be the unknowns that
have a derivative and z the others, so that

    M11 x' = A11 x + A12 z + b1,        0 = A21 x + A22 z + b2.

For a system of index 1, A22 is regular. Then z = -A22^-1 (A21 x + b2) is eliminated.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import EPS, Array, Matrix, max_norm, noise
from bromwich.linalg.factor import Factor, SingularShift
from bromwich.linalg.pencil import WORST_MASS, Pencil
from bromwich.routes.interval import Unsuited, speed_up

DISTURBANCE = EPS / 2  # of each entry in a variant: about twice what rounding it once does


def can_be_explicit(pencil: Pencil) -> bool:
    """Whether the pattern of M allows it: as many unknowns as equations have a derivative."""
    if pencil.operator or not pencil.dynamic:
        return False
    return pencil.mass is None or np.count_nonzero(pencil.differential) == pencil.dynamic


class ExplicitForm:
    """G, and the maps between u and x. A `variant` disturbs the last digits of A and M first.

    It raises `Unsuited` if M11 or A22 is singular or nearly so.

    Attributes
    ----------
    generator : ndarray
        G.
    condition : float
        The factor by which forming G may amplify rounding. It is infinite, for unknown, after an elimination.
    kept : ndarray or slice
        The places of x within u.
    """

    def __init__(self, pencil: Pencil, variant: int) -> None:
        A = _disturbed(pencil.A, 2 * variant, common=speed_up(variant))
        mass = _disturbed(pencil.mass, 2 * variant + bool(variant), common=0.0)
        self.n, self.eliminates = pencil.n, pencil.dynamic < pencil.n
        self.kept: Array | slice = slice(None)
        self.inverse, self.condition = None, 1.0
        if self.eliminates:
            A, mass = self._eliminate(A, mass, pencil)
        self.generator = _dense(A)
        if mass is not None:
            self.inverse, self.condition = _invert(_dense(mass))
            self.generator = self.inverse @ self.generator
        if self.eliminates:
            self.condition = np.inf

    def _eliminate(self, A: Matrix, mass: Matrix, pencil: Pencil) -> tuple[Array, Matrix]:
        """The Schur complement A11 - A12 A22^-1 A21, and M11."""
        self.kept, self.algebraic = np.flatnonzero(pencil.differential), np.flatnonzero(~pencil.differential)
        self.equations, self.constraints = (
            np.flatnonzero(pencil.mass_sums),
            np.flatnonzero(pencil.mass_sums == 0),
        )
        upper, lower = A[self.equations], A[self.constraints]
        try:
            self.solver = Factor(lower[:, self.algebraic], None, 0.0)  # it solves with -A22
        except SingularShift:
            raise Unsuited("the algebraic equations do not determine the algebraic unknowns") from None
        b = noise(len(self.algebraic))
        z = self.solver.solve(b)
        if not max_norm(self.solver.correction(b, z)) <= EPS * WORST_MASS * max_norm(z):
            raise Unsuited("the algebraic equations are nearly singular")
        self.coupling = upper[:, self.algebraic]
        self.followers = self._follow(lower[:, self.kept])
        return _dense(upper[:, self.kept]) + self.coupling @ self.followers, mass[self.equations][
            :, self.kept
        ]

    def _follow(self, A21: Matrix) -> Array:
        """-A22^-1 A21. Many columns of A21 are often zero, and need no solve."""
        used = np.flatnonzero(np.ones(A21.shape[0]) @ abs(A21))
        followers = np.zeros(A21.shape, np.result_type(A21.dtype, self.solver.A.dtype))
        if len(used):
            followers[:, used] = self.solver.solve(_dense(A21[:, used]))
        return followers

    def loads(self, vectors: Array) -> Array:
        """B b, for each row b of `vectors`."""
        if self.eliminates:
            vectors = vectors[:, self.equations] + (self.coupling @ self.instant(vectors).T).T
        return vectors if self.inverse is None else vectors @ self.inverse.T

    def instant(self, vectors: Array) -> Array:
        """-A22^-1 b2, the part of z that follows a source at once, for each row b of `vectors`."""
        b2 = vectors[:, self.constraints]
        return self.solver.solve(b2.T).T if len(b2) else b2

    def whole_states(self, x: Array, instant: Array) -> Array:
        """u, from x with the axes (time, start, unknown), and from -A22^-1 b2 at each time."""
        z = (x.reshape(-1, x.shape[-1]) @ self.followers.T).reshape(*x.shape[:2], -1) + instant[:, None]
        return np.concatenate([x, z], axis=2).take(np.argsort(np.r_[self.kept, self.algebraic]), axis=2)


def _dense(matrix: Matrix) -> Array:
    return matrix.toarray() if sp.issparse(matrix) else matrix


def _disturbed(matrix: Matrix, seed: int, common: float) -> Matrix:
    """The entries times 1 + common + a random number. With the seed zero, the matrix itself."""
    if matrix is None or not seed:
        return matrix
    matrix = matrix.copy()
    entries = matrix.data if sp.issparse(matrix) else matrix
    entries += entries * (common + DISTURBANCE * noise(entries.size, seed).reshape(entries.shape))
    return matrix


def _invert(mass: Array) -> tuple[Array, float]:
    """The inverse, and Skeel's condition number, which no scaling of the equations changes."""
    rows = max_norm(mass)
    if np.count_nonzero(mass) == np.count_nonzero(mass.diagonal()) == len(mass):
        return np.diag(1 / mass.diagonal()), 1.0
    try:
        inverse = np.linalg.inv(mass / rows[:, None]) / rows
    except np.linalg.LinAlgError:
        raise Unsuited("the mass matrix is singular") from None
    condition = float((np.abs(inverse) @ np.abs(mass).sum(axis=1)).max())
    if not condition <= WORST_MASS:
        raise Unsuited("the mass matrix is nearly singular")
    return inverse, condition
