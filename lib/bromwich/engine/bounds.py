"""A box that holds the spectrum, found without computing an eigenvalue."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import Matrix, noise, two_norm
from bromwich.engine.pencil import Pencil, Solver
from bromwich.errors import InputError
from bromwich.linalg.balance import rescale
from bromwich.linalg.factor import SingularShift
from bromwich.stats import Tally

FAR = 1e3  # a pole this many radii away sees the whole finite spectrum as one point


@dataclass(frozen=True)
class Bounds:
    """Every eigenvalue has |z| <= radius, Re z <= right, |Im z| <= imag and |Re z| <= spread, if `proved`.

    Otherwise they are estimates, which the guard tests out to `ceiling`. Whatever lies beyond the
    ceiling counts as infinite: an algebraic constraint. Errors grow at most like exp(growth t).
    """

    radius: float
    right: float
    imag: float
    spread: float
    growth: float = np.inf
    proved: bool = True

    @property
    def ceiling(self) -> float:
        return self.radius * (1 if self.proved else 1e10)


def spectral_bounds(pencil: Pencil, horizon: float, tally: Tally) -> Bounds:
    """Also refuses a pencil that is singular or of index above one."""
    A, mass = pencil.A, pencil.mass
    if isinstance(A, LinearOperator):
        return _by_products(A, horizon, tally)
    if mass is None:
        return _by_sums(A)
    diagonal = mass.diagonal()
    entries = mass.nnz if sp.issparse(mass) else np.count_nonzero(mass)
    if entries != pencil.n or np.iscomplexobj(diagonal) or (diagonal <= 0).any():
        return _by_far_pole(pencil, horizon, tally)
    box = _by_sums(rescale(A, diagonal**-0.5, diagonal**-0.5))
    return replace(box, growth=np.inf)  # that bound is in the norm of M


def _by_sums(A: Matrix) -> Bounds:
    """Gershgorin's discs of A, and of its Hermitian and skew parts (Bendixson)."""
    ones, diagonal, sizes = np.ones(A.shape[0]), A.diagonal(), abs(A)
    adjoint = A.T.conj() if np.iscomplexobj(A) else A.T
    adjoint = adjoint.tocsr() if sp.issparse(A) else adjoint
    rows, columns, offset = sizes @ ones, sizes.T @ ones, diagonal.real - np.abs(diagonal)
    spread = abs(A + adjoint) @ ones / 2
    hermitian = spread + diagonal.real - np.abs(diagonal.real)
    radius, growth = min(rows.max(), columns.max()), min((rows + offset).max(), hermitian.max())
    if not np.isfinite(radius):
        raise InputError("The row sums of A overflow. Rescale the unit of time: divide A and multiply t.")
    imag = min(radius, (abs(A - adjoint) @ ones).max() / 2)
    return Bounds(radius, min(growth, (columns + offset).max()), imag, min(radius, spread.max()), growth)


def _by_products(A: LinearOperator, horizon: float, tally: Tally) -> Bounds:
    """A few steps of the power method."""
    x, radius = noise(A.shape[0]), 1 / horizon
    for _ in range(20):
        if two_norm(x):
            x = A @ (x / two_norm(x))
            radius = max(radius, 1.3 * two_norm(x))
    tally.counts["products"] += 20
    return Bounds(radius, radius, radius, radius, proved=False)


def _by_far_pole(pencil: Pencil, horizon: float, tally: Tally) -> Bounds:
    """Far beyond the finite spectrum, P = g (g M - A)^-1 M is a projector, if the index is at most one.

    P^2 - P is then about the spectral radius over g. At higher index, P itself grows with g.
    """
    ones = np.ones(pencil.n)
    rates, masses = abs(pencil.A) @ ones, abs(pencil.mass) @ ones  # type: ignore[arg-type]
    guess = 1.0471 * max((rates / masses)[masses > 0].max(initial=0), 1 / horizon)
    if not any(_solvable(pencil, pole, tally) for pole in (FAR * guess, 0.77 * guess, 3.1 / horizon)):
        raise InputError(
            "The pencil z * mass - A is singular for every z, so there is no unique solution. "
            "Look for an equation that is missing or repeated, or an unknown that occurs in none."
        )
    for radius in guess * np.array([1, 30, 1e3, 1e6]):
        if _solvable(pencil, FAR * radius, tally):
            solve = Solver(pencil.factor(FAR * radius, tally), 1e-6, tally)
            once = FAR * radius * solve(pencil.times_mass(noise(pencil.n)))
            twice = FAR * radius * solve(pencil.times_mass(once))
            if np.abs(twice - once).max() <= 10 / FAR * np.abs(once).max():
                return Bounds(radius, radius, radius, radius, proved=False)
    raise InputError(
        "mass is singular and the system has index 2 or more: a constraint determines no algebraic "
        "unknown. Differentiate that constraint, or eliminate it, to reach index 1."
    )


def _solvable(pencil: Pencil, pole: float, tally: Tally) -> bool:
    try:
        solve = Solver(pencil.factor(pole, tally), 1.0, tally)
    except SingularShift:
        return False
    solve(noise(pencil.n))
    return solve.error is not None and solve.error < 1e-3
