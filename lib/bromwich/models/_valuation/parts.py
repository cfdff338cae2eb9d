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


class Split(NamedTuple):
    """The parts of some contracts.

    Attributes
    ----------
    is_plain : ndarray
        Which contracts are sure to be plain options: any barrier has let them in, or is out of reach.
    holds_forward : ndarray
        Which contracts have a forward among their parts.
    by_differences : Part
        Time values that finite differences give. It may be empty.
    by_splines : list of Part
    """

    is_plain: np.ndarray
    holds_forward: np.ndarray
    by_differences: Part
    by_splines: list[Part]


def split(dynamics: Dynamics, contracts: Contracts) -> Split:
    """Finite differences take the plain options, and splines take those whose barrier is in doubt."""
    is_plain = np.ones(len(contracts), dtype=bool)
    is_in_doubt = ~is_plain
    if contracts.barrier is not None:
        is_dead, is_safe = _fates(dynamics, contracts)
        is_plain = is_dead if contracts.knocks_in else is_safe
        is_in_doubt = ~is_dead & ~is_safe
    holds_plain = is_plain | (is_in_doubt & contracts.knocks_in)

    asset, cash = present_values(dynamics, contracts)
    is_call_out = asset < cash
    holds_forward = holds_plain & (is_call_out != (contracts.sign > 0))
    has_time_value = holds_plain & (contracts.maturity > 0) & (asset > 0)
    takes_differences = has_time_value & is_plain

    by_splines = [_part(contracts, is_in_doubt, -1 if contracts.knocks_in else 1)]
    for sign, is_out in (1, is_call_out), (-1, ~is_call_out):
        options = contracts.plain(sign)
        with np.errstate(divide="ignore"):  # a spot of zero is out of all reach
            is_near = abs(np.log(asset) - np.log(cash)) < reach(dynamics.scales(options))
        by_splines.append(_part(options, has_time_value & ~takes_differences & is_out & is_near))
    by_splines = [part for part in by_splines if len(part.indices)]
    return Split(is_plain, holds_forward, _part(contracts, takes_differences), by_splines)


def _part(contracts: Contracts, is_chosen: np.ndarray, weight: int = 1) -> Part:
    return Part(np.flatnonzero(is_chosen), contracts.select(is_chosen), weight)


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
