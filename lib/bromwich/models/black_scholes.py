"""The Black-Scholes equation (section 5.2 of the paper)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from bromwich.errors import InputError
from bromwich.models import _checks
from bromwich.models._asset import asset_axis
from bromwich.models._differences import Axis
from bromwich.models._grid import Grid
from bromwich.models._options import Options
from bromwich.models._pricing import Kind, price
from bromwich.models.problem import Problem


@dataclass(frozen=True, kw_only=True)
class BlackScholes:
    """``u_t = sigma^2 s^2 u_ss / 2 + r s u_s - r u``, where t is the time to maturity.

    Parameters
    ----------
    sigma : float
        The volatility, positive.
    r : float
        The interest rate, continuously compounded.
    """

    sigma: float = 0.05
    r: float = 0.06

    def __post_init__(self) -> None:
        _checks.parameters(self, sigma="positive", r="finite")

    def discretise(self, *, points: int = 200, strike: float = 80.0, s_max: float = 200.0) -> Problem:
        """The paper's European call: central differences at `points` even steps inside (0, s_max).

        The value is 0 at s = 0 and ``s_max - strike * exp(-r t)`` at the top.

        Examples
        --------
        >>> from bromwich.models import BlackScholes
        >>> [term.rate for term in BlackScholes().discretise().source]
        [0.0, -0.06]
        """
        (m,) = _checks.counts(points, 1)
        strike, s_max = _checks.number("strike", strike, "positive"), _checks.number("s_max", s_max)
        if s_max <= strike:
            raise InputError(
                f"s_max = {s_max:g} must exceed strike = {strike:g}: take a few times the strike."
            )
        grid = Grid(axis := Axis(np.linspace(0, s_max, m + 2), "value", "value"))
        s = axis.points
        operator = (
            grid.term(self.sigma**2 * s**2 / 2, axis.derivative(2))
            + grid.term(self.r * s, axis.derivative(1))
            - grid.term(self.r, None)
        )
        top = grid.blank()
        top[-2] = 1
        return grid.problem(
            [operator], np.maximum(s - strike, 0), [(0, s_max * top), (-self.r, -strike * top)]
        )

    def price(
        self,
        *,
        kind: Kind = "call",
        strike: ArrayLike,
        maturity: ArrayLike,
        spot: ArrayLike,
        mesh_rtol: float = 2e-3,
        rtol: float = 1e-8,
    ) -> Any:
        """Price European options on meshes that suit them. The arguments are as in `Heston.price`.

        Examples
        --------
        >>> from bromwich.models import BlackScholes
        >>> model = BlackScholes(sigma=0.2, r=0.05)
        >>> print(model.price(kind="put", strike=100, maturity=1, spot=[90, 100]).round(2))
        [10.21  5.57]
        """
        K, T, S = _checks.contracts(strike=strike, maturity=maturity, spot=spot)

        def equation(options: Options, level: int) -> tuple[Grid, sp.csr_array]:
            spread = self.sigma * np.sqrt(options.maturity)
            grid = Grid(axis := asset_axis(options, spread, spread, 4 * level))
            return grid, grid.term(self.sigma**2 * axis.points**2 / 2, axis.derivative(2))

        options = Options.discounted(K, T, S, rate=self.r)
        return price(kind, options, equation, mesh_rtol=mesh_rtol, rtol=rtol)
