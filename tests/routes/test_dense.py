"""The routes in the whole space: step matrices, elimination, and eigenvectors."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import bromwich as bw


@pytest.mark.parametrize(
    ("source", "exact"),
    [
        (bw.Impulse([3.0]), 3 * np.exp(-120)),
        (bw.Exponential([1.0], -0.25), (np.exp(-30) - np.exp(-120)) / 0.75),
    ],
)
def test_rounding_is_relative_to_a_hump_between_the_times(source, exact):
    sol = bw.solve([[-1.0]], [0.0], 120.0, source=source)
    assert abs(sol.u[0] - exact) <= sol.error_estimate
    u = bw.solve([[-1.0]], [0.0], 120.0, source=source, relative_to="present").u
    assert u[0] == pytest.approx(exact, rel=1e-8, abs=0)


def test_a_tiny_coupling_into_a_growing_mode_is_kept():
    A = -np.diag(np.geomspace(1, 1e5, 110))
    A[1, 1], A[1, 0] = 360, 1e-150
    u = bw.solve(A, np.eye(110)[0], 1.0).u
    assert u[1] == pytest.approx(1e-150 * np.exp(360) / 361, rel=1e-8)


def test_growth_close_to_overflow():
    assert bw.solve([[600.0]], [1.0], 1.0).u[0] == pytest.approx(np.exp(600), rel=1e-8)


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
@pytest.mark.parametrize("factor", [1, 1 + 0.5j])
def test_algebraic_unknowns_are_eliminated_and_their_start_is_ignored(form, factor):
    rng = np.random.default_rng(3)
    A, b = factor * (rng.standard_normal((7, 7)) - 4 * np.eye(7)), rng.standard_normal(7)
    rows, columns = [0, 2, 3, 6], [1, 2, 4, 6]
    mass = np.zeros((7, 7))
    mass[np.ix_(rows, columns)] = np.eye(4) + 0.2 * rng.random((4, 4))
    constraints, algebraic = np.setdiff1d(range(7), rows), np.setdiff1d(range(7), columns)
    bordered = np.c_[A[:, columns], b]
    following = -la.solve(A[np.ix_(constraints, algebraic)], bordered[constraints])
    G = la.solve(mass[np.ix_(rows, columns)], bordered[rows] + A[np.ix_(rows, algebraic)] @ following)
    x = la.expm(0.3 * np.r_[G, np.zeros((1, 5))]) @ np.ones(5)
    exact, u0 = np.zeros(7, complex), np.ones(7)
    exact[columns], exact[algebraic], u0[algebraic] = x[:4], following @ x, 1e12

    sol = bw.solve(form(A), u0, 0.3, mass=form(mass), source=b)
    assert sol.stats.route == "dense"
    assert np.abs(sol.u - exact).max() <= sol.error_estimate + 1e-13 < 1e-7 * np.abs(exact).max()


def test_the_start_of_an_algebraic_unknown_does_not_raise_the_peak_of_a_large_system():
    rates = np.geomspace(1, 1e6, 4000)
    A = sp.block_array([[sp.diags_array(-rates), None], [np.ones((1, 4000)) / 4000, -np.eye(1)]])
    u = bw.solve(A, np.r_[np.ones(4000), 1e12], 0.1, mass=sp.diags_array(np.r_[np.ones(4000), 0])).u
    assert np.abs(u - np.r_[np.exp(-0.1 * rates), np.exp(-0.1 * rates).mean()]).max() <= 1e-8


@pytest.mark.parametrize("driven", [False, True])
def test_a_long_unitary_motion_is_diagonalised(driven):
    """The ring's eigenvectors are Fourier modes. The mass matrix only slows the motion down."""
    n, times = 256, np.geomspace(1, 1e6, 9)
    hop = sp.eye_array(n, k=1) + sp.eye_array(n, k=1 - n)
    z = -1j * np.cos(2 * np.pi * np.arange(n) / n)
    growth = np.exp(np.outer(times, z))
    modes = growth + driven * (np.exp(3j * times)[:, None] - growth) / (3j - z) / 2
    source = bw.Exponential(np.eye(n)[0], 3j) if driven else None
    sol = bw.solve(
        -1j * (hop + hop.T), np.eye(n)[0], times, mass=2 * sp.eye_array(n), source=source, rtol=1e-6
    )
    assert sol.stats.route == "dense"
    assert (np.abs(sol.u - np.fft.ifft(modes)).max(axis=1) <= sol.error_estimate).all()


@pytest.mark.parametrize("ulps", [3, 8, 15])
def test_moving_nearly_even_times_counts_as_an_error_of_phase(ulps):
    times = 4e6 * np.arange(1, 5)
    times[-1] += ulps * np.spacing(times[-1])
    sol = bw.solve([[1j]], [1.0], times)
    assert (np.abs(sol.u[:, 0] - np.exp(1j * times)) <= np.minimum(3 * sol.error_estimate, 1e-8)).all()
