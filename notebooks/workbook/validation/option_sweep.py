"""Random models and contracts, to try `price` and `greeks` far from the paper's case."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bromwich import AccuracyError
from bromwich.models import BlackScholes, Heston
from workbook.references import formulas

BARRIER_KINDS = ("up-and-out", "down-and-out", "up-and-in", "down-and-in")
FAMILIES = ("Black-Scholes", "Black-Scholes barrier", "Heston", "Heston barrier")


def draw(seed: int) -> tuple[Heston, dict[str, Any]]:
    """A model, and nine options on it with strikes up to six standard deviations from the forward."""
    random = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    model = Heston(
        kappa=between(0.1, 10),
        eta=between(0.005, 0.5),
        sigma=between(0.01, 0.2) if random.random() < 0.25 else between(0.2, 1.5),
        rho=random.uniform(-0.95, 0.95 if random.random() < 0.6 else -0.6),
        r_d=random.uniform(-0.02, 0.1),
        r_f=random.uniform(0, 0.06),
    )
    v = between(0.005, 0.3) if random.random() < 0.7 else between(1e-4, 2)
    t = between(1 / 365 if random.random() < 0.6 else 0.5, 15)
    deviation = np.sqrt(model.eta * t - (v - model.eta) * np.expm1(-model.kappa * t) / model.kappa)
    distances = np.array([-6, -3, -2, -1, 0, 1, 2, 3, 6]) + random.uniform(-0.4, 0.4)
    strike = 100 * np.exp((model.r_d - model.r_f) * t + deviation * distances)
    return model, {"strike": strike, "maturity": t, "spot": 100, "variance": v}


def trial(seed: int) -> dict[str, Any]:
    """The worst error of a draw's nine options, as `mesh_rtol` measures it. A refusal gives NaN.

    Calls and puts take turns.
    """
    model, contract = draw(seed)
    t, kind = contract["maturity"], "put" if seed % 2 else "call"
    cash = contract["strike"] * np.exp(-model.r_d * t)
    exact = formulas.heston_call(model, **contract) + (kind == "put") * (cash - 100 * np.exp(-model.r_f * t))
    try:
        error = (abs(model.price(kind=kind, **contract) - exact) / np.maximum(exact, cash / 1000)).max()
    except AccuracyError:
        error = np.nan
    feller = 2 * model.kappa * model.eta / model.sigma**2
    return {"seed": seed, "maturity": t, "feller": feller, "error": error}


def draw_family(family: str, seed: int) -> tuple[Any, dict[str, Any]]:
    """A model of one of the `FAMILIES`, and options on it for which `formulas` has the price.

    Without a barrier they are those of `draw`. With one there are three strikes, one of them beyond the
    barrier, at three spots, one of them a hundredth of a standard deviation from it. The eight kinds take
    turns. The method of images needs Heston's model without correlation or drift.
    """
    model, contract = draw(seed)
    contract["kind"] = "put" if seed % 2 else "call"
    t, variance = contract["maturity"], contract["variance"]
    mean_variance = model.eta - (variance - model.eta) * np.expm1(-model.kappa * t) / (model.kappa * t)
    if family.startswith("Black-Scholes"):
        model = BlackScholes(sigma=np.sqrt(mean_variance), r=model.r_d, q=model.r_f)
        del contract["variance"]
    if not family.endswith("barrier"):
        return model, contract
    if isinstance(model, Heston):
        model = replace(model, rho=0, r_f=model.r_d)

    random = np.random.default_rng([seed, 1])
    barrier_kind = BARRIER_KINDS[seed // 2 % 4]
    inwards = (-1 if barrier_kind.startswith("up") else 1) * np.sqrt(mean_variance * t)
    spot = 100 * np.exp(inwards * np.array([0.01, random.uniform(0.1, 1), random.uniform(1, 3)]))
    strike = 100 * np.exp(inwards * random.uniform([-1, 0, 1], [0, 1, 3]))
    changes = {"spot": spot, "strike": strike[:, None], "barrier": 100, "barrier_kind": barrier_kind}
    return model, contract | changes


def floors(model: Any, contract: dict[str, Any]) -> dict[str, np.ndarray]:
    """The size below which each quantity has an absolute tolerance, as the manual states it."""
    t, spot = contract["maturity"], np.asarray(contract["spot"])
    if isinstance(model, BlackScholes):
        interest, dividend, total = model.r, model.q, model.sigma**2 * t
    else:
        interest, dividend = model.r_d, model.r_f
        total = model.eta * t - (contract["variance"] - model.eta) * np.expm1(-model.kappa * t) / model.kappa
    asset, d = spot * np.exp(-dividend * t), min(np.sqrt(total), 1)
    usual = {
        "delta": asset / spot,
        "gamma": asset / spot**2 / d,
        "vega": asset * t**0.5,
        "theta": asset * d / t,
    }
    usual |= {name: asset * d / max(abs(value), 0.1) for name, value in vars(model).items()}
    cash = np.multiply(contract["strike"], np.exp(-interest * t))
    share = 0.1 if isinstance(model, Heston) and "barrier" in contract else 0.01
    return {"price": cash / 1000} | {name: share * size for name, size in usual.items()}


def errors(model: Any, contract: dict[str, Any], **options: float) -> dict[str, float]:
    """The worst error of each quantity that `formulas.greeks` knows, as `mesh_rtol` measures it."""
    greeks = model.greeks(**contract, **options)
    ours, least = vars(greeks) | greeks.parameters, floors(model, contract)
    exact = formulas.greeks(model, **contract)
    return {name: (abs(ours[name] - x) / np.maximum(abs(x), least[name])).max() for name, x in exact.items()}


def greeks_trial(family: str, seed: int) -> dict[str, Any]:
    """The worst errors of a draw's prices and of its derivatives, over the tolerance. A refusal gives NaN."""
    model, contract = draw_family(family, seed)
    is_rough = isinstance(model, Heston) and 2 * model.kappa * model.eta < model.sigma**2
    tolerance = 1e-2 if is_rough else 2e-3
    try:
        found = errors(model, contract)
    except AccuracyError:
        found = {"price": np.nan, "delta": np.nan}
    price = found.pop("price")
    worst = {"price_error": price / tolerance, "greek_error": np.max(list(found.values())) / tolerance}
    return {"family": family, "seed": seed} | worst
