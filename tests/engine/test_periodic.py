"""Periodic sources in `solve`, against sums over the periods in extended precision or in closed form."""

import tracemalloc
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from promise import assert_promise, plate, rotation
from scipy.special import erfcx

import bromwich as bw
from bromwich import paper

BODY, DOSE = np.array([[-1.2, 0], [1.2, -0.004]]), np.array([100.0, 0])


def split(t, period, start=0.0):
    """The number of whole periods and the phase, in exact arithmetic."""
    count, phase = divmod(Fraction(t) - Fraction(start), Fraction(period))
    return count, float(phase)


def after_impulses(A, v, period, count, age):
    """The sum of exp((age + j period) A) v for j < count, mode by mode."""
    with mp.workdps(40):
        rates, modes = mp.eig(mp.matrix(np.asarray(A).tolist()))
        sums = [mp.expm1(x * period * count) / mp.expm1(x * period) * mp.exp(x * age) for x in rates]
        u = modes * mp.diag(sums) * mp.lu_solve(modes, mp.matrix(list(v)))
        return np.array([float(mp.re(x)) for x in u])


def dosed(A, v, period, times, count=10**30, start=0.0):
    rows = []
    for t in times:
        whole, phase = split(t, period, start)
        given = min(whole + (phase > 0), count)
        rows.append(after_impulses(A, v, period, given, phase + (whole - given + 1) * mp.mpf(period)))
    return np.array(rows)


@pytest.mark.parametrize("count", [3, 20, 2000, None])
def test_doses_before_during_and_after_a_course(count):
    times = [5.0, 12.0, 29.0, 300.0, 12e3 + 1, 24e3 + 30, 12e6 + 5]
    solution = bw.solve(BODY, 0, times, source=bw.Periodic(bw.Impulse(DOSE), 12.0, count=count))
    assert_promise(solution, dosed(BODY, DOSE, 12.0, times, count or 10**30))


@pytest.mark.parametrize("start, t", [(0.0, 1e11 + 0.03), (1.7e9, 1.7e9 + 0.33), (0.3, 1e10 + 0.05)])
def test_the_phase_is_right_at_a_late_time(start, t):
    source = bw.Delayed(bw.Periodic(bw.Impulse([1.0]), 0.1), start)
    assert_promise(
        bw.solve([[-20.0]], 0, [t], source=source), dosed([[-20.0]], [1], 0.1, [t], start=start), 1.2
    )


@pytest.mark.parametrize("period, t, count", [(0.1, 3 * 0.1, 3), (0.7, 2.1, 3), (0.1, 7001 * 0.1, 7001)])
def test_a_multiple_of_the_period_lies_just_before_the_impulse(period, t, count):
    assert_promise(bw.solve([[0.0]], [0.0], t, source=bw.Periodic(bw.Impulse([1.0]), period)), [float(count)])


def test_the_peak_between_the_times_asked_counts():
    solution = bw.solve([[-100.0]], [0.0], 1e6, source=bw.Periodic(bw.Impulse([1.0]), 1.0))
    assert_promise(solution, [0.0], peak=1)


@pytest.mark.parametrize(
    "A, period, t",
    [
        (rotation(1.0), 1.0, 1e5 + 0.5),  # undamped
        (rotation(2 * np.pi), 1.0, 2e4 + 0.25),  # at resonance
        (rotation(2 * np.pi, 1e-3), 1.0, 1e6 + 0.25),
        (rotation(3.0, -0.01), 1.0, 3000.5),  # growing
        ([[0, 1.0], [-1e8, -5.0]], 1e-3, 1000.0004),  # in SI units
    ],
)
def test_kicked_oscillators(A, period, t):
    solution = bw.solve(A, 0, [t], source=bw.Periodic(bw.Impulse([0, 1.0]), period))
    exact = dosed(A, [0, 1], period, [t])
    assert_promise(solution, exact, peak=max(1, np.linalg.norm(exact)))


@pytest.mark.parametrize("rate, power", [(0, 1), (0.3, 0), (4.0, 2), (-1e-5, 1), (-50.0, 0)])
@pytest.mark.parametrize("count", [3, 10**5])
def test_each_term_is_cut_off_at_the_end_of_the_period(rate, power, count):
    def after(age):
        return mp.quad(lambda s: s**power * mp.exp(rate * s - 0.01 * (age - s)), [0, age / 10, age])

    exact = float(after(1) * np.expm1(-0.01 * count) / np.expm1(-0.01) * np.exp(-0.005) + after(0.5))
    source = bw.Periodic(bw.Exponential([1.0], rate, power), 1.0)
    assert_promise(bw.solve([[-0.01]], [0.0], count + 0.5, source=source), [exact])


