"""Bare transforms, and sources that grow to the left."""

import numpy as np
import pytest
from promise import check
from scipy.integrate import quad
from scipy.special import j0

import bromwich as bw
from workbook.references.pairs import SMOOTH, breakthrough

TIMES = np.array([0.02, 3.0, 0.9, 1.0, 1.1, 12.0])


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


@pytest.mark.parametrize("pole", [30j, 3e3j, 2.0, 1 + 500j])
def test_an_unlisted_pole_is_noticed(pole):
    with pytest.raises(bw.InputError, match="singularities does not list"):
        bw.inverse_laplace(lambda z: 1 / z + 1e-3 / (z - pole), 20.0)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"func": 1}, "func is of type"),
        ({"t": [0, 1]}, "t holds zero"),
        ({"func": str}, "func fails"),
        ({"rtol": -1}, "rtol"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(bw.InputError, match=words):
        bw.inverse_laplace(**{"func": lambda z: 1 / z, "t": 1.0} | changes)


@pytest.mark.parametrize("peclet", [50, 1000])
def test_a_breakthrough_curve_as_a_source(peclet):
    pair = breakthrough(peclet)

    def exact(t):
        return [quad(lambda s: np.exp(2 * (s - t)) * pair.inverse(s), 0, t, points=[0.8], epsabs=1e-13)[0]]

    check(
        [[-2.0]],
        [0.0],
        [1.0, 3.0],
        exact,
        source=bw.Transform(lambda z: [pair.transform(z)], pair.singularities),
    )
