"""Run the recipes as the manual prints them, and compare each with a value that is found in another way."""

import re
from pathlib import Path
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy import signal
from scipy.integrate import quad_vec, solve_ivp

DOCS = Path(__file__).parents[1] / "docs"
INTRODUCTION, *SECTIONS = (DOCS / "recipes.md").read_text("utf-8").split("\n## ")


def run(text, names=None, blocks=slice(None)):
    names = {} if names is None else names
    for code in re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)[blocks]:
        exec(code, names)
    return names


def recipe(title, blocks=slice(None)):
    (section,) = (text for text in SECTIONS if text.startswith(title))
    return SimpleNamespace(**run(section, run(INTRODUCTION), blocks))


def assert_near(computed, exact, rtol=2e-8):
    np.testing.assert_allclose(computed, exact, rtol=0, atol=rtol * np.abs(exact).max())


def test_every_recipe_has_a_test():
    tested = re.findall(r'recipe\("([^"]+)"', Path(__file__).read_text("utf-8"))
    assert all(text.startswith(tuple(tested)) for text in SECTIONS)


def test_a_structure():
    r = recipe("A structure")
    M, C, K = r.M.toarray(), r.C.toarray(), r.K.toarray()
    squares, modes = la.eigh(K, M)
    decay, t = 0.005 * squares, np.array([[0.1], [1.0]])
    omega = np.sqrt(squares - decay**2)
    rise = 1 - np.exp(-decay * t) * (np.cos(omega * t) + decay / omega * np.sin(omega * t))
    assert_near(r.x, (rise * (r.force @ modes) / squares) @ modes.T, rtol=2e-7)
    amplitude = la.solve(K + 9j * C - 81 * M, r.force)
    assert_near(r.shaking, [amplitude.imag, (np.exp(0.9j) * amplitude).imag], rtol=2e-7)


def test_a_matrix_that_is_constant_in_pieces():
    cycle = la.expm(0.5 * np.array([[-1, 1], [1, -5]])) @ la.expm(2.0 * np.array([[-1, 1], [1, -1]]))
    assert_near(recipe("A matrix that is constant").u, (cycle @ cycle @ cycle)[:, 0], rtol=1e-7)


def test_the_integral():
    r = recipe("The integral")
    assert_near(r.area, quad_vec(lambda t: la.expm(t * r.A) @ r.u0, 0, 24, epsrel=1e-11)[0])
    assert_near(r.whole_area, [100 / 1.2, 100 / 0.1])
    level = la.solve(r.A, -r.infusion)
    assert_near(r.exposure, (24 * level + la.solve(r.A, (la.expm(24 * r.A) - np.eye(2)) @ (r.u0 - level)))[1])


def test_the_covariance_is_right_where_van_loans_is_not():
    r = recipe("The covariance")
    block = np.block([[-r.A, r.Q], [0 * r.A, r.A.T]])
    with mp.workdps(80):
        E = mp.expm(mp.matrix(block.tolist()))
        exact = np.array((E[3:, 3:].T * E[:3, 3:]).tolist(), float)
    np.testing.assert_allclose(r.P, exact, rtol=1e-8)
    E = la.expm(block)
    assert np.abs(E[3:, 3:].T @ E[:3, 3:] / exact - 1).max() > 1e-3


def test_the_crossings():
    def excess(t):
        return 120 / 1.1 * (mp.exp(-t / 10) - mp.exp(-1.2 * t)) - 50

    exact = [float(mp.findroot(excess, guess)) for guess in (0.5, 8)]
    assert_near(recipe("The time at which").crossings, exact, rtol=1e-7)


def test_the_exponential_integrator_has_second_order():
    r = recipe("An exponential integrator")
    tight = {"rtol": 1e-9, "atol": 1e-9}
    exact = solve_ivp(lambda _, u: r.A @ u + u * (1 - u), (0, 1), np.full(30, 0.5), "LSODA", **tight).y[:, -1]
    coarse = np.full(30, 0.5)
    for _ in range(10):
        coarse = r.etd2rk(r.flow, lambda u: u * (1 - u), coarse, 0.1)
    errors = [np.abs(u - exact).max() for u in (coarse, r.u)]
    assert errors[1] < 1e-4 and np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.25)


def test_a_state_space():
    """SciPy's class has the same attributes as python-control's."""
    system, times = signal.lti([1, 2, 3], [1, 0.4, 4]).to_ss(), np.linspace(0, 10, 101)
    y = recipe("A python-control", slice(1)).forced_response(system, times, np.cos(times)[:, None], [1, 0])
    assert_near(y[:, 0], signal.lsim(system, np.cos(times), times, [1, 0])[1], rtol=1e-7)


def test_a_liouvillian():
    def qobj(matrix):
        sparse = SimpleNamespace(data_as=lambda _: sp.csr_matrix(matrix))
        return SimpleNamespace(full=lambda: matrix, to=lambda _: sparse)

    H, jump = np.array([[1, 1], [1, -1]]), 0.5 * np.eye(2, k=-1)
    sigma_y, rho0 = np.array([[0, -1j], [1j, 0]]), np.array([[0.7, 0.2j], [-0.2j, 0.3]])

    def lindblad(_, stacked):
        rho, loss = stacked.reshape(2, 2, order="F"), jump.T @ jump / 2
        return (-1j * (H @ rho - rho @ H) + jump @ rho @ jump.T - loss @ rho - rho @ loss).ravel(order="F")

    r, L = recipe("A QuTiP", slice(1)), np.column_stack([lindblad(0, unit) for unit in np.eye(4)])
    A, u0, C = r.as_arrays(qobj(L), qobj(rho0), [qobj(sigma_y)])
    stacked = solve_ivp(lindblad, (0, 2), rho0.ravel(order="F"), "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
    exact = np.trace(sigma_y @ stacked.reshape(2, 2, order="F"))
    assert_near(r.bw.solve(A, u0, 2.0, output=C).u, [exact], rtol=1e-7)


@pytest.mark.parametrize("package, title", [("control", "A python-control"), ("qutip", "A QuTiP")])
def test_with_the_real_package_if_it_is_installed(package, title):
    """The recipe's own assertion compares with that package's answer."""
    pytest.importorskip(package)
    assert package in vars(recipe(title))


def test_the_example_on_steady_states():
    trough = run((DOCS / "steady.md").read_text("utf-8"))["trough"]
    assert_near(trough, [100 / np.expm1(14.4), 120 / 1.16 * (1 / np.expm1(0.48) - 1 / np.expm1(14.4))])
