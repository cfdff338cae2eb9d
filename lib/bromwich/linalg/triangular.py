"""A small problem in Schur form: its transform at many nodes at once, and its residues."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from bromwich.arrays import EPS, Array

BLOCK = 48  # rows that are eliminated one by one before a matrix product updates the rest


def schur(matrix: Array) -> tuple[Array, Array]:
    """T and Q of the complex Schur form. A real matrix keeps its real eigenvalues exactly real."""
    if np.iscomplexobj(matrix):
        return la.schur(matrix, output="complex", check_finite=False)
    triangle, vectors = (x.astype(complex) for x in la.schur(matrix, check_finite=False))
    # LAPACK's 2 x 2 blocks are [[a, b], [c, a]] with b c < 0. One rotation each makes them triangular.
    i = np.flatnonzero(triangle.diagonal(-1))
    b, c = triangle[i, i + 1].real, triangle[i + 1, i].real
    cos, sin = np.sqrt(b / (b - c)), 1j * np.sign(b) * np.sqrt(c / (c - b))
    for array, s in ((triangle, sin), (vectors, sin), (triangle.T, -sin)):
        first, second = array[:, i], array[:, i + 1]
        array[:, i], array[:, i + 1] = first * cos + second * s, first * s + second * cos
    return np.triu(triangle), vectors


def back_substitute(triangle: Array, gaps: Array, loads: Array) -> Array:
    """Solve (shift_k I - T) x_k = loads[:, k] for all k, where gaps[i, k] = shift_k - T[i, i]."""
    x = np.array(np.broadcast_to(loads, gaps.shape), complex, order="C")
    inverse = 1 / gaps
    for stop in range(len(x), 0, -BLOCK):
        start = max(stop - BLOCK, 0)
        for i in range(stop - 1, start - 1, -1):
            row = x[i]
            row += np.dot(triangle[i, i + 1 : stop], x[i + 1 : stop])
            row *= inverse[i]
        x[:start] += triangle[:start, start:stop] @ x[start:stop]
    return x


@dataclass(frozen=True)
class Triangular:
    """The transfer function lift (I + (z - pole) T)^-1 load, where T is a Schur form of (pole M - A)^-1 M."""

    triangle: Array
    lift: Array
    pole: float
    load: Array

    @property
    def eigenvalues(self) -> Array:
        return self.pole - 1 / self.triangle.diagonal()

    def __call__(self, nodes: Array) -> Array:
        shifts = 1 / (self.pole - nodes)
        x = back_substitute(self.triangle, shifts - self.triangle.diagonal()[:, None], self.load[:, None])
        return (x * shifts).T @ self.lift.T

    def residues(self, chosen: Array, limit: float) -> tuple[Array, Array]:
        """The `chosen` indices whose eigenvalue has a condition below `limit`, and their residues."""
        values = self.triangle.diagonal().copy()
        order = chosen[np.argsort(values[chosen])]
        repeats = np.arange(len(order)) - np.searchsorted(values[order], values[order])
        values[order] *= 1 + 2 * EPS * repeats  # no division by zero between equal eigenvalues
        own = np.arange(len(values))[:, None] == chosen
        gaps = np.where(own, 1, values[chosen] - values[:, None])
        right = back_substitute(self.triangle, gaps, own)
        left = back_substitute(np.ascontiguousarray(self.triangle[::-1, ::-1].T), gaps[::-1], own[::-1])[::-1]
        simple = np.linalg.norm(left, axis=0) * np.linalg.norm(right, axis=0) <= limit
        left, right = left[:, simple].T, right[:, simple]
        # Within a cluster, rounding leaves left and right vectors far from biorthogonal.
        amplitudes = np.linalg.solve(left @ right, left @ self.load) / values[chosen[simple]]
        return chosen[simple], (right * amplitudes).T @ self.lift.T
