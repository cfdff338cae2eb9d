"""Turn a source known by its Laplace transform into a piecewise polynomial.

The source alone is inverted, which needs no linear solve, and is interpolated on intervals that shrink
towards its start, where it may be singular. On the first interval a cubic takes its place that has the
same four moments, which no mode slower than that interval can tell from it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy.special import factorial

from bromwich.arrays import EPS, Array, max_norm
from bromwich.errors import AccuracyError
from bromwich.problem.forcing import Image
from bromwich.problem.goal import TINY, Limits
from bromwich.problem.signals import Drive, Wave
from bromwich.transforms.inversion import EARLIER, RATIO, Inversion

DEGREE, MOMENTS = 11, 4  # a higher degree would take the powers of a short piece out of range
POINTS = (1 + chebyshev.chebpts1(DEGREE + 1)) / 2
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * POINTS - 1, DEGREE))
TO_POWERS = np.transpose(
    [
        np.pad(Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef, (0, DEGREE - k))
        for k in range(DEGREE + 1)
    ]
)
SHORTEST = 1e-22  # of a piece, relative to the last time
SPAN_NOISE = 30 * EPS  # what is left of a value, after its projection on the span, by rounding alone
ROUGH = 1e-9  # an inverse with larger errors, relative to its size, has not converged
NODE_BYTES, NODE_WORK = 400, 2e4  # for each node of a contour: a coordinate's memory, and a call of func
NAME = "source: the Transform"


class Span:
    """The transform in coordinates along the few directions that its values take."""

    def __init__(self, image: Image, real: bool, first: float, last: float) -> None:
        self.image, self.real, self.basis = image, real, np.empty((0, image.n))
        frequencies = np.geomspace(1 / last, 1 / (EARLIER * first), 4 * DEGREE) * (1 + 1j)
        for z in (image.singularities.real.max(initial=0) + frequencies).tolist():
            self._coordinates(z)
        self.basis = self.basis if len(self.basis) else np.eye(1, image.n)

    def __call__(self, nodes: Array) -> Array:
        """Raises `Widened` if there was a new direction, after which earlier coordinates are too short."""
        rank, rows = len(self.basis), [self._coordinates(z) for z in nodes.tolist()]
        if len(self.basis) > rank:
            raise Widened
        return np.array(rows, complex)

    def _coordinates(self, z: complex) -> Array:
        value = self.image(z).astype(complex, copy=False)
        parts = np.stack([value.real, value.imag]) if self.real else value[None]
        noise, rest, coordinates = (
            SPAN_NOISE * _largest(parts) + TINY,
            parts,
            np.zeros((len(parts), len(self.basis))),
        )
        while True:
            for _ in range(2):  # long sums round, which a second pass takes out
                coordinates = coordinates + np.dot(rest, self.basis.conj().T)
                rest = parts - np.dot(coordinates, self.basis)
                if len(self.basis) == len(value) or _largest(rest) <= noise * np.sqrt(1 + len(self.basis)):
                    return coordinates[0] + 1j * coordinates[1] if self.real else coordinates[0]
            new, coordinates = (
                rest[max_norm(rest).argmax()] / _largest(rest),
                np.pad(coordinates, ((0, 0), (0, 1))),
            )
            new = new - np.dot(self.basis.conj() @ new, self.basis)
            self.basis = np.vstack([self.basis, new / np.linalg.norm(new)])


def _largest(x: Array) -> float:
    return float(max(x.view(float).max(), -x.view(float).min()))


class Widened(Exception):
    """See `Span.__call__`."""


def examine(
    span: Span, first: float, last: float, precision: float, limits: Limits, times: Array | None = None
) -> Inversion:
    """The source's coordinates from `first` to `last` after its start, with its singularities tested."""
    nodes = min(
        limits.memory / (NODE_BYTES * len(span.basis)), limits.work / (NODE_WORK + DEGREE * span.basis.size)
    )
    return Inversion(
        span,
        span.image.singularities,
        first,
        last,
        precision=precision,
        real=span.real,
        max_nodes=int(nodes),
        name=NAME,
        times=times,
    )


