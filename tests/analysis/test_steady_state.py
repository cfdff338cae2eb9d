"""`steady_state` against closed forms and sums over modes."""

import logging

import mpmath as mp
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from promise import hide, plate, rotation
from scipy.sparse.linalg import aslinearoperator

import bromwich as bw

RUIN = np.array([[0, 1.0, 0], [0, -4, 0], [0, 3, 0]])


def assert_close(u, exact, peak=None):
    exact = np.asarray(exact)
    assert isinstance(u, np.ndarray) and u.shape == exact.shape
    assert np.iscomplexobj(u) == np.iscomplexobj(exact)
    assert np.abs(u - exact).max() <= 1e-8 * (np.abs(exact).max() if peak is None else peak)


def birth_and_death(up, down):
    Q = sp.diags_array([up, down], offsets=[-1, 1], format="csr")
    law = np.r_[1, np.cumprod(np.asarray(up) / down)]
    return sp.csr_array(Q - sp.diags_array(Q.sum(axis=0))), law / law.sum()


def liouvillian(H, jumps):
    """For a density matrix whose columns are stacked."""
    one = np.eye(len(H))
    drift = -1j * H - sum(c.conj().T @ c for c in jumps) / 2
    return np.kron(one, drift) + np.kron(drift.conj(), one) + sum(np.kron(c.conj(), c) for c in jumps)


def test_a_constant_a_sinusoid_and_a_square_wave_with_a_mass_matrix():
    A, b, rates, transform = plate(20)
    mass, masses = sp.eye_array(400) + A / 21**2 / 12, 1 + rates / 21**2 / 12
    square = bw.Periodic(bw.Sampled([0, 0.004], [50.0, 0.0], through=b, hold=True), 0.01)
    source = [b, bw.Delayed(bw.Sinusoid(b, 30.0, 0.2), 0.5), bw.Delayed(square, 0.001)]
    times, x = np.array([0.007, 1.011]), rates / masses
    off = -50 / rates * np.expm1(0.004 * x) / np.expm1(0.01 * x)
    modes = [
        (np.exp(1j * (30 * (t - 0.5) + 0.2)) / (30j * masses - rates)).imag
        - 1 / rates
        + off * np.exp(age * x)
        for t, age in zip(times, [0.002, 0.006], strict=True)
    ]
    exact, C = np.array([transform(transform(b) * row) for row in modes]), np.eye(400)[[3, 150]]
    assert_close(bw.steady_state(A, mass=mass, source=source, t=times), exact)
    assert_close(
        bw.steady_state(A, mass=mass, source=source, t=times, output=C), exact @ C.T, abs(exact).max()
    )


def test_the_shapes_are_those_of_solve():
    for options in ({"t": 1.0}, {"t": [1.0]}, {"t": []}, {"t": [0, 2], "output": [[1, 1]]}):
        for u0 in ([1, 2], np.ones((2, 3))):
            shape = bw.solve(-np.eye(2), u0, **options).u.shape
            assert bw.steady_state(-np.eye(2), u0=u0, source=[1, 1], **options).shape == shape


def test_the_phase_of_a_sinusoid_is_right_at_a_late_time():
    with mp.workdps(40):
        exact = float((mp.expj(mp.mpf(0.1) * mp.mpf(1e13)) / (1 + mp.mpf(0.1) * 1j)).imag)
    assert_close(bw.steady_state([[-1.0]], source=bw.Sinusoid([1.0], 0.1), t=1e13), [exact])


def test_a_zero_crossing_and_a_deep_trough_are_judged_by_the_peak():
    assert_close(bw.steady_state([[-1.0]], source=bw.Sinusoid([1.0], 1.0), t=np.pi / 4), [0.0], peak=0.7)
    assert_close(bw.steady_state([[-100.0]], source=bw.Periodic(bw.Impulse([1.0]), 1.0)), [0.0], peak=1)


def test_a_complex_tone():
    assert_close(
        bw.steady_state([[-1.0]], source=bw.Exponential([1.0], -2j), t=1.0), [np.exp(-2j) / (1 - 2j)]
    )


