"""The Hull-White short rate: its terms in the equation, its bond, and its axis."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bromwich.models._differences import lagrange
from bromwich.models._valuation.contracts import Contracts
from bromwich.models._valuation.galerkin import Factor, Term

SERIES_BELOW = 1e-3  # of a t, where the closed form of the integral's variance cancels
FEWEST_NODES = 2
NODES_PER_HALVING = 2.4  # of the step, which is one more node for each mesh
LEAST_SPREAD = 1e-4  # of the nodes, which keeps them apart when the rate does not move


class Polynomials:
    """The Lagrange polynomials of Gauss-Hermite nodes. With that quadrature the mass matrix is diagonal.

    Each equation is divided by its weight, which leaves collocation at the nodes.
    """

    def __init__(self, nodes: np.ndarray) -> None:
        self.nodes, self.size = nodes, len(nodes)
        self.rows, self.columns = np.indices((self.size, self.size)).reshape(2, -1)

    def entries(self, factor: Factor) -> np.ndarray:
        """The factor applied to each polynomial, at each node."""
        values = self.at(self.nodes, factor.order)[1] if factor.order else np.eye(self.size)
        return (self.nodes[:, None] ** factor.power * values).ravel()

    def at(self, y: np.ndarray, order: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """For each y, a row of all the polynomials, and a row of their derivatives."""
        values = lagrange(self.nodes - y[:, None], order)
        return np.broadcast_to(np.arange(self.size), values.shape), values


@dataclass(frozen=True)
class Rate:
    """dr = a (b - r) dt + sigma dW. Today's r is the second of the contracts' `state`."""

    a: float
    b: float
    sigma: float

    def terms(self) -> list[Term]:
        """sigma^2 u_rr / 2 + a (b - r) u_r + r u_x - r u, with r on the third axis."""
        same = Factor()
        return [
            Term(self.sigma**2 / 2, (same, same, Factor(order=2))),
            Term(self.a * self.b, (same, same, Factor(order=1))),
            Term(-self.a, (same, same, Factor(power=1, order=1))),
            Term(1, (Factor(order=1), same, Factor(power=1))),
            Term(-1, (same, same, Factor(power=1))),
        ]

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

    def basis(self, contracts: Contracts, share: float, step: float) -> Polynomials:
        """The polynomials through the `nodes`."""
        return Polynomials(self.nodes(contracts, share, extra=NODES_PER_HALVING * -np.log2(step)))

    def nodes(self, contracts: Contracts, share: float, extra: float) -> np.ndarray:
        """Gauss-Hermite nodes over the rates that matter, for one polynomial through them all.

        A price is an entire function of r, so a handful of nodes do, and no boundary condition is needed.
        Finer meshes ask for `extra` nodes. It takes more too as `share` grows, which is the spread that
        the rate gives the asset over the spread that its variance gives it.
        """
        size = FEWEST_NODES + round(extra + min(5 * share, 6))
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
