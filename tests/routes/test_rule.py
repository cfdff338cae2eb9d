"""The fixed rational rule, and the enclosures that it rests on."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import bromwich as bw
from bromwich.enclosure.discs import numerical_range
from bromwich.routes.rule import _fit


@pytest.mark.parametrize(("width", "height", "pairs"), [(3, 4, 3), (8, 6, 4), (1, 3, 3), (30, 5, 5)])
def test_the_error_of_a_fit_holds_on_the_whole_boundary(width, height, pairs):
    corners = np.array([0, -width]) + 1j * np.array([[height], [-height]])
    fit = _fit(numerical_range(np.diag(corners.ravel())), 1.0, pairs)
    x, y = np.linspace(-width, 0, 200), np.linspace(0, height, 200)
    z = np.r_[x + 1j * height, 1j * y, -width + 1j * y][:, None]
    terms = fit.weights / (fit.nodes - z) + fit.weights.conj() / (fit.nodes.conj() - z)
    assert np.abs(fit.constant + terms.sum(axis=1) / 2 - np.exp(z[:, 0])).max() <= fit.error < 1


def test_differences_on_a_graded_mesh_are_proved_by_a_similarity():
    x = np.sinh(np.linspace(0, 3, 42))
    h = np.diff(x)
    line = sp.diags_array(2 / (h[1:] + h[:-1])) @ sp.diags_array(
        [1 / h[1:-1], -1 / h[1:] - 1 / h[:-1], 1 / h[1:-1]], offsets=[-1, 0, 1]
    )
    starts, step = np.random.default_rng(0).random((40, 40, 12)), la.expm(20 * line.toarray())
    sol = bw.solve(sp.kronsum(line, line), starts.reshape(1600, -1), 20.0, rtol=1e-6)
    assert (sol.stats.route, sol.stats.proved) == ("rule", True)
    exact = np.einsum("ai,bj,ijk->abk", step, step, starts, optimize=True).reshape(1600, -1)
    assert np.abs(sol.u - exact).max() <= sol.error_estimate
