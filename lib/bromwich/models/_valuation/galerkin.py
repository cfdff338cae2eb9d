"""Galerkin's method with splines, on a product of axes.

The unknown function is a sum of products of one basis function from each axis. Its coefficients obey
M u' = A u, where M and each term of A are Kronecker products of small matrices, one for each axis.

Splines suit options for three reasons. The payoff enters by its projection, so its kink and its jump at a
barrier cost no order of convergence, and the strike need not be a knot. The knots may be graded freely.
And the solution can be differentiated anywhere, which gives the Greeks.

An axis that has no end must be cut off. A boundary condition there would leave a layer that the coarse cells
cannot resolve, and its ripples would reach the options. Instead the volatility along that axis is multiplied
by a function f that fades from 1 to 0 in a margin before the end. No boundary condition is then needed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.interpolate import BSpline
from scipy.sparse.linalg import splu
from scipy.special import roots_jacobi

# Exact for the product of two quintics and the fading.
GAUSS_POINTS, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


class Factor(NamedTuple):
    """The operator f(y)^fading y^power (d/dy)^order, along an axis with the coordinate y.

    `fading` counts how often the volatility of y occurs in the term: twice in its diffusion, and once in a
    mixed derivative.
    """

    power: float = 0
    order: int = 0
    fading: int = 0


class Term(NamedTuple):
    """A number times one factor for each axis. Factors that are left out at the end are the identity."""

    coefficient: float
    factors: tuple[Factor, ...] = ()


class Splines:
    """The B-splines on some knots.

    Parameters
    ----------
    knots : ndarray
        Increasing, with both ends.
    degree : int
    inner : tuple of float
        The interval in which f is 1. Outside it f falls along a parabola, to zero at the last knot.
    zero_at : {-1, 0, 1}
        The splines are zero at the lower end (-1), at the upper end (1), or at neither.
    exponent : float
        The inner product has the weight y^exponent. Unless that is 1, the first knot must be 0.
    """

    def __init__(
        self,
        knots: np.ndarray,
        degree: int,
        inner: tuple[float, float],
        *,
        zero_at: int = 0,
        exponent: float = 0.0,
    ) -> None:
        self.knots, self._degree, self._exponent = knots, degree, exponent
        count = len(knots) - 1 + degree
        self._first = int(zero_at == -1)  # only the outermost B-spline is not zero at an end
        self.size = count - abs(zero_at)

        # Each cell meets degree + 1 consecutive B-splines. So every (degree + 1)th one can share a column
        # of coefficients, and one evaluation gives them all.
        colours = np.eye(degree + 1)[np.arange(count) % (degree + 1)]
        self._coloured = BSpline(np.pad(knots, degree, mode="edge"), colours, degree)

        rows, offsets = np.indices((self.size, 2 * degree + 1))
        columns = rows + offsets - degree
        self._in_band = (columns >= 0) & (columns < self.size)
        self.rows, self.columns = rows[self._in_band], columns[self._in_band]
        self._points, weights = self._quadrature(knots)
        depth = np.interp(self._points, [knots[0], *inner, knots[-1]], [1, 0, 0, 1])  # into a margin
        self._fade = 1 - depth**2
        indices, values = self.at(self._points)
        weighted = values * weights[:, None]
        self._integrals = np.bincount(indices.ravel(), weighted.ravel(), self.size)
        self._tests = indices, weighted / self._integrals[indices]
        self._entries: dict[Factor, np.ndarray] = {}

    def at(self, y: np.ndarray, order: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """For each y, a row of the B-splines that are not zero there, and a row of their derivatives."""
        cells = np.searchsorted(self.knots[1:-1], y, side="right")
        splines = cells[:, None] + np.arange(self._degree + 1)
        values = np.take_along_axis(self._coloured(y, order), splines % (self._degree + 1), axis=1)
        indices = splines - self._first
        is_kept = (indices >= 0) & (indices < self.size)
        return np.clip(indices, 0, self.size - 1), values * is_kept

    def entries(self, factor: Factor) -> np.ndarray:
        """The integrals of B_i times the factor applied to B_j, with the weight, at (`rows`, `columns`).

        Each row is divided by the integral of its B_i, so that rows of small and large cells are alike.
        """
        if factor not in self._entries:
            indices, tests = self._tests
            weights = self._fade**factor.fading * self._points**factor.power
            derivatives = self.at(self._points, factor.order)[1]
            products = (weights[:, None] * tests)[:, :, None] * derivatives[:, None, :]
            i, j = indices[:, :, None], indices[:, None, :]
            places = i * (2 * self._degree + 1) + j - i + self._degree  # in an array of the band's rows
            band = np.bincount(places.ravel(), products.ravel(), self._in_band.size)
            self._entries[factor] = band[self._in_band.ravel()]
        return self._entries[factor]

    def moments(self, function: Callable[[np.ndarray], np.ndarray], kink: float) -> np.ndarray:
        """The mean under each B-spline of a function that is smooth on both sides of `kink`."""
        points, weights = self._quadrature(np.union1d(self.knots, np.clip(kink, *self.knots[[0, -1]])))
        indices, values = self.at(points)
        products = values * (weights * function(points))[:, None]
        return np.bincount(indices.ravel(), products.ravel(), self.size) / self._integrals

    def _quadrature(self, breaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gauss's points and weights on every cell. Where the weight is singular, they are Jacobi's."""
        halves = np.diff(breaks)[:, None] / 2
        points = breaks[:-1, None] + halves * (1 + GAUSS_POINTS)
        weights = halves * GAUSS_WEIGHTS
        if self._exponent:
            weights *= points**self._exponent
            nodes, jacobi_weights = roots_jacobi(len(GAUSS_POINTS), 0, self._exponent)
            points[0] = halves[0] * (1 + nodes)
            weights[0] = halves[0] ** (1 + self._exponent) * jacobi_weights
        return points.ravel(), weights.ravel()


