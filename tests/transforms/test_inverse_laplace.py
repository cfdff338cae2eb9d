"""The inverse of a bare transform, against closed forms."""

import cmath
import re

import numpy as np
import pytest
from scipy.special import erfc, j0, j1, kv

import bromwich as bw
from workbook.references.pairs import SMOOTH
from workbook.references.textbook_transforms import TEXTBOOK

TIMES = np.array([0.02, 3.0, 0.9, 1.0, 1.1, 12.0])


def assert_inverse(func, t, inverse, rtol=1e-8, **options):
    exact = inverse(np.asarray(t, float))
    assert (
        np.abs(bw.inverse_laplace(func, t, rtol=rtol, **options) - exact).max() <= rtol * np.abs(exact).max()
    )


@pytest.mark.parametrize("pair", SMOOTH, ids=lambda pair: pair.name)
@pytest.mark.parametrize("rtol", [1e-4, 1e-10])
def test_known_pairs(pair, rtol):
    f, exact = (
        bw.inverse_laplace(pair.transform, TIMES, singularities=pair.singularities, rtol=rtol),
        pair.inverse(TIMES),
    )
    assert f.dtype == float and np.abs(f - exact).max() <= rtol * np.abs(exact).max()


def test_shapes_and_complex_values():
    rates = np.array([[0, 2j], [-1, -3j]])
    f = bw.inverse_laplace(lambda z: 1 / (z - rates), 2.0, singularities=rates)
    assert f.shape == (2, 2) and np.abs(f - np.exp(2 * rates)).max() < 1e-8
    assert bw.inverse_laplace(lambda z: 1 / z, []).shape == (0,)


def test_a_listed_decay_is_relative_to_itself():
    assert bw.inverse_laplace(lambda z: 1 / (z + 1), 200.0, singularities=[-1]) == pytest.approx(
        np.exp(-200), rel=1e-8, abs=0
    )


def test_a_cut_that_runs_upwards():
    assert (
        np.abs(bw.inverse_laplace(lambda z: (z * z + 1) ** -0.5, TIMES, singularities=[1j]) - j0(TIMES)).max()
        < 1e-8
    )


def test_a_delay_is_right_away_from_its_jump_and_refused_on_it():
    assert np.abs(bw.inverse_laplace(lambda z: np.exp(-z) / z, [0.5, 1.2, 30]) - [0, 1, 1]).max() < 1e-8
    with pytest.raises(bw.AccuracyError, match="jump"):
        bw.inverse_laplace(lambda z: np.exp(-z) / z, [1.0001, 2])


@pytest.mark.parametrize("pole", [2.0, 2 + 2j, 1 + 50j, 100.0, 5000.0, 300 + 900j])
def test_an_unlisted_pole_far_to_the_right_is_named(pole):
    with pytest.raises(bw.InputError, match="singularities does not list"):
        bw.inverse_laplace(lambda z: 1 / z + 1e-3 / (z - pole), 20.0)


@pytest.mark.parametrize("pole", [30j, -0.1 + 300j, 0.3, 0.2 + 3j])
def test_any_other_unlisted_pole_is_found(pole):
    assert_inverse(lambda z: 1 / z + 1e-3 / (z - pole), 20.0, lambda t: 1 + 1e-3 * np.exp(pole * t))


def test_an_oscillation_barely_above_the_tolerance_is_found_at_any_frequency():
    for omega in np.geomspace(30, 1000, 40):
        assert_inverse(
            lambda z, omega=omega: 1 / z + 3e-8 * z / (z * z + omega**2),
            1.0,
            lambda t, omega=omega: 1 + 3e-8 * np.cos(omega * t),
        )


def test_an_unlisted_oscillation_is_found_behind_a_delay_and_beside_one():
    assert_inverse(lambda z: 1 / z + np.exp(-z) * 1e3 / (z * z + 1e6), 1.7, lambda t: 1 + np.sin(700))
    assert_inverse(
        lambda z: np.exp(-z) / z + 0.01 * z / (z * z + 25e6), 1.7, lambda t: 1 + 0.01 * np.cos(8500)
    )


def test_an_oscillation_that_is_too_fast_for_the_last_time_is_named():
    with pytest.raises(bw.AccuracyError, match="oscillates"):
        bw.inverse_laplace(lambda z: 1 / z + z / (z * z + 1e6), [0.01, 1e4])


