"""Resolvent norms against the SVD, level curves against circles, and the pictures of them."""

import pickle
from concurrent.futures import Executor, Future

import numpy as np
import pytest
import scipy.sparse as sp
from matplotlib.figure import Figure

from bromwich import Exponential, InputError, Sinusoid, Transform, paper, plots
from bromwich.models import BlackScholes, Canonical, Heston
from bromwich.paper import _shifted


def by_svd(A, z):
    A = A.toarray() if sp.issparse(A) else np.asarray(A)
    return np.reshape([1 / np.linalg.svd(w * np.eye(len(A)) - A)[1][-1] for w in np.ravel(z)], np.shape(z))


def random(n, lower=None, upper=None):
    A = np.random.default_rng(n).standard_normal((n, n, 2)) @ [1, 1j]
    return A if lower is None else np.triu(np.tril(A, upper), -lower)


@pytest.mark.parametrize(
    ("A", "route"),
    [
        (Canonical().discretise().A, "Schur"),
        (random(31), "Schur"),
        (BlackScholes().discretise(points=60).A, "Banded"),
        (random(25, 3, 2), "Banded"),
        (random(25, 0, 2), "Banded"),
        (random(25, 2, 0), "Banded"),
        (random(3), "Banded"),
        (random(1), "Banded"),
        (np.zeros((4, 4)), "Banded"),
        (Heston().discretise(points=(10, 8)).A, "Sparse"),
        (sp.csr_array(random(60, 9, 1)), "Sparse"),
    ],
)
def test_every_route_agrees_with_the_svd(A, route, monkeypatch):
    monkeypatch.setattr(_shifted, "LARGEST_SCHUR", 50)
    assert type(_shifted.prepare(A)[0]).__name__ == route
    z = np.linspace(-9, 1, 4) + 1j * np.array([[-2.0], [0.3], [1.1]])
    exact = by_svd(A, z)
    assert paper.resolvent_norms(A, z, rtol=1e-12) == pytest.approx(exact, rel=1e-6)
    ratio = paper.resolvent_norms(A, z) / exact
    assert ratio.min() > 0.97
    assert ratio.max() < 1 + 1e-6


def test_a_zero_on_the_diagonal_needs_no_pivoting():
    A = sp.diags([np.ones(9), -np.ones(9)], [-1, 1])
    assert paper.resolvent_norms(A, [0.0], rtol=1e-12) == pytest.approx(by_svd(A, [0.0]))


@pytest.mark.parametrize("corner", [0, 1])
@pytest.mark.parametrize("n", [20, 500])
def test_an_eigenvalue_is_infinite_and_spoils_no_other_point(n, corner):
    A = sp.lil_array(sp.diags(-np.arange(1.0, n + 1)))
    A[0, -1] = corner * 1e-9
    assert paper.resolvent_norms(A, [-2, 0, -2 + 0.01j]) == pytest.approx([np.inf, 1, 100], rel=1e-3)


def test_huge_norms_are_right_until_they_overflow():
    jordan = sp.diags([np.ones(99)], [1])
    norms = paper.resolvent_norms(jordan, [0.1, 1e-5])
    assert norms == pytest.approx([1e100 / 0.99, np.inf], rel=1e-3)


@pytest.mark.parametrize("points", [4, 5])
@pytest.mark.parametrize("A", [random(12), random(12).real])
def test_the_grid_is_right_with_and_without_symmetry(A, points):
    grid = paper.resolvent_grid(A, -3, 1, 2, points=points)
    assert grid.y == pytest.approx(np.linspace(-2, 2, points))
    assert grid.norms == pytest.approx(by_svd(A, grid.x + 1j * grid.y[:, None]), rel=1e-2)


class Pickling(Executor):
    """Runs each task on a copy that has been through pickle, as a process would."""

    tasks = 0

    def submit(self, *call):
        self.tasks += 1
        function, *arguments = pickle.loads(pickle.dumps(call))
        future = Future()
        future.set_result(function(*arguments))
        return future


def test_an_executor_does_the_work_and_changes_nothing():
    A, executor = Heston().discretise(points=(25, 20)).A, Pickling()
    here, there = (paper.resolvent_grid(A, -9, 1, 5, points=4, executor=each) for each in (None, executor))
    assert executor.tasks
    assert np.array_equal(here.norms, there.norms)


def test_progress_shows_a_bar(capsys):
    pytest.importorskip("tqdm")
    paper.resolvent_grid([[-1.0]], -2, 1, 1, progress=True)
    assert "resolvent norms" in capsys.readouterr().err


