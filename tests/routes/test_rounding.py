"""Problems on which plain solves lose digits, or on which errors grow unseen by any eigenvalue."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from promise import check

import bromwich as bw
from bromwich.routes.dense import Dense
from workbook.references.exact import by_matrix
from workbook.validation.practice import conduction


@pytest.mark.parametrize("contrast", [4.0**10, 4.0**15])
def test_hot_metal_behind_a_heated_wall(contrast):
    metal = np.arange(400) >= 320
    A, modes = conduction(4.0**8 * np.where(metal[1:] & metal[:-1], contrast, 1))
    u0, heating = 100.0 * metal, 4e4 * np.eye(400)[0]
    check(A, u0, 0.05, lambda t: (modes(u0, t, 0, -1) + modes(heating, t, 0, 0)).real, source=heating)


def test_a_jumper_in_a_charged_line_with_a_mass_matrix():
    A, modes = conduction(np.where(np.arange(299) == 290, 4.0**10, 4.0**-5))
    current, farads = 2.0**-13 * np.eye(300)[0], 2.0**-20

    def exact(t):
        return 5 + modes(current, t / farads, 0, 0).real

    check(A, np.full(300, 5.0), 0.1, exact, source=current, mass=farads * sp.eye(300))


def flow_with_gain(gain, n=512, speed=512.0, spread=256.0):
    x = np.arange(n) / n
    zone = gain * ((x > 0.1) & (x < 0.6))
    A = sp.diags_array([speed + spread, zone - speed - 2 * spread, spread], offsets=[-1, 0, 1], shape=(n, n))
    return sp.csr_array(A), (1 + 1e-10 * np.exp(-(((x - 0.05) / 0.02) ** 2))) - 1


@pytest.mark.parametrize("gain", [30.0, 70.0])
def test_a_faint_disturbance_of_a_steady_flow_is_followed(gain):
    A, bump = flow_with_gain(gain)
    check(
        A, 1 + bump, 0.6, lambda t: 1 + la.expm(t * A.toarray()) @ bump, source=-A @ np.ones(512), rtol=1e-6
    )


@pytest.mark.slow
def test_the_same_in_a_block_is_refused_since_rounding_grows_as_much():
    A, bump = flow_with_gain(70.0)
    with pytest.raises(bw.AccuracyError, match="out of reach"):
        bw.solve(A, 1 + np.c_[bump, 0 * bump], 0.6, source=-A @ np.ones(512), rtol=1e-4)


def test_a_faint_source_is_not_rounded_away_beside_the_one_that_keeps_the_flow_steady():
    A, ones = flow_with_gain(60.0)[0], np.ones(512)
    faint = 1e-15 * np.eye(512)[0]
    bordered = np.block([[A.toarray(), faint[:, None]], [np.zeros(513)]])
    exact = 1 + la.expm(0.6 * bordered)[:-1, -1]
    assert check(A, ones, 0.6, lambda t: exact, source=[-A @ ones, faint], rtol=1e-10).u.max() > 1 + 1e-8


@pytest.mark.parametrize("gain", [50.0, 54.0])
def test_the_estimate_counts_the_rounding_of_a_state_that_was_large_between_the_times(gain):
    x, A = np.arange(128) / 128, flow_with_gain(gain, 128, speed=256.0, spread=8.0)[0].toarray()
    push, response = np.exp(-(((x - 0.05) / 0.02) ** 2)), by_matrix(A)
    exact = response(push, 1 - 0.19, 0, 0) - response(push, 1 - 0.225, 0, 0)
    sol = bw.solve(A, 0 * push, 1.0, source=[bw.Delayed(push, 0.19), bw.Delayed(-push, 0.225)], rtol=1e-10)
    assert sol.stats.route == "dense"
    assert np.abs(sol.u - exact).max() <= 3 * sol.error_estimate


@pytest.mark.slow
def test_earlier_work_of_a_call_does_not_pay_for_a_dear_second_opinion(monkeypatch):
    one, push = flow_with_gain(90.0, 128, speed=256.0, spread=2.0)[0], np.tile(1e-12 * np.eye(128)[6], 16)
    A = sp.block_diag([one] * 16, format="csr")
    monkeypatch.setattr(Dense, "advance", lambda *_: pytest.fail("a dense exponential of 2,048 unknowns"))
    source = [-A @ np.ones(2048), bw.Transform(lambda z: push / (z + 3), [-3])]
    with pytest.raises(bw.AccuracyError, match="out of reach"):
        bw.solve(A, 1 + np.outer(push, [1, 2, 3]), [0.56, 0.66, 0.81, 0.99], source=source, rtol=1e-3)