def test_a_rectified_sine_charges_a_capacitor():
    source = bw.Periodic(bw.Sinusoid([1.0], np.pi), 1.0)
    assert_promise(bw.solve([[0.0]], [0.0], 1e6 + 0.5, source=source), [(2e6 + 1) / np.pi])


def test_a_source_of_mean_zero_does_not_drift():
    square = bw.Periodic(bw.Sampled([0, 0.5], [1.0, -1.0], hold=True), 1.0)
    assert_promise(bw.solve([[0.0]], [0.0], 1e6 + 0.25, source=square), [0.25], peak=0.5)


def test_a_nanosecond_pulse_keeps_its_width():
    pulses = bw.Periodic(bw.Sampled([0, 1e-9], [1e9, 0.0], hold=True), 1.0)
    assert_promise(bw.solve([[0.0]], [0.0], [30.5, 1e6 + 0.5], source=pulses), [[31.0], [1e6 + 1]])


def test_a_switched_heater_on_a_plate_with_a_mass_matrix_and_outputs():
    A, b, rates, transform = plate(30)
    mass, masses = sp.eye_array(900) + A / 31**2 / 12, 1 + rates / 31**2 / 12
    heater = bw.Periodic(bw.Sampled([0, 3e-4], [1.0, 0.0], through=b, hold=True), 1e-3)
    x, C = rates / masses, np.eye(900)[[5, 400]]
    off = transform(b) / rates * np.expm1(3e-4 * x) / np.expm1(1e-3 * x)
    exact = [transform(off * np.expm1(1e-3 * x * k) * np.exp(2e-4 * x)) for k in (1, 21, 10**6 + 1)]
    times = [5e-4, 0.0205, 1000.0005]
    assert_promise(bw.solve(A, 0, times, mass=mass, source=heater), exact)
    solution = bw.solve(A, 0, times, mass=mass, source=heater, output=C)
    assert_promise(solution, exact @ C.T, peak=np.abs(exact).max())


def test_an_algebraic_unknown_follows_a_square_wave():
    """x' = -x + y, and 0 = -y + b."""
    square = bw.Periodic(bw.Sampled([0, 0.5], [[0, 1.0], [0, 0.0]], hold=True), 1.0)
    solution = bw.solve([[-1, 1], [0, -1]], 0, [1e6 + 0.5, 1e6 + 1], mass=np.diag([1, 0]), source=square)
    top = np.expm1(-0.5) / np.expm1(-1)
    assert_promise(solution, [[top, 1], [top * np.exp(-0.5), 0]])


def test_a_sum_of_sources_with_different_periods_from_a_block_of_starts():
    times, starts = np.array([7.0, 5000.3]), np.array([[1.0, 50.0], [2.0, 0.0]])
    sources = [
        bw.Periodic(bw.Impulse(DOSE), 12.0),
        bw.Delayed(bw.Periodic(bw.Impulse([0, -1.0]), 2**0.5), 1.0),
        bw.Transform(lambda z: DOSE / z, [0]),
    ]
    rates, modes = np.linalg.eig(BODY)
    flows = np.array([modes * np.exp(t * rates) @ la.inv(modes) for t in times])
    driven = dosed(BODY, DOSE, 12.0, times) + dosed(BODY, [0, -1], 2**0.5, times, start=1.0)
    driven += (flows - np.eye(2)) @ la.solve(BODY, DOSE)
    exact = driven[:, :, None] + flows @ starts
    errors = np.abs(bw.solve(BODY, starts, times, source=sources).u - exact).max(axis=1)
    assert (errors <= 1e-8 * np.abs(exact).max(axis=1)).all()


def test_doses_on_weekdays():
    source = bw.Periodic(bw.Periodic(bw.Impulse(DOSE), 24.0, count=5), 168.0)
    times = [200.0, 1e6]
    exact = sum(dosed(BODY, DOSE, 168.0, times, start=24.0 * day) for day in range(5))
    assert_promise(bw.solve(BODY, 0, times, source=source), exact)


def test_a_complex_source_gives_a_complex_answer():
    solution = bw.solve([[0.0]], [0.0], 1000.0, source=bw.Periodic(bw.Exponential([1.0], 2j), 1.0))
    assert_promise(solution, [1000 * np.expm1(2j) / 2j])


