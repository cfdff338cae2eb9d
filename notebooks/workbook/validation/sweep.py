"""Put the promise of `solve` to the test on generated problems.

``python -m workbook.validation.sweep 5000 100000``, from the notebooks' folder, runs 5,000 seeds from
100,000 on.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from time import process_time
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

import bromwich as bw
from workbook.validation.derivatives import DERIVATIVES
from workbook.validation.families import BASIC, Family, decades
from workbook.validation.inexact import INEXACT
from workbook.validation.practice import PRACTICE
from workbook.validation.settling import SETTLING
from workbook.validation.small_systems import SMALL_SYSTEMS
from workbook.validation.special import SPECIAL, Special
from workbook.validation.structures import STRUCTURES
from workbook.validation.transforms import TRANSFORMS

Terms = list[tuple[NDArray, complex, int, float]]  # vector, rate, power, start

ALL = [
    *BASIC,
    *PRACTICE,
    *SPECIAL,
    *TRANSFORMS,
    *STRUCTURES,
    *SMALL_SYSTEMS,
    *SETTLING,
    *DERIVATIVES,
    *INEXACT,
]
USES = ["one start"] * 5 + ["block", "reuse", "long signal"]
VERDICTS = ["kept", "out of reach", "refused", "needless", "estimate too low", "silent miss"]
NEEDLESS = 0.1  # of the tolerance
SLOWEST = 5  # trials that the command lists
REACH = 100 * np.finfo(float).eps  # times a family's sensitivity: a tighter tolerance is rightly refused


@dataclass(frozen=True)
class Trial:
    """The error and the estimate are relative to the peak, at the time where the error is largest.

    The verdict is one of VERDICTS. A refusal is "needless" if the answer that it carries was in fact ten
    times inside the tolerance. Others are "out of reach" if rounding demands them, and else "refused".
    """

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
    use: str = USES[0]
    seconds: float = np.nan


def _direction(rng: Generator, family: Family) -> NDArray:
    if family.push is not None:
        return family.push * decades(rng, 0.1, 30)
    return family.u0 * (decades(rng, 0.1, 30) if rng.integers(2) else rng.standard_normal(len(family.u0)))


def _source(rng: Generator, family: Family, unit: float) -> tuple[str, Any, Terms]:
    """A source for times in this unit, and the same as terms in the family's own unit."""
    v = _direction(rng, family)
    b, start = (v if family.mass is None else family.mass @ v) / unit, rng.uniform(0.05, 0.6)
    kind = rng.choice(
        ["none", "none", "none", "constant", "exponential", "sinusoid", "pulse", "sampled", "transform"]
    )
    rate = rng.choice([-1, -1, 0.1]) * decades(rng, 0.1, 60)
    power = int(rng.integers(4))
    omega = decades(rng, 1, 300)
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


def _long_signal(rng: Generator, family: Family, u0: NDArray, unit: float) -> tuple[Any, NDArray, NDArray]:
    """Noise or a chirp, held or not: the source, its sample times, and the solution there, step by step."""
    count, v, hold = 2 ** int(rng.integers(5, 8)), _direction(rng, family), bool(rng.integers(2))
    knots = np.arange(count + 1) / count
    heights = rng.standard_normal(count + 1) if rng.integers(2) else np.sin(count * knots**2)
    step, ramp = (family.propagate(v, knots[1], 0, power) for power in (0, 1))
    states = [u0]
    for height, slope in zip(heights, np.diff(heights) * count * (not hold), strict=False):
        states.append(family.propagate(states[-1], knots[1], 0, -1) + height * step + slope * ramp)
    b = (v if family.mass is None else family.mass @ v) / unit
    return bw.Sampled(knots * unit, heights, through=b, hold=hold), knots[1:], np.array(states[1:], complex)