def tabulate(
    image: Image, times: Array, fastest: float, precision: float, real: bool, limits: Limits
) -> tuple[Drive, Drive]:
    """Two tables with different knots, whose solutions at `times` differ by about the error of either.

    `fastest` bounds the rates of the modes that have not decayed by the first of the times.
    """
    first, last = times[times > image.start][[0, -1]] - image.start
    shortest = min(precision ** (1 / MOMENTS) / max(fastest, 1 / last), first / RATIO)
    shortest = min(max(shortest, SHORTEST * times[-1], SPAN_NOISE * image.start), last / 2)
    span = Span(image, real, first, last)
    while True:
        try:
            source = examine(span, min(shortest / 2, EARLIER * first), last, precision / RATIO**2, limits)
            table = partial(_table, span, source, last=last, unit=times[-1], limits=limits)
            return table(shortest / 2, precision / RATIO), table(shortest, precision)
        except Widened:
            continue


def _table(
    span: Span,
    source: Inversion,
    shortest: float,
    precision: float,
    *,
    last: float,
    unit: float,
    limits: Limits,
) -> Drive:
    start, count = span.image.start, int(np.ceil(np.log2(last / shortest)))
    edges = (
        np.unique(start + np.geomspace(shortest, last, count + 1)) - start
    )  # rounded as the routes will see them
    pieces = [(0.0, edges[0], _matching_cubic(span, edges[0], precision, limits))]
    # Errors are judged against the source's size so far, so a signal that has died away costs nothing.
    values, errors = source(edges)
    scales = np.maximum.accumulate(max_norm(values) * edges) / edges
    for (a, b), scale in zip(pairwise(edges), scales[1:], strict=True):
        pieces += _interpolate(
            source, start, a, b, precision, scale, max(ROUGH, precision) * max_norm(values)[edges >= a].max()
        )
    rows = [
        np.pad(c * ((unit / (b - a)) ** np.arange(len(c)))[:, None], ((0, DEGREE + 1 - len(c)), (0, 0)))
        for a, b, c in pieces
    ]
    return Drive(span.basis, (Wave(0.0, start + np.array([a for a, _, _ in pieces]), np.array(rows), unit),))


def _matching_cubic(span: Span, length: float, precision: float, limits: Limits) -> Array:
    """The k-fold integrals of the source, at the end of the interval, have the transforms b^ / z^k."""
    k, at = np.arange(1, MOMENTS + 1), np.array([length])

    def integrals(z: Array) -> Array:
        return (span(z)[:, None] / (z[:, None, None] * length) ** k[:, None]).reshape(len(z), -1)

    poles, nodes = np.r_[span.image.singularities, 0], int(limits.work / NODE_WORK)
    moments = Inversion(
        integrals,
        poles,
        length,
        length,
        precision=precision,
        real=span.real,
        max_nodes=nodes,
        name=NAME,
        times=at,
    )(at)[0]
    return np.linalg.solve(factorial(k - 1) / factorial(k[:, None] + k - 1), moments.reshape(MOMENTS, -1))


def _interpolate(
    source: Inversion, start: float, a: float, b: float, precision: float, scale: float, rough: float
) -> Iterator[tuple[float, float, Array]]:
    """At Chebyshev points, halving the interval until the series has converged."""
    values, errors = source(a + (b - a) * POINTS)
    series, scale = TO_CHEBYSHEV @ values, max(np.abs(values).max(), scale)
    if not errors.max() <= max(max(ROUGH, DEGREE * precision) * scale, rough, TINY):
        raise AccuracyError(
            f"{NAME} cannot be inverted near t = {start + b:.3g}: its sums do not settle there. That happens at a "
            "jump or a kink, as from a factor exp(-z tau), which needs Delayed, and with an oscillation of so many "
            "turns that it needs Sinusoid, or a higher max_work."
        )
    size = np.flatnonzero(max_norm(series) > max(precision * scale, 2 * errors.max())).max(initial=0) + 1
    middle = (start + (a + b) / 2) - start
    if size < DEGREE or not a < middle < b:
        yield a, b, TO_POWERS[:size, :size] @ series[:size]
    else:
        yield from _interpolate(source, start, a, middle, precision, scale, rough)
        yield from _interpolate(source, start, middle, b, precision, scale, rough)
