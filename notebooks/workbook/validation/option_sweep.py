"""Random Heston models and contracts, to try `Heston.price` far from the paper's case."""

from __future__ import annotations

from typing import Any

import numpy as np

from bromwich import AccuracyError
from bromwich.models import Heston
from workbook.references.formulas import heston_call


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
    exact = heston_call(model, **contract) + (kind == "put") * (cash - 100 * np.exp(-model.r_f * t))
    try:
        error = (abs(model.price(kind=kind, **contract) - exact) / np.maximum(exact, cash / 1000)).max()
    except AccuracyError:
        error = np.nan
    feller = 2 * model.kappa * model.eta / model.sigma**2
    return {"seed": seed, "maturity": t, "feller": feller, "error": error}
