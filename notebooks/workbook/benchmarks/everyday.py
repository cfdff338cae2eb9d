"""The everyday kinds of problem, each as a race against what its users run today."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.signal import lsim
from scipy.sparse.linalg import expm_multiply
from scipy.special import erfcx

import bromwich as bw
from workbook.benchmarks import mild, peers, specialists
from workbook.benchmarks.race import Peer, Race
from workbook.benchmarks.stiff import CUBE_TIME, KRYLOV_TOLERANCES, swirling_cube
from workbook.references.plate import Plate, driven_modes

DEGREES = range(2, 16, 2)  # of CRAM, whose error falls 86-fold from each to the next
SUBSTEPS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 64)  # for each sample
CUTS = tuple(10.0**-k for k in range(3, 13))  # the smallest Chebyshev coefficient that is kept
LOOP_STEPS = 200
LOOP_MARGIN = 20  # each step gets rtol / LOOP_MARGIN: errors add up, but diffusion damps the older ones
L1_STEPS = 600  # its error falls as 1 / steps and its work grows as their square, so it stops short
L1_REACHES = 1e-4


def races(size: float = 1.0) -> Iterator[Race]:
    """Every race, built when its turn comes. `size` scales the unknowns of all but the smallest."""

    def side(m: int, dims: int = 2) -> int:
        return max(8, round(m * size ** (1 / dims)))

    plate, graded, fine = Plate(side(100)), Plate(side(100), graded=True), Plate(side(128))
    yield sampled_system(10)
    yield sampled_system(side(300, 1))
    yield step_response(side(50, 1))
    yield sampled_plate(plate)
    yield block("20 starts", plate, 0.01)
    yield block("20 starts, very stiff", graded, 1e6 / graded.norm)
    yield splitting(plate)
    yield splitting(Plate(side(200, 1), dims=1))
    yield one_exponential("a tiny system", *mild.dense_system(10))
    yield one_exponential("spins", *mild.spin_chain(round(np.log2(side(1024, 1)))))
    yield one_exponential("a leaky cavity", *mild.leaky_cavity(side(50)))
    yield one_exponential("Grcar's matrix", *mild.grcar(side(3000, 1)))
    yield one_exponential("a random walk", *mild.random_walk(side(100_000, 1)))
    yield wave(fine)
    yield wave_packet(fine)
    yield cube(side(36, 3))
    yield subdiffusion(plate)


def _solve(A: Any, u0: NDArray, t: Any, **options: Any) -> Callable[[float], NDArray]:
    return lambda rtol: bw.solve(A, u0, t, rtol=rtol, **options).u


def _against_lsim(name: str, A: NDArray, b: NDArray, times: NDArray, signal: NDArray, source: Any) -> Race:
    rates, modes = la.eig(A)
    exact = ((driven_modes(rates, signal, times[1]) * la.solve(modes, b)) @ modes.T).real
    system = (A, b[:, None], np.eye(1, len(b)), np.zeros((1, 1)))
    peer = Peer("lsim", lambda _: lsim(system, signal, times)[2])
    return Race(name, len(b), _solve(A, np.zeros(len(b)), times, source=source), [peer], exact)


def sampled_system(n: int) -> Race:
    """A dense system, driven by two tones and noise."""
    A, b, _ = mild.dense_system(n)
    times = np.linspace(0, 10, 1000)
    signal = np.sin(2 * times) + np.cos(11 * times) / 2 + np.random.default_rng(2).normal(0, 0.1, len(times))
    return _against_lsim("1,000 samples", A, b, times, signal, bw.Sampled(times, signal, through=b))


def step_response(storeys: int) -> Race:
    """A lightly damped shear building, under a sudden steady force on its roof."""
    one = np.eye(storeys)
    drifts = one - np.eye(storeys, k=-1)
    K = 900 * drifts.T @ drifts
    A, b = np.block([[0 * one, one], [-K, -0.02 * one - 2e-4 * K]]), np.eye(2 * storeys)[-1]
    times = np.linspace(0, 20, 1001)
    return _against_lsim("step response at 1,001 times", A, b, times, np.ones(len(times)), b)


def sampled_plate(plate: Plate) -> Race:
    """A heater whose power swells and fades."""
    times = np.linspace(0, 0.5, 500)
    signal, b = np.sin(5 * np.pi * times) ** 2, plate.patch
    exact = plate.from_modes(driven_modes(plate.rates, signal, times[1]) * plate.to_modes(b))
    ours = _solve(plate.A, 0 * b, times, source=bw.Sampled(times, signal, through=b))
    run = partial(specialists.crank_nicolson, plate.A, b, signal, times[1])
    return Race("500 samples", plate.n, ours, [Peer("Crank-Nicolson", run, SUBSTEPS, 5)], exact)


def block(name: str, plate: Plate, t: float) -> Race:
    """Twenty rough starts with one matrix."""
    starts = np.random.default_rng(1).uniform(size=(20, plate.n))
    exact = plate.apply(lambda rates: np.exp(t * rates), starts).T
    peer = Peer("CRAM, LUs kept", lambda degree: specialists.cram(plate.A, t, degree)(starts.T), DEGREES, 8)
    return Race(name, plate.n, _solve(plate.A, starts.T, t), [peer], exact, starts)


def splitting(plate: Plate) -> Race:
    """Fisher's equation u' = A u + 50 u (1 - u), by exact steps of diffusion and of growth in turn."""
    dt = 1e-3
    growth, decay = np.expm1(50 * dt), np.exp(dt * plate.rates)

    def loop(diffuse: specialists.Map) -> NDArray:
        u = plate.patch
        for _ in range(LOOP_STEPS):
            u = diffuse(u)
            u = (1 + growth) * u / (1 + growth * u)
        return u

    def ours(rtol: float) -> NDArray:
        flow = bw.Propagator(plate.A, rtol=rtol / LOOP_MARGIN)
        return loop(lambda u: flow.solve(u, dt).u)

    if plate.dims == 1:
        peer = Peer("one expm", lambda _: loop(la.expm(dt * plate.A.toarray()).dot))
    else:
        peer = Peer("CRAM, LUs kept", lambda degree: loop(specialists.cram(plate.A, dt, degree)), DEGREES, 8)
    exact = loop(partial(plate.apply, lambda _: decay))
    return Race(f"{LOOP_STEPS} splitting steps", plate.n, ours, [peer], exact, plate.patch)


def one_exponential(name: str, A: Any, u0: NDArray, t: float, *others: Peer) -> Race:
    """exp(t A) u0, against `expm_multiply` and any others."""
    scaled = t * A
    peer = Peer("expm_multiply", lambda _: expm_multiply(scaled, u0))
    return Race(name, len(u0), _solve(A, u0, t), [peer, *others], mild.runge_kutta(A, u0, t), u0)


def _bump(plate: Plate) -> NDArray:
    return np.exp(-150 * ((plate.points - 0.4) ** 2).sum(axis=0))


def wave(plate: Plate) -> Race:
    """A plucked membrane. Velocity is in the unit that makes the two blocks equal in norm."""
    unit, shape = np.sqrt(plate.norm), _bump(plate)
    A = sp.csr_array(sp.bmat([[None, unit * sp.identity(plate.n)], [plate.A / unit, None]]))
    u0, frequencies = np.concatenate([shape, 0 * shape]), np.sqrt(-plate.rates)
    factors = np.array([np.cos(frequencies), -frequencies * np.sin(frequencies) / unit])
    exact = plate.from_modes(factors * plate.to_modes(shape)).ravel()
    peer = Peer("expm_multiply", lambda _: expm_multiply(A, u0))
    return Race("a wave in balanced units", len(u0), _solve(A, u0, 1.0), [peer], exact, u0)


def wave_packet(plate: Plate) -> Race:
    """Schroedinger's equation in a box. The peer is told the ends of the spectrum."""
    u0, t = _bump(plate) * np.exp(50j * plate.points[0]), 0.004
    exact = plate.apply(lambda rates: np.exp(1j * t * rates), u0)
    peer = Peer("Chebyshev series", partial(specialists.chebyshev, -plate.A, plate.norm, u0, t), CUTS, 1e-6)
    return Race("a wave packet", plate.n, _solve(1j * plate.A, u0, t), [peer], exact, u0)


def cube(m: int) -> Race:
    """The mildly stiff cube, against both of SciPy's functions where it has both."""
    problem = swirling_cube(m)
    run = partial(peers.restarted_krylov, problem, CUBE_TIME)
    others = [Peer("funm_multiply_krylov", run, KRYLOV_TOLERANCES, 1e-5)] if peers.HAS_KRYLOV else []
    return one_exponential("a mildly stiff cube", problem.A, problem.u0, CUBE_TIME, *others)


def subdiffusion(plate: Plate) -> Race:
    """Half a derivative in time, for which Mittag-Leffler's function is erfcx(-x)."""
    u0, t = plate.patch, 0.01
    exact = plate.apply(lambda rates: erfcx(-np.sqrt(t) * rates), u0)
    peer = Peer(
        "L1 scheme", partial(specialists.l1_scheme, plate.A, u0, t, 0.5), [L1_STEPS], L1_STEPS, L1_REACHES
    )
    return Race("subdiffusion", plate.n, _solve(plate.A, u0, t, order=0.5), [peer], exact, u0)
