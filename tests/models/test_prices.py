"""Option prices against published values, closed forms and the Fourier integral."""

import numpy as np
import pytest

import bromwich as bw
from bromwich.models import BlackScholes, Heston, HestonHullWhite
from workbook.references import formulas

CONTRACT = {"strike": 100, "maturity": 1, "spot": 100, "variance": 0.04}
DAY = 1 / 365


def assert_close(price, exact, strike, rtol=2e-3):
    np.testing.assert_array_less(abs(price - exact), rtol * np.maximum(exact, 1e-3 * np.asarray(strike)))


@pytest.mark.parametrize(
    ("model", "variance", "maturity", "exact", "rtol"),
    [
        (Heston(), 0.04, 1, 8.8948693601, 2e-3),
        (Heston(kappa=3, eta=0.12, sigma=0.04, rho=0.6, r_d=0.01, r_f=0.04), 0.12, 1, 12.0253002793, 2e-3),
        (
            Heston(kappa=0.6067, eta=0.0707, sigma=0.2928, rho=-0.7571, r_d=0.03),
            0.0707,
            3,
            21.1089824138,
            2e-3,
        ),
        (
            Heston(kappa=4, eta=0.25, sigma=1, rho=-0.5, r_d=0.01, r_f=0.02),
            0.04,
            1,
            16.0701549170,
            2e-3,
        ),  # Lewis
        (Heston(kappa=0.5, sigma=1, r_d=0), 0.04, 10, 13.0846701370, 1e-2),  # Andersen
    ],
)
def test_reference_calls(model, variance, maturity, exact, rtol):
    assert formulas.heston_call(model, 100, maturity, 100, variance) == pytest.approx(exact, abs=1e-9)
    price = model.price(kind="call", strike=100, maturity=maturity, spot=100, variance=variance)
    assert type(price) is float
    assert price == pytest.approx(exact, rel=rtol)


@pytest.mark.parametrize(
    ("model", "variance", "maturity"),
    [
        (Heston(), 0.04, DAY),
        (Heston(rho=-0.5, r_d=-0.01, r_f=0.03), 0.04, 15),
        (Heston(rho=0), 0, 0.5),
        (Heston(rho=0.3), 2, 0.25),
        (Heston(sigma=1e-6, kappa=5), 0.2, 2),
    ],
)
def test_heston_puts_at_near_and_far_strikes(model, variance, maturity):
    strike = np.array([1, 50, 90, 99, 100, 101, 110, 200, 10_000])
    cash = strike * np.exp(-model.r_d * maturity)
    call = formulas.heston_call(model, strike, maturity, 100, variance)
    put = model.price(kind="put", strike=strike, maturity=maturity, spot=100, variance=variance)
    assert_close(put, call + cash - 100 * np.exp(-model.r_f * maturity), cash)
    assert (put >= 0).all()


@pytest.mark.parametrize(
    "model", [BlackScholes(), BlackScholes(sigma=0.8, r=-0.01, q=0.03), BlackScholes(sigma=1e-3)]
)
def test_black_scholes_from_a_day_to_fifteen_years(model):
    maturity, spot = np.array([[15], [DAY], [1], [15]]), np.array([1, 40, 75, 80, 81, 120, 1e4])
    cash = 80 * np.exp(-model.r * maturity)
    call = model.price(strike=80, maturity=maturity, spot=spot)
    assert_close(call, formulas.black_scholes_call(model, 80, maturity, spot), cash)
    put = model.price(kind="put", strike=80, maturity=maturity, spot=spot)
    np.testing.assert_allclose(call - put, spot * np.exp(-model.q * maturity) - cash, atol=1e-10)


def test_heston_hull_white_with_an_independent_rate():
    model = HestonHullWhite(sigma=0.1, rho=-0.5, rho_sr=0, rho_vr=0)
    strike = np.array([80, 100, 130])
    call = model.price(strike=strike, maturity=2, spot=100, variance=0.05, rate=-0.01)
    assert_close(call, formulas.heston_hull_white_call(model, strike, 2, 100, 0.05, -0.01), strike)


def test_a_tighter_mesh_rtol_is_met_or_refused():
    model, contract = BlackScholes(sigma=0.2), {"strike": 100, "maturity": 1, "spot": [100, 70]}
    exact = formulas.black_scholes_call(model, **contract)
    assert_close(model.price(**contract, mesh_rtol=1e-6, rtol=1e-10), exact, 100, rtol=1e-6)
    with pytest.raises(bw.AccuracyError, match="index .* Pass mesh_rtol=") as caught:
        model.price(**contract, mesh_rtol=1e-15)
    assert 0 < caught.value.achievable < 1e-4


def test_all_options_share_each_solve(monkeypatch):
    calls, solve = [], bw.solve
    monkeypatch.setattr(bw, "solve", lambda A, u0, t, **kw: calls.append(list(t)) or solve(A, u0, t, **kw))
    BlackScholes(sigma=0.2).price(strike=[[[95]], [[100]]], maturity=[[2], [1], [2]], spot=[95, 100, 105])
    assert calls == [[1, 2]] * 4  # one for each mesh


def test_options_that_need_no_mesh():
    model = Heston(r_d=0.1)
    put = model.price(kind="put", strike=100, maturity=[0, 0, 2], spot=[90, 110, 0], variance=0.04)
    assert put == pytest.approx([10, 0, 100 * np.exp(-0.2)])
    assert model.price(**CONTRACT | {"spot": []}).shape == (0,)
    assert HestonHullWhite().price(**CONTRACT | {"maturity": 0, "spot": 120}) == pytest.approx(20)


@pytest.mark.parametrize("model", [Heston(), HestonHullWhite()])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "straddle"}, "^kind"),
        ({"strike": 0}, "^strike"),
        ({"maturity": [1, -1]}, "^maturity"),
        ({"maturity": 1e6}, "overflow"),
        ({"spot": np.inf}, "^spot"),
        ({"spot": [[1, 2], [3]]}, "^spot"),
        ({"variance": -0.04}, "^variance"),
        ({"mesh_rtol": 0}, "^mesh_rtol"),
        ({"rtol": -1}, "^rtol"),
        ({"maturity": [1, 2], "spot": [90, 100, 110]}, r"maturity of shape \(2,\) and spot"),
    ],
)
def test_a_bad_contract_is_refused_by_name(model, change, message):
    with pytest.raises(bw.InputError, match=message):
        model.price(**CONTRACT | change)
