"""A gradient from the modes of the state and of the adjoint state, with no quadrature.

Let the state be u(t) = sum_j v_j x(b_j, t), where x(z, t) is the response of the mode x' = z x + s(t). A
weight at the time t_k gives the adjoint state p(t) = sum_i w_i exp(conj(a_i) (t_k - t)). A convolution with
exp(a t) is a divided difference,

    int_0^t exp(a (t - r)) x(b, r) dr = (x(a, t) - x(b, t)) / (a - b).

That gives the integrals of `objective`. For the gradient by M, z x(z, t) takes the place of x. The terms
cancel if the eigenvectors are nearly parallel, so a result counts only if another set of modes confirms it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bromwich.analysis.derivatives.objective import Objective, Parts, largest
from bromwich.arrays import Array
from bromwich.problem.signals import Input

CLOSE = 1e-5  # modes that differ by less, relative to their rates, take a slope for a divided difference
DIFFERENCE_ERROR = CLOSE**2  # the relative error of either
AIM = 0.5  # of what is allowed, for the difference between two results


@dataclass(frozen=True)
class Modes:
    """The response to `signal` is sum_j x(rates[j], t) shapes[:, j] @ vectors, in the caller's units.

    `error` is a relative error that a comparison with other modes might not show.
    """

    rates: Array
    shapes: Array
    vectors: Array
    signal: Input
    error: float = 0.0


@dataclass(frozen=True)
class Weight:
    """The weights factors[k] vector at the times t_k, on the solution from the start with this number."""

    vector: Array
    factors: Array
    start: int


@dataclass(frozen=True)
class Estimate:
    """A gradient, and the errors in it that another estimate might share."""

    parts: Parts
    errors: dict[str, float]

    def excess(self, other: Estimate, objective: Objective) -> float:
        """The largest ratio of an error, as the other estimate shows it, to what is allowed."""
        errors = [largest(x - other.parts[name]) + self.errors[name] for name, x in self.parts.items()]
        sizes = np.array([largest(x) for x in self.parts.values()])
        return float(np.max(errors / (AIM * objective.request.goal.allowed(sizes))))


def estimate(
    objective: Objective,
    knots: Array,
    states: list[list[Modes]],
    adjoints: list[tuple[Weight, Modes]],
    *,
    real: bool,
    variant: int,
) -> Estimate:
    """Sum the gradient. `states` lists the parts of the state for each start.

    Successive numbers of `variant` take their slopes over different steps, so that their errors differ.
    """
    parts, times = objective.first_terms(), objective.request.times
    errors, close = dict.fromkeys(parts, 0.0), CLOSE / (1 + variant % 2)

    def kept(x: Array) -> Array:
        return x.real if real else x

    def add(name: str, term: Array, error: float) -> None:
        parts[name] = parts[name] + term
        errors[name] += error * largest(term)

    for weight, p in adjoints:
        first, integrals = _adjoint_modes(objective, knots, p.rates, weight.factors)
        at_zero = kept(p.shapes @ first) @ p.vectors
        add("u0", objective.by_start(at_zero, weight.start), p.error)
        if integrals is not None:
            add("source", kept(integrals @ p.shapes.T) @ objective.through(p.vectors), p.error)
        if "mass" in parts:  # the modes start from rest, but u does not jump from zero to u0
            u0 = objective.request.problem.starts[weight.start]
            add("mass", objective.outer("mass", at_zero[None], u0[None]), p.error)

        for u in states[weight.start]:
            if not (u.shapes.any() and p.shapes.any()):
                continue
            tables = _divided_differences(u.signal, p.rates.conj(), u.rates, times, weight.factors, close)
            for name, sign, table in zip(("A", "mass"), (1, -1), tables, strict=True):
                if name in parts:
                    small = kept(p.shapes @ table.conj() @ u.shapes.conj().T)
                    term = objective.outer(name, sign * small.T @ p.vectors, u.vectors)
                    add(name, term, p.error + u.error + DIFFERENCE_ERROR)
    return Estimate(parts, errors)


def _adjoint_modes(
    objective: Objective, knots: Array, rates: Array, factors: Array
) -> tuple[Array, Array | None]:
    """Each mode of the adjoint state at t = 0, and its integral against each sample's function phi_j.

    Between two breaks phi_j is linear, so its values at two points give the integral exactly.
    """
    samples, times = objective.layout.source, objective.request.times
    if samples is None:
        return factors @ np.exp(np.outer(times, rates)), None
    breaks = np.union1d(knots, times)
    widths = np.diff(breaks)[:, None]
    exponents = widths * rates
    decays = np.exp(exponents)
    modes = np.zeros(exponents.shape, complex)  # at the right end of each interval
    modes[np.searchsorted(breaks, times) - 1] = factors[:, None]
    for k in range(len(modes) - 1, 0, -1):
        modes[k - 1] += decays[k] * modes[k]

    # The integrals of exp(z (1 - x)) and of x exp(z (1 - x)) over [0, 1].
    is_small = np.abs(exponents) < CLOSE
    level = np.where(is_small, 1 + exponents / 2, np.expm1(exponents) / exponents)
    ramp = np.where(is_small, 1 / 2 + exponents / 6, (level - 1) / exponents)
    early = samples.functions(breaks[:-1] + widths[:, 0] / 4) @ (widths * modes * (1.5 * level - 2 * ramp))
    late = samples.functions(breaks[1:] - widths[:, 0] / 4) @ (widths * modes * (2 * ramp - 0.5 * level))
    return decays[0] * modes[0], early + late


def _divided_differences(
    signal: Input, a: Array, b: Array, times: Array, factors: Array, close: float
) -> list[Array]:
    """f[a_i, b_j] for f(z) = sum_k conj(factors[k]) x(z, times[k]), and the same for z f(z).

    Where a_i and b_j are close, it is the mean of the slopes at both, which are central differences.
    """
    points = np.r_[a, b]
    steps = close * (1 / times[-1] + np.abs(points.real))
    stencil = points + np.outer([0, -1, 1], steps)
    f = (factors.conj() @ signal.responses(stencil.ravel(), times)[:, 0]).reshape(stencil.shape)
    gaps, of_a, of_b = a[:, None] - b, slice(len(a)), slice(len(a), None)
    is_close = np.abs(gaps) < steps[of_b]
    tables = []
    for values, below, above in (f, stencil * f):
        slopes = (above - below) / (2 * steps)
        means = (slopes[of_a, None] + slopes[of_b]) / 2
        tables.append(np.where(is_close, means, (values[of_a, None] - values[of_b]) / gaps))
    return tables
