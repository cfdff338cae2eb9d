"""The options' time values on one mesh, from one call of `solve`."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

import bromwich
from bromwich.models._differences import lagrange
from bromwich.models._grid import Grid
from bromwich.models._options import Options

STENCIL = 6  # interpolation this accurate does not disturb Richardson's extrapolation


def time_value_on(grid: Grid, operator: sp.csr_array, options: Options, rtol: float) -> np.ndarray:
    """Solve for the put, which is bounded by the strike, and read off the option that is out of the money."""
    problem = grid.problem([operator], np.maximum(1 - grid.coordinates()[0], 0), [])
    times, when = np.unique(options.maturity, return_inverse=True)
    put = bromwich.solve(problem.A, problem.u0, times, rtol=rtol).u.reshape(len(times), *grid.shape)

    s = problem.axes[0]  # s[0] is 0, where the put is worth a bond
    x, logs = np.log(options.forward), np.log(s[1:])
    stencils = [_stencil(logs, np.clip(x, logs[0], logs[-1]), STENCIL)]
    for axis, today in zip(grid.axes[1:], options.state, strict=True):
        stencils.append(_stencil(axis.points, today, max(axis.stencil, STENCIL)))

    # Gather each option's neighbours, in the shape (option, stencil in s, stencil in the next axis, ...).
    dimensions = range(1, len(stencils) + 1)
    i, *rest = (
        np.expand_dims(indices, [d for d in dimensions if d != k])
        for k, (indices, _) in enumerate(stencils, 1)
    )
    row = np.expand_dims(when, list(dimensions))
    is_call = (options.forward < options.bond).reshape(row.shape)
    # The differences are exact on linear functions, so put-call parity holds on the mesh.
    near = put[row, i + 1, *rest] + is_call * (s[i + 1] - put[row, 0, *rest])
    for _, weights in stencils:
        near = np.einsum("ij...,ij->i...", near, weights)
    return np.where((logs[0] <= x) & (x <= logs[-1]), near, 0)


def _stencil(nodes: np.ndarray, x: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices and weights that interpolate at each x from the `size` nodes around it."""
    size = min(size, len(nodes))
    indices = np.clip(np.searchsorted(nodes, x) - size // 2, 0, len(nodes) - size)[:, None] + np.arange(size)
    return indices, lagrange(nodes[indices] - x[:, None], 0)
