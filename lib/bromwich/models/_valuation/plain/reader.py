"""Read the options that are out of the money from the put's values at the nodes."""

from __future__ import annotations

import numpy as np

from bromwich.models._differences import lagrange
from bromwich.models._grid import Grid
from bromwich.models._valuation.plain.scaled import Scaled

STENCIL = 6  # interpolation this accurate does not disturb the extrapolation
EXTRA_NODES = 2  # keep that accuracy in a first or second derivative


class Reader:
    """Interpolates in the logarithm of the forward, and in the other coordinates.

    The differences are exact on linear functions, so on the mesh a call is the put plus s minus the bond.
    The bond is the put at s = 0. An option beyond the mesh has no time value.

    Parameters
    ----------
    time_of : ndarray
        For each option, the row of its maturity in the arrays that will be read.
    """

    def __init__(self, grid: Grid, options: Scaled, time_of: np.ndarray) -> None:
        self._grid, self._time_of = grid, time_of
        self._is_call = options.forward < options.bond
        logarithms = np.log(grid.axes[0].points[1:])
        with np.errstate(divide="ignore"):
            x = np.log(options.forward)
        within = np.clip(x, logarithms[0], logarithms[-1])
        self._unit = np.where(within == x, options.unit, 0)
        self._nodes = [logarithms, *(axis.points for axis in grid.axes[1:])]
        self._points = [within, *options.puts.state]

    def of_put(self, put: np.ndarray, *orders: int) -> np.ndarray:
        """The time values, or their derivatives of these orders along the axes."""
        return self._read(put, self._grid.axes[0].points, orders)

    def of_change(self, change: np.ndarray) -> np.ndarray:
        """The change in the time values, from the put's derivative by time or by a parameter."""
        return self._read(change, 0 * self._grid.axes[0].points, ())

    def _read(self, values: np.ndarray, asset: np.ndarray, orders: tuple[int, ...]) -> np.ndarray:
        values = values.reshape(-1, *self._grid.shape)
        sizes = [max(axis.stencil, STENCIL) for axis in self._grid.axes]
        orders += (0,) * (len(sizes) - len(orders))
        stencils = list(map(_stencil, self._nodes, self._points, sizes, orders))

        # Gather each option's neighbours, in the shape (option, stencil in s, stencil in the next axis, ...).
        dimensions = range(1, len(stencils) + 1)
        along_s, *along_others = (
            np.expand_dims(indices, [other for other in dimensions if other != dimension])
            for dimension, (indices, _) in zip(dimensions, stencils, strict=True)
        )
        time = np.expand_dims(self._time_of, list(dimensions))
        near = values[time, along_s + 1, *along_others]
        forward = asset[along_s + 1] - values[time, 0, *along_others]
        near = near + self._is_call.reshape(time.shape) * forward
        for _, weights in stencils:
            near = np.einsum("ij...,ij->i...", near, weights)
        return self._unit * near


def _stencil(nodes: np.ndarray, x: np.ndarray, size: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices and weights that give a derivative at each x, from the nodes around it."""
    size = min(size + (EXTRA_NODES if order else 0), len(nodes))
    first = np.clip(np.searchsorted(nodes, x) - size // 2, 0, len(nodes) - size)
    indices = first[:, None] + np.arange(size)
    return indices, lagrange(nodes[indices] - x[:, None], order)
