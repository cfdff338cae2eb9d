"""Generated problems for the promises beyond the peak's: small values, bare transforms, fractional orders."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import mpmath
import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import erfcx, rgamma

import bromwich as bw
from workbook.references.exact import by_positive_terms
from workbook.references.pairs import random_pair
from workbook.validation.families import decades, laplacian


@dataclass(frozen=True)
class Special:
    """`run(rtol)` must be within rtol * `scale` of `exact`, entry by entry."""

    run: Callable[[float], Any]
    exact: NDArray
    scale: NDArray
    accuracy: float = 1e-12


def present_size(rng: Generator) -> Special:
    """Heat flow that has decayed by up to 100 decades."""
    L, modes, u0 = laplacian(rng, 3000)
    rate, times = decades(rng, 5, 230), np.sort(np.r_[rng.random(rng.integers(3)), 1])
    scale = 2.0 ** np.round(np.log2(-rate / modes.eigenvalues.max()))
    modes, u0 = replace(modes, eigenvalues=scale * modes.eigenvalues), u0 + 0.1
    exact = np.array([modes(u0, t, 0, -1).real for t in times])
    sizes = np.abs(exact).max(axis=1, keepdims=True)
    return Special(
        lambda rtol: bw.solve(scale * L, u0, times, rtol=rtol, relative_to="present").u, exact, sizes, 1e-10
    )


def each_entry(rng: Generator) -> Special:
    """A branching decay chain with rates over 18 decades, shuffled, or a queue of up to 3,000 places."""
    if rng.integers(2):
        n = int(rng.integers(3, 40))
        flows = decades(rng, 1e-9, 1e9, n) * np.tril(
            rng.random((n, n)) * ((rng.random((n, n)) < 0.1) + np.eye(n, k=-1)), -1
        )
        order = rng.permutation(n)
    else:
        n = int(decades(rng, 30, 3000))
        flows = sp.diags_array(list(decades(rng, 3, 100, 2)), offsets=[-1, 1], shape=(n, n))
        order = np.arange(n)
    A = sp.csr_array(flows - sp.diags_array(flows.sum(axis=0)))
    u0 = np.eye(1, n)[0]
    times = np.sort(np.r_[rng.random(rng.integers(2)), 1])
    least = decades(rng, 1e-80, 1e-20)
    exact = np.array([by_positive_terms(A, u0, t) for t in times])[:, order]

    def run(rtol: float) -> NDArray:
        return bw.solve(
            A[order][:, order], u0[order], times, rtol=rtol, atol=rtol * least, relative_to="entry"
        ).u

    return Special(run, exact, exact + least, 1e-11)


def bare_transform(rng: Generator) -> Special:
    """A pair from the table, with its time stretched."""
    pair, unit = random_pair(rng), 2.0 ** rng.integers(-20, 20)
    times = np.r_[decades(rng, 0.01, 20, 4), 1.3]
    exact, points = pair.inverse(times), np.array(pair.singularities) / unit

    def run(rtol: float) -> NDArray:
        return bw.inverse_laplace(
            lambda z: unit * pair.transform(z * unit), times * unit, singularities=points, rtol=rtol
        )

    return Special(run, exact, np.abs(exact).max())


def fractional_order(rng: Generator) -> Special:
    """Half an order on a mesh, by erfcx, or any order for a small matrix, by Mittag-Leffler's series."""
    times, strength = np.sort(np.r_[decades(rng, 1e-4, 1, rng.integers(3)), 1]), rng.choice([0, 1.0])
    if rng.integers(2):
        L, modes, u0 = laplacian(rng)
        scale, order = 2.0 ** rng.integers(2, 16) * [1, 1 + 1j][rng.integers(2)], 0.5
        mass = sp.eye_array(len(u0)) + L * rng.choice([0, 1 / 16])
        z = scale * modes.eigenvalues / modes.analyse(mass @ modes.synthesise(np.ones(len(u0))))
        A, factors = scale * L, [erfcx(-np.sqrt(t) * z) + strength * _half_order_step(z, t) for t in times]
        exact = np.array([modes.synthesise(factor * modes.analyse(u0)) for factor in factors])
    else:
        n, order = int(rng.integers(1, 5)), rng.uniform(0.3, 0.99)
        A = rng.standard_normal((n, n)) * decades(rng, 0.1, 1) - np.eye(n)
        u0 = rng.standard_normal(n)
        mass = np.eye(n)
        exact = np.array([u0 + _series(A, A @ u0 + strength * u0, t, order) for t in times])

    def run(rtol: float) -> NDArray:
        return bw.solve(A, u0, times, source=strength * (mass @ u0), mass=mass, order=order, rtol=rtol).u

    peaks = np.maximum.accumulate(np.maximum(np.abs(exact).max(axis=1, keepdims=True), np.abs(u0).max()))
    return Special(run, exact, peaks)


def _half_order_step(z: NDArray, t: float) -> NDArray:
    """Each mode's response to a step, (erfcx(-z sqrt t) - 1) / z: by its series where that would cancel."""
    x = z * np.sqrt(t)
    response, small = (erfcx(-x) - 1) / x, np.abs(x) < 1
    response[small] = np.polynomial.polynomial.polyval(x[small], rgamma(np.arange(50) / 2 + 1.5))
    return np.sqrt(t) * response


def _series(A: NDArray, slope: NDArray, t: float, order: float) -> NDArray:
    """sum_k A^(k-1) slope t^(k order) / Gamma(k order + 1), in enough digits for its cancellation."""
    with mpmath.workdps(120):
        term, total, k, power = mpmath.matrix(slope.tolist()), 0, 1, mpmath.mpf(t) ** order
        while True:
            part = term * power**k / mpmath.gamma(k * mpmath.mpf(order) + 1)
            term, total, k = mpmath.matrix(A.tolist()) * term, part + total, k + 1
            if k > 20 and mpmath.norm(part) < 1e-25:
                return np.array(total.tolist(), float).ravel()


SPECIAL: list[Callable[[Generator], Special]] = [present_size, each_entry, bare_transform, fractional_order]
