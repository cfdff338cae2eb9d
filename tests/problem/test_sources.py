"""The promise, for each kind of source, against closed forms."""

import numpy as np
import pytest
import scipy.sparse as sp
from promise import check, plate, rotation
from scipy.special import erfcx, j0

import bromwich as bw


@pytest.fixture(params=[5, 40], ids=["small", "large"], scope="module")
def modal(request):
    """A, a vector v, and a function that maps the response of each mode to v's solution."""
    A, v, rates, transform = plate(request.param)
    return A / 50, v, lambda response: lambda t: transform(response(rates / 50, t) * transform(v))


def ramp_response(z, t):
    return (np.expm1(z * t) - z * t) / z**2 if t > 0 else 0 * z


def test_constant_and_exponential(modal):
    A, v, solution = modal
    exact = solution(lambda z, t: np.expm1(z * t) / z + (np.exp(1.5 * t) - np.exp(z * t)) / (1.5 - z))
    check(A, 0 * v, [0.01, 4.0], exact, source=[v, bw.Exponential(v, rate=1.5)])


def test_fast_sinusoid(modal):
    A, v, solution = modal
    exact = solution(lambda z, t: (np.exp(0.4j) * (np.exp(300j * t) - np.exp(z * t)) / (300j - z)).imag)
    check(A, 0 * v, [1.0, 7.0], exact, peak=2 / 300, source=bw.Sinusoid(v, 300.0, 0.4))


def test_pulse_before_during_and_after(modal):
    A, v, solution = modal
    exact = solution(
        lambda z, t: np.exp(z * max(t - 2.001, 0)) * np.expm1(z * (np.clip(t, 2, 2.001) - 2)) / z
    )
    pulse = [bw.Delayed(v, 2.0), bw.Delayed(-v, 2.001)]
    assert not check(A, 0 * v, [1.0, 2.0, 2.0005, 2.001, 6.0], exact, source=pulse).u[:2].any()


def test_many_uneven_samples_are_one_leg():
    A, v, rates, transform = plate(70, 1)
    knots = np.linspace(0, 1, 201) ** 1.2
    heights = np.sin(9 * knots)
    bends = np.diff(np.r_[0, np.diff(heights) / np.diff(knots), 0])

    def exact(t):
        return transform(
            sum(b * ramp_response(rates, t - s) for b, s in zip(bends, knots, strict=True)) * transform(v)
        )

    solution = check(A, 0 * v, [0.37, 1.5], exact, source=bw.Sampled(knots, np.outer(heights, v)))
    assert solution.stats.steps == 1


def test_samples_before_time_zero_are_cut_off():
    check([[0.0]], [0.0], 1.0, lambda t: [1.5], source=bw.Sampled([-1, 1], [0, 2]))


@pytest.mark.parametrize("power", [1, 12])
def test_source_at_an_eigenvalue_over_many_decades(power):
    times = np.geomspace(1e-4, 5, 9)
    solution = bw.solve([[-2.0]], [0.0], times, source=bw.Exponential([1.0], -2.0, power))
    assert np.allclose(
        solution.u[:, 0], times ** (power + 1) * np.exp(-2 * times) / (power + 1), rtol=1e-8, atol=0
    )


def test_resonance():
    def exact(t):
        return np.array([np.sin(t) - t * np.cos(t), t * np.sin(t)]) / 2

    check(rotation(1.0), [0.0, 0.0], 500.0, exact, source=bw.Sinusoid([0.0, 1.0], 1.0))


def test_conjugate_exponentials_are_a_real_source():
    source = [bw.Exponential([1.0], rate=2j), bw.Exponential([1.0], rate=-2j)]
    check([[0.0]], [0.0], 0.7, lambda t: [np.sin(2 * t)], source=source)
    check([[0.0]], [0.0], 0.7, lambda t: [np.expm1(2j * t) / 2j], source=source[0])


def test_peak_long_before_the_time_asked():
    check([[-1e3]], [0.0], 5.0, lambda t: [0.0], peak=1e-3 / np.e, source=bw.Exponential([1.0], -1e3))


def test_transform_with_a_branch_point():
    # u = 1 - erfcx(sqrt t) has the transform 1 / (z (1 + sqrt z)), and b = u' + 3 u is singular at 0.
    source = bw.Transform(lambda z: [(z + 3) / (z * (1 + np.sqrt(z)))], [0.0])
    check([[-3.0]], [0.0], [0.01, 5.0], lambda t: [1 - erfcx(np.sqrt(t))], source=source)


def test_delayed_transform_with_branch_points_off_the_axis():
    # J0 - 1 has the transform below, written so that both cuts run to the left.
    source = bw.Transform(lambda z: [z / (np.sqrt(z - 1j) * np.sqrt(z + 1j)) - 1], [1j])
    check([[0.0]], [0.0], [1.0, 14.0], lambda t: [j0(max(t - 2, 0)) - 1], source=bw.Delayed(source, 2.0))


def test_transform_on_a_large_system():
    A, v, rates, transform = plate(36)
    source = bw.Transform(lambda z: v / (z + 7) + np.abs(v) / z, [-7, 0])

    def exact(t):
        decay = np.exp(rates * t)
        return transform(
            (np.exp(-7 * t) - decay) / (-7 - rates) * transform(v)
            + (decay - 1) / rates * transform(np.abs(v))
        )

    check(A, 0 * v, 0.2, exact, source=source, rtol=1e-5)


@pytest.mark.parametrize(
    ("m", "dims", "start", "times"),
    [(3, 2, 0, [1e-9, 1.0]), (9000, 1, 1, [1e-9, 1e-7])],
    ids=["small", "large"],
)
def test_transform_with_a_mass_matrix_at_a_very_early_time(m, dims, start, times):
    A, _, rates, transform = plate(m, dims)
    mass, z = sp.eye_array(m**dims) - A / (2 * rates.min()), rates / (1 - rates / (2 * rates.min()))
    v = np.sin(np.linspace(0.1, 3, m**dims))
    source = bw.Transform(lambda s: mass @ v / (s + 7), [-7])

    def exact(t):
        forced = np.exp(-7 * t) * np.expm1((z + 7) * t) / (z + 7)
        return transform((start * np.exp(z * t) + forced) * transform(v))

    check(A, start * v, times, exact, source=source, mass=mass, rtol=1e-9)


def test_transform_of_long_vectors_keeps_its_one_direction():
    v = np.full(3000, 0.1)
    options = {"source": bw.Transform(lambda z: v / (z + 2), [-2]), "rtol": 1e-11, "max_memory": 2**27}
    check(-sp.eye_array(3000), 0 * v, 1.0, lambda t: (np.exp(-t) - np.exp(-2 * t)) * v, **options)
