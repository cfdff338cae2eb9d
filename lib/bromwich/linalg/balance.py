"""Give the unknowns comparable units, such as the displacements and velocities of a structure."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import Array, Matrix


def balance(A: Matrix, mass: Matrix | None, horizon: float) -> Array:
    """Powers of two d <= 1 such that the rows and columns of D^-1 A D have similar sums (Osborne).

    Scaling also magnifies rounding errors, so d is all ones unless it lowers the largest sum by much.
    """
    ones = units = np.ones(A.shape[0])
    if isinstance(A, LinearOperator):
        return ones
    sizes, masses = abs(A), ones if mass is None else abs(mass) @ ones
    if not masses.all():
        return ones  # an algebraic equation has no rate to balance
    largest = []
    for _ in range(60):
        rows = (sizes @ units) / (units * masses) + 1 / horizon
        columns = (sizes.T @ (1 / (units * masses))) * units + 1 / horizon
        largest.append(rows.max())
        imbalance = np.nan_to_num(np.log2(rows / columns))
        if np.abs(imbalance).max() < (5 if units is ones else 2.1):
            break
        units = units * 2.0 ** np.round(imbalance / 4)  # all unknowns move at once, so by half a step
    return units / units.max() if 8 * largest[-1] < largest[0] else ones


def rescale(matrix: Matrix, rows: Array, columns: Array) -> Matrix:
    """diag(rows) @ matrix @ diag(columns)."""
    if not sp.issparse(matrix):
        return rows[:, None] * matrix * columns
    scaled = sp.csr_array(matrix, copy=True)
    scaled.data *= np.repeat(rows, np.diff(scaled.indptr)) * columns[scaled.indices]
    return scaled
