"""Tests for the structures of a matrix that a route or a bound can use."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import EPS, Matrix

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
