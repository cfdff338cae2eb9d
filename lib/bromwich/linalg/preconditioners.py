"""The three preconditioners for S = z M - A: multigrid, the caller's solver, and the diagonal."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import TINY, Array, all_real, max_norm
from bromwich.errors import InputError
from bromwich.linalg.balance import rescale, symmetrising_scaling
from bromwich.linalg.krylov import ASYMMETRY, is_hermitian
from bromwich.linalg.multigrid import Multigrid, with_short_indices

# The costs of multigrid, measured on meshes in three dimensions. The caller's solver is counted alike.
HIERARCHY_ENTRIES = 3.3  # for each entry of S
SET_UP_WORK = 280.0  # for each entry of S
ITERATION_WORK = 5.0  # for each entry of the hierarchy, with the Krylov method's own work

WIDEST_SCALING = 1e4  # a wider one comes from convection, and makes the coarsest matrix ill-conditioned


@dataclass(frozen=True)
class Preconditioner:
    """`apply` returns a new vector near S^-1 b. It holds about `entries` numbers, and took `work` to make."""

    apply: Callable[[Array], Array]
    entries: float
    work: float


def by_multigrid(matrix: sp.csr_array) -> Preconditioner:
    """One cycle.

    Interpolation goes wrong if the rows or the columns of a symmetric matrix have been scaled, as by cell
    volumes or heat capacities. So such a scaling is undone first. Of the two ways to do that, the right one
    leaves the rows diagonally dominant.
    """
    ones, work = np.ones(matrix.shape[0]), SET_UP_WORK * matrix.nnz
    hermitian = is_hermitian(matrix, abs(matrix) @ ones)
    d = None if hermitian else symmetrising_scaling(matrix, ASYMMETRY)
    if d is None or d.max() > WIDEST_SCALING * d.min():
        cycle = Multigrid(matrix, hermitian)
        return Preconditioner(cycle, cycle.entries, work)
    sizes, diagonal = abs(matrix), np.abs(matrix.diagonal())
    by_rows = (sizes @ ones / diagonal).max() <= (sizes @ d**2 / (diagonal * d**2)).max()
    left, right = (d**-2, ones) if by_rows else (ones, d**2)
    scaled = Multigrid(rescale(matrix, left, right).copy(), hermitian=True)
    return Preconditioner(lambda b: right * scaled(left * b), scaled.entries, work)


def by_diagonal(matrix: sp.csr_array) -> Preconditioner:
    """Jacobi's, which is enough for a mass matrix."""
    reciprocals = 1 / matrix.diagonal()
    return Preconditioner(lambda b: reciprocals * b, matrix.nnz / ITERATION_WORK + 2 * len(reciprocals), 0.0)


def by_function(solver: Callable, matrix: sp.csr_array, units: Array | None) -> Preconditioner:
    """The caller's solver for diag(units) S diag(units)^-1, which is S in the caller's units.

    The caller gets copies, so it may overwrite them. Its right-hand sides have the type of its matrix, and
    about the size one, so that single precision can hold them.
    """
    n, real = matrix.shape[0], all_real(matrix)
    given = matrix if units is None else rescale(matrix, units, 1 / units)
    solve = solver(with_short_indices(given.tocsc()))
    if not callable(solve):
        raise InputError(
            f"solver returned {type(solve).__name__}, which cannot be called. It must return a function "
            "that solves S x = b, such as the method `solve` of a factorisation."
        )

    def once(b: Array) -> Array:
        size = float(max_norm(b))
        if size < TINY:
            return np.zeros(n, matrix.dtype)
        x = _as_solution(solve((b / size).astype(matrix.dtype)), n)
        return size * (x.real if real else x).astype(matrix.dtype).reshape(n)

    def apply(b: Array) -> Array:
        b = b if units is None else b * units
        x = once(b.real) + 1j * once(b.imag) if real and np.iscomplexobj(b) else once(b)
        return x if units is None else x / units

    return Preconditioner(apply, HIERARCHY_ENTRIES * matrix.nnz, SET_UP_WORK * matrix.nnz)


def _as_solution(result: Any, n: int) -> Array:
    """What the caller's function has returned. SciPy's iterations return a pair, which is an easy slip."""
    x = np.asarray(None if isinstance(result, tuple) else result)
    if x.shape not in ((n,), (n, 1)) or x.dtype.kind not in "fc":
        what = f"an array of shape {x.shape} and type {x.dtype}" if x.ndim else type(result).__name__
        raise InputError(
            f"The function that solver returned gave {what}. It must return x alone, as a vector of {n} "
            "floating-point numbers."
        )
    return x
