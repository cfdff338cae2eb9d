"""Plain options in the units of their difference equations."""

from __future__ import annotations

import numpy as np

from bromwich.models._valuation.contracts import Contracts
from bromwich.models._valuation.dynamics import Dynamics
from bromwich.models._valuation.forward import present_values, typical_rates


class Scaled:
    """Options whose strike is 1, at no interest.

    A price is `unit` times a function of `forward`, the state and the maturity alone. So one solution serves
    every strike, and constant rates leave no convection in the equation.

    Attributes
    ----------
    puts : Contracts
        The options as puts, which are what is solved for.
    interest, dividend : float
        The rates that have been scaled out.
    unit : ndarray
        The strike, discounted at that interest.
    forward, bond : ndarray
        Today's values of the asset and of the strike in that unit. `bond` is 1 unless the rate is random.
    """

    def __init__(self, dynamics: Dynamics, contracts: Contracts) -> None:
        self.puts = contracts.plain(-1)
        self.interest, self.dividend = typical_rates(dynamics, contracts)
        self.unit = contracts.strike * np.exp(-self.interest * contracts.maturity)
        asset, cash = present_values(dynamics, contracts)
        self.forward, self.bond = asset / self.unit, cash / self.unit
