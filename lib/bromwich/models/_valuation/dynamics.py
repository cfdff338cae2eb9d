"""What each model says about itself, so that options on it can be valued.

The first coordinate is always x, the logarithm of the spot. The classes have the fields of the public models
but no checks, so a field may be moved off its range, or into the complex plane, to differentiate a formula.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import numpy as np

from bromwich.models._valuation.contracts import Contracts
from bromwich.models._valuation.galerkin import Factor, Splines, Term
from bromwich.models._valuation.rate import Rate
from bromwich.models._valuation.variance import Scales, Variance

# For a closed formula f, the imaginary part of f(p + ih) / h is its derivative, with no cancellation.
COMPLEX_STEP = 1e-30
DERIVATIVE_SLACK = 100  # `jacobian` gets this times rtol, as in the defaults of the two functions
GREEK_FLOOR = 1e-2  # a Greek below this share of its usual size gets the absolute tolerance of that amount
COSTLY_GREEK_FLOOR = 1e-1  # where finer meshes take minutes: in three dimensions, or in two with a barrier
MESH_RTOL = 2e-3
ROUGH_MESH_RTOL = 1e-2  # where Feller's condition fails, v lingers at zero and prices are rougher


@dataclass(frozen=True)
class Dynamics(ABC):
    """A model of the asset. Its dataclass fields are its parameters."""

    #: A price below this share of the discounted strike gets the absolute tolerance of that amount.
    price_floor: ClassVar[float] = 1e-3
    #: The fields that are the interest rate and the dividend yield, if those are constant.
    constant_rates: ClassVar[tuple[str, ...]] = ()
    #: The unknowns at which finite differences stop refining.
    most_differences: ClassVar[int] = 200_000

    @property
    def names(self) -> list[str]:
        """The parameters' names."""
        return [field.name for field in fields(self)]

    @property
    def default_mesh_rtol(self) -> float:
        return MESH_RTOL

    def greek_floor(self, contracts: Contracts) -> float:
        is_costly = len(contracts.state) + (contracts.barrier is not None) > 1
        return COSTLY_GREEK_FLOOR if is_costly else GREEK_FLOOR

    def nudged(self, name: str) -> Self:
        """The model with one parameter moved by the complex step."""
        return replace(self, **{name: getattr(self, name) + 1j * COMPLEX_STEP})

    def terms(self) -> list[Term]:
        """The operator L of the pricing equation u_t = L u, for splines. Only barriers need it."""
        raise NotImplementedError

    @abstractmethod
    def log_discounts(self, contracts: Contracts) -> tuple[np.ndarray, np.ndarray]:
        """The logarithms of what the asset and cash at maturity are worth today, per unit."""

    @abstractmethod
    def scales(self, contracts: Contracts) -> Scales:
        """The lengths in x that the mesh must cover and resolve."""

    def bases(self, contracts: Contracts, step: float) -> list[Splines]:
        """Splines for each coordinate after x."""
        return []


@dataclass(frozen=True)
class ConstantVolatility(Dynamics):
    """The dynamics of `BlackScholes`."""

    sigma: float
    r: float
    q: float

    constant_rates: ClassVar[tuple[str, ...]] = ("r", "q")

    def terms(self) -> list[Term]:
        return [
            Term(self.sigma**2 / 2, (Factor(order=2, fading=2),)),
            Term(-(self.sigma**2) / 2, (Factor(order=1, fading=2),)),
            *_constant_rates(self.r, self.q),
        ]

    def log_discounts(self, contracts: Contracts) -> tuple[np.ndarray, np.ndarray]:
        return -self.q * contracts.maturity, -self.r * contracts.maturity

    def scales(self, contracts: Contracts) -> Scales:
        deviation = self.sigma * np.sqrt(contracts.maturity)
        return Scales(deviation, narrow=deviation, wide=deviation, skew=0 * deviation, corner=deviation)


@dataclass(frozen=True)
class _WithVariance(Dynamics):
    """What the models with Heston's variance share."""

    kappa: float
    eta: float
    sigma: float
    rho: float

    @property
    def variance(self) -> Variance:
        return Variance(self.kappa, self.eta, self.sigma, self.rho)

    @property
    def default_mesh_rtol(self) -> float:
        return MESH_RTOL if self.variance.feller >= 1 - 1e-12 else ROUGH_MESH_RTOL


@dataclass(frozen=True)
class RandomVariance(_WithVariance):
    """The dynamics of `Heston`."""

    r_d: float
    r_f: float

    constant_rates: ClassVar[tuple[str, ...]] = ("r_d", "r_f")

    def terms(self) -> list[Term]:
        return self.variance.terms() + _constant_rates(self.r_d, self.r_f)

    def log_discounts(self, contracts: Contracts) -> tuple[np.ndarray, np.ndarray]:
        return -self.r_f * contracts.maturity, -self.r_d * contracts.maturity

    def scales(self, contracts: Contracts) -> Scales:
        return self.variance.scales(contracts)

    def bases(self, contracts: Contracts, step: float) -> list[Splines]:
        return [self.variance.basis(contracts, step)]


@dataclass(frozen=True)
class RandomVarianceAndRate(_WithVariance):
    """The dynamics of `HestonHullWhite`."""

    a: float
    b: float
    sigma_r: float
    rho_sr: float
    rho_vr: float

    # Meshes cost more in three dimensions.
    price_floor: ClassVar[float] = 1e-2
    most_differences: ClassVar[int] = 80_000

    @property
    def rate(self) -> Rate:
        return Rate(self.a, self.b, self.sigma_r)

    def log_discounts(self, contracts: Contracts) -> tuple[np.ndarray, np.ndarray]:
        return 0 * contracts.maturity, self.rate.log_bond(contracts.state[1], contracts.maturity)

    def scales(self, contracts: Contracts) -> Scales:
        scales = self.variance.scales(contracts)
        from_rate = np.sqrt(self.rate.integral_variance(contracts.maturity))
        return scales._replace(
            deviation=np.hypot(scales.deviation, from_rate),
            narrow=np.hypot(scales.narrow, from_rate),
            wide=scales.wide + from_rate,
        )


def _constant_rates(interest: float, dividend: float) -> list[Term]:
    """(interest - dividend) u_x - interest u."""
    return [Term(interest - dividend, (Factor(order=1),)), Term(-interest, (Factor(),))]
