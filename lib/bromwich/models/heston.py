"""Heston's equation (section 5.3 of the paper)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bromwich.models import _checks
from bromwich.models._differences import Axis, sinh_mesh
from bromwich.models._grid import Grid
from bromwich.models.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Heston:
    """An asset s whose variance v follows a square-root process. With t the time to maturity::

        u_t = s^2 v u_ss / 2 + rho sigma s v u_sv + sigma^2 v u_vv / 2
              + (r_d - r_f) s u_s + kappa (eta - v) u_v - r_d u

    Parameters
    ----------
    kappa, eta : float
        The speed of the variance's mean reversion, and its long-run level. Both positive.
    sigma : float
        The volatility of the variance, positive. Feller's condition is ``2 kappa eta >= sigma^2``.
    rho : float
        The correlation of asset and variance, from -1 to 1.
    r_d, r_f : float
        The domestic interest rate, and the foreign rate or dividend yield.
    """

    kappa: float = 1.5
    eta: float = 0.04
    sigma: float = 0.3
    rho: float = -0.9
    r_d: float = 0.025
    r_f: float = 0.0

    def __post_init__(self) -> None:
        _checks.parameters(self, kappa="positive", eta="positive", sigma="positive", rho="between -1 and 1")
        _checks.parameters(self, r_d="finite", r_f="finite")

    def discretise(self, *, points: tuple[int, int] = (50, 50), strike: float = 100.0) -> Problem:
        """The paper's European call on [0, 8 strike] x [0, 5], differenced as by in 't Hout and Foulon.

        `points` counts the unknowns in s and in v. The value is 0 at s = 0 and ``s exp(-r_f t)`` at the
        top of v. The slope is ``exp(-r_f t)`` at the top of s.

        Examples
        --------
        >>> from bromwich.models import Heston
        >>> Heston().discretise(points=(200, 100))
        Problem(n=20000, shape=(200, 100))
        """
        m1, m2 = _checks.counts(points, 2)
        strike = _checks.number("strike", strike, "positive")
        S = Axis(sinh_mesh(0, strike, 8 * strike, strike / 5, m1), "value", "slope")
        V = Axis(sinh_mesh(0, 0, 5, 5 / 500, m2), "free", "value")
        grid = Grid(S, V)
        s, v = grid.coordinates()
        half_discount = grid.term(self.r_d / 2, None, None)
        mixed = grid.term(self.rho * self.sigma * s * v, S.derivative(1), V.derivative(1))
        along_s = grid.term(s**2 * v / 2, S.derivative(2), None)
        along_s += grid.term((self.r_d - self.r_f) * s, S.derivative(1), None)
        along_v = grid.term(self.sigma**2 * v / 2, None, V.derivative(2))
        upwind = np.where(V.points > max(1, self.eta), -1, 0)
        along_v += grid.term(self.kappa * (self.eta - v), None, V.derivative(1, upwind))
        data = grid.blank()
        data[:-1, -2] = S.nodes
        data[-1] = 1
        parts = [mixed, along_s - half_discount, along_v - half_discount]
        return grid.problem(parts, np.maximum(s - strike, 0), [(-self.r_f, data)])
