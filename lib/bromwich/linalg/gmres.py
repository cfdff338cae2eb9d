"""GMRES for an operator whose products are dear, and are only as accurate as they are asked to be.

The later products enter the solution with small weights, so they may be rough (Bouras and Frayssé). Each
reports its error, and the bound on the residual includes those errors. SciPy's GMRES offers neither.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from bromwich.arrays import EPS, Array, max_norm, two_norm

Product = Callable[[Array, float], tuple[Array, float]]
"""Maps a vector and a relative tolerance to the product and its error in the max norm."""

ROUGHEST = 1e-3  # the loosest tolerance for a product


@dataclass(frozen=True)
class Iterate:
    """An approximate solution x of P x = b.

    Attributes
    ----------
    residual : float
        A bound on max|b - P x|.
    converged : bool
        Whether the target was reached, but for the errors of the products.
    least_singular_value : float
        That of P on the Krylov space.
    """

    x: Array
    residual: float
    converged: bool
    least_singular_value: float


def gmres(product: Product, b: Array, target: float, tightest: float, most_steps: int) -> Iterate:
    """Reduce the residual to `target` times that of x = 0. The first product has the tolerance `tightest`.

    With Arnoldi's relation P V = V' H, let the row y solve y H = 0 with y[0] = 1. The least residual is
    then |b| / |y|, so the small least-squares problem is solved only once, at the end.
    """
    norm = two_norm(b)
    vectors, errors = [b / norm], []
    columns: list[Array] = []
    null, left = np.ones(1, b.dtype), 1.0
    while left > target and len(columns) < most_steps:
        w, error = product(vectors[-1], min(tightest / left, ROUGHEST))
        size, column = two_norm(w), np.zeros(len(vectors) + 1, b.dtype)
        for _ in range(2):
            for i, v in enumerate(vectors):
                overlap = np.vdot(v, w)
                column[i] += overlap
                w = w - overlap * v
        column[-1] = rest = two_norm(w)
        columns.append(column)
        errors.append(error)
        if not rest > EPS * size or len(vectors) == len(b):  # the space is invariant
            vectors.append(0 * w)
            column[-1] = left = 0.0
        else:
            vectors.append(w / rest)
            null = np.r_[null, -(null @ column[:-1]) / rest]
            left = 1 / two_norm(null)

    hessenberg = np.zeros((len(vectors), len(columns)), b.dtype)
    for j, column in enumerate(columns):
        hessenberg[: j + 2, j] = column
    first = norm * np.eye(len(vectors))[0]
    weights, _, _, singular_values = la.lstsq(hessenberg, first)
    basis = np.array(vectors)
    residual = max_norm((first - hessenberg @ weights) @ basis) + np.abs(weights) @ errors
    return Iterate(weights @ basis[:-1], float(residual), left <= target, float(singular_values[-1]))
