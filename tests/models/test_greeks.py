"""Greeks against closed forms, and against differences of the Fourier integral and the method of images."""

import numpy as np
import pytest
from scipy.stats import norm

import bromwich as bw
from bromwich.models import BlackScholes, Heston, HestonHullWhite
from bromwich.models._valuation.plain import time_value
from workbook.references import formulas
from workbook.validation import option_sweep

MODEL = BlackScholes(sigma=0.3, r=0.05, q=0.02)


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_black_scholes_against_the_closed_forms(kind, sign):
    spot, t = np.array([80.0, 100, 125]), np.array([[0.5], [2]])
    greeks = MODEL.greeks(kind=kind, strike=100, maturity=t, spot=spot)
    asset, cash, spread = spot * np.exp(-0.02 * t), 100 * np.exp(-0.05 * t), 0.3 * np.sqrt(t)
    d = np.log(asset / cash) / spread + spread / 2
    received, paid = sign * asset * norm.cdf(sign * d), sign * cash * norm.cdf(sign * (d - spread))
    vega = asset * norm.pdf(d) * np.sqrt(t)
    np.testing.assert_allclose(greeks.price, received - paid, rtol=2e-3)
    np.testing.assert_allclose(greeks.delta, received / spot, rtol=2e-3)
    np.testing.assert_allclose(greeks.gamma, vega / (spot**2 * 0.3 * t), rtol=2e-3)
    np.testing.assert_allclose(greeks.vega, vega, rtol=2e-3)
    np.testing.assert_allclose(greeks.theta, 0.02 * received - 0.05 * paid - vega * 0.15 / t, rtol=2e-3)
    assert list(greeks.parameters) == ["sigma", "r", "q"]
    np.testing.assert_allclose(list(greeks.parameters.values()), [vega, t * paid, -t * received], rtol=2e-3)


@pytest.mark.parametrize(
    ("kind", "barrier_kind", "spot"),
    [("call", "up-and-out", [80, 99.9]), ("put", "down-and-in", [100.1, 120])],
)
def test_black_scholes_close_to_a_barrier(kind, barrier_kind, spot):
    contract = {"kind": kind, "strike": [[85], [115]], "maturity": 0.5, "spot": spot}
    errors = option_sweep.errors(MODEL, contract | {"barrier": 100, "barrier_kind": barrier_kind})
    assert len(errors) == 8 and max(errors.values()) < 2e-3


def test_heston_against_the_fourier_integral():
    model = Heston(kappa=2, eta=0.09, sigma=0.4, rho=-0.4, r_f=0.01)
    contract = {"strike": 95, "maturity": 0.75, "spot": 100, "variance": 0.06}
    errors = option_sweep.errors(model, contract)
    assert len(errors) == 11 and max(errors.values()) < 2e-3


def test_options_that_need_no_mesh():
    greeks = MODEL.greeks(kind="put", strike=100, maturity=[0, 0, 0, 2], spot=[90, 100, 110, 0])
    cash = 100 * np.exp(-0.1)
    assert greeks.delta == pytest.approx([-1, -0.5, 0, -np.exp(-0.04)])
    assert greeks.gamma.tolist() == [0, np.inf, 0, 0]
    assert greeks.theta == pytest.approx([5 - 0.02 * 90, -np.inf, 0, 0.05 * cash])
    assert greeks.parameters["r"] == pytest.approx([0, 0, 0, -2 * cash])

    dead = MODEL.greeks(strike=90, maturity=[0, 1], spot=90, barrier=90, barrier_kind="down-and-out")
    assert not np.any([dead.price, dead.delta, dead.gamma, dead.vega, dead.theta, *dead.parameters.values()])
    assert type(MODEL.greeks(strike=1, maturity=0, spot=2).parameters["q"]) is float
    assert MODEL.greeks(strike=1, maturity=1, spot=[]).gamma.shape == (0,)


def test_a_put_on_a_worthless_asset_has_the_derivatives_of_a_bond():
    model = HestonHullWhite(rho_sr=0, rho_vr=0)
    contract = {"kind": "put", "strike": 100, "maturity": 3, "variance": 0.04, "rate": 0.02}
    greeks, exact = model.greeks(**contract, spot=0), formulas.greeks(model, **contract, spot=1e-4)
    assert greeks.theta == pytest.approx(exact["theta"], rel=1e-5)
    for name in "a", "b", "sigma_r":
        assert greeks.parameters[name] == pytest.approx(exact[name], rel=1e-5)


def test_a_refusal_names_the_greek_and_a_tolerance_that_is_met(monkeypatch):
    monkeypatch.setattr(time_value, "LEVELS", time_value.LEVELS[:4])
    contract = {"strike": 100, "maturity": 1, "spot": 100}
    with pytest.raises(bw.AccuracyError, match="the (delta|gamma|vega|theta|derivative by)") as caught:
        MODEL.greeks(**contract, mesh_rtol=1e-9)
    offered = float(str(caught.value).split("mesh_rtol=")[1].rstrip("."))
    gamma = np.exp(-0.02) * norm.pdf(0.25) / 30
    assert MODEL.greeks(**contract, mesh_rtol=offered).gamma == pytest.approx(gamma, rel=offered)
