"""Peers that each serve one kind of problem, written as an expert in that kind would write them."""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy.fft
import scipy.linalg as la
import scipy.sparse as sp
import scipy.special
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

Map = Callable[[NDArray], NDArray]

SUPERNODE = 4  # SuperLU's panels and relaxed supernodes: its defaults are too wide for a plane mesh
STRETCH = 9  # x = STRETCH (s - 1) / (s + 1) maps (-1, 1] to the negative axis, and keeps exp(x) smooth in s
NODES = 512  # Chebyshev points in s: many more than the terms
TERMS = 75  # of the Chebyshev series of exp(x) in s, which by then is at rounding level


def shifted_inverse(shift: complex, A: sp.sparray) -> Map:
    """The function that applies the inverse of shift - A, which must need no pivoting."""
    matrix = sp.csr_array(shift * sp.identity(A.shape[0]) - A)
    lu = splu(matrix.T, "MMD_AT_PLUS_A", 0.0, SUPERNODE, SUPERNODE, {"SymmetricMode": True})
    return lambda b: lu.solve(b, "T")  # SuperLU's transposed solve is its quicker one


@cache
def cram_coefficients(degree: int) -> tuple[float, NDArray, NDArray]:
    """c, z and w in exp(x) = c + Re sum w / (z - x), nearly the best of this even degree for x <= 0.

    The poles are Caratheodory and Fejer's, from an eigenvector of the Hankel matrix of Chebyshev
    coefficients. One of each conjugate pair is kept, and the weights are fitted by least squares.
    """
    s = np.cos(np.pi * (np.arange(NODES) + 0.5) / NODES)
    x = STRETCH * (s - 1) / (s + 1)
    sizes, vectors = la.eigh(la.hankel(scipy.fft.dct(np.exp(x))[1 : TERMS + 1]))
    q = np.polynomial.polynomial.polyroots(vectors[:, np.argsort(-abs(sizes))[degree]])
    q = q[np.argsort(abs(q))[:degree]]  # the roots in the unit disc
    z = STRETCH * ((1 - q) / (1 + q)) ** 2
    z = z[z.imag > 0]
    fractions = 1 / (z - x[:, None])
    fit = la.lstsq(np.column_stack([np.ones(NODES), fractions.real, fractions.imag]), np.exp(x))[0]
    real, imaginary = fit[1:].reshape(2, -1)
    return fit[0], z, real - 1j * imaginary


def cram(A: sp.sparray, t: float, degree: int) -> Map:
    """exp(t A) by the Chebyshev rational approximation method, for a real spectrum. It keeps its LUs."""
    constant, poles, weights = cram_coefficients(degree)
    inverses = [shifted_inverse(pole, t * A) for pole in poles]

    def advance(u: NDArray) -> NDArray:
        total, right = constant * u, u.astype(complex, order="F")
        for weight, inverse in zip(weights, inverses, strict=True):
            total += (weight * inverse(right)).real
        return total

    return advance


def crank_nicolson(A: sp.sparray, b: NDArray, signal: NDArray, spacing: float, substeps: int) -> NDArray:
    """u' = A u + b signal(t) from rest, at every sample. A step is one solve and no product."""
    shift = 2 * substeps / spacing
    inverse, states = shifted_inverse(shift, A), np.zeros((len(signal), len(b)))
    middles = (np.arange(substeps) + 0.5) / substeps
    for k, rise in enumerate(np.diff(signal)):
        u = states[k]
        for value in signal[k] + rise * middles:
            u = 2 * inverse(shift * u + value * b) - u
        states[k + 1] = u
    return states


def chebyshev(H: sp.sparray, top: float, u0: NDArray, t: float, cut: float) -> NDArray:
    """exp(-i t H) u0, for a Hermitian H with its spectrum in [0, top]. Terms below `cut` are left out."""
    angle = t * top / 2
    orders = np.arange(int(1.5 * angle) + 40)  # Bessel's functions are at rounding level by then
    weights = 2 * np.array([1, -1j, -1, 1j])[orders % 4] * scipy.special.jv(orders, angle)
    last = np.flatnonzero(abs(weights) >= cut).max()
    doubled = sp.csr_array(4 / top * H - 2 * sp.identity(len(u0)), dtype=complex)
    before, term = u0, doubled @ u0 / 2
    total = weights[0] / 2 * before + weights[1] * term
    for weight in weights[2 : last + 1]:
        after = doubled @ term
        after -= before
        before, term = term, after
        total = la.blas.zaxpy(term, total, a=weight)
    return np.exp(-1j * angle) * total


def l1_scheme(A: sp.sparray, u0: NDArray, t: float, order: float, steps: int) -> NDArray:
    """Caputo's derivative of the piecewise linear interpolant on even steps: one LU, and the whole past."""
    shift = (t / steps) ** -order / scipy.special.gamma(2 - order)
    inverse = shifted_inverse(shift, A)
    memory = -np.diff(np.arange(steps, -1, -1) ** (1 - order))  # the oldest step's weight comes first
    rises, u = np.empty((steps, len(u0))), u0
    for k in range(steps):
        new = inverse(shift * (u - memory[steps - 1 - k : -1] @ rises[:k]))
        rises[k], u = new - u, new
    return u
