"""Heston's equation (section 5.3 of the paper)."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bromwich.models import _checks
from bromwich.models._differences import Axis, sinh_mesh
from bromwich.models._grid import TOP, TOP_SLOPE, Grid
from bromwich.models._valuation import value
from bromwich.models._valuation.contracts import BarrierKind, Kind, as_contracts
from bromwich.models._valuation.dynamics import RandomVariance
from bromwich.models.greeks import Greeks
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
        data[:TOP_SLOPE, TOP] = S.nodes
        data[TOP_SLOPE] = 1
        parts = [mixed, along_s - half_discount, along_v - half_discount]
        return grid.problem(parts, np.maximum(s - strike, 0), [(-self.r_f, data)])

    def price(
        self,
        *,
        kind: Kind = "call",
        strike: ArrayLike,
        maturity: ArrayLike,
        spot: ArrayLike,
        variance: ArrayLike,
        barrier: ArrayLike | None = None,
        barrier_kind: BarrierKind | None = None,
        mesh_rtol: float | None = None,
        rtol: float = 1e-8,
    ) -> Any:
        """Price European options, with or without a barrier.

        The meshes are fitted to the options, and refined until the prices settle. The options share the
        calls of `bromwich.solve`, so a whole surface costs little more than one price.

        Parameters
        ----------
        kind : {"call", "put"}
        strike, maturity, spot, variance : array_like
            They broadcast against each other. `variance` is today's, the square of the volatility.
        barrier : array_like, optional
            A level that is watched continuously until maturity. It broadcasts like the others.
        barrier_kind : {"up-and-out", "down-and-out", "up-and-in", "down-and-in"}, optional
            Whether the spot must rise or fall to the barrier, and whether that ends the option or starts
            it. There is no rebate. A spot on or beyond the barrier has touched it already.
        mesh_rtol : float, optional
            The error allowed to the mesh, relative to the price, or to a thousandth of the discounted
            strike if that is more. The default is 0.002, or 0.01 where Feller's condition fails.
        rtol : float
            The error allowed to the integration in time, relative to the discounted strike. For a call
            with a barrier it is relative to the spot.

        Returns
        -------
        float or ndarray
            The prices, in the broadcast shape.

        Raises
        ------
        InputError
            If an argument is invalid.
        AccuracyError
            If the finest mesh does not meet `mesh_rtol`, or `solve` cannot meet `rtol`.

        Examples
        --------
        >>> from bromwich.models import Heston
        >>> print(Heston().price(strike=100, maturity=[[0.5], [1]], spot=[100, 110], variance=0.04).round(1))
        [[ 6.1 13.5]
         [ 8.9 16.4]]
        """
        contracts, shape = as_contracts(
            kind, strike, maturity, spot, barrier, barrier_kind, variance=variance
        )
        return value.prices(RandomVariance(**asdict(self)), contracts, shape, mesh_rtol, rtol)

    def greeks(
        self,
        *,
        kind: Kind = "call",
        strike: ArrayLike,
        maturity: ArrayLike,
        spot: ArrayLike,
        variance: ArrayLike,
        barrier: ArrayLike | None = None,
        barrier_kind: BarrierKind | None = None,
        mesh_rtol: float | None = None,
        rtol: float = 1e-8,
    ) -> Greeks:
        """The prices of options, and their derivatives by the spot, the maturity and every parameter.

        The arguments and the errors are those of `price`. The meshes are refined until every derivative
        is within `mesh_rtol` too, relative to its own size, or to a hundredth of its usual size at the
        money if that is more. With a barrier it is a tenth.

        Returns
        -------
        Greeks
            Its `vega` is by the square root of `variance`. The derivative by the volatility of the
            variance is ``parameters["sigma"]``.
        """
        contracts, shape = as_contracts(
            kind, strike, maturity, spot, barrier, barrier_kind, variance=variance
        )
        return value.greeks(RandomVariance(**asdict(self)), contracts, shape, mesh_rtol, rtol)
