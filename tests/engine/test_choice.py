"""The order of the routes, from forecasts alone and on real problems."""

from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse as sp

import bromwich as bw
from bromwich.engine.choice import GAMBLE, rank


@dataclass(eq=False)
class Forecast:
    name: str
    work: float
    benign: bool = True
    oscillates: bool = True
    ritz: bool = False


def ranked(dense, series, reduced, *, benign=True, limit=1e11):
    routes = Forecast("dense", dense), Forecast("series", series)
    return rank(list(routes), Forecast("reduced", reduced, benign), routes[1], limit)


def names(candidates):
    return [candidate.route.name for candidate in candidates]


def test_routes_of_certain_cost_come_cheapest_first_and_the_reduced_route_last():
    assert names(ranked(1e7, 1e6, 1e8)) == ["series", "dense", "reduced"]


def test_a_cheap_reduced_route_leads_and_the_series_can_take_over_from_it():
    first = ranked(1e10, 1e9, 1e7)[0]
    assert (first.route.name, first.fallback.name, first.budget) == ("reduced", "series", 1e11)


def test_on_a_tall_spectrum_it_must_promise_much_more_and_may_spend_only_its_stake():
    assert names(ranked(1e9, 1e12, 2e8, benign=False))[0] == "dense"
    order = ranked(1e9, 1e12, 2e7, benign=False)
    assert names(order) == ["reduced", "dense", "series", "reduced"]
    assert (order[0].budget, order[-1].budget) == (GAMBLE * 1e9, 1e11)


def test_a_series_around_ritz_values_is_given_up_if_it_gets_much_dearer():
    series = Forecast("series", 1e9, ritz=True)
    order = rank([series], Forecast("reduced", 2e8, benign=False), series, 1e11)
    assert names(order)[:3] == ["series", "reduced", "series"]
    assert (order[0].budget, order[2].budget) == (1e9 / GAMBLE, 1e11)


def test_a_route_that_does_not_fit_is_left_out_and_one_beyond_the_limit_is_no_rival():
    assert names(ranked(np.inf, 1e13, 1e12)) == ["reduced", "series"]


def laplacian(n):
    return (n + 1) ** 2 * sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


@pytest.mark.parametrize(
    ("A", "t", "route"),
    [
        (laplacian(10), 1.0, "dense"),
        (laplacian(3000), 1.0, "shift-invert"),
        (laplacian(3000), 1e-7, "polynomial"),
        (sp.block_array([[None, sp.eye_array(300)], [laplacian(300), None]]), 0.7, "polynomial"),
        (1j * laplacian(200) / 201**2, 1e5, "dense"),
    ],
    ids=["small", "stiff", "mild", "wave", "long oscillation"],
)
def test_the_route_follows_the_structure(A, t, route):
    assert bw.solve(A, np.linspace(0, 1, A.shape[0]), t, rtol=1e-6).stats.route == route
