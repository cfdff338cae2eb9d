"""The time and memory that a long record costs: noise heats a plate, and one thermometer reads it."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import fftconvolve

import bromwich as bw
from workbook.benchmarks.timing import timed
from workbook.references.plate import Plate, sample_weights

SPACING = 1e-3  # between samples: on 100 x 100 points, 80 times the fastest mode's life
FORGOTTEN = 1e-16  # a mode is dropped from the impulse response once it has decayed to this


def exact_readings(plate: Plate, thermometer: NDArray, signal: NDArray) -> NDArray:
    """The signal, which must start at zero, convolved with the modes' response to one sample."""
    decay, old, new = sample_weights(plate.rates, SPACING)
    gains = plate.read_modes(thermometer) * plate.to_modes(plate.patch)
    response, left = [gains @ new], np.ones(plate.n)
    gains = gains * (decay * new + old)
    while len(left):
        response.append(gains @ left)
        alive = left * decay > FORGOTTEN
        gains, decay, left = gains[alive], decay[alive], (left * decay)[alive]
    return fftconvolve(signal, response)[: len(signal)]


def measure(plate: Plate, samples: int, rtol: float) -> dict[str, Any]:
    """A row for this many samples and as many output times. The error is over the largest reading."""
    times, signal = SPACING * np.arange(samples), np.random.default_rng(1).normal(size=samples)
    signal[0] = 0
    thermometer = np.eye(1, plate.n, abs(plate.points - 0.35).sum(axis=0).argmin())  # amid the heater
    options = {"source": bw.Sampled(times, signal, through=plate.patch), "output": thermometer}

    def call() -> bw.Solution:
        with ThreadPoolExecutor(1) as pool:
            return bw.solve(plate.A, np.zeros(plate.n), times, rtol=rtol, executor=pool, **options)

    solution, seconds = timed(call, budget=0.3)
    tracemalloc.start()  # in a run of its own, as tracing slows it
    try:
        call()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    exact = exact_readings(plate, thermometer[0], signal)
    return {
        "n": plate.n,
        "samples": samples,
        "error": abs(solution.u[:, 0] - exact).max() / abs(exact).max(),
        "noise": rtol,
        "seconds": seconds,
        "microseconds_per_sample": 1e6 * seconds / samples,
        "measured_peak_mib": peak / 2**20,
        "all_states_mib": 8 * plate.n * samples / 2**20,
    }
