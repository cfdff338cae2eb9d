"""Turn a source known by its Laplace transform into a piecewise polynomial, which can be marched.

The source alone is inverted, which needs no linear solve, and is sampled on intervals that shrink
towards its start, where it may be singular. On the first interval a cubic takes its place that has the
same four moments, which no mode slower than that interval can tell from it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy.special import factorial

from bromwich.arrays import EPS, Array, max_norm
from bromwich.engine.bounds import Bounds
from bromwich.engine.inversion import Inverse, Request, TooLong, invert
from bromwich.errors import AccuracyError, InputError
from bromwich.method.resolvent import Resolvent
from bromwich.problem.forcing import Image, Spline
from bromwich.problem.goal import Limits

DEGREE = 15
MOMENTS = 4
MAX_RANK = 30
POINTS = (1 + chebyshev.chebpts1(DEGREE + 1)) / 2
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * POINTS - 1, DEGREE))
TO_POWERS = np.transpose(
    [
        np.pad(Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef, (0, DEGREE - k))
        for k in range(DEGREE + 1)
    ]
)


class _Widened(Exception):
    """The span has grown, so the coordinates given out so far are stale."""


class _Span:
    """The transform in coordinates of the few directions that its values span, if they are few."""

    def __init__(self, image: Image, real: bool, precision: float) -> None:
        self.image, self.real, self.precision = image, real, max(precision / 10, 30 * EPS)
        self.basis: Array | None = np.zeros((1, image.n)) if image.n > MAX_RANK else None

    def __call__(self, nodes: Array) -> Array:
        rows = []
        for z in nodes.tolist():
            value = self.image(z)
            if self.basis is not None:
                parts = np.array([value.real, value.imag] if self.real else [value])
                coordinates = parts @ self.basis.conj().T
                # Long sums round by more than the test below allows. A second pass takes that out.
                coordinates += (parts - np.dot(coordinates, self.basis)) @ self.basis.conj().T
                if (
                    np.abs(parts - np.dot(coordinates, self.basis)).max()
                    > self.precision * np.abs(parts).max()
                ):
                    _, sizes, directions = np.linalg.svd(
                        np.vstack([self.basis, parts / np.abs(parts).max()]), False
                    )
                    rank = max(np.count_nonzero(sizes > self.precision), len(self.basis) + self.basis.any())
                    self.basis = directions[:rank] if rank <= MAX_RANK else None
                    raise _Widened
                value = coordinates[0] + 1j * coordinates[1] if self.real else coordinates[0]
            rows.append(value)
        return np.array(rows, complex)


def tabulate(image: Image, request: Request, bounds: Bounds, limits: Limits, variant: int) -> Spline:
    """The source, for a solution that is wanted from `request.first` to `request.last` after its start.

    Each `variant` has its own knots, and the first also looks for singularities that were not listed.
    """
    # The fastest mode that there is, and that has not decayed by the first time.
    fastest = max(min(40 / request.first, bounds.radius), bounds.imag, bounds.right, 1 / request.last)
    fraction = 10 * request.precision ** (1 / MOMENTS)
    shortest = min(fraction / fastest, request.first / 5) / 1.3**variant
    shortest = max(shortest, min(1e3 * EPS * image.start, request.last))
    count = int(np.ceil(np.log(request.last / shortest) / np.log(6)))
    # Rounded as the march will see them, so that the pieces meet exactly.
    edges = np.unique(image.start + np.geomspace(request.last, shortest, count + 1)) - image.start
    span = _Span(image, request.real, request.precision)
    while True:
        try:
            table = _Table(span, request, limits)
            if not variant:
                table.check_before(edges[0], fraction * request.first / 40)
            knots, pieces = zip(*table.pieces(edges, check=not variant), strict=True)
            return Spline(image.start + np.r_[knots, edges[-1]], pieces, span.basis)
        except _Widened:
            continue
        except TooLong as error:
            raise AccuracyError(
                f"source: the Transform cannot be inverted within max_work and max_memory. {error} "
                "Check that singularities lists them all, and that func holds no delay exp(-z tau), "
                "which needs Delayed. A fast oscillation is far cheaper as a Sinusoid."
            ) from None


class _Table:
    def __init__(self, span: _Span, request: Request, limits: Limits) -> None:
        self.span, self.request, self.start = span, request, span.image.start
        self.poles = np.r_[span.image.singularities, 0]
        # About the source's integral up to the first time. An interval's error is measured against it.
        point = np.array([self.poles.real.max() + (6 + 1j) / request.first])
        self.impulse = float(np.abs(span(point)).max()) / 10
        width = span.image.n if span.basis is None else len(span.basis)
        self.nodes = int(min(limits.memory / (200 * width), limits.work / (5e5 + 100 * span.image.n)))

    def pieces(self, edges: Array, check: bool) -> Iterator[tuple[float, Array]]:
        """Each piece's first time and its coefficients."""
        yield 0.0, self._matching_cubic(edges[0])
        for first, last in pairwise(edges):
            source = self._invert(self.span, self.poles, first, last)
            if check:
                self._check_singularities(source, last)
            yield from self._interpolate(source, first, last)

    def check_before(self, t: float, earliest: float) -> None:
        """Far singularities show only at early times, which slow modes would not need sampled."""
        while t > earliest:
            self._check_singularities(self._invert(self.span, self.poles, t, t), t)
            t /= 6

    def _invert(self, transform: Resolvent, poles: Array, first: float, last: float) -> Inverse:
        window = replace(self.request, first=first, last=last)
        return invert(transform, poles, window, max_nodes=self.nodes, scan=False, floor=self.impulse / last)

    def _matching_cubic(self, length: float) -> Array:
        """The k-fold integrals of the source, at the end of the interval, have the transforms b^ / z^k."""
        k = np.arange(1, MOMENTS + 1)

        def integrals(z: Array) -> Array:
            return (self.span(z)[:, None] / (z[:, None, None] * length) ** k[:, None]).reshape(len(z), -1)

        moments = self._invert(integrals, self.poles, length, length)(np.array([length]))[0]
        return np.linalg.solve(factorial(k - 1) / factorial(k[:, None] + k - 1), moments.reshape(MOMENTS, -1))

    def _interpolate(self, source: Inverse, first: float, last: float) -> Iterator[tuple[float, Array]]:
        """Interpolate at Chebyshev points, halving the interval until the series has converged."""
        if last < 3 * first:
            values, errors = source(first + (last - first) * POINTS)
            series = TO_CHEBYSHEV @ values
            small = max(self.request.precision * max(np.abs(values).max(), source.floor), 2 * errors.max())
            size = np.flatnonzero(max_norm(series) > small).max(initial=0) + 1
            if size < DEGREE or last - first < 1e-6 * last:
                yield first, TO_POWERS[:size, :size] @ series[:size]
                return
        middle = (self.start + np.sqrt(first) * np.sqrt(last)) - self.start
        yield from self._interpolate(source, first, middle)
        yield from self._interpolate(source, middle, last)

    def _check_singularities(self, source: Inverse, t: float) -> None:
        """A far taller contour must give the same source, or something lies between the two."""
        beyond = self.poles.real.max() + (1 + 50j) / t + 1j * np.abs(self.poles.imag).max()
        tall = self._invert(self.span, np.r_[self.poles, beyond], t, t)
        (near, near_error), (far, far_error) = source(np.array([t])), tall(np.array([t]))
        if max_norm(near - far) > 30 * (near_error + far_error) + 1e-9 * max_norm(far):
            raise InputError(
                "source: the Transform has a pole, a branch point or a cut that singularities does not "
                "list. List them all, and write func so that its cuts run to the left from them."
            )
