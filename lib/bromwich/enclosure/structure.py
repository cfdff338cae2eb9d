"""Tests for the structures of a matrix that a route or a bound can use."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from bromwich.arrays import EPS, Array, Matrix
from bromwich.linalg.balance import rescale

SAMPLED_ROWS = 100  # enough to meet the interior of any mesh


def is_metzler(matrix: Matrix) -> bool:
    """Whether it is real, with no negative entry off the diagonal."""
    entries = matrix.data if sp.issparse(matrix) else matrix
    return np.isrealobj(entries) and np.count_nonzero(entries < 0) == np.count_nonzero(matrix.diagonal() < 0)


def symmetry(A: Matrix) -> tuple[complex, bool] | None:
    """The factor 1 or i such that A / factor is Hermitian to its last digit, and whether that is real."""
    entries = A.data if sp.issparse(A) else A
    adjoint, noise = A.T.conj(), EPS * np.abs(entries).max(initial=0)
    if abs(A - adjoint).max() <= noise:
        return 1.0, not entries.imag.any()
    if abs(A + adjoint).max() <= noise:
        return 1j, not entries.real.any()
    return None


def has_mixed_terms(A: Matrix) -> bool:
    """Whether the Hermitian part has a negative entry off the diagonal, in a sample of the rows."""
    rows = np.unique(np.linspace(0, A.shape[0] - 1, SAMPLED_ROWS).astype(int))
    entries = sp.coo_array(A[rows])
    i, j = rows[entries.row], entries.col
    return bool(((entries.data + A[j, i].conj()).real[i != j] < 0).any())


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
