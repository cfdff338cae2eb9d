"""Heston's variance: its terms in the equation, the scales that it gives the asset, and its axis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bromwich.models._valuation.contracts import Contracts
from bromwich.models._valuation.galerkin import Factor, Splines, Term
from bromwich.models._valuation.knots import MARGIN, graded_knots

# The numbers in this file only shape the meshes, whose error is then measured. They come from sweeps against
# the Fourier integral and the method of images, in which the cost changed little with any of them.
DEGREE = 4  # of the splines
GRADING = 0.5  # the mesh at v = 0 is this much finer than the solution's scales there suggest
LEAST_VARIANCE = 1e-12  # over an option's life, which keeps every scale positive
LEAST_INDEPENDENCE = 0.1  # stands in for sqrt(1 - rho^2) as rho nears 1 or -1
MOST_GROWTH = 3.0  # a variance that does not revert is followed while its mean grows by exp(3)
FINEST = 1e-7  # the least width of the mesh at v = 0, as a share of its length
LEAST_FELLER = 1e-8  # keeps the weight of the inner product integrable in floating point


class Scales(NamedTuple):
    """Lengths in the logarithm of the spot, for each option.

    Attributes
    ----------
    deviation : ndarray
        The standard deviation at maturity.
    narrow : ndarray
        The least width over which a kink or a jump in the payoff has been smoothed by then.
    wide : ndarray
        The largest standard deviation that a path can plausibly meet.
    skew : ndarray
        How far the correlation moves the sharpest part of the price from the kink that caused it.
    corner : ndarray
        The width over which the price changes next to a barrier, at today's variance.
    """

    deviation: np.ndarray
    narrow: np.ndarray
    wide: np.ndarray
    skew: np.ndarray
    corner: np.ndarray


@dataclass(frozen=True)
class Variance:
    """dv = kappa (eta - v) dt + sigma sqrt(v) dW, where W has the correlation rho with the asset."""

    kappa: float
    eta: float
    sigma: float
    rho: float

    @property
    def feller(self) -> float:
        """Feller's condition, that v never reaches zero, holds if this is at least 1."""
        return 2 * self.kappa * self.eta / max(self.sigma**2, 1e-100)

    def terms(self) -> list[Term]:
        """v (u_xx - u_x) / 2 + rho sigma v u_xv + sigma^2 v u_vv / 2 + kappa (eta - v) u_v."""
        return [
            Term(1 / 2, (Factor(order=2, fading=2), Factor(power=1))),
            Term(-1 / 2, (Factor(order=1, fading=2), Factor(power=1))),
            Term(self.rho * self.sigma, (Factor(order=1, fading=1), Factor(power=1, order=1, fading=1))),
            Term(self.sigma**2 / 2, (Factor(), Factor(power=1, order=2, fading=2))),
            Term(self.kappa * self.eta, (Factor(), Factor(order=1))),
            Term(-self.kappa, (Factor(), Factor(power=1, order=1))),
        ]

    def scales(self, contracts: Contracts) -> Scales:
        """The scales of the asset's distribution.

        Far out, its characteristic function is exp(-u m (sqrt(1 - rho^2) + i rho)), with the length
        m = (v + kappa eta t) / sigma. So if m is less than the standard deviation, the density has a peak
        of width m sqrt(1 - rho^2) at -rho m. If m is much more, the density is nearly normal.
        """
        deviation = np.sqrt(self.total(contracts))
        length = self._supply(contracts) / max(self.sigma, 1e-50)
        narrow = 1 / np.hypot(1 / deviation, 1 / (length * self._independence))
        wide = np.sqrt(self.ceiling(contracts) * contracts.maturity)
        skew = self.rho * length / (1 + (length / (2 * deviation)) ** 2)
        return Scales(deviation, narrow, wide, skew, corner=contracts.state[0] / max(self.sigma, 1e-50))

    def basis(self, contracts: Contracts, step: float) -> Splines:
        """Splines from zero to the ceiling, which are finest at zero.

        No condition is needed at v = 0. Where Feller's condition fails, the equation also has solutions
        like v^(1 - feller), which are not prices. The weight v^(feller - 1) in the inner product rules
        them out.
        """
        top = self.ceiling(contracts).max()
        typical = self.total(contracts) / self.memory(contracts)
        widths = np.minimum(typical / 2, self._supply(contracts) * self._independence)
        if contracts.barrier is not None:
            # The price is singular where the barrier meets v = 0. The mesh must tell today from there.
            gap = np.log(contracts.spot / contracts.barrier)
            widths = np.minimum(widths, np.hypot(contracts.state[0], self.sigma * gap))
        width = np.clip(GRADING * widths.min(), FINEST * top, top / 2)
        knots = graded_knots(0, (1 + MARGIN) * top, np.array([[0, 0, width]]), step)
        return Splines(knots, DEGREE, (0, top), exponent=min(max(self.feller, LEAST_FELLER), 1) - 1)

    @property
    def _independence(self) -> float:
        return max(np.sqrt(1 - self.rho**2), LEAST_INDEPENDENCE)

    def _supply(self, contracts: Contracts) -> np.ndarray:
        """Today's variance, and all that the drift adds to a variance that stays near zero."""
        return np.maximum(contracts.state[0] + self.kappa * self.eta * contracts.maturity, LEAST_VARIANCE)

    def memory(self, contracts: Contracts) -> np.ndarray:
        """By how much the expected integral of v over each option's life rises with today's v."""
        return _memory(self.kappa, contracts.maturity)

    def total(self, contracts: Contracts) -> np.ndarray:
        """The expected integral of v over each option's life."""
        t, today = contracts.maturity, contracts.state[0]
        return np.maximum(self.eta * t + (today - self.eta) * self.memory(contracts), LEAST_VARIANCE)

    def ceiling(self, contracts: Contracts) -> np.ndarray:
        """A level that v hardly ever passes: five standard deviations of sqrt(v) above its mean, and more.

        The volatility of sqrt(v) is sigma / 2. A call is measured in units of the asset, and in those v
        reverts at the speed kappa - rho sigma, which may be slower or even negative.
        """
        t, today = contracts.maturity, contracts.state[0]
        speed = self.kappa - (contracts.sign > 0) * max(self.rho, 0) * self.sigma
        memory = _memory(speed, t if speed >= 0 else np.minimum(t, MOST_GROWTH / -speed))
        mean = today + np.maximum(self.kappa * self.eta - speed * today, 0) * memory
        return (1.2 * np.sqrt(mean) + 5 * self.sigma / 2 * np.sqrt(memory)) ** 2


def _memory(speed: float, t: np.ndarray) -> np.ndarray:
    """The integral of exp(-speed s) from 0 to t."""
    return -np.expm1(-speed * t) / speed if speed else t
