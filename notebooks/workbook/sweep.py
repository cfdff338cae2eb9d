"""Put the promise of `solve` to the test on generated problems.

``python -m workbook.sweep 2400``, from the notebooks' folder, runs that many and prints the counts.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

import bromwich as bw
from workbook.families import ALL, Family, decades

Terms = list[tuple[NDArray, complex, int, float]]  # vector, rate, power, start


@dataclass(frozen=True)
class Trial:
    """The error and the estimate are relative to the peak, at the time where the error is largest."""

    seed: int
    family: str
    n: int
    source: str
    rtol: float
    verdict: str
    error: float = np.nan
    estimate: float = np.nan
    reference_accuracy: float = np.nan
    note: str = ""


def _source(rng: Generator, family: Family, unit: float) -> tuple[str, Any, Terms]:
    """A source for times in this unit, and the same as terms in the family's own unit."""
    v = (
        family.u0 * decades(rng, 0.1, 30)
        if rng.integers(2)
        else rng.standard_normal(len(family.u0)) * family.u0
    )
    b, start = (v if family.mass is None else family.mass @ v) / unit, rng.uniform(0.05, 0.6)
    kind = rng.choice(
        ["none", "none", "none", "constant", "exponential", "sinusoid", "pulse", "sampled", "transform"]
    )
    rate, power, omega = (
        rng.choice([-1, -1, 0.1]) * decades(rng, 0.1, 60),
        int(rng.integers(4)),
        decades(rng, 1, 300),
    )
    match kind:
        case "constant":
            return kind, b, [(v, 0, 0, 0)]
        case "exponential":
            return kind, bw.Exponential(b / unit**power, rate / unit, power), [(v, rate, power, 0)]
        case "sinusoid":
            terms: Terms = [(v / 2, sign * 1j * omega, 0, start) for sign in (1, -1)]
            return kind, bw.Delayed(bw.Sinusoid(b, omega / unit, np.pi / 2), start * unit), terms
        case "pulse":
            end = start + decades(rng, 0.01, 0.5)
            return (
                kind,
                [bw.Delayed(b, start * unit), bw.Delayed(-b, end * unit)],
                [(v, 0, 0, start), (-v, 0, 0, end)],
            )
        case "sampled":
            knots, heights = np.linspace(0, 0.9, 5), np.r_[0, rng.standard_normal(4)]
            bends = np.diff(np.r_[0, np.diff(heights) / np.diff(knots), 0])
            terms = [(bend * v, 0, 1, knot) for bend, knot in zip(bends, knots, strict=True)]
            return kind, bw.Sampled(knots * unit, np.outer(heights, b)), terms
        case "transform":
            return kind, bw.Transform(lambda z: b / (z - rate / unit), [rate / unit]), [(v, rate, 0, 0)]
    return kind, None, []


def trial(seed: int) -> Trial:
    """Solve one problem, with random times, source, unit of time and tolerance, and judge the answer."""
    rng, make = np.random.default_rng(seed), ALL[seed % len(ALL)]
    family, unit = make(rng), 2.0 ** rng.choice([0, 0, rng.integers(-40, 40)])
    times = np.sort(
        [np.ones(1), rng.uniform(0.05, 1, 4), np.r_[decades(rng, 1e-6, 1, 2), 1]][rng.integers(3)]
    )
    kind, source, terms = _source(rng, family, unit)
    u0 = family.u0 * (not terms or rng.random() < 0.7)
    rtol = max(decades(rng, 1e-12, 1e-3), min(30 * family.accuracy, 1e-3))  # the reference must be the better

    def exact(t: float) -> NDArray:
        parts = [family.propagate(v, t - start, rate, power) for v, rate, power, start in terms if t > start]
        return (family.propagate(u0, t, 0, -1) + sum(parts)).astype(complex)

    labels = seed, make.__name__.replace("_", " "), len(u0), str(kind), rtol
    try:
        solution = bw.solve(family.A / unit, u0, times * unit, source=source, mass=family.mass, rtol=rtol)
    except bw.BromwichError as error:
        return Trial(*labels, "refused", note=str(error))
    truth = np.array([exact(t) for t in times])
    errors, estimates = np.abs(solution.u - truth).max(axis=1), np.asarray(solution.error_estimate)
    peaks = np.maximum.accumulate(np.maximum(np.abs(truth).max(axis=1), np.abs(u0).max())) + 1e-300
    if (errors > 0.1 * rtol * peaks).any():  # look for the peak between the times too, as at a pulse's end
        between = np.r_[np.geomspace(1e-7, 0.05, 12), np.linspace(0.07, 1, 20), [term[3] for term in terms]]
        sizes = np.array([np.abs(exact(t)).max() for t in between])
        peaks = np.maximum(peaks, [sizes[between <= t].max(initial=0) for t in times])
    verdict, worst = "kept", np.argmax(errors / peaks)
    if not (errors <= rtol * peaks).all():
        verdict = "silent miss"
    elif (errors > 10 * estimates + family.accuracy * peaks).any():
        verdict = "estimate too low"
    figures = errors[worst] / peaks[worst], estimates[worst] / peaks[worst], family.accuracy
    return Trial(*labels, verdict, *figures, note=solution.stats.route)


def sweep(seeds: range) -> list[Trial]:
    """The trials, on all cores."""
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        return list(pool.map(trial, seeds, chunksize=4))


if __name__ == "__main__":
    trials = sweep(range(int(sys.argv[1])))
    for odd in (one for one in trials if one.verdict != "kept"):
        print(odd)
    print(
        dict(Counter(one.verdict for one in trials)),
        f"{sum(one.n > 1200 for one in trials)} large and sparse",
    )
    sys.exit(any(one.verdict in ("silent miss", "estimate too low") for one in trials))
