"""The Black-Scholes equation (section 5.2 of the paper)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bromwich.errors import InputError
from bromwich.models import _checks
from bromwich.models._differences import Axis
from bromwich.models._grid import Grid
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