@pytest.mark.parametrize("draw", TEXTBOOK, ids=lambda draw: draw.__name__)
def test_textbook_transforms(draw):
    problem = draw(np.random.default_rng(0))
    times = np.geomspace(problem.first, problem.last, 5)[[0, 2, 3]] * 1.07
    assert_inverse(problem.transform, times, problem.exact, singularities=problem.singularities)


@pytest.mark.parametrize("gain", [0.5, 1e12])
def test_a_later_echo_is_not_aliased(gain):
    def echo(z):
        return (1 + gain * np.exp(-3 * z)) / (z + 4)

    assert_inverse(echo, 0.619, lambda t: np.exp(-4 * t), singularities=[-4], rtol=1e-10)


def test_a_time_exactly_on_a_kink():
    assert_inverse(lambda z: (1 - np.exp(-z)) / z**2, [0.9, 1.0, 1.1], lambda t: np.minimum(t, 1))


def test_a_function_that_raises_far_out():
    def slab(z):
        return 1 / (z * cmath.cosh(cmath.sqrt(z)))

    assert_inverse(slab, [1e-7, 0.05], lambda t: 2 * (erfc(0.5 / np.sqrt(t)) - erfc(1.5 / np.sqrt(t))))


def test_a_function_that_cancels_far_out():
    assert_inverse(lambda z: np.sqrt(z * z + 1) - z, [0.1, 10], lambda t: j1(t) / t, singularities=[1j])


def test_a_tiny_value_before_a_front_is_relative_to_itself():
    assert_inverse(lambda z: np.exp(-np.sqrt(z)) / z, 1e-3, lambda t: erfc(0.5 / np.sqrt(t)))


def test_a_list_that_leaves_out_the_pole_at_zero():
    assert_inverse(lambda z: 1 / (z * (z + 1)), [1, 200], lambda t: -np.expm1(-t), singularities=[-1])


def test_one_time_takes_a_few_hundred_values():
    points = []
    bw.inverse_laplace(lambda z: points.append(z) or 1 / (z + np.sqrt(z)), 1.0)
    assert len(points) < 350


def well_test(z):
    return kv(0, np.sqrt(z)) / (z**1.5 * kv(1, np.sqrt(z)))


@pytest.mark.parametrize(
    "func, t, exact, rtol, cause",
    [
        (lambda z: 1 / (z + 1), 1.0, np.exp(-1), 1e-17, "rounding errors of func"),
        (lambda z: np.complex64(1 / (z + 1)), 1.0, np.exp(-1), 1e-9, "rounding errors of func"),
        (lambda z: 1 / (z + 1), 200.0, np.exp(-200), 1e-8, "too small"),
        (lambda z: (1 - np.exp(-z)) / z**2, 1 + 1e-6, 1.0, 1e-8, "kink"),
        (well_test, 1e-6, 2e-3 / np.sqrt(np.pi) - 5e-7, 1e-8, "not finite"),
    ],
)
def test_a_refusal_names_its_cause_and_its_offer_works(func, t, exact, rtol, cause):
    with pytest.raises(bw.AccuracyError, match=cause) as refusal:
        bw.inverse_laplace(func, t, rtol=rtol)
    name, offer = re.search(r"Ask for (\w+)=(\S+e[-+]\d+)", str(refusal.value)).groups()
    f = bw.inverse_laplace(func, t, **{name: float(offer)})
    assert abs(f - exact) <= float(offer) * (exact if name == "rtol" else 1)


@pytest.mark.parametrize("t", [1e-299, 1e299])
def test_extreme_times(t):
    assert_inverse(lambda z: 1 / z, t, lambda t: 1.0)


@pytest.mark.parametrize("t", [800, 1e9])
def test_an_inverse_that_overflows(t):
    with pytest.raises(bw.AccuracyError, match="overflows"):
        bw.inverse_laplace(lambda z: 1 / (z - 1), t, singularities=[1])


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"func": 1}, "func is of type"),
        ({"t": [0, 1]}, "t holds zero"),
        ({"func": str}, "func fails"),
        ({"func": lambda z: np.nan}, "func fails.*NaN"),
        ({"func": lambda z: [1 / z] * (1 + (z.imag > 5))}, "one shape"),
        ({"t": 5e-324}, "unit of time"),
        ({"t": 1e308}, "unit of time"),
        ({"rtol": -1}, "rtol"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(bw.InputError, match=words):
        bw.inverse_laplace(**{"func": lambda z: 1 / z, "t": 1.0} | changes)
