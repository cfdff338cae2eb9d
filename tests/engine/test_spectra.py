"""The promise, for each kind of spectrum."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from promise import check, drift, heat, hide, plate, rotation
from scipy.sparse.linalg import LinearOperator
from scipy.special import factorial

import bromwich as bw


@pytest.mark.parametrize("t", [[0.3], np.linspace(100, 101, 7), [2e4]])
def test_rotation_at_late_times(t):
    check(rotation(1.0), [1.0, 0.0], t, lambda s: np.array([np.cos(s), -np.sin(s)]), peak=1.0)


def test_growth_is_relative_to_the_peak():
    check(
        [[2.0, 1.0], [0.0, -1.0]], [1.0, 3.0], 120.0, lambda s: np.array([2 * np.exp(2 * s), 3 * np.exp(-s)])
    )


def test_an_unstable_mode_at_rest_stays_at_rest():
    check(np.diag([60.0, -1.0]), [0.0, 1.0], 1.0, lambda s: np.array([0, np.exp(-s)]))


@pytest.mark.parametrize("size", [3, 25])
def test_nilpotent_chain(size):
    k = np.arange(size)[::-1]
    check(np.eye(size, k=1), np.eye(size)[-1], 30.0, lambda s: s**k / factorial(k))


def test_defective_oscillation():
    A = np.kron(np.eye(2), rotation(1.0)) + np.eye(4, k=2)

    def exact(s):
        return np.array([s * np.cos(s), -s * np.sin(s), np.cos(s), -np.sin(s)])

    check(A, [0, 0, 1.0, 0], 2e4, exact, rtol=1e-7)


def test_repeated_frequencies_in_oblique_coordinates():
    X = np.eye(8) + 0.2 * np.cos(np.arange(64.0) ** 2).reshape(8, 8)
    check(X @ np.kron(np.diag([40.0, 40, 40, 55]), rotation(1.0, 1e-3)) @ la.inv(X), np.ones(8), [1.0, 5.0])


@pytest.mark.parametrize("fast", [1e6, 1e12, 1e17])
def test_stiffness_does_not_spoil_the_slow_mode(fast):
    check(
        [[-1.0, 0.0], [fast, -fast]], [1.0, 5.0], 2.0, lambda s: np.exp(-s) * np.array([1, fast / (fast - 1)])
    )


def test_complex_spectrum_on_one_side():
    rates = -0.1 + 1j * np.linspace(50, 300, 30)
    check(np.diag(rates), np.ones(30), [0.5, 3.0], lambda s: np.exp(rates * s))


@pytest.mark.parametrize("speed", [30.0, 700.0])
def test_convection(speed):
    check(*drift(150, speed), np.array([0.1, 0.6, 3.0]) / speed)


@pytest.mark.parametrize("time_unit, size", [(1e-60, 1e150), (1e60, 1e-150)])
def test_units_do_not_matter(time_unit, size):
    A, u0 = drift(90, 20.0)
    exact = la.expm(0.01 * A.toarray()) @ u0 * size
    check(A / time_unit, u0 * size, 0.01 * time_unit, lambda s: exact)


@pytest.mark.parametrize(
    "block, start",
    [
        (rotation(3e3, 2.0), [1.0, 0.0]),
        (rotation(5e5, 2.0), [1.0, 0.0]),
        (rotation(2e4), [1e-5, 0.0]),
        ([[-1.0, 1e6], [-1e2, -1.0]], [0.0, 1e-7]),
        ([[150.0]], [1e-8]),
        (la.block_diag(rotation(1e3), rotation(1e5, -30.0)), [0.1, 0, 0, 0.1]),
    ],
    ids=["near", "far", "faint", "ill-conditioned", "unstable", "two"],
)
def test_hidden_modes_are_found(block, start):
    A, u0, exact = hide(block, start)
    check(A, u0, 0.1, exact, rtol=1e-6)


def test_hidden_overflow_is_not_missed():
    A, u0, _ = hide([[2e4]], [1e-9])
    with pytest.raises(bw.AccuracyError, match="overflow"):
        bw.solve(A, u0, 0.1)


def test_wave_equation_in_first_order_form():
    L, u0, rates, transform = plate(700, 1)
    omega, modes = np.sqrt(-rates), transform(u0)

    def exact(s):
        return np.r_[transform(np.cos(omega * s) * modes), transform(-omega * np.sin(omega * s) * modes)]

    A = sp.bmat([[None, sp.eye(700)], [L, None]])
    assert check(A, np.r_[u0, 0 * u0], 0.2, exact, rtol=1e-6).stats.route == "polynomial"


def test_the_cheaper_route_is_chosen():
    A, u0, exact = heat(16, 3)
    mild, stiff = check(A, u0, 0.01, exact).stats, check(*heat(50)[:2], 10.0, heat(50)[2]).stats
    assert (mild.route, mild.factorisations) == ("polynomial", 0)
    assert (stiff.route, stiff.factorisations, stiff.guard) == ("shift-invert", 1, "bounds")


def test_large_linear_operator_with_a_hidden_mode():
    A, u0, exact = hide(rotation(5e3), [1e-4, 0.0], m=30)
    operator = LinearOperator(A.shape, matvec=lambda x: A @ x, dtype=float)
    assert check(operator, u0, [0.004, 0.03], exact, rtol=1e-7).stats.route == "polynomial"


@pytest.mark.parametrize(
    "block, start, t",
    [
        (rotation(8e3, 1.0), [1e-3, 0.0], 0.003),
        (la.block_diag(rotation(1400.0), rotation(600.0, 1.0)), [0.1, 0.0, 0.0, 0.1], 0.002),
    ],
    ids=["one", "two"],
)
def test_isolated_modes_do_not_cut_a_series_into_steps(block, start, t):
    A, u0, exact = hide(block, start, m=92)
    operator = LinearOperator(A.shape, matvec=lambda x: A @ x, dtype=float)
    assert check(operator, u0, t, exact, rtol=1e-7).stats.steps <= 3


def test_a_front_that_leaves_does_not_set_the_pace_for_the_rest():
    n = 1200  # a queue that only grows, until it is full
    A = sp.diags_array([np.ones(n - 1), np.r_[-np.ones(n - 1), 0]], offsets=[-1, 0])
    check(A, np.eye(1, n)[0], 1e9, lambda s: np.eye(1, n, n - 1)[0], max_memory=2**28, rtol=1e-6)


def test_a_mode_too_fast_for_the_tolerance_is_not_taken_for_an_algebraic_one():
    for omega in (1e10, 1e18):
        with pytest.raises(bw.AccuracyError, match="out of reach|overflow"):
            bw.solve(la.block_diag(rotation(omega), -1.0), [1.0, 0, 1], 1.0, rtol=1e-9)


@pytest.mark.parametrize(
    ("omega", "skew", "places", "amplitude", "rtol"),
    [
        (141.0, 32, (315, 2457), 5e-5, 3e-4),
        (1045.6, 128, (1233, 1681), 1.5e-5, 4e-4),
        (1067.0, 32, (1238, 1659), 4e-7, 3.4e-6),
    ],
)
def test_a_faint_mode_that_swings_far_beyond_its_start(omega, skew, places, amplitude, rtol):
    # The mode starts below the tolerance, and a quarter of a period later it is `skew` times as large.
    # It is mixed into the rod at places where the random start that measures growth hardly excites it.
    L, _, rates, transform = plate(3000, dims=1)
    block, start = np.array([[0, omega * skew], [-omega / skew, 0]]), np.full(2, amplitude)
    v, Q = np.sin(np.arange(3000) / 700), sp.lil_array(sp.eye_array(3002))
    for i, j in zip(places, (3000, 3001), strict=True):
        Q[i, i], Q[i, j], Q[j, i], Q[j, j] = 0.28, 0.96, -0.96, 0.28

    def exact(t):
        return Q @ np.r_[transform(np.exp(rates * t / 30) * transform(v)), la.expm(t * block) @ start]

    check(
        Q @ sp.block_diag([L / 30, block]) @ Q.T, Q @ np.r_[v, start], [0.4, 0.5, 0.7, 0.9], exact, rtol=rtol
    )
