"""The ellipse z = centre + scale (w + q / w), |w| = 1, and the series in its Faber polynomials.

With X = (A - centre) / scale these are F_0 = 1, F_1 = X, F_2 = X F_1 - 2 q and F_(k+1) = X F_k - q F_(k-1):
Chebyshev's, rescaled. A function's coefficients are its Fourier coefficients along the ellipse. If the
ellipse holds the numerical range, each F_k has a norm of at most 2 (Beckermann).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_blas_funcs

from bromwich.arrays import Array

LOG_RADII = np.geomspace(1e-4, 30, 48)  # Cauchy's bound is tried on the circles |w| = exp(these)
OVERSHOOTS = 12  # right ends that are tried, from a hair beyond the points to their own size
HAIR = 0.1  # in z t
VARIATION = 1.23e-3  # of the size, from one variant of an ellipse to the next
LEFT_OVERSHOOTS = np.array([[0.0], [0.02], [0.15]])  # further, as fractions of the width; they cost no digits


@dataclass(frozen=True)
class Ellipse:
    """The points centre + scale (w + q / w) for |w| = 1. It is wide for q > 0, and tall for q < 0."""

    centre: complex
    scale: float
    q: float

    @property
    def right(self) -> float:
        return self.centre.real + self.scale * (1 + self.q)

    @property
    def radius(self) -> float:
        """A bound on |z|."""
        return abs(self.centre) + 2 * self.scale

    def variant(self, number: int) -> Ellipse:
        """A slightly larger ellipse with the same right end, whose polynomials are rounded differently."""
        if not number:
            return self
        scale = self.scale * (1 + VARIATION * number)
        return Ellipse(self.centre - (scale - self.scale) * (1 + self.q), scale, self.q)

    def points(self, count: int) -> Array:
        """Equally spaced in w, and written about the right end, where exp(z t) is largest."""
        angles = 2 * np.pi * np.fft.fftfreq(count)
        x = self.right - 2 * self.scale * (1 + self.q) * np.sin(angles / 2) ** 2
        return x + 1j * (self.centre.imag + self.scale * (1 - self.q) * np.sin(angles))

    def terms(self, t: Array | float, tol: Array | float) -> Array:
        """How many the series of exp(z t) needs."""
        return _terms(
            self.right * np.asarray(t), self.scale * np.asarray(t), np.asarray(self.q), np.asarray(tol)
        )


def _terms(right: Array, scale: Array, q: Array, tol: Array) -> Array:
    """By Cauchy, coefficient k is at most exp(right + scale (r + q / r - 1 - q)) / r^k for any r > 1."""
    right, scale, q, tol = (x[..., None] for x in (right, scale, q, tol))
    exponent = np.maximum(right, 0) + scale * (np.expm1(LOG_RADII) + q * np.expm1(-LOG_RADII)) - np.log(tol)
    return 2 + (exponent / LOG_RADII).min(axis=-1)


def fit(points: Array, t: float, tol: float, room: float, overhead: float) -> tuple[Ellipse, float]:
    """The ellipse around `points` that reaches t in fewest products, and its number of intervals.

    Its right end amplifies rounding by at most exp(room) in an interval.
    An interval costs `overhead` products more. For each of a few left and right ends, the least height that
    holds the points gives one ellipse, and Cauchy's bound gives its number of terms.
    """
    x, level = points.real, (points.imag.min() + points.imag.max()) / 2
    y, width = np.abs(points.imag - level), x.max() - x.min()
    beyond = HAIR / t * max(y.max() * t / HAIR, 1) ** np.linspace(0, 1, OVERSHOOTS)
    right, left = x.max() + beyond, x.min() - beyond - LEFT_OVERSHOOTS * width
    wide = (right - left) / 2
    high = y / np.sqrt((right[:, None] - x) / wide[..., None] * ((x - left[..., None]) / wide[..., None]))
    high = np.where(y > 0, high, 0).max(axis=-1)
    scale = (wide + high) / 2
    q = (wide - high) / (wide + high)
    intervals = np.maximum(np.ceil(right * t / room), 1)
    costs = intervals * (overhead + _terms(right * t / intervals, scale * t / intervals, q, tol / intervals))
    i, j = np.unravel_index(np.argmin(np.nan_to_num(costs, nan=np.inf)), costs.shape)
    centre = complex(right[j] - wide[i, j], level) if level else float(right[j] - wide[i, j])
    return Ellipse(centre, float(scale[i, j]), float(q[i, j])), float(intervals[j])


def polynomials(multiply: Callable[[Array], Array], q: float, block: Array, count: int) -> Iterator[Array]:
    """F_k block for k < count, where `multiply` applies X and returns a new C-contiguous array."""
    axpy, older, old = get_blas_funcs("axpy", (block,)), block, block
    yield block
    for k in range(1, count):
        new = multiply(old)
        if k > 1:
            axpy(older.ravel(), new.ravel(), block.size, -2 * q if k == 2 else -q)
        yield new
        older, old = old, new