def test_a_period_far_shorter_than_the_settling():
    pulses = bw.Periodic(bw.Sampled([0, 2.0**-32], [1.0, 0.0], hold=True), 2.0**-30)
    assert_close(bw.steady_state([[-1.0]], source=pulses), [0.25])


@pytest.mark.parametrize("damping", [1e-1, 1e-5])
def test_a_lightly_damped_resonance(damping):
    kicks = bw.Periodic(bw.Impulse([0, 1.0]), 1.0)
    assert_close(bw.steady_state(rotation(2 * np.pi, damping), source=kicks), [0, 1 / np.expm1(damping)])


def test_a_structure_in_si_units():
    A, mass = [[0, 1.0], [-2e9, -300.0]], np.diag([1.0, 40.0])
    x = 1e3 * np.exp(7j) / (2e9 - 40 * 7e3**2 + 300 * 7e3j)
    u = bw.steady_state(A, mass=mass, source=bw.Sinusoid([0, 1e3], 7e3), t=1e-3)
    assert_close(u, [x.imag, (7e3j * x).imag])


def test_an_algebraic_unknown():
    square = bw.Periodic(bw.Sampled([0, 0.5], [[0, 1.0], [0, 0.0]], hold=True), 1.0)
    u = bw.steady_state([[-1, 1], [0, -1]], mass=np.diag([1, 0]), source=[square, [0, 2]], t=[0.5, 1])
    top = np.expm1(-0.5) / np.expm1(-1)
    assert_close(u, 2 + np.array([[top, 1], [top * np.exp(-0.5), 0]]))


def test_a_very_stiff_matrix_is_not_taken_for_a_singular_one():
    assert_close(bw.steady_state([[-1e9, 0], [1e9, -1e-17]], source=[1e-17, 0]), [1e-26, 1])


@pytest.mark.parametrize("spread", [0.3, 3.0])
def test_a_chain_whose_diagonal_is_rounded(spread):
    rates = 10 ** np.random.default_rng(0).uniform(-spread, spread, 300)
    Q, law = birth_and_death(0.99 * rates, rates)
    assert_close(bw.steady_state(Q, u0=np.eye(301)[0]), law)


@pytest.mark.parametrize("barrier", [1e-8, 1e-12, 1e-15, 1e-20, 1e-40])
def test_a_metastable_chain_is_right_or_refused(barrier):
    Q, law = birth_and_death([0.3, barrier, 0.7], [0.9, 3 * barrier, 0.1])
    try:
        assert_close(bw.steady_state(Q, u0=[1, 0, 0, 0]), law)
    except bw.AccuracyError as error:
        assert barrier < 1e-12 and "slowly" in str(error)


@pytest.mark.parametrize("people", [20, 200])
@pytest.mark.parametrize("backward", [False, True])
def test_an_epidemic_that_dies_out_rarely_is_not_taken_to_persist(people, backward):
    ill = np.arange(people + 1.0)
    Q, _ = birth_and_death(3 * (ill * (1 - ill / people))[:-1], ill[1:])
    A, u0, exact = (Q.T, 1 + ill, 1 + 0 * ill) if backward else (Q, 1.0 * (ill == 9), 1.0 * (ill == 0))
    try:
        assert_close(bw.steady_state(A, u0=u0), exact)
    except bw.AccuracyError as error:
        assert people > 20 and "slowly" in str(error)


def test_a_chain_that_loses_some_of_its_probability():
    assert_close(bw.steady_state([[-4.0, 0], [1, 0]], u0=[1, 0]), [0, 0.25])


def test_a_faint_resonance_hidden_in_a_large_system():
    A, v, _ = hide(rotation(20 * np.pi, 1e-4), [0, 1e-10], m=12)
    _, u0, rates, transform = plate(12)
    modes = np.r_[transform(transform(u0) * np.exp(rates) / -np.expm1(rates)), 0, 1e-10 / np.expm1(1e-4)]
    normal = np.isin(np.arange(146), [5, 72, 144, 145]) / 2
    exact = modes - 2 * normal * (normal @ modes)
    assert_close(bw.steady_state(A, source=bw.Periodic(bw.Impulse(v), 1.0)), exact, peak=1)


