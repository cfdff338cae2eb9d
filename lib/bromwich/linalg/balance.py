"""Diagonal scalings: to give the unknowns comparable units, or to make a matrix symmetric."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from bromwich.arrays import Array, Matrix

WORTHWHILE = 8  # scaling magnifies rounding errors, so it must lower the largest row sum by this factor
SETTLED = 2.1  # log2 of a row sum over its column sum, below which a step would round to nothing
MAX_SWEEPS = 60  # each halves the imbalance of a pair of unknowns; a long chain never quite settles


def balance(A: Matrix, sums: Array, masses: Array, horizon: float) -> Array | None:
    """Powers of two d <= 1 such that the rows and columns of D^-1 A D have similar sums (Osborne's method).

    `sums` and `masses` are the row sums of |A| and of |M|. Rates below 1 / horizon hardly act, so that much
    is added to every sum. The result is None if the units are good as they are.
    """
    # An algebraic equation has no rate, and counts as slow.
    masses = np.where(masses > 0, masses, sums * horizon)
    rows = sums / masses + 1 / horizon
    largest = rows.max()
    diagonal = (np.abs(A.diagonal()) / masses + 1 / horizon).max()  # which no scaling changes
    if not largest < np.inf or WORTHWHILE * diagonal >= largest:
        return None
    sizes, units = abs(A), np.ones(len(masses))
    for _ in range(MAX_SWEEPS):
        columns = (sizes.T @ (1 / (units * masses))) * units + 1 / horizon
        imbalance = np.nan_to_num(np.log2(rows / columns))
        if np.abs(imbalance).max() < SETTLED:
            break
        units = units * 2.0 ** np.round(imbalance / 4)  # all unknowns move at once, so by half a step
        rows = (sizes @ units) / (units * masses) + 1 / horizon
    return units / units.max() if WORTHWHILE * rows.max() < largest else None


def rescale(matrix: Matrix, rows: Array, columns: Array) -> Matrix:
    """diag(rows) @ matrix @ diag(columns)."""
    if not sp.issparse(matrix):
        return rows[:, None] * matrix * columns
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def symmetrising_scaling(A: Matrix, tolerance: float) -> Array | None:
    """The positive d for which D^-1 A D is symmetric, if there is one.

    Symmetry needs d_j / d_i = sqrt(a_ji / a_ij) along every edge. That fixes d along a spanning tree, and
    the other edges are then checked to the relative `tolerance`.
    """
    if np.iscomplexobj(A):
        return None
    A = sp.csr_array(A)
    order, parents = breadth_first_order(A, 0)
    if len(order) < A.shape[0]:
        return None
    parents[0] = 0
    children = order[1:]
    d = np.ones(A.shape[0])
    d[children] = np.sqrt(A[children, parents[children]] / A[parents[children], children])
    while parents.any():  # each pass doubles the length of the paths that have been multiplied out
        d, parents = d * d[parents], parents[parents]
    if not (np.isfinite(d).all() and d.min() > 0):
        return None
    similar = rescale(A, 1 / d, d)
    defects, sizes = (abs(x) @ np.ones(len(d)) for x in (similar - similar.T, similar))
    return d if (defects <= tolerance * sizes).all() else None
