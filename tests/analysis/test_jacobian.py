import logging

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator, splu

import bromwich as bw
from workbook.references.derivatives import Rod
from workbook.validation.derivatives import jacobians, stiff_derivatives

ABSORPTION, BY_RATE = np.array([[-1.2, 0], [1.2, -0.004]]), np.array([[0, 0], [0, -1.0]])


def assert_close(found, exact, rtol=1e-6):
    assert found.shape == np.shape(exact)
    assert np.abs(found - exact).max() <= rtol * np.abs(exact).max()


def by_frechet(A, dA, u0, t):
    return la.expm_frechet(t * A, t * dA)[1] @ u0


def rod_by_diffusivity(rod, u0, t):
    return rod.sines @ (t * rod.rates * np.exp(t * rod.rates) * (rod.sines @ u0))


@pytest.mark.parametrize("seed", range(8))
def test_generated_problems(seed):
    problem = jacobians(np.random.default_rng(seed))
    assert (np.abs(problem.run(1e-6) - problem.exact) <= 1e-6 * problem.scale).all()


@pytest.mark.parametrize("seed", range(4))
def test_generated_stiff_problems_take_the_fast_methods(seed, caplog):
    problem = stiff_derivatives(np.random.default_rng(seed))
    with caplog.at_level(logging.DEBUG, "bromwich"):
        assert (np.abs(problem.run(1e-6) - problem.exact) <= 1e-6 * problem.scale).all()
    assert "the last change" in caplog.text


def test_a_complex_block_with_outputs_at_times_in_any_order():
    rng = np.random.default_rng(0)
    A, dA = rng.standard_normal((2, 5, 5)) + 1j * rng.standard_normal((2, 5, 5))
    starts, C = rng.standard_normal((5, 3)) * [1, 1e-9, 1e6], rng.standard_normal((2, 5))
    times = [1.0, 0.0, 0.3, 1.0]
    sol = bw.solve(A, starts, times, output=C)
    J = bw.jacobian(sol, [bw.Direction(A=dA), bw.Direction(u0=starts), bw.Direction()])
    assert J.shape == (4, 2, 3, 3) and not J[..., 2].any()
    for k, u0 in enumerate(starts.T):
        assert_close(J[:, :, k, 0], [C @ by_frechet(A, dA, u0, t) for t in times])
        assert_close(J[:, :, k, 1], [C @ la.expm(t * A) @ u0 for t in times])


def test_each_time_is_accurate_relative_to_the_peak_so_far():
    times = np.geomspace(1e-9, 1, 10)
    J = bw.jacobian(bw.solve([[-1.0]], [1.0], times), [bw.Direction(A=[[1e-7]])], rtol=1e-8)
    assert np.abs(J[:, 0, 0] / (1e-7 * times * np.exp(-times)) - 1).max() <= 1e-8


def test_a_parameter_that_acts_on_a_trace_alone():
    A, dA = np.array([[-1.0, 0], [0, -2]]), np.diag([0, 1.0])
    J = bw.jacobian(bw.solve(A, [1e12, 1], 1.0), [bw.Direction(A=dA)])
    assert_close(J[:, 0], [0, np.exp(-2)])


def test_a_million_doses():
    block, dose = np.block([[ABSORPTION, 0 * BY_RATE], [BY_RATE, ABSORPTION]]), np.array([100.0, 0, 0, 0])
    sol = bw.solve(ABSORPTION, [0, 0], 12e6 + 5, source=bw.Periodic(bw.Impulse(dose[:2]), 12.0))
    exact = la.expm(5 * block) @ la.solve(np.eye(4) - la.expm(12 * block), dose)
    assert_close(bw.jacobian(sol, [bw.Direction(A=BY_RATE)])[:, 0], exact[2:])


def test_a_faint_fast_oscillation_beside_diffusion_is_not_missed():
    rod, spin = Rod(200, 4e4, 0), np.array([[0, 150.0], [-150, 0]])
    L, u0 = rod.matrices()[0], np.r_[np.ones(200), 1e-4, 0]
    A, dA = sp.block_diag([L, spin]), sp.block_diag([L, spin / 150])
    exact = np.r_[rod_by_diffusivity(rod, u0[:200], 0.5), by_frechet(spin, spin / 150, u0[200:], 0.5)]
    assert_close(bw.jacobian(bw.solve(A, u0, 0.5), [bw.Direction(A=dA)])[:, 0], exact)


