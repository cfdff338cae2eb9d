"""Second-order systems M x'' + C x' + K x = f in SI units, written in first-order form.

Each is a uniform chain, whose modes are sines, so that the exact motion is a sum of damped oscillators.
"""

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.fft import dst

import bromwich as bw
from workbook.validation.families import decades
from workbook.validation.special import Special


def _sines(x: NDArray) -> NDArray:
    return dst(x, 1, norm="ortho")


def _oscillators(squares: NDArray, damping: NDArray, x0: NDArray, times: NDArray) -> tuple[NDArray, NDArray]:
    """x and x' for x'' + damping x' + squares x = 0, from x0 at rest. There is a row for each time."""
    fast = -damping / 2 - np.sqrt(damping**2 / 4 - squares + 0j)
    slow = squares / fast
    late, gaps = np.exp(np.outer(times, slow)), np.outer(times, fast - slow)
    # The response to an impulse, in a form that holds at critical damping too.
    response = times[:, None] * late * np.divide(np.expm1(gaps), gaps, out=1 + 0 * gaps, where=gaps != 0)
    return (x0 * (late - slow * response)).real, (-x0 * squares * response).real


def second_order(rng: Generator) -> Special:
    """A string or a bar, plucked or loaded, with a lumped or a consistent mass and with Rayleigh's damping.

    Stiffness, mass and damping are powers of two, so the stored matrices have exactly the reference's modes.
    """
    m = int(decades(rng, 2, 500))
    stiffness, mass = 2.0 ** rng.integers(10, 36), 2.0 ** rng.integers(-12, 12)
    second = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(m, m))
    rates = 4 * np.sin(np.arange(1, m + 1) * np.pi / (2 * m + 2)) ** 2
    coupling, one = rng.choice([0, 1 / 8]), sp.eye_array(m)
    K, M = stiffness * second, mass * (one - coupling * second)
    squares = stiffness * rates / (mass * (1 - coupling * rates))
    lowest = np.sqrt(squares[0])
    beta = 2.0 ** np.round(np.log2(decades(rng, 1e-5, 0.1) / lowest)) * rng.integers(2)
    A = sp.block_array([[None, one], [-K, -beta * K]], format="csr")
    big_mass = sp.block_diag([one, M], "csr")

    end = decades(rng, 1, 20) / lowest
    times = end * (np.ones(1) if rng.integers(2) else np.linspace(0, 1, 41)[1:])
    places = np.arange(1, m + 1) / (m + 1)
    shape = 1e-3 * (np.exp(-100 * (places - 0.4) ** 2) if rng.integers(2) else np.minimum(places, 1 - places))
    loaded = bool(rng.integers(2))
    load = K @ shape * loaded
    static = _sines(load) / (stiffness * rates)
    start = shape * (not loaded)

    def motion(times: NDArray) -> NDArray:
        x, v = _oscillators(squares, beta * squares, _sines(start) - static, times)
        return np.hstack([_sines(x + static), _sines(v)])

    exact, between = motion(times), end * np.r_[np.geomspace(1e-5, 0.01, 40), np.linspace(0.01, 1, 400)]
    sizes = np.abs(motion(between)).max(axis=1)
    peaks = np.array([sizes[between <= t].max(initial=start.max()) for t in times])
    peaks = np.maximum(peaks, np.maximum.accumulate(np.abs(exact).max(axis=1)))
    options = {"mass": big_mass, "source": np.r_[np.zeros(m), load]}

    def run(rtol: float) -> NDArray:
        return bw.solve(A, np.r_[start, np.zeros(m)], times, rtol=rtol, **options).u

    # The last digit of a displacement sets the fastest mode moving, m times faster than the slowest.
    return Special(run, exact, peaks[:, None], 3e-14 * m + 1e-13)


STRUCTURES = [second_order]