@pytest.mark.parametrize("count", [10, 1000])
def test_a_washout_relative_to_its_present_size(count):
    source, t = bw.Periodic(bw.Impulse([1.0]), 1.0, count=count), count + 60.0
    solution = bw.solve([[-1.0]], [0.0], [t], source=source, relative_to="present")
    assert_promise(solution, dosed([[-1.0]], [1], 1.0, [t], count))


def test_a_fractional_order():
    """The response to a unit step is 1 - erfcx(sqrt(t))."""
    pulses = bw.Periodic([[1.0], bw.Delayed([-1.0], 0.5)], 1.0)
    exact = sum((-1) ** j * (1 - erfcx(np.sqrt(2.2 - j / 2))) for j in range(5))
    assert_promise(bw.solve([[-1.0]], [0.0], 2.2, source=pulses, order=0.5), [exact], peak=0.6)


def test_memory_and_work_do_not_grow_with_the_periods():
    def cost(periods):
        tracemalloc.start()
        solution = bw.solve(BODY, 0, 12.0 * periods + 5, source=bw.Periodic(bw.Impulse(DOSE), 12.0))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak, solution.stats.steps

    (few_bytes, few_steps), (many_bytes, many_steps) = cost(1e3), cost(1e9)
    assert many_bytes < 2 * few_bytes < 2**20 and many_steps <= few_steps


def test_a_resonance_is_refused_beyond_max_work():
    with pytest.raises(bw.AccuracyError, match="resonance.*max_work"):
        bw.solve(rotation(2 * np.pi), 0, 1e12, source=bw.Periodic(bw.Impulse([0, 1.0]), 1.0))


@pytest.mark.parametrize(
    "source, words",
    [
        (bw.Periodic([1.0], 0.0), "period is 0"),
        (bw.Periodic([1.0], np.inf), "period must be finite"),
        (bw.Periodic([1.0], [1, 2]), "period must be one"),
        (bw.Periodic([1.0], 1.0, count=2.5), "count is 2.5"),
        (bw.Periodic([1.0], 1.0, count=-1), "count is -1"),
        (bw.Periodic([1.0, 2.0], 1.0), "source has shape"),
        (bw.Periodic(bw.Transform(lambda z: [1 / z], [0]), 1.0), "cannot repeat a Transform"),
    ],
)
def test_bad_arguments(source, words):
    with pytest.raises(bw.InputError, match=words):
        bw.solve([[-1.0]], [0.0], 1.0, source=source)


@pytest.mark.parametrize(
    "source",
    [bw.Periodic([1.0], 1.0, count=0), bw.Periodic(bw.Delayed([1.0], 1.0), 1.0), bw.Periodic(None, 1.0)],
)
def test_a_period_in_which_nothing_happens(source):
    assert_promise(bw.solve([[-1.0]], [1.0], 2.0, source=source), [np.exp(-2)], peak=1)


def test_the_papers_method_does_not_ignore_it():
    doses = bw.Periodic(bw.Impulse([1.0]), 1.0)
    with pytest.raises(bw.InputError, match="Periodic"):
        paper.invert([[-1.0]], [1.0], 1.0, source=doses, z_left=-40.0, z_right=1.0, tol=1e-6)


def test_zero_is_a_system_at_rest():
    assert_promise(bw.solve(-np.eye(3), 0, 1.0, source=[1, 2, 3]), -np.expm1(-1) * np.array([1, 2, 3]))
    with pytest.raises(bw.InputError, match="u0 has shape"):
        bw.solve(-np.eye(3), 1, 1.0)


@pytest.mark.parametrize("t", [np.inf, [1.0, np.inf], np.array([np.inf], np.float32)])
def test_an_infinite_time_points_to_steady_state(t):
    with pytest.raises(bw.InputError, match="steady_state"):
        bw.solve([[-1.0]], [1.0], t)


@pytest.mark.parametrize("hold", [False, True])
@pytest.mark.parametrize("rate", [0.0, -1e3])
@pytest.mark.parametrize("rtol", [1e-8, 1e-5])
@pytest.mark.parametrize("age", [0.101, 0.4])
def test_a_long_delay_does_not_displace_samples(hold, rate, rtol, age):
    start, signal = 1.7e9, bw.Sampled([0, 0.1], [1.0, 0.0], hold=hold)
    exact_age = (start + age) - start
    height = (lambda s: 1) if hold else (lambda s: 1 - 10 * s)
    exact = float(mp.quad(lambda s: height(s) * mp.exp(rate * (exact_age - s)), [0, 0.09, 0.1]))
    solution = bw.solve([[rate]], [0.0], start + age, source=bw.Delayed(signal, start), rtol=rtol)
    assert abs(solution.u[0] - exact) <= rtol * (1e-3 if rate else exact)
