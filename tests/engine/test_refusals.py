"""A refusal comes only after a measurement, names its cause, and keeps what was reached."""

import logging
import pickle
import re

import mpmath
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.fft import dst

import bromwich as bw

SPRING = [[0.0, 1.0], [-1.0, 0.0]]


def plucked_string(m, t, coupling=0.0):
    """A, M, u0 and the exact state, for a mass matrix that is lumped or not."""
    second = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(m, m))
    rates, one = 4 * np.sin(np.arange(1, m + 1) * np.pi / (2 * m + 2)) ** 2, sp.eye_array(m)
    omega = (m + 1) * np.sqrt(rates / (1 - coupling * rates))
    shape = np.exp(-150 * (np.linspace(0, 1, m) - 0.4) ** 2)
    modes = dst(shape, 1, norm="ortho") * np.array([np.cos(omega * t), -omega * np.sin(omega * t)])
    A = sp.block_array([[None, one], [-((m + 1) ** 2) * second, None]])
    mass = sp.block_diag([one, one - coupling * second]) if coupling else None
    return A, mass, np.r_[shape, 0 * shape], dst(modes, 1, norm="ortho").ravel()


@pytest.mark.parametrize("coupling", [0, 1 / 8])
def test_the_wave_equation_is_solved_although_the_estimate_of_its_rounding_is_too_large(coupling):
    A, mass, u0, exact = plucked_string(400, 0.6, coupling)
    sol = bw.solve(A, u0, 0.6, mass=mass, rtol=1e-10)
    assert np.abs(sol.u - exact).max() <= sol.error_estimate
    assert np.abs(sol.u - exact).max() <= 1e-10 * np.abs(exact).max()


def test_two_masses_on_a_rigid_link_in_si_units():
    """The velocities are constrained to be equal, which makes the index two."""
    m1, m2, k = 500.0, 1500.0, 8e9
    A = [[0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [-k, 0, 0, 0, -1], [0, 0, 0, 0, 1], [0, 0, 1, -1, 0]]
    omega, x0 = np.sqrt(k / (m1 + m2)), 2e-3
    x, v = x0 * np.cos(7), -x0 * omega * np.sin(7)
    force = -k * m2 / (m1 + m2)
    u = bw.solve(A, [x0, x0, 0, 0, force * x0], 7 / omega, mass=np.diag([1, 1, m1, m2, 0])).u
    assert np.abs(u - [x, x, v, v, force * x]).max() <= 1e-8 * abs(force) * x0


def test_a_refusal_keeps_its_answer_and_both_of_its_offers_work():
    A, _, u0, exact = plucked_string(40, 0.6)
    with pytest.raises(bw.AccuracyError, match="Rounding") as refused:
        bw.solve(A, u0, 0.6, rtol=1e-16)
    best = refused.value.solution
    assert np.abs(best.u - exact).max() <= 3 * best.error_estimate + 1e-13
    offered = float(re.findall(r"rtol=([\d.e+-]+\d)", str(refused.value))[-1])
    for tolerances in ({"rtol": offered}, {"rtol": 1e-16, "atol": refused.value.achievable}):
        assert np.abs(bw.solve(A, u0, 0.6, **tolerances).u - exact).max() < 1e-10


@pytest.mark.parametrize("source", [None, bw.Transform(lambda z: [1 / z, 0], [0])])
def test_a_refusal_reaches_another_process_even_if_its_answer_cannot(source):
    with pytest.raises(bw.AccuracyError) as refused:
        bw.solve(SPRING, [1, 0], 1.0, source=source, rtol=1e-18)
    copy = pickle.loads(pickle.dumps(refused.value))
    assert (str(copy), copy.achievable) == (str(refused.value), refused.value.achievable)
    assert (copy.solution is None) == (source is not None)


def test_a_limit_on_work_is_not_blamed_on_rounding():
    with pytest.raises(bw.AccuracyError, match="max_work") as refused:
        bw.solve([[-0.1, 1], [-1, -0.1]], [1, 0], 900.0, relative_to="entry", max_work=1e7)
    assert "Rounding" not in str(refused.value)


@pytest.mark.parametrize("A", [[[-1.0]], -sp.eye_array(3000)])
def test_times_and_tolerances_at_the_ends_of_floating_point(A):
    ones = np.ones(np.shape(A)[0])
    assert (bw.solve(A, ones, 5e-324).u == 1).all()
    assert np.abs(bw.solve(A, 1e-200 * ones, 1.0, atol=1e120).u).max() < 1e120
    with pytest.raises(bw.InputError, match="underflow"):
        bw.solve(A, ones, 5e-324, source=ones)


def test_the_log_gives_the_forecasts_each_attempt_and_the_reruns(caplog):
    A, _, u0, _ = plucked_string(200, 0.6)
    with caplog.at_level(logging.DEBUG, "bromwich"):
        bw.solve(A, u0, 0.6, rtol=1e-11)
    for words in ("forecast", "trying polynomial", "attempt 1 on polynomial", "rerun 1", "finished"):
        assert words in caplog.text


def test_an_earlier_call_decides_neither_the_units_nor_the_horizon():
    A, _, u0, exact = plucked_string(300, 0.6)
    flow = bw.Propagator(A, max_work=1e9)
    flow.solve(u0, 1e-9)
    assert np.abs(flow.solve(u0, 0.6).u - exact).max() <= 1e-8 * np.abs(exact).max()

    rates = np.linspace(-50, 500, 3000)
    growing = bw.Propagator(sp.diags_array(rates) + 1e-300 * sp.eye_array(3000, k=1), rtol=1e-6)
    for t in (1.0, 1.05):
        assert growing.solve(np.ones(3000), t).u[-1] == pytest.approx(np.exp(500 * t), rel=1e-6)


@pytest.mark.parametrize(
    ("omega", "t", "n"), [(1.0, 1e7, 1), (2.0, 2.5e7, 1), (3.0, 1e7 / 3, 1), (1.0, 1e7, 2500)]
)
def test_reruns_do_not_repeat_the_rounding_of_a_single_phase(omega, t, n):
    with mpmath.workdps(40):
        exact = complex(mpmath.expj(mpmath.mpf(omega) * t))
    A = sp.diags_array(np.r_[1j * omega, -np.geomspace(1, 100, n - 1)])
    try:
        sol = bw.solve(A, np.ones(n), t, rtol=3e-10, max_work=1e9)
    except bw.AccuracyError as error:
        sol = error.solution
    assert abs(sol.u[0] - exact) <= sol.error_estimate


def test_a_wave_at_many_times_is_not_held_back_by_the_noise_in_its_coefficients():
    times = np.sort(np.random.default_rng(0).uniform(0, 1.3, 100))
    A, _, u0, exact = plucked_string(500, times[-1])
    sol = bw.solve(A, u0, times, rtol=1e-10)
    assert sol.stats.route == "polynomial"
    assert np.abs(sol.u[-1] - exact).max() <= sol.error_estimate[-1]