class Space:
    """The products of one basis function from each axis. The last axis varies fastest."""

    def __init__(self, *bases: Splines) -> None:
        self.bases = bases
        self.shape = tuple(basis.size for basis in bases)
        self.size = math.prod(self.shape)

    def matrix(self, terms: Iterable[Term]) -> sp.csr_array:
        """The sum of the terms' Kronecker products, which all have one pattern."""
        entries = np.zeros(math.prod(len(basis.rows) for basis in self.bases))
        for coefficient, factors in terms:
            if coefficient:
                padded = factors + (Factor(),) * (len(self.bases) - len(factors))
                along = [basis.entries(factor) for basis, factor in zip(self.bases, padded, strict=True)]
                entries += coefficient * reduce(np.multiply.outer, along).ravel()
        rows = np.ravel_multi_index(np.ix_(*(basis.rows for basis in self.bases)), self.shape)
        columns = np.ravel_multi_index(np.ix_(*(basis.columns for basis in self.bases)), self.shape)
        places = rows.ravel().astype(np.int32), columns.ravel().astype(np.int32)
        return sp.csr_array((entries, places), shape=(self.size, self.size))

    def solve_mass(self, b: np.ndarray) -> np.ndarray:
        """Solve M x = b for each column of b, one axis at a time."""
        x = b.reshape(*self.shape, -1)
        for axis, basis in enumerate(self.bases):
            mass = sp.csc_matrix((basis.entries(Factor()), (basis.rows, basis.columns)))
            x = np.moveaxis(x, axis, 0)
            x = splu(mass).solve(x.reshape(basis.size, -1)).reshape(x.shape)
            x = np.moveaxis(x, 0, axis)
        return x.reshape(b.shape)

    def at(self, points: Sequence[np.ndarray], *orders: int) -> tuple[np.ndarray, np.ndarray]:
        """For each point, the indices and weights that turn coefficients into a derivative there.

        `points` has an array for each axis. `orders` that are left out at the end are zero.
        """
        count = len(points[0])
        indices, weights = np.zeros((count, 1), dtype=int), np.ones((count, 1))
        padded = orders + (0,) * (len(self.bases) - len(orders))
        for basis, y, order in zip(self.bases, points, padded, strict=True):
            near, values = basis.at(y, order)
            indices = (indices[:, :, None] * basis.size + near[:, None, :]).reshape(count, -1)
            weights = (weights[:, :, None] * values[:, None, :]).reshape(count, -1)
        return indices, weights