@pytest.mark.parametrize("centre", [-2, -2 - 0.5j])
def test_level_curves_of_a_scalar_have_a_closed_form(centre):
    grid, t, eps1, eps2 = paper.resolvent_grid([[centre]], -4, 0, 4, points=200), 1.0, 4.0, 0.6

    def top(radius):
        squared = radius**2 - (grid.x + 2) ** 2
        return np.where(squared > 0, abs(centre.imag) + np.sqrt(abs(squared)), 0)

    plain, weighted = top(eps2), top(eps1 * np.exp(grid.x * t))
    # Where a column grazes a curve, the grid may step over it.
    assert np.mean(abs(paper.level_curve(grid, eps2).imag - plain) > 2e-3) < 0.02
    with pytest.raises(InputError, match="Raise height"):
        paper.level_curve(grid, 5.0)
    curve = paper.critical_curve(grid, t, eps1=eps1, eps2=eps2)
    assert (plain > weighted).any()
    assert (weighted > plain).any()
    assert np.mean(abs(curve.imag - np.maximum(plain, weighted)[: len(curve)]) > 2e-3) < 0.02


def test_without_interpolation_the_curve_is_the_highest_grid_point_inside():
    grid = paper.resolvent_grid([[-2.0]], -4, 0, 2, points=9)  # steps of 0.5, around |z + 2| = 1.2
    curve = paper.critical_curve(grid, 1.0, eps2=1.2, interpolate=False)
    assert curve.imag == pytest.approx([0, 0, 0.5, 1, 1, 1, 0.5, 0])


@pytest.mark.parametrize("interpolate", [True, False])
def test_a_right_end_inside_the_pseudospectrum_is_refused(interpolate):
    grid = paper.resolvent_grid([[-0.1]], -4, 0, 2, points=5)
    curve = paper.critical_curve(grid, 1.0, eps2=0.5, interpolate=interpolate)
    with pytest.raises(InputError, match="z_right"):
        paper.inner_ellipse(curve, -4, 0)


def test_eigenvalues_in_the_strip():
    A = sp.block_diag([[[-1, 3], [-3, -1]], [[-50]], [[2]]])
    assert paper.strip_eigenvalues(A, -40) == pytest.approx([-1 - 3j, -1 + 3j, 2])
    with pytest.raises(InputError, match="eigenvalues="):
        paper.strip_eigenvalues(sp.identity(3001), -40)


def test_singularities_of_the_source():
    source = [[1.0], Exponential([1.0], -2), Sinusoid([1.0], 3), Transform(lambda z: [(z + 5) ** -0.5], [-5])]
    found = paper.source_singularities(paper.make_system([[-1]], [0], source=source))
    assert set(found) == {0, -2, 3j, -3j, -5}


def test_pseudospectra_are_drawn_on_the_given_axes():
    ax, grid = Figure().subplots(), paper.resolvent_grid([[-1, 9], [0, -2]], -4, 1, 2, points=6)
    assert plots.pseudospectra(grid, eigenvalues=[-1, -2, -99], ax=ax) is ax
    assert list(ax.lines[0].get_xdata()) == [-1, -2]
    on_an_eigenvalue = paper.resolvent_grid([[-1]], -2, 0, 1, points=3)
    assert plots.pseudospectra(on_an_eigenvalue, ax=Figure().subplots()).get_xlim() == (-2, 0)


def test_contours_are_drawn_where_they_lie():
    inner = paper.InnerEllipse(-4, 1, -4 + 2j)
    arc = paper.Arc(paper.Contour(inner, 0.3), 0.25)
    ax = Figure().subplots()
    for shape in (inner, arc.contour, arc, paper.trapezoid(arc, 6)):
        assert plots.contour(shape, ax=ax, ls=":") is ax
    ellipse, contour, cut, nodes = (line.get_xydata() @ [1, 1j] for line in ax.lines)
    assert (ellipse.real.max(), ellipse[-1]) == pytest.approx((1, -4 + 2j))
    assert [contour[-1], cut[-1]] == pytest.approx(arc.contour.z([np.pi / 2, np.pi / 4]))
    assert nodes == pytest.approx(paper.trapezoid(arc, 6, halved=False).nodes)


def test_convergence_is_drawn_with_its_tolerance():
    ax = plots.convergence([1, 2, 3], [1e-1, 1e-3, 0], tol=1e-2, ax=Figure().subplots(), label="ours")
    assert ax.lines[0].get_ydata() == pytest.approx([1e-1, 1e-3, np.nan], nan_ok=True)
    assert [line.get_label() for line in ax.lines] == ["ours", "tol = 0.01"]
    for call in (
        lambda: plots.convergence([1], [1, 2]),
        lambda: plots.contour(1),
        lambda: plots.pseudospectra(1),
    ):
        with pytest.raises(InputError):
            call()
