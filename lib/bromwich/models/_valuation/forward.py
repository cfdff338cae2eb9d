"""The price and the Greeks of a forward contract, from its formula."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bromwich.models._valuation.contracts import Contracts
from bromwich.models._valuation.dynamics import COMPLEX_STEP, Dynamics


def present_values(dynamics: Dynamics, contracts: Contracts) -> tuple[np.ndarray, np.ndarray]:
    """What the asset and the strike, both delivered at maturity, are worth today."""
    log_asset, log_cash = dynamics.log_discounts(contracts)
    return contracts.spot * np.exp(log_asset), contracts.strike * np.exp(log_cash)


def typical_rates(dynamics: Dynamics, contracts: Contracts) -> tuple[float, float]:
    """The interest rate and the dividend yield. A random rate gives its mean yield over the options."""
    log_asset, log_cash = dynamics.log_discounts(contracts)
    time = contracts.maturity.sum()
    return -log_cash.sum() / time, -log_asset.sum() / time


def forward_values(dynamics: Dynamics, contracts: Contracts, with_greeks: bool) -> np.ndarray:
    """The value of receiving sign (spot - strike) at maturity, as rows of values."""
    price = _price(dynamics, contracts)
    if not with_greeks:
        return price[None]
    delta = contracts.sign * np.exp(dynamics.log_discounts(contracts)[0])
    gamma = vega = np.zeros(len(contracts))
    later = replace(contracts, maturity=contracts.maturity + 1j * COMPLEX_STEP)
    theta = -_price(dynamics, later).imag / COMPLEX_STEP
    by_parameter = [_price(dynamics.nudged(name), contracts).imag / COMPLEX_STEP for name in dynamics.names]
    return np.array([price, delta, gamma, vega, theta, *by_parameter])


def _price(dynamics: Dynamics, contracts: Contracts) -> np.ndarray:
    asset, cash = present_values(dynamics, contracts)
    return contracts.sign * (asset - cash)
