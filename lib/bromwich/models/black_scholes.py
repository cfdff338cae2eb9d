"""The Black-Scholes equation (section 5.2 of the paper)."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bromwich.errors import InputError
from bromwich.models import _checks
from bromwich.models._differences import Axis
from bromwich.models._grid import TOP, Grid
from bromwich.models._valuation import value
from bromwich.models._valuation.contracts import BarrierKind, Kind, as_contracts
from bromwich.models._valuation.dynamics import MESH_RTOL, ConstantVolatility
from bromwich.models.greeks import Greeks
from bromwich.models.problem import Problem


@dataclass(frozen=True, kw_only=True)
class BlackScholes:
    """``u_t = sigma^2 s^2 u_ss / 2 + (r - q) s u_s - r u``, where t is the time to maturity.

    Parameters
    ----------
    sigma : float
        The volatility, positive.
    r : float
        The interest rate, continuously compounded.
    q : float
        The dividend yield, continuously compounded.
    """

    sigma: float = 0.05
    r: float = 0.06
    q: float = 0.0

    def __post_init__(self) -> None:
        _checks.parameters(self, sigma="positive", r="finite", q="finite")

    def discretise(self, *, points: int = 200, strike: float = 80.0, s_max: float = 200.0) -> Problem:
        """The paper's European call: central differences at `points` even steps inside (0, s_max).

        The value is 0 at s = 0 and ``s_max exp(-q t) - strike exp(-r t)`` at the top.

        Examples
        --------
        >>> from bromwich.models import BlackScholes
        >>> [term.rate for term in BlackScholes().discretise().source]
        [0.0, -0.06]
        """
        (m,) = _checks.counts(points, 1)
        strike = _checks.number("strike", strike, "positive")
        s_max = _checks.number("s_max", s_max)
        if s_max <= strike:
            raise InputError(
                f"s_max = {s_max:g} must exceed strike = {strike:g}: take a few times the strike."
            )
        axis = Axis(np.linspace(0, s_max, m + 2), "value", "value")
        grid = Grid(axis)
        s = axis.points
        operator = (
            grid.term(self.sigma**2 * s**2 / 2, axis.derivative(2))
            + grid.term((self.r - self.q) * s, axis.derivative(1))
            - grid.term(self.r, None)
        )
        top = grid.blank()
        top[TOP] = 1
        boundary = [(-self.q, s_max * top), (-self.r, -strike * top)]
        return grid.problem([operator], np.maximum(s - strike, 0), boundary)

    def price(
        self,
        *,
        kind: Kind = "call",
        strike: ArrayLike,
        maturity: ArrayLike,
        spot: ArrayLike,
        barrier: ArrayLike | None = None,
        barrier_kind: BarrierKind | None = None,
        mesh_rtol: float = MESH_RTOL,
        rtol: float = 1e-8,
    ) -> Any:
        """Price European options, with or without a barrier. The arguments are as in `Heston.price`.

        Examples
        --------
        >>> from bromwich.models import BlackScholes
        >>> model = BlackScholes(sigma=0.2, r=0.05)
        >>> print(model.price(kind="put", strike=100, maturity=1, spot=[90, 100]).round(2))
        [10.21  5.57]
        >>> round(model.price(strike=100, maturity=1, spot=100, barrier=130, barrier_kind="up-and-out"), 2)
        3.33
        """
        contracts, shape = as_contracts(kind, strike, maturity, spot, barrier, barrier_kind)
        return value.prices(ConstantVolatility(**asdict(self)), contracts, shape, mesh_rtol, rtol)

    def greeks(
        self,
        *,
        kind: Kind = "call",
        strike: ArrayLike,
        maturity: ArrayLike,
        spot: ArrayLike,
        barrier: ArrayLike | None = None,
        barrier_kind: BarrierKind | None = None,
        mesh_rtol: float = MESH_RTOL,
        rtol: float = 1e-8,
    ) -> Greeks:
        """The prices of options and their derivatives, as in `Heston.greeks`. Vega is by `sigma`.

        Examples
        --------
        >>> from bromwich.models import BlackScholes
        >>> greeks = BlackScholes(sigma=0.2, r=0.05).greeks(strike=100, maturity=1, spot=100)
        >>> print(f"{greeks.delta:.3f} {greeks.vega:.1f} {greeks.parameters['r']:.1f}")
        0.637 37.5 53.2
        """
        contracts, shape = as_contracts(kind, strike, maturity, spot, barrier, barrier_kind)
        return value.greeks(ConstantVolatility(**asdict(self)), contracts, shape, mesh_rtol, rtol)
