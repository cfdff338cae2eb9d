"""Prices and Greeks of options that use no mesh and no contour, to check the models against."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad
from scipy.special import log1p, ndtr

from bromwich.models import BlackScholes, Heston, HestonHullWhite

GAUSS = np.polynomial.legendre.leggauss(24)


def black_scholes_call(
    model: BlackScholes, strike: ArrayLike, maturity: float, spot: ArrayLike
) -> np.ndarray:
    """The closed form."""
    cash = np.multiply(strike, np.exp(-model.r * maturity))
    asset = np.multiply(spot, np.exp(-model.q * maturity))
    spread = model.sigma * np.sqrt(maturity)
    d = np.log(asset / cash) / spread + spread / 2
    return asset * ndtr(d) - cash * ndtr(d - spread)


def heston_call(
    model: Heston, strike: ArrayLike, maturity: float, spot: ArrayLike, variance: float
) -> np.ndarray:
    """Lewis's Fourier integral."""
    asset = np.multiply(spot, np.exp(-model.r_f * maturity))
    return _fourier(model, asset, np.multiply(strike, np.exp(-model.r_d * maturity)), maturity, variance, 0)[
        0
    ]


def heston_hull_white_call(
    model: HestonHullWhite, strike: ArrayLike, maturity: float, spot: ArrayLike, variance: float, rate: float
) -> np.ndarray:
    """The same integral, for a rate that is independent of the asset and its variance."""
    bond, extra = _independent_rate(model, maturity, rate)
    return _fourier(model, np.asarray(spot), np.multiply(strike, bond), maturity, variance, extra)[0]


def price(
    model: Any,
    *,
    kind: str = "call",
    strike: ArrayLike,
    maturity: float,
    spot: ArrayLike,
    barrier: ArrayLike | None = None,
    barrier_kind: str = "",
    **state: float,
) -> np.ndarray:
    """What `model.price` should give, for one maturity and a barrier that has not been touched.

    Barriers are priced by the method of images. Let G(s) be the value at the spot s of the payoff on the
    live side of the barrier H, with nothing watched before maturity. Then the knock-out option is worth
    G(s) - (H / s)^p G(H^2 / s). For Black-Scholes p = 2 (r - q) / sigma^2 - 1. For Heston the method holds
    only if rho = 0 and r_d = r_f, and then p = -1.
    """
    strike, spot = np.asarray(strike, dtype=float), np.asarray(spot, dtype=float)
    sign = 1 if kind == "call" else -1

    def paid_beyond(level: np.ndarray, direction: int, s: np.ndarray) -> np.ndarray:
        asset, cash = _binaries(model, level, direction, maturity, s, **state)
        return sign * (asset - strike * cash)

    if barrier is None:
        return paid_beyond(strike, sign, spot)

    level = np.asarray(barrier, dtype=float)
    live = -1 if barrier_kind.startswith("up") else 1
    inner = live * np.maximum(live * strike, live * level)  # the strike, or the barrier if that cuts it off

    def unwatched(s: np.ndarray) -> np.ndarray:
        if sign == live:
            return paid_beyond(inner, live, s)
        return paid_beyond(level, live, s) - paid_beyond(inner, live, s)

    out = unwatched(spot) - (level / spot) ** _image_power(model) * unwatched(level**2 / spot)
    return out if barrier_kind.endswith("out") else paid_beyond(strike, sign, spot) - out


def greeks(model: Any, **contract: Any) -> dict[str, np.ndarray]:
    """Central differences of `price`, by name. Parameters that `price` cannot vary are left out."""
    state = contract.get("variance")
    volatility = model.sigma if state is None else np.sqrt(state)
    spot, maturity = np.asarray(contract["spot"], dtype=float), contract["maturity"]

    def with_contract(name: str) -> Callable[[Any], np.ndarray]:
        return lambda x: price(model, **contract | {name: x})

    def with_model(name: str) -> Callable[[Any], np.ndarray]:
        return lambda x: price(replace(model, **{name: x}), **contract)

    by_spot, step = with_contract("spot"), 2e-3 * spot * volatility * np.sqrt(maturity)
    middle = by_spot(spot)
    found = {
        "price": middle,
        "delta": _slope(by_spot, spot, step),
        "gamma": (by_spot(spot + step) - 2 * middle + by_spot(spot - step)) / step**2,
        "theta": -_slope(with_contract("maturity"), maturity, 1e-4 * maturity),
    }
    fixed = {"rho_sr", "rho_vr"}
    if isinstance(model, Heston) and contract.get("barrier") is not None:
        fixed = {"rho", "r_d", "r_f"}
    for name, value in asdict(model).items():
        if name not in fixed:
            found[name] = _slope(with_model(name), value, 1e-4 * max(abs(value), 0.01))
    if state is None:
        return found | {"vega": found["sigma"]}
    return found | {"vega": 2 * volatility * _slope(with_contract("variance"), state, 1e-3 * state)}


