"""The models' discretisations against closed forms and the Fourier price."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfc

import bromwich as bw
from bromwich.models import BlackScholes, Canonical, Heston, HestonHullWhite
from workbook.references import formulas


def solution(problem, t=1.0):
    return bw.solve(problem.A, problem.u0, t, source=problem.source).u


def orders(errors):
    return -np.diff(np.log2(errors))


def forcing(problem, t):
    return sum(term.v * np.exp(term.rate * t) for term in problem.source)


def test_canonical_converges_spectrally():
    # At t = 1 the far boundary is not felt, so Ogata and Banks's solution for a half line holds.
    errors = []
    for points in (8, 16, 32):
        problem = Canonical(length=20).discretise(points=points)
        y = 20 - problem.axes[0]
        exact = (erfc((y - 1) / 2) + np.exp(y) * erfc((y + 1) / 2)) / 2
        errors.append(abs(solution(problem) - exact).max())
    assert orders(errors)[1] > 2 * orders(errors)[0] > 4
    assert errors[-1] < 1e-6


@pytest.mark.parametrize("model", [BlackScholes(), BlackScholes(sigma=0.15, r=-0.02, q=0.03)])
def test_black_scholes_has_second_order(model):
    errors = []
    for points in (199, 399, 799):  # the strike is a node of each
        problem = model.discretise(points=points)
        errors.append(
            abs(solution(problem) - formulas.black_scholes_call(model, 80, 1, problem.axes[0])).max()
        )
    assert orders(errors) == pytest.approx([2, 2], abs=0.1)


@pytest.mark.parametrize(
    "model", [Heston(), Heston(kappa=3, eta=0.12, sigma=0.04, rho=0.6, r_d=0.01, r_f=0.04)]
)
def test_heston_has_second_order(model):
    spots, variances = np.linspace(60, 140, 9), [0.04, 0.12, 0.5]
    exact = np.transpose([formulas.heston_call(model, 100, 1, spots, v) for v in variances])
    errors = []
    for m in (20, 40, 80):
        problem = model.discretise(points=(2 * m, m))
        errors.append(abs(problem.interpolate(solution(problem), spots, variances) - exact).max())
    assert orders(errors) == pytest.approx([2, 2], abs=0.25)


def test_heston_hull_white_has_second_order():
    model, spots = HestonHullWhite(rho_sr=0, rho_vr=0), np.linspace(60, 140, 9)
    exact = formulas.heston_hull_white_call(model, 100, 1, spots, 0.12, 0.04)
    errors = []
    # The error's constant depends on where the strike lies in its cell. In both meshes that is midway.
    for points in [(20, 10, 6), (48, 24, 13)]:
        problem = model.discretise(points=points)
        errors.append(abs(problem.interpolate(solution(problem), spots, 0.12, 0.04) - exact).max())
    assert orders(errors) / np.log2(2.4) == pytest.approx([2], abs=0.25)


def test_heston_hull_white_has_every_term_of_its_equation():
    m = HestonHullWhite()
    problem = m.discretise(points=(10, 9, 8))
    s, v, r = np.meshgrid(*problem.axes, indexing="ij")
    u = (s * v * r) ** 2  # three-point differences are exact on it
    expected = u * (
        v
        + m.sigma**2 / np.where(v, v, 1)
        + m.sigma_r**2 / r**2
        + 4 * m.rho * m.sigma
        + 4 * (m.rho_sr + m.rho_vr * m.sigma / np.where(v, v, 1)) * m.sigma_r * np.sqrt(v) / r
        + 2 * m.kappa * (m.eta / np.where(v, v, 1) - 1)
        + 2 * m.a * (m.b / r - 1)
        + r
    )
    inside = (slice(1, -1),) * 3
    np.testing.assert_allclose((problem.A @ u.ravel()).reshape(u.shape)[inside], expected[inside], rtol=1e-9)


@pytest.mark.parametrize(
    ("problem", "rate"),
    [
        (Heston(r_f=0.04).discretise(points=(12, 9)), -0.04),
        (HestonHullWhite().discretise(points=(9, 7, 5)), 0),
    ],
)
def test_the_asset_itself_solves_the_equation_and_its_boundary_conditions(problem, rate):
    u = np.meshgrid(*problem.axes, indexing="ij")[0].ravel() * np.exp(2 * rate)
    np.testing.assert_allclose(problem.A @ u + forcing(problem, 2), rate * u, atol=1e-8)


@pytest.mark.parametrize("model", [Heston(r_f=0.04), HestonHullWhite()])
def test_the_parts_add_up(model):
    problem = model.discretise()
    assert len(problem.parts) == len(problem.axes) + 1
    assert abs(sum(part.A for part in problem.parts) - problem.A).max() < 1e-9
    np.testing.assert_allclose(
        sum(forcing(part, 2) for part in problem.parts), forcing(problem, 2), atol=1e-9
    )


def test_equal_rates_merge():
    (term,) = BlackScholes(r=0).discretise().source
    assert term.v[-1] == pytest.approx((200 - 80) * 0.05**2 * 200**2 / 2)


def test_interpolation_keeps_times_and_takes_every_combination():
    problem = Heston().discretise(points=(9, 8))
    s, v = np.meshgrid(*problem.axes, indexing="ij")
    u = np.outer([1, 2], s**2 * v)
    expected = np.einsum("i,j,k", [1, 2], np.square([90, 100, 110]), [0.1, 0.2])
    np.testing.assert_allclose(problem.interpolate(u, [90, 100, 110], [0.1, 0.2]), expected)
    for arguments, name in [((u.T, 90, 0.1), "u must"), ((u, 90), "one for each"), ((u, 90, 9), r"\[1\]")]:
        with pytest.raises(bw.InputError, match=name):
            problem.interpolate(*arguments)


@pytest.mark.parametrize(
    ("model", "name", "value"),
    [
        (Canonical(), "length", 0),
        (BlackScholes(), "sigma", -0.2),
        (BlackScholes(), "r", "0.05"),
        (BlackScholes(), "q", np.inf),
        (Heston(), "kappa", 0),
        (Heston(), "eta", np.nan),
        (Heston(), "sigma", [0.1, 0.2]),
        (Heston(), "rho", -1.01),
        (Heston(), "r_d", None),
        (Heston(), "r_f", 1j),
        (HestonHullWhite(), "a", -1),
        (HestonHullWhite(), "sigma_r", -0.01),
        (HestonHullWhite(), "rho_vr", 0.9),
    ],
)
def test_a_bad_parameter_is_refused_by_name(model, name, value):
    with pytest.raises(bw.InputError, match=f"^{name} "):
        replace(model, **{name: value})


@pytest.mark.parametrize(
    ("model", "name", "value"),
    [
        (Canonical(), "points", 2),
        (BlackScholes(), "points", 50.5),
        (BlackScholes(), "s_max", 80),
        (Heston(), "points", 50),
        (Heston(), "strike", 0),
        (HestonHullWhite(), "points", (50, 25)),
    ],
)
def test_a_bad_mesh_is_refused_by_name(model, name, value):
    with pytest.raises(bw.InputError, match=f"^{name} "):
        model.discretise(**{name: value})


def test_the_manual_runs():
    blocks = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/models.md").read_text(), re.S
    )
    scope = {"__name__": __name__}
    for block in blocks[-2:]:  # the others price options, which takes seconds: tests/workbook runs them
        exec(block, scope)
    assert scope["rod"].shape == (100,)
