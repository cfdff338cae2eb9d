"""Rounding on the way from the caller's times and sources to the equations."""

import mpmath
import numpy as np
import pytest
import scipy.sparse as sp

import bromwich as bw
from bromwich.problem.assembly import assemble
from bromwich.problem.source_inputs import as_forcing


def right_or_refused(exact, allowed, *arguments, **options):
    try:
        return np.abs(bw.solve(*arguments, **options).u - exact).max() <= allowed
    except bw.AccuracyError as error:
        return np.abs(error.solution.u - exact).max() <= 10 * np.max(error.solution.error_estimate)


@pytest.mark.parametrize("n", [1, 2500])
@pytest.mark.parametrize("first", [0.0, 86400.0, 1.6e9])
def test_time_stamps_are_not_moved_onto_an_even_grid(first, n):
    times, values = first + 0.02 * np.arange(60), np.cos(np.arange(60.0) ** 2)
    exact = [0.0]
    for h, value in zip(np.diff(times), values, strict=False):
        exact.append(exact[-1] * np.exp(-30 * h) - value * np.expm1(-30 * h) / 30)
    A = sp.diags_array(-30 * np.geomspace(1, 1e6 if n > 1 else 1, n))
    u = bw.solve(
        A, 1e-9 * (np.arange(n) > 0), times, source=bw.Sampled(times, values, through=np.ones(n), hold=True)
    ).u
    assert np.abs(u[:, 0] - exact).max() <= 1e-8 * np.abs(exact).max()


@pytest.mark.parametrize("t", [3600.0, 1e6 + 0.3, 1e9])
def test_the_phase_of_a_long_sinusoid_is_right_or_refused(t):
    omega = 377.0
    with mpmath.workdps(40):
        phase = mpmath.mpf(omega) * t
        exact = float(mpmath.sin(phase) - mpmath.cos(phase)) / (2 * omega)
    assert right_or_refused(exact, 0.8e-8 / omega, [[-omega]], [0.0], t, source=bw.Sinusoid([1.0], omega))


def test_pulses_that_overlap_leave_no_source_behind():
    v, w = np.array([0.1, 0.7]), np.array([0.3, 0.9])
    steps = [
        v,
        bw.Delayed(w, 1),
        bw.Delayed(v + w, 1.5),
        bw.Delayed(-v, 2),
        bw.Delayed(-w, 3),
        bw.Delayed(-v - w, 4),
    ]
    assembled = assemble(as_forcing(steps, 2), 2, 50.0, True)
    assert not assembled.source.components[0].coefficients[-1].any()
    assert assembled.error is None


def test_ramps_that_make_a_triangle_decay_like_the_system():
    ramps = [bw.Delayed(bw.Exponential([0.3 * h], power=1), k) for k, h in enumerate([1, -2, 1])]
    u = bw.solve([[-1.0]], [0.0], 47.0, source=ramps, relative_to="present").u
    assert u[0] == pytest.approx(0.3 * np.exp(-47) * (np.e - 1) ** 2, rel=1e-8, abs=0)


def test_steps_whose_sum_is_only_rounding_are_right_or_refused():
    steps = [[0.1], bw.Delayed([0.2], 1), bw.Delayed([-0.3], 2)]
    with mpmath.workdps(50):
        exact = float(sum(h * -mpmath.expm1(k - 90) for k, h in enumerate([0.1, 0.2, -0.3])))
    assert right_or_refused(exact, 1e-8 * exact, [[-1.0]], [0.0], 90.0, source=steps, relative_to="present")


def test_a_burst_of_a_sinusoid_is_right_or_refused_long_after_it():
    burst = [bw.Sinusoid([1.0], np.pi), bw.Delayed(bw.Sinusoid([-1.0], np.pi), 4.0)]
    with mpmath.workdps(50):
        w = mpmath.mpf(np.pi)
        response = [
            (mpmath.sin(w * t) - w * mpmath.cos(w * t) + w * mpmath.exp(-t)) / (1 + w * w) for t in (60, 56)
        ]
        exact = float(response[0] - response[1])
    assert right_or_refused(
        exact, 1e-8 * abs(exact), [[-1.0]], [0.0], 60.0, source=burst, relative_to="present"
    )


def test_many_sampled_sources_become_one_signal():
    tents = [bw.Sampled([k, k + 0.5, k + 1.5], [0, 1.0, 0]) for k in range(300)]
    assert len(assemble(as_forcing(tents, 1), 1, 400.0, True).source.components) == 1
    assert bw.solve([[0.0]], [0.0], 400.0, source=tents).u[0] == pytest.approx(300 * 0.75, rel=1e-8)


def test_a_pulse_that_is_a_few_roundings_wide_keeps_its_area():
    width = 4 * np.spacing(2.0)
    pulse = [bw.Delayed([1 / width], 2.0), bw.Delayed([-1 / width], 2.0 + width)]
    u = bw.solve([[0.0]], [1.0], [1.0, 2.0, 3.0, 4.0], source=pulse).u
    assert u[:, 0] == pytest.approx([1, 1, 2, 2], rel=1e-8)
