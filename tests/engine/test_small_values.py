"""Tolerances far below the peak, and signs."""

import re

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from promise import plate, rotation
from scipy.special import gammaln
from scipy.stats import poisson

import bromwich as bw
from workbook.references.exact import by_positive_terms


def chain(rates):
    return sp.diags_array([-np.r_[rates, 0], rates], offsets=[0, -1], format="csr")


@pytest.mark.parametrize("m", [3, 45])
def test_relative_to_the_present_size(m):
    A, u0, rates, transform = plate(m)
    times = np.array([0.01, 1.0, 6.0])
    exact = np.array([transform(np.exp(rates * t) * transform(u0 + 2)) for t in times])
    u = bw.solve(A, u0 + 2, times, relative_to="present", rtol=1e-6).u
    assert (np.abs(u - exact).max(axis=1) <= 1e-6 * exact.max(axis=1)).all() and exact[-1].max() < 1e-45


def test_an_atol_far_below_the_start():
    A, u0, rates, transform = plate(100, 1)
    exact = transform(np.exp(5 * rates) * transform(u0 + 2))
    assert np.abs(bw.solve(A, u0 + 2, 5.0, rtol=0, atol=1e-26).u - exact).max() <= 1e-26 < 1e-4 * exact.max()


def test_a_slower_mode_that_rounding_wakes_is_refused():
    with pytest.raises(bw.AccuracyError, match=r"in entry \d.*atol="):
        bw.solve([[-50.5, 49.5], [49.5, -50.5]], [1.0, -1.0], 1.0, relative_to="present")


def test_a_chain_in_a_shuffled_library_has_every_digit():
    rng = np.random.default_rng(0)
    chains = [chain(10 ** rng.uniform(-12, 8, 11)) for _ in range(30)]
    order, u0 = rng.permutation(360), np.eye(360)[0]
    exact = np.r_[by_positive_terms(chains[0], u0[:12], 1e4), np.zeros(348)][order]
    u = bw.solve(sp.block_diag(chains, format="csr")[order][:, order], u0[order], 1e4, relative_to="entry").u
    assert (np.abs(u - exact) <= 1e-8 * exact).all() and exact[exact > 0].min() < 1e-25


def test_the_tails_of_a_poisson_process_with_thousands_of_states():
    exact = poisson.pmf(np.arange(3000), 100.0)
    u = bw.solve(
        chain(np.ones(2999)), np.eye(1, 3000)[0], 100.0, relative_to="entry", rtol=1e-6, atol=1e-100
    ).u
    assert (np.abs(u - exact) <= 1e-6 * exact + 1e-100).all()


def test_entries_with_a_source_that_is_switched_off():
    A, feed = chain(np.array([1e-12, 2.0])), np.array([1.0, 0, 0])
    bordered = sp.block_array([[sp.csr_array((1, 1)), None], [feed[:, None], A]], format="csr")
    exact = by_positive_terms(A, by_positive_terms(bordered, np.eye(4)[0], 1.0)[1:], 2.0)
    u = bw.solve(A, np.zeros(3), 3.0, source=[feed, bw.Delayed(-feed, 1.0)], relative_to="entry").u
    assert (np.abs(u - exact) <= 1e-8 * exact).all()


def test_a_faint_oscillation_does_not_vanish_from_its_entries():
    A, u0 = la.block_diag(-1.0, rotation(90.0)), np.array([1, 1e-30, 0])
    u = bw.solve(A, u0, 1.0, relative_to="entry", rtol=1e-6).u
    assert np.allclose(u, [np.exp(-1), 1e-30 * np.cos(90), -1e-30 * np.sin(90)], rtol=1e-6, atol=0)


def test_an_entry_at_a_zero_crossing_is_named_with_an_atol_that_will_do():
    with pytest.raises(bw.AccuracyError, match="entry 1") as caught:
        bw.solve(rotation(1.0), [1.0, 0], np.pi, relative_to="entry")
    atol = float(re.search(r"Ask for.*atol=([^,]+),", str(caught.value))[1])
    assert abs(bw.solve(rotation(1.0), [1.0, 0], np.pi, relative_to="entry", atol=atol).u[1]) < atol < 1e-11


def test_no_amount_is_negative_unless_it_should_be():
    A, times = chain(np.array([5e-3, 7e-5])), 43200.0 * np.arange(1, 21)
    assert bw.solve(A, [1e20, 0, 0], times, source=[[1.0, 0, 0], bw.Delayed([-1.0, 0, 0], 5.0)]).u.min() >= 0
    assert bw.solve(A, [1.0, 0, 0], times, source=[-1.0, 0, 0]).u[-1, 0] == pytest.approx(-200)


def test_each_entry_of_an_oscillation_that_has_decayed():
    u = bw.solve([[-0.2, 1], [-1, -0.2]], [0, 1.0], 260.0, relative_to="entry", rtol=1e-6, atol=1e-40).u
    assert u == pytest.approx(np.exp(-52) * np.array([np.sin(260), np.cos(260)]), rel=1e-6, abs=0)


def test_the_rare_states_of_a_chain_come_from_uniformisation():
    n, times = 400, np.array([0.5, 30.0])
    births = sp.diags_array([np.ones(n - 1), -np.ones(n)], offsets=[-1, 0])
    exact = np.exp(np.arange(n) * np.log(times)[:, None] - times[:, None] - gammaln(np.arange(n) + 1))
    sol = bw.solve(births, np.eye(n)[0], times, relative_to="entry", rtol=1e-9, atol=1e-200)
    assert (sol.stats.route, sol.stats.factorisations) == ("polynomial", 0)
    assert (np.abs(sol.u - exact) <= 1e-9 * exact + 1e-200).all()


def test_decay_at_one_rate_is_taken_out_and_needs_no_restart():
    A, u0, rates, transform = plate(150, 1)
    exact = transform(np.exp(40 * rates) * transform(u0 + 2))
    sol = bw.solve(A, u0 + 2, 40.0, relative_to="present", rtol=1e-6)
    assert sol.stats.steps == 1
    assert np.abs(sol.u - exact).max() <= 1e-6 * exact.max() < 1e-170


def test_a_large_start_outlasts_the_underflow_of_its_decay_factor():
    u = bw.solve([[-1.0]], [1e100], 850.0, relative_to="entry").u
    assert u[0] == pytest.approx(1e100 * np.exp(-425) * np.exp(-425), rel=1e-8, abs=0)


def test_many_steps_by_nodes_do_not_add_up_their_rounding_unseen():
    doses = [bw.Impulse([-1.0]), bw.Delayed(bw.Impulse([-2.0]), 1.5)]
    for t in (59.5, 62.0, 65.0):
        u = bw.solve([[-3.25]], [0.0], t, source=doses, relative_to="entry", rtol=2e-11).u
        assert u[0] == pytest.approx(-np.exp(-3.25 * t) - 2 * np.exp(-3.25 * (t - 1.5)), rel=2e-11, abs=0)
