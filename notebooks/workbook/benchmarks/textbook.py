"""Textbook problems from several fields, each as a race against the tool that suits just that problem."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.fft import dst
from scipy.integrate import solve_ivp
from scipy.signal import lsim
from scipy.sparse.linalg import splu
from scipy.special import gammaln

import bromwich as bw
from workbook.benchmarks.race import Peer, Race
from workbook.references.plate import driven_modes

NEWMARK_STEPS = (4, 8, 16, 32, 64)  # between two times
NEWMARK_REACHES = 1e-4  # its error falls as the square of the step, so it stops short
RAREST = 1e-30  # the probability down to which digits are wanted


def races(size: float = 1.0) -> Iterator[Race]:
    """Every race, built when its turn comes. `size` scales the unknowns."""

    def scaled(n: int) -> int:
        return max(12, round(n * size))

    yield absorbed_chain(scaled(1000))
    yield rare_states(scaled(2000))
    yield string_with_mass(scaled(1000))
    yield damped_bar(scaled(2000))
    yield disordered_chain(scaled(800))
    yield decayed_rod(scaled(200))
    yield thermal_circuit()
    yield skewed_system(2 * scaled(100))


def _second_difference(n: int) -> tuple[sp.csr_array, NDArray]:
    """The matrix with rows (-1, 2, -1), and its eigenvalues in the order of `_sines`."""
    matrix = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    return matrix, 4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2


def _sines(x: NDArray) -> NDArray:
    return dst(x, 1, norm="ortho")


def _poisson(k: NDArray, mean: float) -> NDArray:
    return np.exp(k * np.log(mean) - mean - gammaln(k + 1))


def absorbed_chain(n: int) -> Race:
    """A pure birth process, long after all of it has reached the last state."""
    rates, t = np.r_[np.ones(n - 1), 0], 500.0 * n
    Q, start = sp.diags_array([rates[:-1], -rates], offsets=[-1, 0], format="csc"), np.eye(1, n)[0]

    def bdf(_: None) -> NDArray:
        return solve_ivp(lambda _, u: Q @ u, (0, t), start, "BDF", [t], jac=Q, rtol=1e-6, atol=1e-9).y[:, 0]

    def ours(rtol: float) -> NDArray:
        return bw.solve(Q, start, t, rtol=rtol).u

    return Race("a chain after absorption", n, ours, [Peer("BDF", bdf)], start[::-1])


def rare_states(n: int) -> Race:
    """Arrivals that each leave at a constant rate. Their number has a Poisson distribution."""
    counts, arrivals, t = np.arange(n), 100.0, 0.5
    flows = sp.diags_array([np.full(n - 1, arrivals), counts[1:] / 2], offsets=[-1, 1])
    Q, start = sp.csr_array(flows - sp.diags_array(flows.sum(axis=0))), np.eye(1, n)[0]
    exact = _poisson(counts, -2 * arrivals * np.expm1(-t / 2))
    if n < 4 * arrivals:  # the chain is cut off within the tail
        exact = la.expm(t * Q.toarray())[:, 0]
    scale = exact + RAREST

    def uniformisation(_: None) -> NDArray:
        rate = -Q.diagonal().min()
        P, term, total = sp.csr_array(sp.eye_array(n) + Q / rate), start, np.zeros(n)
        for weight in _poisson(np.arange(int(rate * t + 15 * np.sqrt(rate * t))), rate * t):
            total += weight * term
            term = P @ term
        return total / scale

    def ours(rtol: float) -> NDArray:
        return bw.solve(Q, start, t, rtol=rtol, atol=rtol * RAREST, relative_to="entry").u / scale

    return Race(
        "rare states, each to its digits", n, ours, [Peer("uniformisation", uniformisation)], exact / scale
    )


def _finite_elements(m: int) -> tuple[sp.csr_array, sp.csr_array, NDArray, NDArray]:
    """M and K for linear elements on the unit interval, the modes' masses, and their squared frequencies."""
    second, rates = _second_difference(m)
    masses = 1 - rates / 6
    return (
        sp.csr_array(sp.eye_array(m) - second / 6),
        (m + 1) ** 2 * second,
        masses,
        (m + 1) ** 2 * rates / masses,
    )


