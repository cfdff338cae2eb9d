"""Meshes and three-point differences along one axis."""

from __future__ import annotations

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


@dataclass(frozen=True, eq=False)
class Axis:
    """A mesh, and what is known at each end: the value, the slope, or nothing ("free").

    The operators have a row for each unknown. They act on the values at all the nodes followed by
    one more entry, the slope at the top. A slope at the bottom is zero. A free end is for an equation
    that loses its second derivative there.
    """

    nodes: np.ndarray
    low: End
    high: End

    @property
    def unknown(self) -> slice:
        """The nodes whose values are not given."""
        return slice(int(self.low == "value"), len(self.nodes) - int(self.high == "value"))

    @property
    def points(self) -> np.ndarray:
        """The unknowns' coordinates."""
        return self.nodes[self.unknown]

    def identity(self) -> sp.csr_array:
        """Pick the unknowns."""
        return sp.csr_array(sp.eye(len(self.nodes), len(self.nodes) + 1))[self.unknown]

    def derivative(self, order: int, lean: np.ndarray | int = 0) -> sp.csr_array:
        """The first or second derivative: central, or backward where `lean` is -1, forward where 1."""
        x, m = self.nodes, len(self.nodes)
        rows = np.arange(m)[self.unknown]
        columns = np.clip(rows + lean, 1, m - 2)[:, None] + np.array([-1, 0, 1])
        # Differentiate the Lagrange polynomials of each row's three nodes.
        own = x[columns] - x[rows, None]
        p, q = np.roll(own, 1, axis=1), np.roll(own, 2, axis=1)
        weights = (-(p + q) if order == 1 else 2.0) / ((own - p) * (own - q))

        # A given slope fixes a ghost value, one step outside the mesh.
        if self.low == "slope":
            h = x[1] - x[0]
            weights[0] = (0, 0, 0) if order == 1 else (-2 / h**2, 2 / h**2, 0)
        if self.high == "slope":
            h = x[-1] - x[-2]
            columns[-1] = m - 2, m - 1, m
            weights[-1] = (0, 0, 1) if order == 1 else (2 / h**2, -2 / h**2, 2 / h)
        starts = 3 * np.arange(len(rows) + 1)
        return sp.csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(rows), m + 1))
