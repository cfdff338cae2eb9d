"""The product with X = (M^-1 A - centre) / scale, which is nearly all of a series' time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.linalg import get_blas_funcs

from bromwich.arrays import Array
from bromwich.linalg.parallel import checkpoint
from bromwich.linalg.pencil import Pencil
from bromwich.routes.series.faber import Ellipse

FORMING = 60  # products, at about which forming X repays the two passes that it saves in each
PADDING = 1.7  # storage by diagonals is faster while it holds at most so many numbers for each entry


@dataclass(frozen=True)
class Product:
    """`apply` takes a vector, and if `blocks`, gains from taking several as columns."""

    apply: Callable[[Array], Array]
    blocks: bool


def make_product(pencil: Pencil, ellipse: Ellipse, dtype: np.dtype, count: float) -> Product:
    """For `count` products with vectors of this type."""
    A, weights, centre = pencil.A, pencil.weights, ellipse.centre
    assert weights is not None
    if pencil.operator or count < FORMING:
        axpy = get_blas_funcs("axpy", dtype=dtype)

        def apply(x: Array) -> Array:
            checkpoint()
            y = np.ascontiguousarray(A @ x if pencil.mass is None else ((A @ x).T / weights).T, dtype)
            axpy(x.ravel(), y.ravel(), a=-centre)
            y *= 1 / ellipse.scale
            return y

        return Product(apply, not pencil.operator)
    if not sp.issparse(A):
        X = ((A / weights[:, None] - centre * np.eye(pencil.n)) / ellipse.scale).astype(dtype)
        return Product(X.dot, True)
    rows = np.repeat(np.arange(pencil.n, dtype=A.indices.dtype), np.diff(A.indptr))
    data = A.data * (1 / ellipse.scale) if pencil.mass is None else A.data / (ellipse.scale * weights)[rows]
    diagonals = A.indices - rows + pencil.n
    used = np.bincount(diagonals, minlength=2 * pencil.n).astype(bool)
    used[pencil.n] = True
    if used.sum() * pencil.n > PADDING * (A.nnz + pencil.n):
        X = sp.csr_array((data, A.indices, A.indptr), A.shape) - centre / ellipse.scale * sp.eye_array(
            pencil.n
        )
        return Product(sp.csr_array(X, dtype=dtype).__matmul__, True)
    places, bands = np.cumsum(used) - 1, np.zeros((used.sum(), pencil.n), dtype)
    bands.ravel()[places[diagonals] * pencil.n + A.indices] = data
    bands[places[pencil.n]] -= centre / ellipse.scale
    X = sp.dia_array((bands, np.flatnonzero(used) - pencil.n), A.shape)
    # SciPy's checks cost as much as 5,000 entries.
    return Product(getattr(X, "_matmul_vector", X.__matmul__), False)
