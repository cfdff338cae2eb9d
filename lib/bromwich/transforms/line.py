"""The Bromwich integral along the vertical line Re z = sigma, for a real inverse f.

With the nodes z_k = sigma + i k h, the trapezoidal rule is

    f(t) = h / pi  Re sum_k H_k F(z_k) exp(z_k t),    with half the term for k = 0.

That is the Fourier series of exp(-sigma t) f(t), repeated with the period 2 pi / h. Its terms decay slowly,
so the filter H_k fades them out, as in Euler's summation. The sum is then an average of f over a short time
around t, and converges fast wherever f is smooth.

Two measurements give the error. A second filter, which fades earlier, shows the error of truncation. At
negative times f is zero, so the sum there shows the rounding errors of F, and the aliasing.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import isqrt

import numpy as np

from bromwich.arrays import EPS, TWO_RUN_MARGIN, Array, max_norm
from bromwich.method.truncation import Resolvent
from bromwich.transforms.placement import NEGATIVE_TIME, SMALLEST, Placement

COARSE = 0.75  # the second filter fades over this fraction of the first one's width
RESOLUTION = 2.3  # a filter must fade over so many times depth / d to hide a kink at the distance d
TRUNCATION_MARGIN = 2.0  # enough for an error that falls as slowly as the square root of the nodes
# Richardson's weights for the sums with N, N/2, N/4 and N/8 nodes, which remove 1/N, 1/N^2 and 1/N^3.
RICHARDSON = np.array([64, -56, 14, -1]) / 21
NEGATIVE_TIMES = -np.linspace(0.8, NEGATIVE_TIME, 6)  # times the last time
SAFE_PART = 0.9  # of the nodes before an overflow; the last ones may have lost their digits to it
TIME_BITS = 24  # of a time's leading part, whose product with a node is then exact
BATCH = 2**18  # numbers in the intermediate arrays of one product


@dataclass(frozen=True)
class Line:
    """`values` has a row F(z_k) for each node. The filters leave frequencies up to `passband` unchanged.

    `last` is the last time that the line serves. `overflow` is the first node at which F was not finite.
    """

    placement: Placement
    last: float
    values: Array
    passband: float = 0.0
    overflow: complex | None = None

    def extended(self, transform: Resolvent, count: int, passband: float) -> Line:
        """The line with `count` nodes, or with as many as F is finite on."""
        nodes = self.node(np.arange(len(self.values), count))
        new, overflow = transform(nodes), None
        values = np.vstack([self.values, new]) if len(self.values) else new
        if (failed := np.isnan(new).any(axis=1)).any():
            overflow = complex(nodes[failed.argmax()])
            values = values[: max(len(self.values), int(SAFE_PART * (len(self.values) + failed.argmax())))]
        top = len(values) * self.placement.spacing
        return replace(self, values=values, passband=min(passband, top / 2), overflow=overflow)

    def node(self, k: Array | int) -> Array:
        return self.placement.sigma + 1j * (self.placement.spacing * np.asarray(k))

    def nodes_for(self, distance: float, passband: float) -> float:
        """How many nodes keep `passband`, and hide a kink at this distance from a time."""
        width = RESOLUTION * self.placement.depth / (COARSE * distance)
        return float(np.ceil((passband + max(width, passband)) / self.placement.spacing))

    @property
    def resolution(self) -> float:
        """The distance beyond which a kink of f does not disturb the sum."""
        width = len(self.values) * self.placement.spacing - self.passband
        return RESOLUTION * self.placement.depth / (COARSE * width)

    def __call__(self, times: Array) -> tuple[Array, Array]:
        """f with a row for each time, and its error of truncation, entry by entry.

        The error is complex. Its real part is the estimate, and its modulus is an envelope of that, which
        does not vanish by chance.
        """
        return self._grown(times, self.sums(times, self._filters))

    def on_kinks(self, times: Array) -> tuple[Array, Array]:
        """The same by Richardson's extrapolation, for times that lie exactly on a kink of f.

        The error there is a series in powers of 1 / N. On a jump, the envelope stays large.
        """
        counts = len(self.values) / 2 ** np.arange(len(RICHARDSON) + 1)
        levels = np.array([self._fade((1 - COARSE) * count, COARSE * count) for count in counts])
        fine, coarse = RICHARDSON @ levels[:-1], RICHARDSON @ levels[1:]
        return self._grown(times, self.sums(times, np.array([fine, TRUNCATION_MARGIN * (coarse - fine)])))

    def integral(self, times: Array) -> tuple[Array, Array]:
        """Antiderivatives of the filtered sum, and of its error of truncation."""
        return self._grown(times, self.sums(times, self._filters / self.node(np.arange(len(self.values)))))

    def rounding(self, times: Array, sizes: Array) -> Array:
        """The error that more nodes do not lower: rounding, and aliasing. `sizes` are those of f."""
        level = self.least_error + TWO_RUN_MARGIN * self._residual
        of_exponent = EPS * np.abs(self.placement.sigma * times) * sizes
        return self.growth(times, np.full((1, 1), level))[:, 0] + of_exponent

    def growth(self, times: Array, sums: Array) -> Array:
        """Multiply sums by exp(sigma t) h / pi, in an order that overflows only if the product does."""
        half = np.exp(self.placement.sigma * times / 2)[:, None]
        return sums * half * (self.placement.spacing / np.pi) * half

    @cached_property
    def size(self) -> float:
        """The sum of the sizes of the terms."""
        return float(self._filters[0] @ max_norm(self.values))

    @property
    def least_error(self) -> float:
        """Of the sum, if F has no errors beyond its last digit."""
        return (EPS + 2 * float(np.exp(-self.placement.depth))) * self.size + SMALLEST * len(self.values)

    def at_negative_times(self, times: Array) -> tuple[Array, Array]:
        """The size of the sum, which should be zero, and of its error of truncation."""
        total, change = self.sums(times, self._filters)
        return max_norm(total.real), max_norm(change)

    def sums(self, times: Array, weights: Array) -> Array:
        """sum_k weights[j, k] F(z_k) exp(i k h t), indexed by j, the time and the entry of F.

        With k = p K + q, the exponential is a product of two factors. So about 2 sqrt(N) exponentials are
        needed for each time, and the rest is a matrix product.
        """
        count, entries = self.values.shape
        block = isqrt(count - 1) + 1 if entries * len(weights) < isqrt(count) else count
        blocks = -(-count // block)
        terms = np.zeros((blocks * block, len(weights), entries), complex)
        terms[:count] = weights.T[:, :, None] * self.values[:, None]
        terms = terms.reshape(blocks, block, -1).transpose(1, 0, 2).reshape(block, -1)
        rows, parts = max(BATCH // max(terms.shape), 1), []
        for some in np.split(times, range(rows, len(times), rows)):
            inner = (self._turns(some, np.arange(block)) @ terms).reshape(len(some), blocks, -1)
            parts.append(np.einsum("tp,tpe->te", self._turns(some, block * np.arange(blocks)), inner))
        return np.vstack(parts).reshape(len(times), len(weights), entries).transpose(1, 0, 2)

    def _turns(self, times: Array, k: Array) -> Array:
        """exp(i k h t). The time is split in two, so that the large part of the phase is not rounded."""
        mantissas, exponents = np.frexp(times)
        leading = np.ldexp(np.round(mantissas * 2**TIME_BITS), exponents - TIME_BITS)
        heights = self.placement.spacing * k
        return np.exp(1j * np.outer(leading, heights)) * np.exp(1j * np.outer(times - leading, heights))

    def _grown(self, times: Array, sums: Array) -> tuple[Array, Array]:
        return self.growth(times, sums[0].real), self.growth(times, sums[1])

    @cached_property
    def _residual(self) -> float:
        return float(self.at_negative_times(self.last * NEGATIVE_TIMES)[0].max())

    @cached_property
    def _filters(self) -> Array:
        """The filter H, and the weights that estimate its error.

        Near a jump, the error falls only as one over the frequency at which the filter fades. So the
        difference between the two filters is scaled by that frequency over the distance between them.
        """
        start = self.passband / self.placement.spacing
        width = len(self.values) - start
        fine, coarse = self._fade(start, width), self._fade(start, COARSE * width)
        scale = TRUNCATION_MARGIN * (2 * start + COARSE * width) / ((1 - COARSE) * width)
        return np.array([fine, scale * (coarse - fine)])

    def _fade(self, start: float, width: float) -> Array:
        """Weights that fall from one at k = start to zero at k = start + width.

        Their slope is the window exp(depth (sqrt(1 - x^2) - 1)) on -1 < x < 1. Like Kaiser's, its Fourier
        transform is concentrated in nearly the shortest time that is possible.
        """
        x = 2 * (np.arange(len(self.values)) + 0.5 - start) / width - 1
        slope = np.exp(self.placement.depth * (np.sqrt(np.maximum(1 - x * x, 0)) - 1)) * (np.abs(x) < 1)
        slope /= slope.sum()
        # Each half is summed from its small end, so that the weights are accurate near one and near zero.
        weights = np.where(x < 0, 1 - (np.cumsum(slope) - slope), np.cumsum(slope[::-1])[::-1])
        weights[0] /= 2
        return weights
