"""Barrier options against the method of images."""

import numpy as np
import pytest

import bromwich as bw
from bromwich.models import BlackScholes, Heston, HestonHullWhite
from bromwich.models._valuation import on_mesh
from workbook.references import formulas

MODEL = BlackScholes(sigma=0.25, r=0.08, q=0.04)
CONTRACT = {"strike": 100, "maturity": 1, "spot": 100}
BARRIER_KINDS = ["up-and-out", "down-and-out", "up-and-in", "down-and-in"]


def assert_right(model, rtol=2e-3, **contract):
    price, exact = model.price(**contract, mesh_rtol=rtol), formulas.price(model, **contract)
    rate = model.r if isinstance(model, BlackScholes) else model.r_d
    floor = np.multiply(contract["strike"], np.exp(-rate * contract["maturity"])) / 1000
    np.testing.assert_array_less(abs(price - exact), rtol * np.maximum(exact, floor))


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("barrier_kind", BARRIER_KINDS)
def test_every_kind_with_near_and_far_barriers_and_strikes_beyond_them(kind, barrier_kind):
    barrier = 100 * np.array([1.0001, 1.1, 1.6, 1000]) ** (1 if barrier_kind.startswith("up") else -1)
    terms = {"strike": [[70], [100], [130]], "barrier": barrier, "barrier_kind": barrier_kind}
    assert_right(MODEL, kind=kind, **CONTRACT | terms)


@pytest.mark.parametrize(
    ("model", "maturity"),
    [
        (MODEL, 1 / 365),
        (BlackScholes(sigma=1.5), 30),
        (BlackScholes(sigma=0.05, r=0.06), 30),  # a strong drift away from the barrier
        (BlackScholes(sigma=0.02, r=0, q=0.08), 1),  # and towards it
    ],
)
def test_short_and_long_lives_and_strong_drifts(model, maturity):
    terms = {"spot": [100.01, 101, 108], "barrier": 100, "barrier_kind": "down-and-out"}
    assert_right(model, strike=95, maturity=maturity, **terms)


def test_a_tight_tolerance_is_met():
    assert_right(MODEL, rtol=1e-6, **CONTRACT, barrier=130, barrier_kind="up-and-out")


def test_heston_where_fellers_condition_fails():
    model = Heston(kappa=1, sigma=0.8, rho=0, r_d=0.03, r_f=0.03)
    terms = {"spot": [80.1, 100], "variance": 0.04, "barrier": 80, "barrier_kind": "down-and-out"}
    assert_right(model, kind="put", **CONTRACT | terms)


@pytest.mark.parametrize("direction", ["up", "down"])
def test_in_and_out_add_up_on_both_sides_of_the_barrier_and_at_expiry(direction):
    contract = {"strike": 90, "maturity": [[0], [0.5]], "spot": [0, 95, 100, 105]}
    out = MODEL.price(**contract, barrier=100, barrier_kind=f"{direction}-and-out")
    knocked_in = MODEL.price(**contract, barrier=100, barrier_kind=f"{direction}-and-in")
    np.testing.assert_allclose(out + knocked_in, MODEL.price(**contract), rtol=2e-4)
    is_touched = [False, False, True, True] if direction == "up" else [True, True, True, False]
    assert (out[:, is_touched] == 0).all()
    assert out[0].max() == pytest.approx(5 if direction == "up" else 15)


def test_an_option_that_is_knocked_in_is_the_plain_one():
    assert MODEL.price(**CONTRACT, barrier=100, barrier_kind="up-and-in") == MODEL.price(**CONTRACT)


def test_a_path_that_is_all_but_certain_needs_no_mesh():
    model, terms = BlackScholes(sigma=1e-7), {"barrier": 100, "barrier_kind": "up-and-out"}
    price = model.price(strike=90, maturity=1, spot=[94, 95], **terms)
    assert price == pytest.approx([94 - 90 * np.exp(-0.06), 0])
    with pytest.raises(bw.AccuracyError, match="volatility is so small"):
        model.price(strike=90, maturity=1, spot=100 * np.exp(-0.06), **terms)


def test_a_large_book_is_solved_in_batches(monkeypatch):
    book = {"strike": [[90], [100]], "maturity": [2, 0.5], "spot": 100, "barrier": 130}
    at_once = MODEL.price(**book, barrier_kind="up-and-out")
    monkeypatch.setattr(on_mesh, "BATCH_ENTRIES", 1)
    np.testing.assert_allclose(MODEL.price(**book, barrier_kind="up-and-out"), at_once, rtol=1e-7)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"barrier": 85}, "^barrier_kind must be given"),
        ({"barrier_kind": "up-and-in"}, "^barrier must be given"),
        ({"barrier": 85, "barrier_kind": "down"}, "^barrier_kind must be one of"),
        ({"barrier": 85, "barrier_kind": ["up-and-in"]}, "^barrier_kind must be one of"),
        ({"barrier": 0, "barrier_kind": "down-and-in"}, "^barrier must be positive"),
        ({"barrier": np.nan, "barrier_kind": "down-and-in"}, "^barrier must be finite"),
        ({"barrier": [1, 2], "spot": [3, 4, 5], "barrier_kind": "down-and-in"}, "barrier of shape"),
    ],
)
def test_a_bad_barrier_is_refused_by_name(terms, message):
    with pytest.raises(bw.InputError, match=message):
        MODEL.price(**CONTRACT | terms)


def test_heston_hull_white_refuses_a_barrier():
    with pytest.raises(bw.InputError, match="not supported by HestonHullWhite"):
        HestonHullWhite().greeks(**CONTRACT, variance=0.04, barrier=130, barrier_kind="up-and-out")