def _first_order(
    M: sp.csr_array, C: sp.csr_array | None, K: sp.csr_array
) -> tuple[sp.csr_array, sp.csr_array]:
    one = sp.eye_array(M.shape[0])
    return sp.block_array([[None, one], [-K, C if C is None else -C]], format="csr"), sp.block_diag(
        [one, M], "csr"
    )


def string_with_mass(m: int) -> Race:
    """A plucked string, by finite elements with a consistent mass matrix."""
    M, K, _, squares = _finite_elements(m)
    (A, mass), shape = _first_order(M, None, K), np.exp(-150 * (np.linspace(0, 1, m) - 0.4) ** 2)

    def motion(omega: NDArray, amplitudes: NDArray) -> NDArray:
        return np.array([np.cos(omega), -omega * np.sin(omega)]) * amplitudes

    def by_modes(_: None) -> NDArray:
        values, modes = la.eigh(K.toarray(), M.toarray())
        return (motion(np.sqrt(values), M @ shape @ modes) @ modes.T).ravel()

    def ours(rtol: float) -> NDArray:
        return bw.solve(A, np.r_[shape, 0 * shape], 1.0, mass=mass, rtol=rtol).u

    exact = _sines(motion(np.sqrt(squares), _sines(shape))).ravel()
    return Race("a string with a mass matrix", 2 * m, ours, [Peer("eigh", by_modes)], exact, 10.0)


