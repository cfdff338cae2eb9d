"""Write each contract as a sum of parts: a forward, a plain option out of the money, and a knock-out.

    an option in the money = a forward + the opposite option, which is out of the money
    a knock-in option      = the plain option - the knock-out option

So both parities hold by construction, and a mesh is needed only for what no formula gives.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bromwich.models._valuation.contracts import Contracts
from bromwich.models._valuation.dynamics import Dynamics
from bromwich.models._valuation.forward import present_values
from bromwich.models._valuation.variance import Scales

REACH = 7.0  # standard deviations. A Brownian path goes that far with a probability of 1e-12.


class Part(NamedTuple):
    """Options that share a mesh. Their values, times `weight`, are added to the contracts at `indices`."""

    indices: np.ndarray
    contracts: Contracts
    weight: int


def reach(scales: Scales) -> np.ndarray:
    """How far the logarithm of the spot can stray from that of its forward."""
    return REACH * scales.wide + scales.wide**2 / 2


def split(dynamics: Dynamics, contracts: Contracts) -> tuple[np.ndarray, np.ndarray, list[Part]]:
    """Masks of the contracts that hold a plain option and a forward, and the parts that need a mesh."""
    asset, cash = present_values(dynamics, contracts)
    is_plain = np.ones(len(contracts), dtype=bool)
    parts = []
    if contracts.barrier is not None:
        is_dead, is_safe = _fates(dynamics, contracts)
        is_plain = ~is_safe if contracts.knocks_in else is_safe
        (in_doubt,) = np.nonzero(~is_dead & ~is_safe)
        parts.append(Part(in_doubt, contracts.select(in_doubt), -1 if contracts.knocks_in else 1))

    is_call_out = asset < cash
    for sign, is_out in (1, is_call_out), (-1, ~is_call_out):
        options = contracts.plain(sign)
        with np.errstate(divide="ignore"):  # a spot of zero is out of all reach
            is_near = abs(np.log(asset) - np.log(cash)) < reach(dynamics.scales(options))
        (chosen,) = np.nonzero(is_plain & is_out & is_near & (contracts.maturity > 0))
        parts.append(Part(chosen, options.select(chosen), 1))
    holds_forward = is_plain & (is_call_out != (contracts.sign > 0))
    return is_plain, holds_forward, [part for part in parts if len(part.indices)]


def _fates(dynamics: Dynamics, contracts: Contracts) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the knock-out options that are surely worthless, and of those that are surely not touched."""
    assert contracts.barrier is not None
    side, barrier = contracts.side, contracts.barrier
    log_asset, log_cash = dynamics.log_discounts(contracts)
    with np.errstate(divide="ignore"):
        gap_today = side * (np.log(barrier) - np.log(contracts.spot))
    gap_at_maturity = gap_today - side * (log_asset - log_cash)
    straying = reach(dynamics.scales(contracts)) * (contracts.maturity > 0)

    is_touched = (side * (barrier - contracts.spot) <= 0) | (gap_at_maturity < -straying)
    pays_only_beyond = (contracts.sign == side) & (side * (contracts.strike - barrier) >= 0)
    is_dead = is_touched | pays_only_beyond
    return is_dead, ~is_dead & (np.minimum(gap_today, gap_at_maturity) >= straying)
