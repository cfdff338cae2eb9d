"""Checks of Heston-Hull-White's prices that are too slow for the library's tests."""

import numpy as np
import pytest
import QuantLib as ql

from bromwich.models import Heston, HestonHullWhite
from workbook.references import formulas, quantlib


def test_a_constant_rate_gives_heston():
    contract = {"strike": 100, "maturity": 1, "spot": 100, "variance": 0.04}
    price = HestonHullWhite(sigma_r=0).price(**contract)
    assert price == pytest.approx(formulas.heston_call(Heston(r_d=0.05), **contract), rel=1e-4)


def test_puts_at_several_rates_and_maturities():
    model = HestonHullWhite(sigma=0.1, rho=-0.5, rho_sr=0, rho_vr=0)
    maturity, rate = np.array([[1.0], [5.0]]), np.array([-0.01, 0.08])
    put = model.price(kind="put", strike=110, maturity=maturity, spot=100, variance=0.04, rate=rate)
    call = np.vectorize(quantlib.heston_hull_white_call)(model, 110, maturity, 100, 0.04, rate)
    bond = np.vectorize(ql.Vasicek(0.05, model.a, model.b, model.sigma_r).discountBond)(0.0, maturity, rate)
    np.testing.assert_allclose(put, call + 110 * bond - 100, rtol=2e-3)
