"""The Modified Craig-Sneyd ADI scheme with theta = 1/3, the usual way to integrate Heston's equation.

It is written in increments, so that a step costs two products with a matrix stored by diagonals and two
solves along each axis. The bands are factorised once for each step size. Where all lines have the same
matrix, as along Heston's variance, a solve is one product with its small dense inverse.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack, solve_banded

from bromwich.models import Problem

THETA = 1 / 3
NEGLIGIBLE = 1e-30  # entries of an inverse below this are dropped: they would breed slow subnormal numbers
Solver = Callable[[np.ndarray], np.ndarray]


class _Lines:
    """The part of A that acts along one axis, as a banded matrix over the mesh's lines in that direction."""

    def __init__(self, part: Problem, axis: int) -> None:
        self.shape, self.axis = part.shape, axis
        order = self._gather(np.arange(len(part.u0))).ravel()
        matrix = sp.dia_array(part.A[order][:, order])
        self.below, self.above = -matrix.offsets.min(), matrix.offsets.max()
        band = np.zeros((self.below + self.above + 1, len(order)))
        band[self.above - matrix.offsets, : matrix.data.shape[1]] = matrix.data
        lines = band.reshape(len(band), -1, part.shape[axis])
        self.alike = bool((lines == lines[:, :1]).all())
        self.band = lines[:, 0] if self.alike else band

    def _gather(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(self.shape).swapaxes(self.axis, -1)

    def factorise(self, weight: float) -> Solver:
        """The function that applies the inverse of I - weight * part."""
        band = -weight * self.band
        band[self.above] += 1
        return self._by_inverse(band) if self.alike else self._by_bands(band)

    def _by_inverse(self, band: np.ndarray) -> Solver:
        size, stride = band.shape[1], math.prod(self.shape[self.axis + 1 :])
        inverse = solve_banded((self.below, self.above), band, np.eye(size))
        inverse[abs(inverse) < NEGLIGIBLE] = 0
        if stride == 1:
            return lambda x: (x.reshape(-1, size) @ inverse.T).ravel()
        return lambda x: (inverse @ x.reshape(-1, size, stride)).ravel()

    def _by_bands(self, band: np.ndarray) -> Solver:
        tridiagonal = self.below == self.above == 1
        if tridiagonal:
            *factors, info = lapack.dgttrf(band[2, :-1], band[1], band[0, 1:])
        else:
            lu, pivots, info = lapack.dgbtrf(np.pad(band, [(self.below, 0), (0, 0)]), self.below, self.above)
        if info:
            raise np.linalg.LinAlgError("an ADI stage is singular: take more steps")

        def solve(x: np.ndarray) -> np.ndarray:
            lines = self._gather(x)
            columns = lines.reshape(-1, band.shape[1]).T
            if tridiagonal:
                columns, _ = lapack.dgttrs(*factors, columns)
            else:
                columns, _ = lapack.dgbtrs(lu, self.below, self.above, columns, pivots)
            return columns.T.reshape(lines.shape).swapaxes(self.axis, -1).ravel()

        return solve


def _source(part: Problem, t: float) -> np.ndarray | float:
    return sum(np.asarray(term.v) * t**term.power * np.exp(term.rate * t) for term in part.source)


def march(problem: Problem, times: np.ndarray, steps: int) -> Iterator[np.ndarray]:
    """Yield the solution at each of the increasing `times`.

    The steps that lead to a time t are at most t / steps long, so they grow as the solution smooths.
    The start is not damped: on Heston, two implicit half steps of Douglas's scheme doubled the error.
    """
    if not problem.parts:
        raise ValueError("ADI needs a problem in two or more dimensions, with its parts")
    mixed, *parts = problem.parts
    lines = [_Lines(part, axis) for axis, part in enumerate(parts)]
    A = sp.dia_array(problem.A)
    corrector = sp.dia_array(THETA * mixed.A + (1 / 2 - THETA) * problem.A)
    varying = any(term.rate or term.power for term in problem.source)
    steady = _source(problem, 0)

    def step(u: np.ndarray, t: float, dt: float, solvers: list[Solver]) -> np.ndarray:
        changes = [_source(p, t + dt) - _source(p, t) for p in problem.parts] if varying else []

        def sweep(x: np.ndarray) -> np.ndarray:
            for j, solve in enumerate(solvers, 1):
                x = solve(x + THETA * changes[j] if varying else x)
            return x

        slope = A @ u
        slope += _source(problem, t) if varying else steady
        slope += corrector @ (dt * sweep(slope))
        if varying:
            slope += THETA * changes[0] + (1 / 2 - THETA) * sum(changes)
        return u + dt * sweep(slope)

    u, now = problem.u0, 0.0
    for end in times:
        if end > now:
            count = math.ceil(steps * ((end - now) / end))
            dt = (end - now) / count
            solvers = [line.factorise(THETA * dt) for line in lines]
            for k in range(count):
                u = step(u, now + k * dt, dt, solvers)
            now = end
        yield u
