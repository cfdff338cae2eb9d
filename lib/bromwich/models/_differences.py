"""Meshes and finite differences along one axis."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.sparse as sp

End = Literal["value", "slope", "free"]


def sinh_mesh(low: float, centre: float, high: float, width: float, intervals: int) -> np.ndarray:
    """Nodes from `low` to `high`: nearly even within `width` of `centre`, geometric beyond."""
    ends = np.arcsinh((np.array([low, high]) - centre) / width)
    nodes = centre + width * np.sinh(np.linspace(ends[0], ends[1], intervals + 1))
    nodes[[0, -1]] = low, high
    return nodes


def lagrange(offsets: np.ndarray, order: int) -> np.ndarray:
    """The weights that give a derivative at 0 from the values at `offsets`, one stencil in each row.

    The weight of node j is that derivative of its Lagrange polynomial, the product of
    (x - x_k) / (x_j - x_k) over the other nodes k. The factors are multiplied in one at a time, and only
    the Taylor coefficients up to `order` are kept.
    """
    taylor = np.zeros((order + 1, *offsets.shape))
    taylor[0] = math.factorial(order)
    for k in range(1, offsets.shape[1]):
        other = np.roll(offsets, k, axis=1)
        product = -other * taylor
        product[1:] += taylor[:-1]
        taylor = product / (offsets - other)
    return taylor[order]


@dataclass(frozen=True, eq=False)
class Axis:
    """A mesh, and what is known at each end: the value, the slope, or nothing ("free").

    The operators have a row for each unknown. They act on the values at all the nodes followed by
    one more entry, the slope at the top. A slope at the bottom is zero. At a free end the differences
    are one-sided. They use `stencil` nodes, which must be 3 where a slope is given.
    """

    nodes: np.ndarray
    low: End
    high: End
    stencil: int = 3

    @property
    def unknown(self) -> slice:
        """The nodes whose values are not given."""
        return slice(int(self.low == "value"), len(self.nodes) - int(self.high == "value"))

    @property
    def points(self) -> np.ndarray:
        """The unknowns' coordinates."""
        return self.nodes[self.unknown]

    def identity(self) -> sp.csr_array:
        """The operator that picks the unknowns."""
        return sp.csr_array(sp.eye(len(self.nodes), len(self.nodes) + 1))[self.unknown]

    def derivative(self, order: int, lean: np.ndarray | int = 0) -> sp.csr_array:
        """The first or second derivative: central, or backward where `lean` is -1, forward where 1."""
        x, m = self.nodes, len(self.nodes)
        rows = np.arange(m)[self.unknown]
        first = np.clip(rows + lean - self.stencil // 2, 0, m - self.stencil)
        columns = first[:, None] + np.arange(self.stencil)
        weights = lagrange(x[columns] - x[rows, None], order)

        # A given slope fixes a ghost value, one step outside the mesh.
        if self.low == "slope":
            h = x[1] - x[0]
            weights[0] = (0, 0, 0) if order == 1 else (-2 / h**2, 2 / h**2, 0)
        if self.high == "slope":
            h = x[-1] - x[-2]
            columns[-1] = m - 2, m - 1, m
            weights[-1] = (0, 0, 1) if order == 1 else (2 / h**2, -2 / h**2, 2 / h)
        starts = self.stencil * np.arange(len(rows) + 1)
        return sp.csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(rows), m + 1))
