"""What a model's `greeks` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Greeks:
    """The price of options and its derivatives. Each is a float, or an array in the broadcast shape.

    All are per unit: multiply vega by 0.01 for one point of volatility, and divide theta by 365 for a day.

    Attributes
    ----------
    price : float or ndarray
    delta, gamma : float or ndarray
        The first and the second derivative by the spot.
    vega : float or ndarray
        The derivative by today's volatility. That is `sigma` for Black-Scholes, and the square root of
        `variance` for the other models.
    theta : float or ndarray
        Minus the derivative by the maturity.
    parameters : dict
        The derivative by each of the model's fields, under its name.
    """

    price: Any
    delta: Any
    gamma: Any
    vega: Any
    theta: Any
    parameters: dict[str, Any]