def trial(seed: int) -> Trial:
    """Solve one problem, with random times, source, use, unit of time and tolerance, and judge the answer."""
    rng, make = np.random.default_rng(seed), ALL[seed % len(ALL)]
    family, name = make(rng), make.__name__.replace("_", " ")
    rtol = max(decades(rng, 1e-12, 1e-3), min(30 * family.accuracy, 1e-3))  # the reference must be the better
    if isinstance(family, Special):
        return _special(Trial(seed, name, family.exact.shape[-1], "none", rtol, "kept"), family)
    unit, use = 2.0 ** rng.choice([0, 0, rng.integers(-40, 40)]), str(rng.choice(USES))
    times = np.sort(
        [np.ones(1), rng.uniform(0.05, 1, 4), np.r_[decades(rng, 1e-6, 1, 2), 1]][rng.integers(3)]
    )
    kind, source, terms = _source(rng, family, unit)
    u0, steady = family.u0 * (not terms or rng.random() < 0.7), 0 if family.steady is None else family.steady

    def exact(t: float) -> NDArray:
        parts = [family.propagate(v, t - start, rate, power) for v, rate, power, start in terms if t > start]
        return (steady + family.propagate(u0, t, 0, -1) + sum(parts)).astype(complex)

    if use == "long signal":
        kind, (source, times, truth) = "sampled", _long_signal(rng, family, u0, unit)
        truth, rtol = truth + steady, max(rtol, min(300 * family.accuracy, 1e-3))
    else:
        truth = np.array([exact(t) for t in times])
    if family.steady is not None:
        source = [-(family.A @ steady) / unit, *([] if source is None else [source])]
    peaks = np.maximum.accumulate(np.maximum(np.abs(truth).max(axis=1), np.abs(u0 + steady).max())) + 1e-300
    result = Trial(seed, name, len(u0), str(kind), rtol, "kept", reference_accuracy=family.accuracy, use=use)
    started, refusal = process_time(), None
    try:
        solution = _solve(rng, family, u0 + steady, times * unit, unit, source, rtol, use)
    except bw.BromwichError as error:
        solution, refusal = getattr(error, "solution", None), error
    result = replace(result, seconds=process_time() - started)
    rightly = "refused" if rtol > REACH * family.sensitivity else "out of reach"
    if solution is None:
        return replace(result, verdict=rightly, note=str(refusal))
    u, estimates = solution.u[..., 1] if use == "block" else solution.u, np.asarray(solution.error_estimate)
    errors = np.abs(u - truth).max(axis=1)
    # The tolerance and the accuracy of the reference follow the peak, which may lie between the times.
    suspect = np.minimum(0.1 * rtol * peaks, 10 * estimates + family.accuracy * peaks)
    if use != "long signal" and (errors > suspect).any():
        between = np.r_[np.geomspace(1e-7, 0.05, 12), np.linspace(0.07, 1, 20), [term[3] for term in terms]]
        sizes = np.array([np.abs(exact(t)).max() for t in between])
        peaks = np.maximum(peaks, [sizes[between <= t].max(initial=0) for t in times])
    verdict, worst = "kept", np.argmax(errors / peaks)
    if refusal:
        is_needless = (errors <= NEEDLESS * rtol * peaks).all()
        verdict = "needless" if is_needless else rightly
    if not refusal and not (errors <= rtol * peaks).all():
        verdict = "silent miss"
    elif (errors > 10 * estimates + family.accuracy * peaks * np.sqrt(len(times))).any():
        verdict = "estimate too low"
    return replace(
        result,
        verdict=verdict,
        error=errors[worst] / peaks[worst],
        estimate=estimates[worst] / peaks[worst],
        note=str(refusal or solution.stats.route),
    )


def _solve(
    rng: Generator, family: Family, u0: NDArray, t: NDArray, unit: float, source: Any, rtol: float, use: str
) -> bw.Solution:
    """From u0 alone, as one column of a block, or on a Propagator that has served other starts."""
    flow = bw.Propagator(family.A / unit, mass=family.mass, rtol=rtol)
    if use == "block":
        return flow.solve(np.column_stack([u0 * 1e3, u0, u0 / 2]), t, source=source)
    for _ in range(3 if use == "reuse" else 0):
        with suppress(bw.AccuracyError):
            flow.solve(u0 * 0 + rng.random(), t[-1] * rng.choice([1, 1, 0.3]))
    return flow.solve(u0, t, source=source)


def _special(result: Trial, special: Special) -> Trial:
    started, refusal = process_time(), None
    try:
        answer = special.run(result.rtol)
    except bw.BromwichError as cause:
        answer, refusal = getattr(getattr(cause, "solution", None), "u", None), cause
    result = replace(result, seconds=process_time() - started, reference_accuracy=special.accuracy)
    if np.shape(answer) != np.shape(special.exact) and refusal:
        return replace(result, verdict="refused", note=str(refusal))
    error = float((np.abs(answer - special.exact) / special.scale).max())
    if refusal:
        verdict = "needless" if error <= NEEDLESS * result.rtol else "refused"
        return replace(result, verdict=verdict, error=error, note=str(refusal))
    return replace(result, verdict="kept" if error <= result.rtol else "silent miss", error=error)


def sweep(seeds: range) -> list[Trial]:
    """The trials, on all cores."""
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        return list(pool.map(trial, seeds, chunksize=4))


def table(trials: list[Trial]) -> str:
    """The verdicts by family, in Markdown."""
    counts = Counter((group, one.verdict) for one in trials for group in (one.family, "all"))
    groups = [
        *dict.fromkeys(one.family for one in sorted(trials, key=lambda one: one.seed % len(ALL))),
        "all",
    ]
    rows = [["family", *VERDICTS], ["---"] * (1 + len(VERDICTS))]
    rows += [[group, *(str(counts[group, verdict]) for verdict in VERDICTS)] for group in groups]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    trials = sweep(range(first, first + count))
    print(*(one for one in trials if one.verdict != "kept"), table(trials), sep="\n")
    print("The slowest:")
    for one in sorted(trials, key=lambda one: -one.seconds)[:SLOWEST]:
        print(f"{one.seconds:.1f} s for seed {one.seed}: {one.family}, n = {one.n}, {one.verdict}")
    sys.exit(any(one.verdict in ("silent miss", "estimate too low") for one in trials))
