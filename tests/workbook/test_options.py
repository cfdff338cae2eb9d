"""Checks of barriers and Greeks that need QuantLib, or are too slow for the library's tests."""

import re
from pathlib import Path

import numpy as np
import pytest

import bromwich as bw
from bromwich.models import BlackScholes, Heston, HestonHullWhite
from bromwich.models._differences import Axis, sinh_mesh
from bromwich.models._grid import Grid
from workbook.benchmarks import barrier_race
from workbook.references import formulas, quantlib
from workbook.validation import option_sweep


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("barrier_kind", option_sweep.BARRIER_KINDS)
@pytest.mark.parametrize("strike", [80, 100, 125])
def test_the_method_of_images_agrees_with_quantlibs_formula(kind, barrier_kind, strike):
    model, barrier = BlackScholes(sigma=0.25, r=0.08, q=0.03), 115 if barrier_kind.startswith("up") else 90
    contract = {"kind": kind, "strike": strike, "maturity": 2, "spot": 100}
    contract |= {"barrier": barrier, "barrier_kind": barrier_kind}
    exact = quantlib.barrier_by_formula(model, **contract)
    assert formulas.price(model, **contract) == pytest.approx(exact, abs=1e-11)


def test_a_barrier_with_correlation_and_drift_where_fellers_condition_fails():
    model = Heston(kappa=2, sigma=0.6, rho=-0.7, r_d=0.05, r_f=0.01)
    contract = {"kind": "put", "strike": 100, "maturity": 1, "spot": 100, "variance": 0.04}
    contract |= {"barrier": 80, "barrier_kind": "down-and-out"}
    coarse, more_steps, more_variances = (
        quantlib.barrier_by_differences(model, mesh, **contract)["price"]
        for mesh in [(200, 200, 40), (400, 200, 40), (200, 200, 80)]
    )
    # QuantLib's error is of first order in time, and of second order in the variance.
    limit = coarse + 2 * (more_steps - coarse) + 4 / 3 * (more_variances - coarse)
    assert model.price(**contract) == pytest.approx(limit, rel=2e-3)


def test_the_notebooks_up_and_out_call_against_finite_differences():
    m, prices = Heston(), []
    for level in 2, 4:
        below = 100 - sinh_mesh(0, 0, 100, 15, 20 * level)[:0:-1]
        S = Axis(np.r_[below, np.linspace(100, 130, 24 * level + 1)], "value", "value")
        V = Axis(sinh_mesh(0, 0, 1, 0.015, 24 * level), "free", "free")
        grid = Grid(S, V)
        s, v = grid.coordinates()
        operator = (
            grid.term(s**2 * v / 2, S.derivative(2))
            + grid.term(m.r_d * s, S.derivative(1))
            - grid.term(m.r_d)
            + grid.term((v < 1) * m.rho * m.sigma * s * v, S.derivative(1), V.derivative(1))
            + grid.term((v < 1) * m.sigma**2 * v / 2, None, V.derivative(2))
            + grid.term(m.kappa * (m.eta - v), None, V.derivative(1))
        )
        problem = grid.problem([operator], np.maximum(s - 100, 0), [])
        prices.append(problem.interpolate(bw.solve(problem.A, problem.u0, 1.0).u, 100, 0.04))
    price = m.price(strike=100, maturity=1, spot=100, variance=0.04, barrier=130, barrier_kind="up-and-out")
    assert price == pytest.approx(prices[1] + (prices[1] - prices[0]) / 3, rel=2e-4)


def test_hestons_greeks_close_to_a_barrier_where_fellers_condition_fails():
    model = Heston(kappa=1, sigma=0.6, rho=0, r_d=0.02, r_f=0.02)
    contract = {"strike": 100, "maturity": 0.5, "spot": [100, 119.5], "variance": 0.05}
    errors = option_sweep.errors(model, contract | {"barrier": 120, "barrier_kind": "up-and-out"})
    assert max(errors.values()) < 1e-2


def test_the_greeks_of_heston_hull_white():
    model = HestonHullWhite(sigma=0.1, rho=-0.5, rho_sr=0, rho_vr=0)
    contract = {"strike": 110, "maturity": 1, "spot": 100, "variance": 0.05, "rate": 0.02}
    greeks = model.greeks(**contract)
    ours = vars(greeks) | greeks.parameters
    for name, exact in formulas.greeks(model, **contract).items():
        assert ours[name] == pytest.approx(exact, rel=1e-2), name


def test_a_mesh_that_is_right_by_luck_does_not_count_as_converged():
    errors = {(1, 1): 0.0, (1, 2): 0.5, (2, 1): 0.05, (2, 2): 0.01}
    runs = [barrier_race.Run(mesh, {}, error, 0.0) for mesh, error in errors.items()]
    assert barrier_race.luckiest(runs, 0.1).mesh == (1, 1)
    assert barrier_race.converged(runs, 0.1).mesh == (2, 1)
    assert barrier_race.converged(runs, 1e-3).mesh == (2, 2)  # none does, so the largest stands in


def test_the_manuals_prices_run():
    page = (Path(__file__).parents[2] / "docs/models.md").read_text("utf-8")
    scope = {}
    for block in re.findall(r"```python\n(.*?)```", page, re.S)[:2]:
        exec(block, scope)
    assert 0 < scope["greeks"].price < scope["surface"][1, 1]  # a barrier makes the call cheaper
