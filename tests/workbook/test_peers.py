"""The benchmark's peers against the dense matrix exponential."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

from bromwich.models import BlackScholes, Canonical, Heston, HestonHullWhite
from workbook.benchmarks import peers, race, specialists
from workbook.references.plate import Plate

PROBLEMS = {
    "dense, zero start": Canonical().discretise(),
    "two rates": BlackScholes(sigma=0.2).discretise(points=60),
    "no source": replace(BlackScholes(sigma=0.2).discretise(points=60), source=[]),
    "steady boundary": Heston().discretise(points=(14, 10)),
    "moving boundary": Heston(r_f=0.3).discretise(points=(14, 10)),
    "three axes": HestonHullWhite().discretise(points=(8, 6, 5)),
}
PEERS = {
    "expm_multiply": peers.expm_multiply,
    "bdf": partial(peers.bdf, tol=1e-9),
    "arnoldi": partial(peers.arnoldi, steps=50),
}


def exact(problem, t):
    n, k = len(problem.u0), len(problem.source)
    B = scipy.linalg.block_diag(sp.csr_array(problem.A).toarray(), np.diag([s.rate for s in problem.source]))
    for j, term in enumerate(problem.source):
        B[:n, n + j] = term.v
    return (scipy.linalg.expm(t * B) @ np.concatenate([problem.u0, np.ones(k)]))[:n]


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
@pytest.mark.parametrize("peer", PEERS.values(), ids=PEERS)
def test_one_time_and_several(peer, problem):
    np.testing.assert_allclose(peer(problem, 1.0), exact(problem, 1.0), rtol=0, atol=1e-6, strict=True)
    times = [1.0, 0.0, 0.4, 1.0]
    expected = np.array([exact(problem, t) for t in times])
    np.testing.assert_allclose(peer(problem, times), expected, rtol=0, atol=1e-6, strict=True)


@pytest.mark.parametrize("name", ["steady boundary", "moving boundary", "three axes"])
@pytest.mark.parametrize("t", [1.0, [1.0, 0.0, 0.25, 0.5]])
def test_adi_has_second_order(name, t):
    problem = PROBLEMS[name]
    expected = np.array([exact(problem, s) for s in np.ravel(t)])
    errors = [abs(peers.adi(problem, t, steps) - expected).max() for steps in (200, 400, 800)]
    assert -np.diff(np.log2(errors)) == pytest.approx([2, 2], abs=0.1)


def test_adi_refuses_one_dimension():
    with pytest.raises(ValueError, match="two or more dimensions"):
        peers.adi(PROBLEMS["two rates"], 1.0, 10)


def test_bdf_stops_at_its_time_limit():
    with pytest.raises(TimeoutError, match="t = 0 of 1"):
        peers.bdf(PROBLEMS["two rates"], 1.0, 1e-6, time_limit=-1)


@pytest.mark.parametrize("degree", [4, 8, 12])
def test_cram_has_the_best_rational_error(degree):
    """The best error tends to 2 H^(degree + 1/2), where H is Halphen's constant."""
    x = -np.geomspace(1e-6, 1e8, 4000)
    error = abs(specialists.cram(sp.diags(x), 1.0, degree)(np.ones(len(x))) - np.exp(x)).max()
    assert 0.8 < error / (2 * 9.28903 ** -(degree + 0.5)) < 3


@pytest.mark.parametrize("options", [{}, {"graded": True}, {"dims": 1}])
def test_the_plate_s_modes_give_its_exponential(options):
    plate = Plate(9, **options)
    expected = scipy.linalg.expm(0.01 * plate.A.toarray()) @ plate.patch
    np.testing.assert_allclose(plate.apply(lambda x: np.exp(0.01 * x), plate.patch), expected, atol=1e-12)


@pytest.mark.parametrize("stored", [1, 4, 7])
def test_tuning_finds_the_cheapest_setting_from_any_start(stored):
    peer = race.Peer("digits", lambda k: np.array([1 + 10.0**-k]), range(1, 8), stored)
    entry = race.Race("one", 1, np.atleast_1d, [peer], np.ones(1))
    assert race.tune(entry, peer, 2e-4)[0] == 4
    with pytest.raises(ValueError, match="did not reach"):
        race.tune(entry, peer, 1e-9)