def damped_bar(m: int) -> Race:
    """A bar with Rayleigh's damping under a sudden load, with its displacement at one point at 200 times."""
    M, K, masses, squares = _finite_elements(m)
    alpha, beta, times = 0.2, 2e-3, np.linspace(0, 8, 201)[1:]
    C, load, sensor = alpha * M + beta * K, np.linspace(0, 1, m), np.eye(1, m, m // 3)[0]
    A, mass = _first_order(M, C, K)

    half = (alpha + beta * squares) / 2
    fast = -half - np.sqrt(half**2 - squares + 0j)
    slow = squares / fast
    free = (fast * np.exp(np.outer(times, slow)) - slow * np.exp(np.outer(times, fast))) / (fast - slow)
    exact = (1 - free.real) @ (_sines(load) * _sines(sensor) / (masses * squares))

    def newmark(substeps: int) -> NDArray:
        h = times[0] / substeps
        solve = splu(sp.csc_matrix(M + h / 2 * C + h**2 / 4 * K), permc_spec="NATURAL").solve
        x, v, readings = np.zeros(m), np.zeros(m), []
        for _ in times:
            for _ in range(substeps):  # the average acceleration, written for the mean velocity of a step
                mean = solve(M @ v + h / 2 * (load - K @ x))
                x, v = x + h * mean, 2 * mean - v
            readings.append(sensor @ x)
        return np.array(readings)

    def ours(rtol: float) -> NDArray:
        source, output = np.r_[0 * load, load], np.r_[sensor, 0 * sensor]
        return bw.solve(A, np.zeros(2 * m), times, mass=mass, source=source, output=output, rtol=rtol).u[:, 0]

    return Race(
        "a damped bar", 2 * m, ours, [Peer("Newmark", newmark, NEWMARK_STEPS, 16, NEWMARK_REACHES)], exact
    )


def disordered_chain(n: int) -> Race:
    """An electron among random potentials, until t = 1e6. The reference uses LAPACK's tridiagonal routine."""
    potential, start = np.random.default_rng(3).uniform(-2, 2, n), np.eye(1, n, n // 2)[0]
    H, times = (
        sp.diags_array([1.0, potential, 1.0], offsets=[-1, 0, 1], shape=(n, n)),
        np.geomspace(1, 1e6, 30),
    )

    def motion(energies: NDArray, states: NDArray) -> NDArray:
        return np.exp(-1j * np.outer(times, energies)) * (start @ states) @ states.T

    def ours(rtol: float) -> NDArray:
        return bw.solve(-1j * H, start, times, rtol=rtol).u

    peer = Peer("eigh", lambda _: motion(*la.eigh(H.toarray(), driver="evd")))
    exact = motion(*la.eigh_tridiagonal(potential, np.ones(n - 1), lapack_driver="stemr"))
    return Race("a quantum chain until t = 1e6", n, ours, [peer], exact, start)


def decayed_rod(n: int) -> Race:
    """Heat flow that has decayed by 130 decades, to the digits that are left."""
    second, rates = _second_difference(n)
    A, rates, t = -((n + 1) ** 2) * second, -((n + 1) ** 2) * rates, 30.0

    def ours(rtol: float) -> NDArray:
        return bw.solve(A, np.ones(n), t, rtol=rtol, relative_to="present").u

    peer = Peer("expm", lambda _: la.expm(t * A.toarray()).sum(axis=1))
    return Race(
        "a decayed rod, to its digits", n, ours, [peer], _sines(np.exp(t * rates) * _sines(np.ones(n)))
    )


def _by_eigenvectors(A: NDArray, b: NDArray, signal: NDArray, step: float) -> NDArray:
    rates, modes = la.eig(A)
    return ((driven_modes(rates, signal, step) * la.solve(modes, b)) @ modes.T).real


def thermal_circuit() -> Race:
    """A wall of five layers under hourly weather for a year. The joints between the layers store no heat."""
    rng, hours = np.random.default_rng(4), 3600.0 * np.arange(8760)
    jumps = np.eye(11, 10) - np.eye(11, 10, k=-1)
    conductances = 10 ** rng.uniform(1, 3, 11)
    A, b = -jumps.T * conductances @ jumps, conductances[0] * np.eye(10)[0]
    stores = np.arange(10) % 2 == 1
    capacities = stores * 10 ** rng.uniform(5, 7, 10)
    weather = 8 * np.sin(2 * np.pi * hours / 86400) + rng.standard_normal(len(hours)) * (hours > 0)

    def eliminated() -> tuple[NDArray, NDArray]:
        bordered = np.c_[A[:, stores], b]
        joints = la.solve(A[~stores][:, ~stores], bordered[~stores])
        reduced = (bordered[stores] - A[stores][:, ~stores] @ joints) / capacities[stores, None]
        return reduced[:, :-1], reduced[:, -1]

    def by_lsim(_: None) -> NDArray:
        G, load = eliminated()
        return lsim((G, load[:, None], np.eye(1, 5), [[0.0]]), weather, hours)[2]

    def ours(rtol: float) -> NDArray:
        source = bw.Sampled(hours, weather, through=b)
        return bw.solve(A, np.zeros(10), hours, mass=np.diag(capacities), source=source, rtol=rtol).u[
            :, stores
        ]

    exact = _by_eigenvectors(*eliminated(), weather, hours[1])
    return Race("a wall with massless joints", 10, ours, [Peer("elimination and lsim", by_lsim)], exact)


def skewed_system(n: int) -> Race:
    """Damped oscillators in random coordinates, which is how python-control's `rss` draws a system."""
    rng, times = np.random.default_rng(5), np.linspace(0, 20, 1000)
    blocks = la.block_diag(*([[-a, w], [-w, -a]] for a, w in rng.lognormal(size=(n // 2, 2))))
    coordinates, b, signal = rng.standard_normal((n, n)), rng.standard_normal(n), np.sin(times**2 / 5)
    A = la.solve(coordinates, blocks @ coordinates)
    peer = Peer("lsim", lambda _: lsim((A, b[:, None], np.eye(1, n), [[0.0]]), signal, times)[2])

    def ours(rtol: float) -> NDArray:
        return bw.solve(A, np.zeros(n), times, source=bw.Sampled(times, signal, through=b), rtol=rtol).u

    return Race("a system in skewed coordinates", n, ours, [peer], _by_eigenvectors(A, b, signal, times[1]))
