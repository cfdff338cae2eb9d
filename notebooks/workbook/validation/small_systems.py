"""Small systems against mpmath, which cross every kind of source with every kind of tolerance.

The times are ordinary, or late, so that the solution has decayed, or far from zero, like Unix time stamps.
The reference adds the exact responses of the modes, with enough digits for any cancellation among them.
"""

from typing import Any, NamedTuple

import mpmath
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import bromwich as bw
from workbook.validation.families import decades
from workbook.validation.special import Special

DIGITS = 150
KINDS = [
    "none",
    "constant",
    "exponential",
    "sinusoid",
    "impulses",
    "pulses",
    "ramps",
    "held",
    "linear",
    "transform",
]
IMPULSE = -1


class Term(NamedTuple):
    """height (t - start)^power exp(rate (t - start)) from `start` on, or an impulse of that height."""

    height: Any
    start: float
    power: int = 0
    rate: Any = 0


def _matrix(rng: Generator) -> NDArray:
    """A chain of compartments, a damped spring, or a random stable matrix."""
    n = int(rng.integers(1, 5))
    match rng.integers(3):
        case 0:
            rates = decades(rng, 0.1, 30, n)
            return np.diag(rates[:-1], -1) - np.diag(rates)
        case 1:
            omega = decades(rng, 0.3, 30)
            return np.array([[0, 1], [-(omega**2), -decades(rng, 0.1, 1)]])
    A = rng.standard_normal((n, n)) * decades(rng, 0.3, 10)
    return A - (np.linalg.eigvals(A).real.max() + decades(rng, 0.1, 2)) * np.eye(n)


def _source(rng: Generator, kind: str, v: NDArray, origin: float) -> tuple[Any, list[Term]]:
    """A source along v that begins at `origin`, and the terms of its signal.

    The heights are powers of two, so that multiplying v by them rounds nothing.
    """
    knots = origin + (np.arange(6) * 0.3 if rng.integers(2) else np.sort(rng.uniform(0, 2, 6)))
    heights = rng.choice([-1, 1], 6) * 2.0 ** rng.integers(-3, 3, 6)
    rate, power, omega = -decades(rng, 0.05, 10), int(rng.integers(3)), decades(rng, 0.3, 100)
    match kind:
        case "constant":
            return bw.Delayed(v, origin), [Term(1, origin)]
        case "exponential":
            return bw.Delayed(bw.Exponential(v, rate, power), origin), [Term(1, origin, power, rate)]
        case "sinusoid":
            terms = [
                Term(sign / mpmath.mpc(0, 2), origin, 0, mpmath.mpc(0, sign * omega)) for sign in (1, -1)
            ]
            return bw.Delayed(bw.Sinusoid(v, omega), origin), terms
        case "transform":
            return bw.Delayed(bw.Transform(lambda z: v / (z - rate), [rate]), origin), [
                Term(1, origin, 0, rate)
            ]
        case "impulses":
            terms = [Term(height, knot, IMPULSE) for height, knot in zip(heights, knots, strict=True)]
            return [bw.Delayed(bw.Impulse(x.height * v), x.start) for x in terms], terms
        case "pulses":
            terms = [
                Term(height, knot) for height, knot in zip([*heights[:3], *-heights[:3]], knots, strict=True)
            ]
            return [bw.Delayed(x.height * v, x.start) for x in terms], terms
        case "ramps":
            terms = [Term(height, origin + k / 2, 1) for k, height in enumerate([1, -2, 1])]
            return [bw.Delayed(bw.Exponential(x.height * v, power=1), x.start) for x in terms], terms
        case "held" | "linear":
            values = np.r_[rng.standard_normal(5), 0]
            return bw.Sampled(knots, values, through=v, hold=kind == "held"), _sampled(knots, values, kind)
    return None, []


def _sampled(knots: NDArray, values: NDArray, kind: str) -> list[Term]:
    times, levels = ([mpmath.mpf(x) for x in array] for array in (knots, values))
    if kind == "held":
        return [Term(jump, knot) for jump, knot in zip(np.diff([0, *levels]), knots, strict=True)]
    bends = np.diff([0, *(np.diff(levels) / np.diff(times)), 0])
    return [
        Term(levels[0], knots[0]),
        *(Term(bend, knot, 1) for bend, knot in zip(bends, knots, strict=True)),
    ]


def _response(z: Any, term: Term, t: float) -> Any:
    """x(t) for x' = z x + term, by the recurrence (z - rate) x_j = j x_(j-1) - age^j exp(rate age)."""
    age = mpmath.mpf(t) - term.start
    if age <= 0:
        return 0
    x, forced = mpmath.exp(z * age), mpmath.exp(term.rate * age)
    for j in range(term.power + 1):
        x = (max(j, 1) * x - age**j * forced) / (z - term.rate)
    return term.height * x


def _solution(A: NDArray, u0: NDArray, v: NDArray, terms: list[Term], times: NDArray) -> NDArray:
    rates, vectors = mpmath.eig(mpmath.matrix(A.tolist()))[:2]
    free, driven = (mpmath.lu_solve(vectors, x.tolist()) for x in (u0, v))
    rows = []
    for t in times:
        modes = [
            free[j] * mpmath.exp(z * t) + driven[j] * sum(_response(z, term, t) for term in terms)
            for j, z in enumerate(rates)
        ]
        rows.append([float(mpmath.re(x)) for x in vectors * mpmath.matrix(modes)])
    return np.array(rows)


def small_system(rng: Generator) -> Special:
    """Up to four unknowns, with any source and any kind of tolerance, at ordinary, late or offset times."""
    A, kind = _matrix(rng), str(rng.choice(KINDS))
    v = rng.standard_normal(len(A)) * decades(rng, 1e-6, 1e6)
    origin = 0.0 if kind == "none" else float(rng.choice([0, 0, 0.7, 1e3 + 0.1, 1.7e9 + 0.1]))
    u0 = rng.standard_normal(len(A)) * np.abs(v).max() * (kind == "none" or (origin < 1 and rng.integers(2)))
    times = origin + np.sort(rng.uniform(0.1, 1, rng.integers(1, 4))) * rng.choice([3, 3, 60])
    between = origin + np.r_[np.linspace(0.02, 3, 30), np.geomspace(3, 60, 8)]
    with mpmath.workdps(DIGITS):
        source, terms = _source(rng, kind, v, origin)
        exact = _solution(A, u0, v, terms, times)
        measure = str(rng.choice(["peak", "present", "entry", "atol"]))
        sizes = np.abs(exact) if measure == "entry" else np.abs(exact).max(axis=1, keepdims=True)
        if measure == "peak":
            earlier = np.abs(_solution(A, u0, v, terms, between)).max(axis=1)
            peaks = [earlier[between <= t].max(initial=np.abs(u0).max()) for t in times]
            sizes = np.maximum(np.maximum.accumulate(sizes), np.array(peaks)[:, None])
    floor = 1e-100 * np.abs(v).max()  # far above the errors of the reference

    def run(rtol: float) -> NDArray:
        if measure == "atol":
            return bw.solve(A, u0, times, source=source, rtol=0, atol=rtol * (sizes.max() + floor)).u
        return bw.solve(A, u0, times, source=source, rtol=rtol, atol=rtol * floor, relative_to=measure).u

    return Special(run, exact, floor + (sizes.max() if measure == "atol" else sizes), 1e-15)


SMALL_SYSTEMS = [small_system]
