"""The Hull-White short rate, on nodes that suit the options to be priced."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bromwich.models._differences import Axis
from bromwich.models._options import Options


@dataclass(frozen=True)
class Rate:
    """dr = a (b - r) dt + sigma dW. Today's r is the second of the options' `state`."""

    a: float
    b: float
    sigma: float

    def _duration(self, t: np.ndarray) -> np.ndarray:
        return -np.expm1(-self.a * t) / self.a

    def integral_variance(self, t: np.ndarray) -> np.ndarray:
        """The variance of the integral of r over [0, t]."""
        x = self.a * t
        y = np.maximum(x, 1e-3)  # below this the closed form cancels, and its series takes over
        closed = (y + 2 * np.expm1(-y) - np.expm1(-2 * y) / 2) / y**3
        return self.sigma**2 * t**3 * np.where(x < y, 1 / 3 - x / 4 + 7 * x**2 / 60, closed)

    def log_bond(self, r: np.ndarray, t: np.ndarray) -> np.ndarray:
        """The logarithm of today's price of 1 paid at t."""
        return self.integral_variance(t) / 2 - self.b * t - (r - self.b) * self._duration(t)

    def axis(self, options: Options, share: float, level: int) -> Axis:
        """Gauss-Hermite nodes over the rates that matter, with one polynomial through them all.

        A price is an entire function of r, so a handful of nodes do, and no boundary condition is needed.
        It takes more as `share` grows, the spread that the rate gives the asset over that from its variance.
        """
        count = 2 + round(2 * np.log2(level) + min(5 * share, 6))
        r, t = options.state[1], options.maturity
        duration = self._duration(t)
        halfway = r + (self.a * (self.b - r) * duration - (self.sigma * duration) ** 2 / 2) / 2
        low, high = min(r.min(), halfway.min()), max(r.max(), halfway.max())
        variance = self.sigma**2 * self._duration(2 * t.max()) / 2
        spread = np.sqrt(variance / 2 + (high - low) ** 2 / 8 + 1e-8)
        nodes = (low + high) / 2 + spread * np.polynomial.hermite_e.hermegauss(count)[0]
        return Axis(nodes, "free", "free", stencil=count)
