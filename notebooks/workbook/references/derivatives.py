"""Exact derivatives, from exponentials of block matrices or from eigenvectors. They use no library code."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.fft import dst

from workbook.references.exact import Modes, by_matrix, wide_expm

Terms = list[tuple[NDArray, complex, int, float]]
"""A source as terms (v, rate, power, start), each v s^power exp(rate s) for s = t - start > 0.

The power -1 stands for an impulse.
"""
EXTENDED = 20  # up to so many unknowns, the exponentials are taken in extended precision


@dataclass(frozen=True)
class Data:
    """The data of M u' = A u + b(t), or their derivatives by a parameter. The matrices are dense.

    M may have rows and columns of zeros, in the same places, if the system has index 1.
    """

    A: NDArray
    mass: NDArray
    u0: NDArray
    terms: Terms


def dense(matrix: Any) -> NDArray:
    return matrix.toarray() if sp.issparse(matrix) else np.asarray(matrix)


def derivative(data: Data, change: Data) -> Callable[[float], NDArray]:
    """t -> du(t), from the block triangular system for u and du, with its algebraic unknowns eliminated."""
    n, zero = len(data.u0), np.zeros(data.A.shape)
    A = np.block([[data.A, zero], [change.A, data.A]])
    mass = np.block([[data.mass, zero], [change.mass, data.mass]])
    terms = [(np.r_[v, 0 * v], *rest) for v, *rest in data.terms]
    terms += [(np.r_[0 * v, v], *rest) for v, *rest in change.terms]
    terms.append((mass @ np.r_[data.u0, change.u0], 0, -1, 0))

    x = np.tile(data.mass.any(axis=1), 2)
    z = ~x
    inverse_mass, inverse = _inverse(mass[x][:, x]), _inverse(A[z][:, z])
    coupling = A[x][:, z] @ inverse
    generator = inverse_mass @ (A[x][:, x] - coupling @ A[z][:, x])
    propagate = by_matrix(generator, wide_expm if n <= EXTENDED else la.expm)

    def at(t: float) -> NDArray:
        state, source = np.zeros((2, 2 * n), complex)
        for v, rate, power, start in (term for term in terms if term[3] < t):
            state[x] += propagate(inverse_mass @ (v[x] - coupling @ v[z]), t - start, rate, power)
            if power >= 0:
                source += v * (t - start) ** power * np.exp(rate * (t - start))
        state[z] = -inverse @ (A[z][:, x] @ state[x] + source[z])
        return state[n:] if t else change.u0

    return at


def _inverse(matrix: NDArray) -> NDArray:
    """Of [[X, 0], [Y, X]], by its blocks, so that the size of Y plays no part."""
    half = len(matrix) // 2
    inverse = np.linalg.inv(matrix[:half, :half])
    return np.block([[inverse, 0 * inverse], [-inverse @ matrix[half:, :half] @ inverse, inverse]])


@dataclass(frozen=True)
class Rod:
    """Finite elements for heat in a rod, M u' = A u + b. Its eigenvectors are sines.

    `consistent` is 1 for the consistent mass matrix, and 0 for the identity. With the modal responses
    x_j(t) to a term of the source, a change dA adds dA_ij (x_i - x_j) / (rate_i - rate_j) to mode i.
    """

    n: int
    diffusivity: float
    consistent: int

    def matrices(self) -> tuple[sp.csr_array, sp.csr_array]:
        """A and M."""
        second = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(self.n, self.n), format="csr")
        mass = sp.csr_array(sp.eye_array(self.n) + self.consistent * second / 8)
        return self.diffusivity * second, mass

    @cached_property
    def sines(self) -> NDArray:
        return dst(np.eye(self.n), type=1, norm="ortho")

    @cached_property
    def masses(self) -> NDArray:
        return 1 - self.consistent * self._squares / 8

    @cached_property
    def rates(self) -> NDArray:
        return -self.diffusivity * self._squares / self.masses

    @property
    def _squares(self) -> NDArray:
        return 4 * np.sin(np.pi * np.arange(1, self.n + 1) / (2 * self.n + 2)) ** 2

    def responses(self, u0: NDArray, terms: Terms, t: float) -> tuple[NDArray, NDArray]:
        """The tables K for A and for M, such that mode i changes by sum_j K_ij (the matrix's change)_ij."""
        modes, gaps = Modes(self.rates, np.copy, np.copy), self.rates[:, None] - self.rates + np.eye(self.n)
        by_A, direct = np.zeros((self.n, self.n)), np.zeros((self.n, self.n))
        for number, (v, rate, power, start) in enumerate([(u0, 0, -1, 0), *terms]):
            if start >= t:
                continue
            age, ones = t - start, np.ones(self.n)
            x = modes(ones, age, rate, power)
            table = (x[:, None] - x) / gaps
            np.fill_diagonal(table, age * x - (modes(ones, age, rate, power + 1) if power >= 0 else 0))
            loads = self.sines @ v / (self.masses if number else 1)
            by_A += (table * loads).real
            if number:  # the source itself is a part of u'
                direct += np.outer(x, loads).real
        return by_A / self.masses[:, None], -(by_A * self.rates + direct) / self.masses[:, None]