def test_an_operator_with_an_operator_as_its_direction():
    rod = Rod(450, 30.0, 0)
    A, u0 = aslinearoperator(rod.matrices()[0]), 1.0 * (np.arange(450) < 100)
    sol = bw.solve(A, u0, 1.0)
    assert_close(bw.jacobian(sol, [bw.Direction(A=A)])[:, 0], rod_by_diffusivity(rod, u0, 1.0))
    with pytest.raises(bw.InputError, match="mass is not supported"):
        bw.jacobian(sol, [bw.Direction(mass=sp.eye_array(450))])


@pytest.mark.parametrize("rtol", [1e-6, 5e-10], ids=["fast", "general"])
def test_only_the_solutions_own_solver_is_used(rtol):
    rod, shifts = Rod(300, 9e4, 1), []

    def solver(S):
        assert S.shape == (300, 300)
        shifts.append(S[0, 0])
        return splu(sp.csc_array(S)).solve

    (A, mass), u0 = rod.matrices(), np.linspace(0, 1, 300)
    sol = bw.solve(A, u0, 0.1, mass=mass, solver=solver)
    first = shifts[0]
    J = bw.jacobian(sol, [bw.Direction(A=A)], rtol=rtol)
    assert_close(J[:, 0], rod_by_diffusivity(rod, u0, 0.1), rtol)
    assert shifts.count(first) == 1


def test_derivatives_that_vanish_are_returned():
    A = np.array([[-1e3, 1e3], [1e3, -1e3]])
    directions = [bw.Direction(A=A), bw.Direction(mass=np.diag([1.0, 3]))]
    assert np.abs(bw.jacobian(bw.solve(A, [1, 1], [0.1, 1]), directions)).max() < 1e-11
    unreached = bw.Direction(A=np.diag([0, 1.0]))
    assert not bw.jacobian(bw.solve(np.diag([-1.0, -2]), [1, 0], 1.0), [unreached]).any()


def test_a_tolerance_out_of_reach_is_refused_with_one_that_works():
    sol, directions = bw.solve(ABSORPTION, [1, 0], 1.0), [bw.Direction(A=BY_RATE)]
    with pytest.raises(bw.AccuracyError, match=r"out of reach for directions\[0\]") as caught:
        bw.jacobian(sol, directions, rtol=1e-18)
    J = bw.jacobian(sol, directions, rtol=1e-18, atol=caught.value.achievable)
    assert_close(J[:, 0], by_frechet(ABSORPTION, BY_RATE, [1, 0], 1.0), 1e-12)


@pytest.mark.parametrize(
    ("directions", "message"),
    [
        (bw.Direction(u0=[1, 0]), "Put it in a list"),
        ([BY_RATE], r"directions\[0\] is of type ndarray"),
        ([bw.Direction(), bw.Direction(mass=np.eye(3))], r"directions\[1\].mass has shape \(3, 3\)"),
        ([bw.Direction(u0=[1, 2, 3])], r"directions\[0\].u0 has shape"),
        ([bw.Direction(A=np.full((2, 2), np.nan))], r"directions\[0\].A"),
        ([bw.Direction(source=[1, 2, 3])], r"In directions\[0\]: source"),
        ([bw.Direction(source=bw.Transform(lambda z: np.ones(2) / z, [0]))], "Transform"),
    ],
)
def test_bad_directions_are_named(directions, message):
    with pytest.raises(bw.InputError, match=message):
        bw.jacobian(bw.solve(ABSORPTION, [1, 0], 1.0), directions)


def test_what_is_not_supported_is_said():
    with pytest.raises(bw.InputError, match="fractional order"):
        bw.jacobian(bw.solve([[-1.0]], [1.0], 1.0, order=0.5), [])
    with pytest.raises(bw.InputError, match="sol is of type ndarray"):
        bw.jacobian(np.ones(2), [])


def test_a_mass_matrix_that_is_not_symmetric_takes_the_fast_methods(caplog):
    n, t, rng = 150, 0.05, np.random.default_rng(0)
    second = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))
    rows = sp.diags_array(rng.uniform(0.2, 5, n))
    A, mass, u0, weights = rows @ second * n**2, rows @ (sp.eye_array(n) + second / 6), *rng.random((2, n))
    dA = sp.diags_array(rng.random(n))
    exact = by_frechet(*(la.solve(mass.toarray(), x.toarray()) for x in (A, dA)), u0, t)
    sol = bw.solve(A, u0, t, mass=mass)
    with caplog.at_level(logging.DEBUG, "bromwich"):
        assert_close(bw.jacobian(sol, [bw.Direction(A=dA)])[:, 0], exact)
    assert "the last change is" in caplog.text
    assert bw.gradient(sol, weights).A.multiply(dA).sum() == pytest.approx(weights @ exact, rel=1e-5)
