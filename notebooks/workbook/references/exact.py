"""Exact solutions of generated problems. They use no contour and no code of the library."""

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.stats import poisson

Propagator = Callable[[NDArray, float, complex, int], NDArray]
"""(v, t, rate, power) -> the response at t to the source v t^power exp(rate t) from rest.

A power of -1 asks for the free motion from u0 = v.
"""


def wide_expm(matrix: NDArray) -> NDArray:
    """The exponential by Taylor's series and squaring, in extended precision where the platform has it."""
    squarings = max(0, int(np.frexp(float(np.abs(matrix).sum(axis=1).max()))[1]) + 2)
    small = matrix.astype(np.result_type(matrix, np.longdouble)) / np.longdouble(2) ** squarings
    # Keep exp - I, so that a slow mode is not rounded away against the identity.
    total, term = small, small
    for k in range(2, 16):
        term = term @ small / k
        total = total + term
    for _ in range(squarings):
        total = 2 * total + total @ total
    return total + np.eye(len(matrix))


def by_matrix(A: NDArray, expm: Callable[[NDArray], NDArray] = wide_expm) -> Propagator:
    """The propagator of u' = A u + b, from one exponential of a bordered matrix."""
    n = len(A)
    if expm is wide_expm:  # so that even the product A t is not rounded to double precision
        A = A.astype(np.result_type(A, np.longdouble))

    def propagate(v: NDArray, t: float, rate: complex, power: int) -> NDArray:
        if power < 0:
            return expm(A * np.asarray(t, A.real.dtype)) @ v
        size, k = np.abs(v).max() or 1.0, power + 1
        bordered = np.zeros((n + k, n + k), np.result_type(A, v, rate))
        bordered[:n, :n], bordered[:n, n] = A * np.asarray(t, A.real.dtype), v / size
        bordered[n:, n:] = rate * t * np.eye(k) + np.eye(k, k=1)
        return expm(bordered)[:n, -1] * (size * factorial(power) * t**k)

    return propagate


@dataclass(frozen=True)
class Modes:
    """A propagator from known eigenvalues, and fast transforms to and from the eigenvectors."""

    eigenvalues: NDArray
    analyse: Callable[[NDArray], NDArray]
    synthesise: Callable[[NDArray], NDArray]

    def __call__(self, v: NDArray, t: float, rate: complex, power: int) -> NDArray:
        x, y = self.eigenvalues.astype(complex) * t, rate * t
        factors = np.exp(x)
        if power >= 0:
            # The divided difference of exp at x and, power + 1 times, at y: by series where they are close.
            close = np.abs(x - y) < 2
            for k in range(power + 1):
                factors = (factors - np.exp(y) / factorial(k)) / np.where(close, 1, x - y)
            factors[close] = np.exp(y) * sum(
                (x[close] - y) ** j / factorial(j + power + 1) for j in range(25)
            )
            factors *= factorial(power) * t ** (power + 1)
        return self.synthesise(factors * self.analyse(v))


def by_positive_terms(A: sp.csr_array, u0: NDArray, t: float) -> NDArray:
    """exp(t A) u0 with every entry right, for decays or a Markov chain. Nothing is subtracted.

    A chain with moderate rates is uniformised. A stiff one must be triangular, and is scaled and squared.
    """
    rate, n = float(-A.diagonal().min()) * t, len(u0)
    if sp.triu(A, 1).nnz:
        jumps, state = sp.eye_array(n) + A * (t / rate), u0
        total = np.zeros(n)
        for k in range(int(rate + 40 * np.sqrt(rate) + 200)):
            total, state = total + poisson.pmf(k, rate) * state, jumps @ state
        return total
    halvings = max(int(np.log2(rate + 1)) + 2, 0)
    small = A.toarray().astype(np.longdouble) * t / np.longdouble(2) ** halvings
    step = term = np.eye(n, dtype=np.longdouble)
    for k in range(1, n + 30):
        term = term @ (small + np.eye(n)) / k
        step = step + term
    step = step / np.exp(np.longdouble(1))
    for k in range(halvings + 1):
        step = step @ step if k else step
        step[np.diag_indices(n)] = np.exp(
            small.diagonal() * np.longdouble(2) ** k
        )  # squaring would round these
    return (step @ u0).astype(float)
