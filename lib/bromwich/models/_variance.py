"""Heston's variance, on a mesh that suits the options to be priced."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bromwich.models._differences import Axis, sinh_mesh
from bromwich.models._grid import Grid
from bromwich.models._options import Options

# The factors in this file come from sweeps against the Fourier price. The optimum is flat in each.
STEP = 0.7  # of the sinh's argument, at level 1


@dataclass(frozen=True)
class Variance:
    """dv = kappa (eta - v) dt + sigma sqrt(v) dW. Today's v is the first of the options' `state`."""

    kappa: float
    eta: float
    sigma: float

    @property
    def mesh_rtol(self) -> float:
        """The default tolerance. Where Feller's condition fails, v lingers at zero and prices are rougher."""
        return 2e-3 if 2 * self.kappa * self.eta >= self.sigma**2 * (1 - 1e-12) else 1e-2

    def _memory(self, t: np.ndarray) -> np.ndarray:
        return -np.expm1(-self.kappa * t) / self.kappa

    def _total(self, options: Options) -> np.ndarray:
        """The expected integral of v over each option's life."""
        t = options.maturity
        return np.maximum(self.eta * t + (options.state[0] - self.eta) * self._memory(t), 1e-12)

    def _ceiling(self, options: Options) -> np.ndarray:
        """A level that v hardly ever passes: its square root has the volatility sigma / 2."""
        v, memory = options.state[0], self._memory(options.maturity)
        mean = v + np.maximum(self.eta - v, 0) * self.kappa * memory
        return (1.2 * np.sqrt(mean) + 5 * self.sigma / 2 * np.sqrt(memory)) ** 2

    def spreads(self, options: Options) -> tuple[np.ndarray, np.ndarray]:
        """The narrowest and the widest scale of the log-forward's distribution, for each option."""
        total = self._total(options)
        narrow = total / np.sqrt(total + (self.sigma * self._memory(options.maturity) / 2) ** 2)
        return narrow, np.sqrt(self._ceiling(options) * options.maturity)

    def axis(self, options: Options, level: int) -> Axis:
        """A sinh mesh from zero to the ceiling."""
        top = self._ceiling(options).max()
        width = np.clip((self._total(options) / self._memory(options.maturity)).min(), 1e-7 * top, top) / 2
        intervals = level * max(3, math.ceil(np.arcsinh(top / width) / STEP))
        return Axis(sinh_mesh(0, 0, top, width, intervals), "free", "free")

    def operator(self, grid: Grid, rho: float, level: int) -> sp.csr_array:
        """Heston's operator at no interest, on the first two axes of `grid`."""
        S, V = grid.axes[:2]
        s, v = grid.coordinates()[:2]
        drift = self.kappa * (self.eta - V.points)
        # Where drift outweighs diffusion, central differences have barely damped modes far up the imaginary
        # axis. Blend in upwind ones there, by a weight that is the same at every level.
        peclet = abs(drift) * np.gradient(V.points) * level / np.maximum(self.sigma**2 * V.points, 1e-100)
        weight = np.clip(peclet / 4 - 1, 0, 1)
        upwind = V.derivative(1, np.sign(drift).astype(int))
        slope = sp.diags(1 - weight) @ V.derivative(1) + sp.diags(weight) @ upwind
        inside = v < V.nodes[-1]  # at the ceiling only the drift acts on v, so no boundary data are needed
        return (
            grid.term(s**2 * v / 2, S.derivative(2))
            + grid.term(inside * rho * self.sigma * s * v, S.derivative(1), V.derivative(1))
            + grid.term(inside * self.sigma**2 * v / 2, None, V.derivative(2))
            + grid.term(self.kappa * (self.eta - v), None, slope)
        )