def test_the_callers_solver_is_used():
    A, b, rates, transform = plate(6)
    matrices = []

    def solver(S):
        matrices.append(S)
        return lambda r: r / S.diagonal()

    assert_close(bw.steady_state(A, source=b, solver=solver), transform(-transform(b) / rates))
    assert abs(matrices[0] + A).max() == 0


def test_absorbing_states_from_a_block_of_starts():
    assert_close(bw.steady_state(RUIN, u0=np.eye(3)), [[1, 0.25, 0], [0, 0, 0], [0, 0.75, 1]])


def test_a_decay_chain_over_twenty_decades():
    A = np.diag([-5e-18, -3e-7, -4e3, 0, 0]) + np.diag([5e-18, 3e-7, 1e3, 0], -1)
    A[4, 2] = 3e3
    assert_close(bw.steady_state(A, u0=[1, 0, 0, 0, 0]), [0, 0, 0, 0.25, 0.75])


def test_an_insulated_rod_keeps_its_heat_under_a_balanced_source():
    conductances, capacities = np.random.default_rng(1).uniform(1, 9, (2, 500))
    A = 1e5 * birth_and_death(conductances[1:], conductances[1:])[0]
    profile = np.r_[0, -np.cumsum(1e-5 / conductances[1:])]
    flux, start = np.r_[1.0, np.zeros(498), -1], np.linspace(0, 1e-3, 500)
    exact = profile + capacities @ (start - profile) / capacities.sum()
    assert_close(bw.steady_state(A, mass=sp.diags_array(capacities), source=flux, u0=start), exact)


def test_a_limit_of_zero_is_not_refused():
    assert_close(bw.steady_state([[-0.1, 0.1], [0.1, -0.1]], u0=[0.3, -0.3]), [0.0, 0.0], peak=1e-6)


@pytest.mark.parametrize(
    "source, amount",
    [
        (bw.Delayed(bw.Impulse([2.0]), 5.0), 2),
        (bw.Exponential([1.0], -0.5, 2), 16),
        ([[1.0], bw.Delayed([-1.0], 3.0)], 3),
        (bw.Delayed(bw.Sampled([0, 1, 3], [0.0, 2.0, 0.0]), 1e9), 3),
        ([bw.Delayed(bw.Exponential([x], power=1), s) for x, s in ((1, 1), (-2, 3), (1, 5))], 4),
        (bw.Periodic(bw.Impulse([0.5]), 1.0, count=7), 3.5),
        (bw.Delayed(bw.Sinusoid([1.0], 2.0), 1.0), (1 - np.cos(2 * 9.25)) / 2),
        (bw.Delayed(bw.Periodic(bw.Sampled([0, 1], [1.0, -1.0], hold=True), 2.0), 0.5), 0.25),
        ([[-1.0], bw.Delayed(bw.Periodic(bw.Impulse([1.0]), 1.0), 0.5)], -0.25),
    ],
)
def test_a_tank_keeps_all_that_a_source_has_put_in(source, amount):
    assert_close(bw.steady_state([[0.0]], u0=[1.0], source=source, t=10.25), [1.0 + amount])


@pytest.mark.parametrize("decay", [0.3, 1e-7])
def test_a_driven_atom(decay):
    drive, detuning = 0.7, 0.4
    L = liouvillian(np.array([[0, drive / 2], [drive / 2, detuning]]), [decay**0.5 * np.eye(2, k=1)])
    rho = bw.steady_state(L, u0=[1, 0, 0, 0]).reshape(2, 2)
    excited = drive**2 / (4 * detuning**2 + decay**2 + 2 * drive**2)
    assert_close(rho.diagonal(), [1 - excited + 0j, excited])


def test_dephasing_conserves_every_population():
    levels = np.diag(np.sqrt(np.arange(5.0)))
    psi = np.arange(1, 6) / np.sqrt(55)
    rho = bw.steady_state(liouvillian(levels, [0.3 * levels]), u0=np.outer(psi, psi).ravel())
    assert_close(rho, np.diag(psi**2 + 0j).ravel())


