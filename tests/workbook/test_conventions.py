"""The meshes and the fitted reading of notebook 15."""

import numpy as np
import pytest

from bromwich import paper
from bromwich.models import Heston
from workbook.paper.meshes import heston_by_maturity, heston_on, maturity_mesh
from workbook.paper.remark_1 import fitted_side_term
from workbook.references.radau import reference


def test_on_the_librarys_nodes_the_workbook_builds_the_librarys_problem():
    theirs = Heston().discretise(points=(12, 9))
    ours = heston_on(np.append(0, theirs.axes[0]), np.append(theirs.axes[1], 5))
    assert ours.A.toarray() == pytest.approx(theirs.A.toarray(), abs=1e-10)
    assert ours.source[0].v == pytest.approx(theirs.source[0].v, abs=1e-10)
    assert ours.u0 == pytest.approx(theirs.u0)


@pytest.mark.parametrize(("maturity", "left", "right"), [(1, 90.5, 110.5), (10, 50, 150)])
def test_the_maturity_mesh_is_even_around_the_strike_and_grows_outside(maturity, left, right):
    nodes = maturity_mesh(125, maturity)
    steps = np.diff(nodes)
    even = steps[(nodes[:-1] >= left) & (nodes[1:] <= right)]
    assert (nodes[0], nodes[-1], len(steps)) == (0, 800, 125)
    assert even == pytest.approx(steps.min())
    assert (steps[nodes[1:] < left - 1] > 1.001 * even[0]).all()
    assert (steps[nodes[:-1] > right + 1] > 1.001 * even[0]).all()


def test_the_maturity_mesh_prices_the_call():
    problem = heston_by_maturity((60, 20), 1.0)
    price = problem.interpolate(reference(problem, 1.0, most_steps=32).u, 100, 0.04)
    assert price == pytest.approx(8.8948693601, rel=5e-3)  # from the Fourier integral


def test_the_fitted_reading_of_remark_1_cuts_for_the_divided_constant():
    # Choose K so that K / 40 puts the cut at c = 0.3. Then the corner is 8 steps of 0.06 pi from the axis.
    contour, tol = paper.Contour(paper.InnerEllipse(-40, 0, -40 + 3j), 0.4), 1e-6
    K = 40 * tol * np.exp(-contour.z(0.3 * np.pi).real)
    outer = contour.a1 * np.exp(-0.4) + contour.a2 * np.exp(0.4)
    expected = 2 * 0.3 * np.log(2) / (5 * np.pi) * np.exp(outer * np.cos(0.48 * np.pi) - 40)
    assert fitted_side_term(paper.Arc(contour, 0.35, tail_constant=K), 1.0, tol) / expected == pytest.approx(
        1
    )
