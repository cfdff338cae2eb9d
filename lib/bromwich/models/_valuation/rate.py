"""The Hull-White short rate: its bond, and the nodes of its axis."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bromwich.models._valuation.contracts import Contracts

SERIES_BELOW = 1e-3  # of a t, where the closed form of the integral's variance cancels
LEAST_SPREAD = 1e-4  # of the nodes, which keeps them apart when the rate does not move


@dataclass(frozen=True)
class Rate:
    """dr = a (b - r) dt + sigma dW. Today's r is the second of the contracts' `state`."""

    a: float
    b: float
    sigma: float

    def integral_variance(self, t: np.ndarray) -> np.ndarray:
        """The variance of the integral of r over [0, t]."""
        x = self.a * t
        is_small = x.real < SERIES_BELOW
        y = np.where(is_small, 1, x)
        closed_form = (y + 2 * np.expm1(-y) - np.expm1(-2 * y) / 2) / y**3
        series = 1 / 3 - x / 4 + 7 * x**2 / 60
        return self.sigma**2 * t**3 * np.where(is_small, series, closed_form)

    def log_bond(self, r: np.ndarray, t: np.ndarray) -> np.ndarray:
        """The logarithm of today's price of 1 paid at t."""
        return self.integral_variance(t) / 2 - self.b * t - (r - self.b) * self._duration(t)

    def nodes(self, contracts: Contracts, share: float, level: int) -> np.ndarray:
        """Gauss-Hermite nodes over the rates that matter, for one polynomial through them all.

        A price is an entire function of r, so a handful of nodes do, and no boundary condition is needed.
        Two more come each time the `level` of the mesh doubles. It takes more too as `share` grows,
        which is the spread that the rate gives the asset over the spread that its variance gives it.
        """
        size = 2 + round(2 * np.log2(level) + min(5 * share, 6))
        today, t = contracts.state[1], contracts.maturity

        # The nodes cover today's rates, and the rates halfway to their means at maturity.
        duration = self._duration(t)
        change = self.a * (self.b - today) * duration - (self.sigma * duration) ** 2 / 2
        rates = np.concatenate([today, today + change / 2])
        variance = self.sigma**2 * self._duration(2 * t.max()) / 2
        spread = np.sqrt(variance / 2 + np.ptp(rates) ** 2 / 8 + LEAST_SPREAD**2)
        centre = (rates.min() + rates.max()) / 2
        return centre + spread * np.polynomial.hermite_e.hermegauss(size)[0]

    def _duration(self, t: np.ndarray) -> np.ndarray:
        """By how much the integral of r over [0, t] rises with today's r."""
        return -np.expm1(-self.a * t) / self.a
