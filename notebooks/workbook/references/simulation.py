"""Heston-Hull-White by Monte Carlo: the one reference here that admits all three correlations."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from bromwich.models import HestonHullWhite


def call_samples(
    model: HestonHullWhite,
    strike: float,
    maturity: float,
    spot: float,
    variance: float,
    rate: float,
    *,
    paths: int,
    steps: int,
) -> np.ndarray:
    """A call's value on each simulated path of variance and rate. Their mean is the price.

    Given those two paths the asset is lognormal, so it is averaged exactly. The random numbers are the
    same in every call, which makes the difference between two models far less noisy than either price.
    """
    random, dt = np.random.default_rng(0), maturity / steps
    correlations = [
        [1, model.rho_vr, model.rho],
        [model.rho_vr, 1, model.rho_sr],
        [model.rho, model.rho_sr, 1],
    ]
    factor = np.linalg.cholesky(correlations)
    v, r = np.full(paths, float(variance)), np.full(paths, float(rate))
    total, interest, driven = np.zeros((3, paths))
    for _ in range(steps):  # Euler's scheme, with a negative variance counted as zero
        dv, dr, ds = factor[:, :2] @ random.normal(scale=np.sqrt(dt), size=(2, paths))
        volatility = np.sqrt(np.maximum(v, 0))
        total += volatility**2 * dt
        driven += volatility * ds
        v += model.kappa * (model.eta - volatility**2) * dt + model.sigma * volatility * dv
        change = model.a * (model.b - r) * dt + model.sigma_r * dr
        interest += (r + change / 2) * dt
        r += change
    own = factor[2, 2] ** 2  # the share of the asset's variance that the two paths leave open
    asset, cash = spot * np.exp(driven - (1 - own) * total / 2), strike * np.exp(-interest)
    spread = np.sqrt(own * total)
    d = np.log(asset / cash) / spread + spread / 2
    return asset * ndtr(d) - cash * ndtr(d - spread)
