"""Blocks of starts, and a Propagator that is used again and again."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from promise import assert_promise, drift, heat, hide, plate, rotation

import bromwich as bw


@pytest.mark.parametrize("m, t", [(4, 0.02), (50, 1e-3), (50, 5.0)], ids=["dense", "polynomial", "reduced"])
def test_each_column_keeps_the_promise_by_its_own_peak(m, t):
    A, v, rates, transform = plate(m)
    starts = np.random.default_rng(0).random((m * m, 4)) * [1, 1e-9, 0, 1e9]
    forced = transform(np.expm1(rates * t) / rates * transform(1e-9 * v))
    exact = np.transpose([transform(np.exp(rates * t) * transform(u)) + forced for u in starts.T])
    u = bw.solve(A, starts, [0, t], source=1e-9 * v).u
    assert np.array_equal(u[0], starts)
    assert (np.abs(u[1] - exact) <= 1e-8 * np.maximum(starts.max(axis=0), np.abs(exact).max(axis=0))).all()


def test_a_step_that_is_taken_often_becomes_one_product():
    A, u = drift(150, 20.0)
    flow, step, routes = bw.Propagator(A), la.expm(1e-3 * A.toarray()), []
    for _ in range(60):
        solution = flow.solve(u, 1e-3)
        assert_promise(solution, step @ u, peak=np.abs(u).max())
        u = np.sin(3 * solution.u)
        routes.append(solution.stats.route)
    assert (routes[0], routes[-1]) == ("polynomial", "dense")


def test_a_new_start_may_wake_a_mode_that_all_before_left_at_rest():
    (A, quiet, _), (_, loud, exact) = (hide(rotation(3e3), [size, 0.0]) for size in (0.0, 1.0))
    flow = bw.Propagator(A, rtol=1e-6)
    made = [flow.solve(quiet, 2.0).stats.factorisations for _ in range(4)]
    assert made[0] and not any(made[1:])
    assert_promise(flow.solve(loud, 2.0), exact(2.0), peak=np.abs(loud).max())


def test_threads_share_a_propagator():
    A, u0, exact = heat(50)
    flow, times = bw.Propagator(A), [1e-3, 5.0, 0.3, 5.0] * 3
    with ThreadPoolExecutor(4) as pool:
        for t, solution in zip(times, pool.map(lambda t: flow.solve(u0, t), times), strict=True):
            assert_promise(solution, exact(t), peak=1)


def test_what_is_kept_stays_bounded():
    A, u0 = drift(30, 5.0)
    flow = bw.Propagator(A)
    for t in np.linspace(0.01, 1, 300):
        flow.solve(u0, t)
    assert len(flow._setup.workspace(1.0).pencil.store.entries) < 80


@pytest.mark.parametrize("speed, massive", [(0.0, False), (0.0, True), (8.0, False)])
@pytest.mark.parametrize("rtol", [1e-4, 1e-8])
def test_a_stiff_step_for_many_starts_becomes_a_fixed_rule(speed, massive, rtol):
    (A, _), starts = drift(900, speed), np.random.default_rng(0).standard_normal((900, 12))
    mass = sp.eye(900) + A / (6 * 901**2) if massive else None
    exact = la.expm(0.05 * (la.solve(mass.toarray(), A.toarray()) if massive else A.toarray())) @ starts
    solution = bw.solve(A, starts, 0.05, mass=mass, rtol=rtol)
    assert (solution.stats.route, solution.stats.proved) == ("rule", True)
    assert np.abs(solution.u - exact).max() <= solution.error_estimate <= rtol * np.abs(starts).max()
