"""The helpers of 21_your_matrix, on systems unlike its example."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import bromwich as bw
from workbook.examples import drift
from workbook.output.portrait import portrait, small_matrix, was_summed
from workbook.output.solution_plots import draw_solution, save_solution
from workbook.runner import NOTEBOOKS


def rightmost(matrix, count):
    return np.sort(np.linalg.eigvals(matrix).real)[::-1][:count]


def test_a_large_pencil_is_projected_and_keeps_its_slow_modes():
    n = 20_000  # linear finite elements for u_t = u_xx on [0, pi], whose eigenvalues are -k^2
    h = np.pi / (n + 1)
    A = sp.diags([1 / h, -2 / h, 1 / h], [-1, 0, 1], shape=(n, n))
    mass = sp.diags([h / 6, 4 * h / 6, h / 6], [-1, 0, 1], shape=(n, n))
    sol = bw.solve(A, np.ones(n), [1.0], mass=mass, rtol=1e-4)
    small, _ = small_matrix(sp.csr_array(A), mass, sol)
    assert len(small) <= 80
    assert_allclose(rightmost(small, 4), [-1, -4, -9, -16], rtol=1e-5)


def test_a_solution_by_series_is_projected_by_products():
    rates = np.r_[-0.1, -0.5, np.linspace(-2, -3, 998)]
    A = sp.csr_array(sp.diags([rates, np.full(999, 0.01)], [0, 1]))
    sol = bw.solve(A, np.ones(1000), [1.0])
    assert sol.stats.route == "polynomial"
    assert_allclose(rightmost(small_matrix(A, None, sol)[0], 2), rates[:2], rtol=1e-8)


@pytest.mark.parametrize("output", [False, True])
@pytest.mark.parametrize(("n", "summed"), [(20, False), (2000, True)])
def test_the_title_says_whether_the_contour_was_summed(n, summed, output):
    A, mass = drift.operator(2.0, n), drift.mass(n)
    sol = bw.solve(A, drift.bump(n), [0.3], mass=mass, output=np.ones((1, n)) if output else None)
    titles = [ax.get_title() for ax in portrait(small_matrix(A, mass, sol)[0], sol).axes]
    plt.close("all")
    assert was_summed(sol) == summed
    assert any("for illustration" in title for title in titles) != summed


def test_the_route_nodes_sums_other_contours_than_it_shows():
    sol = bw.solve([[-30.0, 0], [-30, -1e-3]], [1.0, 0], [5.0], relative_to="entry")
    assert sol.stats.route == "nodes" and sol.stats.nodes > 0
    assert not was_summed(sol)


@pytest.mark.parametrize("n", [8, 9])
@pytest.mark.parametrize("convection", [0.0, 1.0, 5.0])
def test_the_closed_form_gives_the_eigenvalues_of_the_drifting_pencil(n, convection):
    A, mass = drift.operator(convection, n), drift.mass(n)
    found, expected = drift.eigenvalues(A, mass), scipy.linalg.eigvals(A.toarray(), mass.toarray())
    assert len(found) == n
    assert np.abs(found[:, None] - expected).min(axis=0).max() < 1e-10


def test_a_singular_mass_matrix_shows_only_its_finite_eigenvalues():
    A, mass = np.array([[-1.0, 1, 0], [1, -2, 0], [0, 0, -3]]), sp.diags([1.0, 0, 1])
    small, _ = small_matrix(A, mass, bw.solve(A, [2, 1, 1], [1.0], mass=mass))
    assert_allclose(rightmost(small, 3), [-0.5, -3])


@pytest.mark.parametrize("rate", [-1.0, -1 + 2j])
@pytest.mark.parametrize("times", [[0.0], [2.0, 0.0, 0.001]])
def test_results_are_drawn_and_can_be_read_back(tmp_path, rate, times):
    A, u0 = np.diag([rate, 2 * rate]), np.ones(2)
    sol = bw.solve(A, u0, times)
    draw_solution(sol, u0).savefig(tmp_path / "solution.png")
    portrait(small_matrix(A, None, sol)[0], sol).savefig(tmp_path / "portrait.png")
    plt.close("all")
    table, archive = save_solution(sol, "u", tmp_path / "new")
    for t, u in zip(times, np.load(archive)["u"], strict=True):
        assert_allclose(u, np.exp(A.diagonal() * t), atol=1e-8)
        assert_array_equal(bw.read_vector(table, f"t={t:g}"), u)


def test_the_example_files_are_what_their_generator_writes():
    A = bw.read_matrix(NOTEBOOKS / "example/drift.mtx")
    assert_allclose(A.toarray(), drift.operator(drift.EXAMPLE_CONVECTION).toarray(), rtol=1e-14)
    assert_allclose(bw.read_vector(NOTEBOOKS / "example/bump.csv"), drift.BUMP, rtol=1e-13)
