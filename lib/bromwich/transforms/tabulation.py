"""Turn a source known by its Laplace transform into a piecewise polynomial.

The source alone is inverted, which needs no linear solve, and is interpolated on intervals that shrink
towards its start, where it may be singular. On the first interval a cubic takes its place that has the
same four moments, which no mode slower than that interval can tell from it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy.special import factorial

from bromwich.arrays import TINY, Array, max_norm
from bromwich.errors import AccuracyError
from bromwich.limits import Limits
from bromwich.problem.forcing import LaplaceTransform
from bromwich.problem.signals import ExpPolynomial, Input
from bromwich.transforms.inversion import EARLIER, RATIO, Inversion, Request
from bromwich.transforms.span import NOISE, Span, Widened

DEGREE, MOMENTS = 11, 4  # a higher degree would take the powers of a short piece out of range
SHORTEST = 1e-22  # of a piece, relative to the last time
ROUGH = 1e-9  # an inverse with larger errors, relative to its size, has not converged
NODE_BYTES, NODE_WORK = 400, 2e4  # for each node of a contour: a coordinate's memory, and a call of func
NAME = "source: the Transform"

POINTS = (1 + chebyshev.chebpts1(DEGREE + 1)) / 2
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * POINTS - 1, DEGREE))
_POWERS = [Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef for k in range(DEGREE + 1)]
TO_POWERS = np.transpose([np.pad(row, (0, DEGREE + 1 - len(row))) for row in _POWERS])


def request_for(span: Span, ages: Array, precision: float, limits: Limits) -> Request:
    """For a solution that is wanted at these sorted times after the source's start."""
    nodes = min(
        limits.memory / (NODE_BYTES * len(span.basis)), limits.work / (NODE_WORK + DEGREE * span.basis.size)
    )
    # About the source's integral up to the first time, against which earlier errors are small enough.
    point = span.transform.singularities.real.max(initial=0) + (RATIO + 1j) / ages[0]
    impulse = float(np.abs(span(np.array([point]))).max())
    return Request(EARLIER * ages[0], ages[-1], precision, span.real, int(nodes), NAME, impulse=impulse)


def tabulate(
    transform: LaplaceTransform, times: Array, fastest: float, precision: float, real: bool, limits: Limits
) -> tuple[Input, Input]:
    """Two tables with different knots, whose solutions at `times` differ by about the error of the second.

    `fastest` bounds the rates of the modes that have not decayed by the first of the times.
    """
    ages = times[times > transform.start] - transform.start
    shortest = min(precision ** (1 / MOMENTS) / fastest, ages[0] / RATIO)
    shortest = min(max(shortest, SHORTEST * times[-1], NOISE * transform.start), ages[-1] / 2)
    span = Span(transform, real, ages[0], ages[-1])
    while True:
        try:
            request = request_for(span, ages, precision / RATIO**2, limits)
            request = replace(request, first=min(request.first, shortest / 2))
            source = _Source(span, Inversion(span, transform.singularities, request), request, times[-1])
            return source.table(shortest / 2, precision / RATIO), source.table(shortest, precision)
        except Widened:
            continue


@dataclass(frozen=True)
class _Source:
    span: Span
    inverse: Inversion
    request: Request
    unit: float

    def table(self, shortest: float, precision: float) -> Input:
        start, last = self.span.transform.start, self.request.last
        edges = np.geomspace(shortest, last, int(np.ceil(np.log2(last / shortest))) + 1)
        edges = np.unique(start + edges) - start  # rounded as the routes will see them
        # Errors are judged against the source's size so far, so a signal that has died away costs nothing.
        sizes = max_norm(self.inverse(edges)[0])
        scales = np.maximum(np.maximum.accumulate(sizes * edges), self.request.impulse) / edges
        pieces = [(0.0, edges[0], self._matching_cubic(edges[0]))]
        for (a, b), scale in zip(pairwise(edges), scales[1:], strict=True):
            pieces += self._interpolate(a, b, precision, scale, sizes[edges >= a].max())
        rows = np.zeros((len(pieces), DEGREE + 1, len(self.span.basis)), float if self.span.real else complex)
        for row, (a, b, powers) in zip(rows, pieces, strict=True):
            row[: len(powers)] = powers * (self.unit / (b - a)) ** np.arange(len(powers))[:, None]
        knots = start + np.array([a for a, _, _ in pieces])
        return Input(self.span.basis, (ExpPolynomial(0.0, knots, rows, self.unit),))

    def _matching_cubic(self, length: float) -> Array:
        """The k-fold integrals of the source, at the end of the interval, have the transforms b^ / z^k."""
        k, at = np.arange(1, MOMENTS + 1), np.array([length])

        def integrals(z: Array) -> Array:
            return (self.span(z)[:, None] / (z[:, None, None] * length) ** k[:, None]).reshape(len(z), -1)

        request = replace(self.request, first=length, last=length, times=at)
        moments = Inversion(integrals, np.r_[self.span.transform.singularities, 0], request)(at)[0]
        return np.linalg.solve(factorial(k - 1) / factorial(k[:, None] + k - 1), moments.reshape(MOMENTS, -1))

    def _interpolate(
        self, a: float, b: float, precision: float, scale: float, later: float
    ) -> Iterator[tuple[float, float, Array]]:
        """At Chebyshev points, halving the interval until the series has converged."""
        start, (values, errors) = self.span.transform.start, self.inverse(a + (b - a) * POINTS)
        series, scale = TO_CHEBYSHEV @ values, max(np.abs(values).max(), scale)
        if not errors.max() <= max(ROUGH, DEGREE * precision) * max(scale, later, TINY):
            raise AccuracyError(
                f"{NAME} cannot be inverted near t = {start + b:.3g}: its sums do not settle there. That "
                "happens at a jump or a kink, as from a factor exp(-z tau), which needs Delayed, and with "
                "an oscillation of so many turns that it needs Sinusoid, or a higher max_work."
            )
        size = np.flatnonzero(max_norm(series) > max(precision * scale, 2 * errors.max())).max(initial=0) + 1
        middle = (start + (a + b) / 2) - start
        if size < DEGREE or not a < middle < b:
            yield a, b, TO_POWERS[:size, :size] @ series[:size]
        else:
            yield from self._interpolate(a, middle, precision, scale, later)
            yield from self._interpolate(middle, b, precision, scale, later)
