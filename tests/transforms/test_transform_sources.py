"""Sources that are known by their transform, against closed forms."""

import numpy as np
import pytest
import scipy.sparse as sp
from promise import check, rotation
from scipy.integrate import quad
from scipy.special import erfc, erfcx, gammainc, j1

import bromwich as bw
from workbook.references.pairs import breakthrough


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


@pytest.mark.parametrize("unit", [1e-14, 1e-6, 1e14])
def test_equations_in_different_units(unit):
    source = bw.Transform(lambda z: [unit / (z + 1), 1 / z], [0, -1])
    exact = [np.exp(-1) - np.exp(-2), 1 - np.exp(-1)]
    check(-np.diag([2 * unit, 1]), [0, 0], 1.0, lambda t: exact, mass=np.diag([unit, 1]), source=source)


def test_a_faint_entry_that_the_matrix_amplifies():
    A = [[-2, 0, 0], [1e14, -3, 0], [0, 0, -1]]
    exact = [0, np.exp(-1) / 2 - np.exp(-2) + np.exp(-3) / 2, 1 - np.exp(-1)]
    source = bw.Transform(lambda z: [1e-14 / (z + 1), 0, 1 / z], [0])
    assert np.abs(bw.solve(A, [0, 0, 0], 1.0, source=source, rtol=1e-6).u - exact).max() <= 1e-6 * exact[2]


def test_each_entry_relative_to_itself():
    source = bw.Transform(lambda z: [1e-20 / (z + 1), 1 / z], [0, -1])
    u = bw.solve(-np.diag([2, 1]), [0, 0], 1.0, source=source, rtol=1e-6, relative_to="entry").u
    assert u == pytest.approx([1e-20 * (np.exp(-1) - np.exp(-2)), 1 - np.exp(-1)], rel=1e-6, abs=0)


@pytest.mark.parametrize("stages", [21.3, 101])
def test_transit_compartments_are_right_before_the_dose_arrives(stages):
    k, t = stages / 2, np.array([0.5, 2, 6])
    exact = (k / (k - 0.5)) ** stages * np.exp(-t / 2) * gammainc(stages, (k - 0.5) * t)
    u = bw.solve([[-0.5]], [0.0], t, source=bw.Transform(lambda z: [(k / (z + k)) ** stages], [-k])).u
    assert (np.abs(u[:, 0] - exact) <= 1e-8 * np.maximum.accumulate(exact)).all()


@pytest.mark.parametrize(
    "transform, signal",
    [
        (
            lambda z: 1 / (z * np.cosh(np.sqrt(z))),
            lambda t: 2 * sum((-1) ** j * erfc((j + 0.5) / np.sqrt(t)) for j in range(9)),
        ),
        (lambda z: np.sqrt(z * z + 1) - z, lambda t: j1(t) / t),
        (lambda z: 30 / (z * z + 900), lambda t: np.sin(30 * t)),
    ],
    ids=["overflows", "cancels", "unlisted poles"],
)
def test_awkward_functions(transform, signal):
    exact = quad(lambda s: np.exp(s - 1) * signal(s), 0, 1, epsabs=1e-13)[0]
    check([[-1.0]], [0.0], 1.0, lambda t: [exact], source=bw.Transform(lambda z: [transform(z)], [0]))


def test_cancellation_adds_no_directions():
    v = np.sin(np.arange(300))
    source = bw.Transform(lambda z: v / z - v / (z + 1), [0])
    check(-sp.eye_array(300), 0 * v, 1.0, lambda t: (1 - 2 / np.e) * v, source=source, max_memory=2**25)


def test_a_short_pulse_between_the_points_of_interpolation():
    source = bw.Transform(lambda z: [(1 + 1e3 * (np.exp(-z) - np.exp(-1.0001 * z))) / z], [0])
    exact = 1 - np.exp(-3) + 1e3 * np.exp(-2) * np.expm1(1e-4)
    check([[-1.0]], [0.0], 3.0, lambda t: [exact], source=source, rtol=1e-5)


def test_a_jump_excites_a_fast_mode_or_the_call_is_refused():
    source = bw.Transform(lambda z: [0, 3e3 * np.exp(-z) / z], [0])
    check(rotation(3e3), [0, 0], 2.0, lambda t: [1 - np.cos(3e3), np.sin(3e3)], source=source, rtol=1e-4)
    with pytest.raises(bw.AccuracyError, match="jump.*Delayed"):
        bw.solve(rotation(1e6), [0, 0], 2.0, source=source, rtol=1e-4)


def test_a_fractional_order_is_not_proved_and_needs_the_whole_list():
    source = bw.Transform(lambda z: [z**-0.5], [0])
    assert not check([[-1.0]], [0.0], 1.0, lambda t: [erfcx(1)], source=source, order=0.5).stats.proved
    with pytest.raises(bw.InputError, match="singularities does not list"):
        bw.solve([[-1.0]], [0.0], 1.0, source=bw.Transform(lambda z: [30 / (z * z + 900)], [0]), order=0.5)


def test_extreme_times():
    source = bw.Transform(lambda z: [1 / z], [0])
    t = np.array([1e-30, 1])
    assert bw.solve([[0.0]], [0.0], t, source=source).u[:, 0] == pytest.approx(t, rel=1e-8, abs=0)
    with pytest.raises(bw.InputError, match="unit of time"):
        bw.solve([[0.0]], [0.0], 1e308, source=source)
