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
from bromwich.stats import Tally

FORMING = 60  # products, at about which forming X repays the two passes that it saves in each
PADDING = 1.7  # storage by diagonals is faster while it holds at most so many numbers for each entry


@dataclass(frozen=True)
class Product:
    """`apply` multiplies a vector by X. If `blocks` is true, it gains from taking several as columns."""

    apply: Callable[[Array], Array]
    blocks: bool


def make_product(pencil: Pencil, ellipse: Ellipse, dtype: np.dtype, count: float) -> Product:
    """The fastest way to make `count` products with vectors of this type."""
    A, weights = pencil.A, pencil.weights
    if pencil.operator or weights is None or count < FORMING:
        return Product(_unformed(pencil, ellipse, dtype), blocks=not pencil.operator)
    if not sp.issparse(A):
        X = (A / weights[:, None] - ellipse.centre * np.eye(pencil.n)) / ellipse.scale
        return Product(X.astype(dtype).dot, blocks=True)
    return _sparse(pencil, ellipse, dtype)


def _unformed(pencil: Pencil, ellipse: Ellipse, dtype: np.dtype) -> Callable[[Array], Array]:
    """Multiply by A, divide by M, shift and scale, one after the other."""
    A, weights, axpy = pencil.A, pencil.weights, get_blas_funcs("axpy", dtype=dtype)
    has_mass = pencil.mass is not None
    solver = pencil.mass_solver(Tally()) if weights is None else None  # the route has made it already

    def apply(x: Array) -> Array:
        checkpoint()
        y = A @ x
        if has_mass:
            y = solver.solve(y) if solver else (y.T / weights).T
        y = np.ascontiguousarray(y, dtype)
        axpy(x.ravel(), y.ravel(), a=-ellipse.centre)
        y *= 1 / ellipse.scale
        return y

    return apply


def _sparse(pencil: Pencil, ellipse: Ellipse, dtype: np.dtype) -> Product:
    """Form X by its diagonals if they are nearly full, as on a regular mesh, and else by rows."""
    A, n, shift = pencil.A, pencil.n, ellipse.centre / ellipse.scale
    assert pencil.weights is not None
    rows = np.repeat(np.arange(n, dtype=A.indices.dtype), np.diff(A.indptr))
    if pencil.mass is None:
        data = A.data * (1 / ellipse.scale)
    else:
        data = A.data / (ellipse.scale * pencil.weights)[rows]
    diagonals = A.indices - rows + n  # the main diagonal has the number n
    used = np.bincount(diagonals, minlength=2 * n).astype(bool)
    used[n] = True
    if used.sum() * n > PADDING * (A.nnz + n):
        X = sp.csr_array((data, A.indices, A.indptr), A.shape) - shift * sp.eye_array(n)
        return Product(sp.csr_array(X, dtype=dtype).__matmul__, blocks=True)
    places, bands = np.cumsum(used) - 1, np.zeros((used.sum(), n), dtype)
    bands.ravel()[places[diagonals] * n + A.indices] = data
    bands[places[n]] -= shift
    X = sp.dia_array((bands, np.flatnonzero(used) - n), A.shape)
    # SciPy's checks cost as much as 5,000 entries, so they are skipped where its inner method is known.
    return Product(getattr(X, "_matmul_vector", X.__matmul__), blocks=False)
