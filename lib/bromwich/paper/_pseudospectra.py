"""Resolvent norms at points and on a grid, for which the paper uses EigTool (section 4.1)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bromwich.arrays import Array, Matrix
from bromwich.checks import as_array, as_count, as_positive
from bromwich.linalg.parallel import Workers, numerics
from bromwich.paper._checks import as_entries, as_strip
from bromwich.paper._lanczos import inverse_norms
from bromwich.paper._shifted import Banded, Shifted, prepare


@dataclass(frozen=True, eq=False)
class ResolventGrid:
    """``norms[i, j]`` is the 2-norm of (zI - A)^-1 at ``z = x[j] + 1j * y[i]``. y is symmetric about 0."""

    x: Array
    y: Array
    norms: Array

    def __repr__(self) -> str:
        box = f"[{self.x[0]:g}, {self.x[-1]:g}] x [{self.y[0]:g}, {self.y[-1]:g}]"
        return f"ResolventGrid({len(self.x)} x {len(self.y)} points on {box})"


def resolvent_norms(
    A: Matrix, z: ArrayLike, *, rtol: float = 1e-4, executor: Any = None, progress: bool = False
) -> Array:
    """The 2-norm of (zI - A)^-1 at each z, by inverse Lanczos.

    A band matrix is triangularised by rotations, at many points at once. A large sparse one gets an LU
    for each point, and any other one Schur form for all.

    Parameters
    ----------
    A : array_like or sparse matrix, shape (n, n)
    z : array_like of complex
    rtol : float
        The iteration stops when a step changes the norm by less than this fraction. The result is a
        lower bound, usually good to a few times `rtol`.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where batches of points are computed. By default, on this machine.
    progress : bool
        Whether to show a tqdm bar.

    Returns
    -------
    ndarray, of the shape of z
        Infinite at an eigenvalue, and where the norm passes 1e150.

    Examples
    --------
    >>> print(resolvent_norms([[-1, 0], [0, -5]], [0, -1 + 0.1j]).round(3))
    [ 1. 10.]
    """
    A, z, rtol = as_entries(A), as_array(z, "z").astype(complex), as_positive(rtol, "rtol")
    with numerics():
        shifted, batch = prepare(A)
    batches = np.array_split(z.ravel(), max(1, -(-z.size // batch)))
    workers = Workers((shifted, rtol), executor=executor, progress=progress)
    # The banded route is many short NumPy calls, which threads would only take turns at.
    norms = workers.map(_batch, batches, label="resolvent norms", threads=not isinstance(shifted, Banded))
    return np.concatenate(norms).reshape(z.shape)


def _batch(shared: tuple[Shifted, float], z: Array) -> Array:
    shifted, rtol = shared
    return inverse_norms(shifted, z, rtol)


def resolvent_grid(
    A: Matrix,
    z_left: float,
    z_right: float,
    height: float,
    *,
    points: int = 50,
    executor: Any = None,
    progress: bool = False,
) -> ResolventGrid:
    """`resolvent_norms` on the box [z_left, z_right] x [-height, height], with `points` a side.

    For a real matrix only the upper half is computed.

    Examples
    --------
    >>> resolvent_grid([[-1, 100], [0, -2]], -4, 0.5, 2, points=20)
    ResolventGrid(20 x 20 points on [-4, 0.5] x [-2, 2])
    """
    A, points = as_entries(A), as_count(points, "points", 2)
    x = np.linspace(*as_strip(z_left, z_right), points)
    y = as_positive(height, "height") * np.arange(1 - points, points, 2) / (points - 1)
    mirrored = 0 if np.iscomplexobj(A) else points // 2
    norms = resolvent_norms(A, x + 1j * y[mirrored:, None], executor=executor, progress=progress)
    return ResolventGrid(x, y, np.vstack([norms[::-1][:mirrored], norms]))