def _slope(function: Callable[[Any], np.ndarray], x: Any, step: Any) -> np.ndarray:
    return (function(x + step) - function(x - step)) / (2 * step)


def _image_power(model: Any) -> float:
    if isinstance(model, BlackScholes):
        return 2 * (model.r - model.q) / model.sigma**2 - 1
    if not isinstance(model, Heston) or model.rho or model.r_d != model.r_f:
        raise ValueError("the method of images needs Black-Scholes, or Heston with rho = 0 and r_d = r_f")
    return -1


def _binaries(
    model: Any,
    level: np.ndarray,
    direction: int,
    t: float,
    spot: np.ndarray,
    variance: float = 0,
    rate: float = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """The values of the asset and of 1, each paid if the spot ends above `level` (1) or below it (-1)."""
    if isinstance(model, BlackScholes):
        asset, bond, spread = spot * np.exp(-model.q * t), np.exp(-model.r * t), model.sigma * np.sqrt(t)
        d = np.log(asset / (level * bond)) / spread + spread / 2
        return asset * ndtr(direction * d), bond * ndtr(direction * (d - spread))
    if isinstance(model, Heston):
        asset, bond, extra = spot * np.exp(-model.r_f * t), np.exp(-model.r_d * t), 0.0
    else:
        asset, (bond, extra) = spot, _independent_rate(model, t, rate)
    call, chance = _fourier(model, asset, level * bond, t, variance, extra)
    above = call + level * bond * chance, bond * chance
    return above if direction > 0 else (asset - above[0], bond - above[1])


def _independent_rate(model: HestonHullWhite, maturity: float, rate: float) -> tuple[float, float]:
    """The price of a bond, and what the rate adds to the forward's variance. Its integral is normal."""
    if model.rho_sr or model.rho_vr:
        raise ValueError("the formula holds only for rho_sr = rho_vr = 0")

    def duration(t: float) -> float:
        return -np.expm1(-model.a * t) / model.a

    mean = model.b * maturity + (rate - model.b) * duration(maturity)
    extra = model.sigma_r**2 * quad(lambda t: duration(t) ** 2, 0, maturity)[0]
    return np.exp(extra / 2 - mean), extra


def _fourier(
    model: Heston | HestonHullWhite, asset: np.ndarray, cash: np.ndarray, t: float, v: float, extra: float
) -> tuple[np.ndarray, np.ndarray]:
    """The value of the right to swap `cash` for `asset`, and the probability that it is used.

    Both amounts are in today's money, and `extra` adds to the variance of the logarithm. The probability is
    minus the value's derivative by `cash`.
    """
    kappa, eta, sigma, rho = model.kappa, model.eta, model.sigma, model.rho

    def integrand(u: np.ndarray) -> np.ndarray:
        # The characteristic function at u - i/2, in a form that neither crosses the logarithm's cut
        # nor cancels for small sigma.
        q = u**2 + 1 / 4
        beta = kappa - rho * sigma * (1j * u + 1 / 2)
        d = np.sqrt(beta**2 + sigma**2 * q)
        root = -q / (beta + d)
        g, rise = sigma**2 * root / (beta + d), -np.expm1(-d * t)
        level = root * t - 2 * log1p(g * rise / (1 - g)) / sigma**2
        return np.exp(kappa * eta * level + v * root * rise / (1 - g + g * rise) - q * extra / 2) / q

    # Gauss-Legendre panels double in length until the tail is negligible, and split to follow the waves.
    x = np.log(asset / cash)
    frequency = abs(x).max() + (v + kappa * eta * t) * min(1 / sigma, 10)
    nodes, weights = GAUSS
    total, slope, low, high = np.zeros(x.shape), np.zeros(x.shape), 0.0, 0.5
    while low == 0 or low**2 * abs(integrand(np.array(low))) > 1e-12:
        panels = 1 + int((high - low) * frequency / 12)
        if panels > 100_000:
            raise ArithmeticError("the Fourier integrand decays too slowly")
        half = (high - low) / (2 * panels)
        u = low + half * (2 * np.arange(panels)[:, None] + 1 + nodes)
        waves = np.exp(1j * x[..., None] * u.ravel())
        terms = (half * weights * integrand(u)).ravel()
        total += (waves @ terms).real
        slope += (waves @ (1j * u.ravel() * terms)).real
        low, high = high, 2 * high
    return asset - np.sqrt(asset * cash) * total / np.pi, np.sqrt(asset / cash) * (total / 2 - slope) / np.pi
