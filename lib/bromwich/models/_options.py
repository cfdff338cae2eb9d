"""Options in the units that the pricing equations use."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bromwich.errors import InputError


@dataclass(frozen=True, eq=False)
class Options:
    """Options whose strike is 1, at no interest. All arrays have one shape.

    A price is `unit` times a function of `forward`, `state` and `maturity` alone. So one solution serves
    every strike, and constant rates leave no convection in the equation.

    Attributes
    ----------
    unit : ndarray
        The discounted strike.
    forward : ndarray
        The forward price over the strike.
    maturity : ndarray
    state : tuple of ndarray
        Today's value of each further coordinate, such as the variance.
    bond : ndarray
        The value of the strike in these units: 1, unless the rate is random.
    """

    unit: np.ndarray
    forward: np.ndarray
    maturity: np.ndarray
    state: tuple[np.ndarray, ...]
    bond: np.ndarray

    @classmethod
    def discounted(
        cls,
        strike: np.ndarray,
        maturity: np.ndarray,
        spot: np.ndarray,
        *state: np.ndarray,
        rate: float,
        dividend: float = 0.0,
        log_bond: np.ndarray | None = None,
    ) -> Options:
        """Take a constant interest `rate` and `dividend` yield out of the contracts.

        Where the true rate is random, `log_bond` is the logarithm of its discount factors.
        """
        with np.errstate(all="ignore"):
            unit = strike * np.exp(-rate * maturity)
            forward = spot * np.exp(-dividend * maturity) / unit
            bond = np.ones(np.shape(unit)) if log_bond is None else np.exp(log_bond + rate * maturity)
        if not (np.isfinite([unit, forward, bond]).all() and bond.all()):
            raise InputError(
                "spot and strike overflow when discounted over this maturity. Check the units: "
                "with rates for one year, 5 % is 0.05 and maturity is in years."
            )
        return cls(unit, forward, maturity, state, bond)

    def select(self, chosen: np.ndarray) -> Options:
        """The options where `chosen` is true, in flat arrays."""
        arrays = {name: getattr(self, name)[chosen] for name in ("unit", "forward", "maturity", "bond")}
        return replace(self, state=tuple(x[chosen] for x in self.state), **arrays)
