"""The Heston-Hull-White equation: Heston's model with a random interest rate."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bromwich.errors import InputError
from bromwich.models import _checks
from bromwich.models._differences import Axis, sinh_mesh
from bromwich.models._grid import TOP, TOP_SLOPE, Grid
from bromwich.models._valuation import value
from bromwich.models._valuation.contracts import BarrierKind, Contracts, Kind, as_contracts
from bromwich.models._valuation.dynamics import ROUGH_MESH_RTOL, RandomVarianceAndRate
from bromwich.models.greeks import Greeks
from bromwich.models.problem import Problem


@dataclass(frozen=True, kw_only=True)
class HestonHullWhite:
    """Heston's model with a short rate r that reverts to a constant level. With t the time to maturity::

        u_t = s^2 v u_ss / 2 + sigma^2 v u_vv / 2 + sigma_r^2 u_rr / 2
              + rho sigma s v u_sv + rho_sr sigma_r s sqrt(v) u_sr + rho_vr sigma sigma_r sqrt(v) u_vr
              + r s u_s + kappa (eta - v) u_v + a (b - r) u_r - r u

    Parameters
    ----------
    kappa, eta, sigma, rho : float
        As in `Heston`.
    a, b : float
        The speed of the rate's mean reversion, positive, and its long-run level.
    sigma_r : float
        The volatility of the rate, zero or more.
    rho_sr, rho_vr : float
        The rate's correlations with the asset and with the variance.
    """

    kappa: float = 1.5
    eta: float = 0.04
    sigma: float = 0.3
    rho: float = -0.9
    a: float = 0.2
    b: float = 0.05
    sigma_r: float = 0.03
    rho_sr: float = 0.2
    rho_vr: float = 0.1

    def __post_init__(self) -> None:
        _checks.parameters(self, kappa="positive", eta="positive", sigma="positive")
        _checks.parameters(self, a="positive", b="finite", sigma_r="zero or more")
        _checks.parameters(self, rho="between -1 and 1", rho_sr="between -1 and 1", rho_vr="between -1 and 1")
        # The correlation matrix must be positive semidefinite, or the equation would diffuse backwards.
        centre = self.rho * self.rho_sr
        radius = np.sqrt((1 - self.rho**2) * (1 - self.rho_sr**2))
        if abs(self.rho_vr - centre) > radius + 1e-12:
            raise InputError(
                f"rho_vr = {self.rho_vr:g} cannot go with rho = {self.rho:g} and rho_sr = {self.rho_sr:g}: "
                f"the three form a correlation matrix only for rho_vr from {centre - radius:.4g} "
                f"to {centre + radius:.4g}."
            )

    def discretise(self, *, points: tuple[int, int, int] = (50, 25, 25), strike: float = 100.0) -> Problem:
        """A European call on [0, 14 strike] x [0, 10] x [-1, 1], on sinh meshes dense near (strike, 0, b).

        `points` counts the unknowns in s, v and r. The value is 0 at s = 0 and s at the top of v.
        The slope is 1 at the top of s, and 0 at both ends of r.

        Examples
        --------
        >>> from bromwich.models import HestonHullWhite
        >>> HestonHullWhite().discretise()
        Problem(n=31250, shape=(50, 25, 25))
        """
        m1, m2, m3 = _checks.counts(points, 3)
        strike = _checks.number("strike", strike, "positive")
        _checks.number("b", self.b, "between -1 and 1")
        S = Axis(sinh_mesh(0, strike, 14 * strike, strike / 5, m1), "value", "slope")
        V = Axis(sinh_mesh(0, 0, 10, 10 / 500, m2), "free", "value")
        R = Axis(sinh_mesh(-1, self.b, 1, 1 / 20, m3 - 1), "slope", "slope")
        grid = Grid(S, V, R)
        s, v, r = grid.coordinates()
        d_s, d_v, d_r = S.derivative(1), V.derivative(1), R.derivative(1)
        mixed = grid.term(self.rho * self.sigma * s * v, d_s, d_v, None)
        mixed += grid.term(self.rho_sr * self.sigma_r * s * np.sqrt(v), d_s, None, d_r)
        mixed += grid.term(self.rho_vr * self.sigma * self.sigma_r * np.sqrt(v), None, d_v, d_r)
        along_s = grid.term(s**2 * v / 2, S.derivative(2), None, None) + grid.term(r * s, d_s, None, None)
        along_v = grid.term(self.sigma**2 * v / 2, None, V.derivative(2), None)
        upwind = np.where(V.points > max(1, self.eta), -1, 0)
        along_v += grid.term(self.kappa * (self.eta - v), None, V.derivative(1, upwind), None)
        along_r = grid.term(self.sigma_r**2 / 2, None, None, R.derivative(2))
        along_r += grid.term(self.a * (self.b - r), None, None, d_r)
        discount = grid.term(r / 3, None, None, None)
        data = grid.blank()
        data[:TOP_SLOPE, TOP, :TOP_SLOPE] = S.nodes[:, None]
        data[TOP_SLOPE, :, :TOP_SLOPE] = 1
        parts = [mixed, along_s - discount, along_v - discount, along_r - discount]
        return grid.problem(parts, np.maximum(s - strike, 0), [(0, data)])

    def price(
        self,
        *,
        kind: Kind = "call",
        strike: ArrayLike,
        maturity: ArrayLike,
        spot: ArrayLike,
        variance: ArrayLike,
        rate: ArrayLike | None = None,
        barrier: ArrayLike | None = None,
        barrier_kind: BarrierKind | None = None,
        mesh_rtol: float | None = None,
        rtol: float = 1e-8,
    ) -> Any:
        """Price European options. A barrier is refused for this model.

        `rate` is today's short rate, `b` by default. The other arguments are as in `Heston.price`. But
        meshes cost more in three dimensions, so `mesh_rtol` is relative to at least a hundredth of the
        discounted strike.
        """
        contracts, shape = self._contracts(
            kind, strike, maturity, spot, variance, rate, barrier, barrier_kind
        )
        return value.prices(RandomVarianceAndRate(**asdict(self)), contracts, shape, mesh_rtol, rtol)

    def greeks(
        self,
        *,
        kind: Kind = "call",
        strike: ArrayLike,
        maturity: ArrayLike,
        spot: ArrayLike,
        variance: ArrayLike,
        rate: ArrayLike | None = None,
        barrier: ArrayLike | None = None,
        barrier_kind: BarrierKind | None = None,
        mesh_rtol: float = ROUGH_MESH_RTOL,
        rtol: float = 1e-8,
    ) -> Greeks:
        """The prices of options and their derivatives, as in `Heston.greeks`. A barrier is refused.

        Meshes cost more in three dimensions, so `mesh_rtol` is 0.01 by default, and is relative to at least
        a tenth of a derivative's usual size. The derivative by `b` holds today's rate fixed, even if
        `rate` is left to its default.
        """
        contracts, shape = self._contracts(
            kind, strike, maturity, spot, variance, rate, barrier, barrier_kind
        )
        return value.greeks(RandomVarianceAndRate(**asdict(self)), contracts, shape, mesh_rtol, rtol)

    def _contracts(
        self,
        kind: Kind,
        strike: ArrayLike,
        maturity: ArrayLike,
        spot: ArrayLike,
        variance: ArrayLike,
        rate: ArrayLike | None,
        barrier: ArrayLike | None,
        barrier_kind: BarrierKind | None,
    ) -> tuple[Contracts, tuple[int, ...]]:
        if barrier is not None or barrier_kind is not None:
            raise InputError(
                "barrier and barrier_kind are not supported by HestonHullWhite. "
                "Use Heston, whose rate is constant, or BlackScholes."
            )
        rate = self.b if rate is None else rate
        return as_contracts(kind, strike, maturity, spot, None, None, variance=variance, rate=rate)
