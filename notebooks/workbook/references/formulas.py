"""Prices of European calls that use no mesh and no contour, to check the models against."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad
from scipy.special import log1p, ndtr

from bromwich.models import BlackScholes, Heston, HestonHullWhite


def black_scholes_call(
    model: BlackScholes, strike: ArrayLike, maturity: float, spot: ArrayLike
) -> np.ndarray:
    """The closed form."""
    cash = np.multiply(strike, np.exp(-model.r * maturity))
    spread = model.sigma * np.sqrt(maturity)
    d = np.log(spot / cash) / spread + spread / 2
    return spot * ndtr(d) - cash * ndtr(d - spread)


def heston_call(
    model: Heston, strike: ArrayLike, maturity: float, spot: ArrayLike, variance: float
) -> np.ndarray:
    """Lewis's Fourier integral."""
    asset = np.multiply(spot, np.exp(-model.r_f * maturity))
    return _fourier(model, asset, np.multiply(strike, np.exp(-model.r_d * maturity)), maturity, variance, 0)


def heston_hull_white_call(
    model: HestonHullWhite, strike: ArrayLike, maturity: float, spot: ArrayLike, variance: float, rate: float
) -> np.ndarray:
    """The same integral, for a rate that is independent of the asset and its variance.

    The integral of the rate is then normal. It sets the price of a bond, and adds to the forward's variance.
    """
    if model.rho_sr or model.rho_vr:
        raise ValueError("the formula holds only for rho_sr = rho_vr = 0")

    def duration(t: float) -> float:
        return -np.expm1(-model.a * t) / model.a

    mean = model.b * maturity + (rate - model.b) * duration(maturity)
    extra = model.sigma_r**2 * quad(lambda t: duration(t) ** 2, 0, maturity)[0]
    cash = np.multiply(strike, np.exp(extra / 2 - mean))
    return _fourier(model, np.asarray(spot), cash, maturity, variance, extra)


def _fourier(
    model: Heston | HestonHullWhite, asset: np.ndarray, cash: np.ndarray, t: float, v: float, extra: float
) -> np.ndarray:
    """The right to swap `cash` for `asset`, both in today's money. `extra` adds to the log-variance."""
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
    nodes, weights = np.polynomial.legendre.leggauss(24)
    total, low, high = np.zeros(x.shape), 0.0, 0.5
    while low == 0 or low * abs(integrand(np.array(low))) > 1e-12:
        panels = 1 + int((high - low) * frequency / 12)
        if panels > 100_000:
            raise ArithmeticError("the Fourier integrand decays too slowly")
        half = (high - low) / (2 * panels)
        u = low + half * (2 * np.arange(panels)[:, None] + 1 + nodes)
        total += (np.exp(1j * x[..., None] * u.ravel()) @ (half * weights * integrand(u)).ravel()).real
        low, high = high, 2 * high
    return asset - np.sqrt(asset * cash) * total / np.pi