def test_a_conserved_quantity_that_is_no_plain_sum():
    modes = np.array([[1, 2, 3], [5, -1, 2], [3, 3, -4]]) / 7
    A = modes @ la.block_diag(0, rotation(3.0, 0.1)) @ la.inv(modes)
    assert_close(bw.steady_state(A, u0=modes @ [2, 5, 1]), 2 * modes[:, 0])


@pytest.mark.parametrize(
    "A, options, words",
    [
        ([[1e-3]], {}, r"grows like exp\(0.001 t\)"),
        ([[-1, 0], [0, 1e4]], {}, "grows"),
        (rotation(5.0, -1e-6), {}, "grows"),
        ([[0, 1], [4, -0.1]], {}, "grows"),
        ([[0, 1], [-4, 0.1]], {}, "grows"),
        (-liouvillian(np.array([[0, 1], [1, 2]]), [np.eye(2, k=1)]), {"u0": 0}, "grows"),
        (la.block_diag(RUIN, 0.1), {"u0": 0}, "grows"),
        ([[0, 1], [0, 0]], {"u0": 0}, "grows like a power of t"),
        (rotation(5.0), {"source": [1, 0]}, "undamped mode of angular frequency 5"),
        (liouvillian(np.diag([0, 2.0]), [np.zeros((2, 2))]), {"u0": 0}, "undamped"),
        (RUIN, {"u0": 0, "source": [1e-9, 0, 0]}, "fills"),
        (RUIN, {"u0": 0, "source": [1, 0, -1]}, "fills"),
        (RUIN, {"u0": 0, "source": bw.Periodic(bw.Impulse([0, 1, 0]), 1.0)}, "fills"),
        ([[-1]], {"source": bw.Exponential([1], power=1)}, "source itself grows"),
        ([[-1]], {"source": bw.Exponential([1], 0.1)}, "source itself grows"),
        ([[-3]], {"source": [1], "rtol": 1e-18}, "out of reach.*Ask for rtol"),
    ],
)
def test_it_says_why_there_is_none(A, options, words):
    with pytest.raises(bw.AccuracyError, match=words):
        bw.steady_state(A, **options)


@pytest.mark.parametrize("damping, words", [(0.0, "undamped"), (-1e-2, "grows")])
def test_a_mode_hidden_in_a_large_system_is_found(damping, words):
    A, b, _ = hide(rotation(3e3, damping), [0, 0], m=24)
    with pytest.raises(bw.AccuracyError, match=words):
        bw.steady_state(A, source=b)


@pytest.mark.parametrize(
    "A, words",
    [
        (plate(5)[0], "proved by discs"),
        ([[-1, 5], [0.1, -1]], "proved by positivity"),
        (rotation(5.0, 0.1), "proved by dissipation"),
        ([[0, 1], [-4, -0.1]], "proved by energy"),
        (liouvillian(np.array([[0, 1], [1, 2]]), [np.eye(2, k=1)]), "proved by Lindblad"),
        ([[0.1, 1], [-4, -0.2]], "a random start has the size"),
    ],
)
def test_the_log_says_how_stability_was_established(A, words, caplog):
    with caplog.at_level(logging.DEBUG, "bromwich"):
        bw.steady_state(A, u0=0)
    assert words in caplog.text


@pytest.mark.parametrize(
    "A, options, words",
    [
        (RUIN, {}, "u0 is needed"),
        ([[-1]], {"source": bw.Transform(lambda z: [1 / z], [0])}, "Transform"),
        ([[-1]], {"t": -1}, "negative"),
        ([[-1]], {"solver": "magic"}, "solver is"),
        (aslinearoperator(-np.eye(2)), {}, "LinearOperator"),
        (np.diag([-1, 0]), {"mass": np.diag([1, 0]), "u0": 0}, "singular for every z"),
    ],
)
def test_bad_arguments(A, options, words):
    with pytest.raises(bw.InputError, match=words):
        bw.steady_state(A, **options)
