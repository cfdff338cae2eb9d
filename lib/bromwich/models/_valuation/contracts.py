"""The checked arguments of `price` and `greeks`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from bromwich.errors import InputError
from bromwich.models import _checks

Kind = Literal["call", "put"]
BarrierKind = Literal["up-and-out", "down-and-out", "up-and-in", "down-and-in"]


@dataclass(frozen=True, eq=False)
class Contracts:
    """Options of one kind. The arrays are flat, with one entry for each option.

    Attributes
    ----------
    sign : int
        1 for calls and -1 for puts, so that the payoff is max(sign (spot - strike), 0).
    state : tuple of ndarray
        Today's value of each further coordinate of the model: the variance, and then the short rate.
    barrier : ndarray or None
    side : int
        1 if the barrier is watched from below, as in "up-and-out", and -1 if from above.
    knocks_in : bool
        Whether touching the barrier brings the option to life, and does not end it.
    """

    sign: int
    strike: np.ndarray
    maturity: np.ndarray
    spot: np.ndarray
    state: tuple[np.ndarray, ...]
    barrier: np.ndarray | None = None
    side: int = 0
    knocks_in: bool = False

    def __len__(self) -> int:
        return len(self.strike)

    def select(self, chosen: np.ndarray) -> Contracts:
        """The options that the mask or the indices `chosen` pick."""
        return replace(
            self,
            strike=self.strike[chosen],
            maturity=self.maturity[chosen],
            spot=self.spot[chosen],
            state=tuple(today[chosen] for today in self.state),
            barrier=None if self.barrier is None else self.barrier[chosen],
        )

    def plain(self, sign: int) -> Contracts:
        """Calls or puts with the same terms and no barrier."""
        return replace(self, sign=sign, barrier=None, side=0, knocks_in=False)


def as_contracts(
    kind: Any, strike: Any, maturity: Any, spot: Any, barrier: Any, barrier_kind: Any, **state: Any
) -> tuple[Contracts, tuple[int, ...]]:
    """Check and broadcast the arguments. Return the contracts, and the shape that the results take."""
    if not isinstance(kind, str) or kind not in get_args(Kind):
        raise InputError(f'kind must be "call" or "put", not {kind!r}.')
    _check_barrier(barrier, barrier_kind)
    given = {"strike": strike, "maturity": maturity, "spot": spot, **state}
    if barrier is not None:
        given["barrier"] = barrier
    arrays = _checks.contracts(**given)
    flat = {name: array.ravel() for name, array in zip(given, arrays, strict=True)}
    contracts = Contracts(
        sign=1 if kind == "call" else -1,
        strike=flat["strike"],
        maturity=flat["maturity"],
        spot=flat["spot"],
        state=tuple(flat[name] for name in state),
    )
    if barrier is not None:
        side = 1 if barrier_kind.startswith("up") else -1
        knocks_in = barrier_kind.endswith("in")
        contracts = replace(contracts, barrier=flat["barrier"], side=side, knocks_in=knocks_in)
    return contracts, arrays[0].shape


def _check_barrier(barrier: Any, barrier_kind: Any) -> None:
    kinds = ", ".join(f'"{name}"' for name in get_args(BarrierKind))
    if barrier_kind is None:
        if barrier is not None:
            raise InputError(f"barrier_kind must be given with a barrier. Choose one of {kinds}.")
    elif not isinstance(barrier_kind, str) or barrier_kind not in get_args(BarrierKind):
        raise InputError(f"barrier_kind must be one of {kinds}, not {barrier_kind!r}.")
    elif barrier is None:
        raise InputError(
            f'barrier must be given with barrier_kind="{barrier_kind}": it is the level to watch.'
        )
