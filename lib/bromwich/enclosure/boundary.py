"""The points at which a reduced model's error is examined."""

import numpy as np

from bromwich.arrays import Array
from bromwich.enclosure.discs import Region

PER_DECADE = 8  # the error is analytic a fixed angle away from the boundary, so it varies slowly in log |z|
OPENING = 0.1  # that angle: how far the points stand off the region, relative to their distance from its tip
NEAREST = 0.3  # |z| t of the first point; exp(z t) hardly varies within it
STIFF = 1e3  # beyond this |z| t a decaying mode is as good as infinitely fast, and a point a decade will do
INFINITE = 1e12  # and here it is infinite to rounding
LEFT_POINTS = 5  # on the left edge, where the error is small and smooth since exp(z t) is least there
RESOLVED = 64.0  # up to this |Im z| t, points are close enough to see any resonance with a source
RESONANCE_WIDTH = 2.0  # in Im z t


def ladder(low: float, high: float, per_decade: float = PER_DECADE) -> Array:
    """Numbers from low to high in equal ratios."""
    return np.geomspace(low, max(high, low), int(per_decade * np.log10(max(high / low, 1))) + 2)


def decaying(width: float, first: float, last: float) -> Array:
    """Distances along the negative axis, up to `width`, for times between `first` and `last`."""
    knee = min(width, STIFF / first)
    return np.r_[0, ladder(NEAREST / last, knee), ladder(knee, min(width, INFINITE / first), 1)[1:]]


def frequencies(height: float, last: float, signals: bool) -> Array:
    """Distances along the imaginary axis, up to `height`."""
    even = np.arange(0, min(RESOLVED, height * last), RESONANCE_WIDTH) / last if signals else np.empty(0)
    return np.r_[even, ladder(1 / last, height)]


def boundary(region: Region, first: float, last: float, real: bool, signals: bool) -> Array:
    """Points just outside the region, for times between `first` and `last`.

    They run along its top and bottom, and down its right and left edges. If the problem is `real`, the upper
    half is enough. If there are `signals`, points are added at which a resonance could hide.
    """
    margin = 1 / last
    distances = decaying(max(region.right - region.left, margin), first, last)
    x = np.maximum(region.right - distances, region.left)
    lift = margin + OPENING * distances
    top = x + 1j * (np.maximum(region.top(x), 0) + lift)
    bottom = x + 1j * (np.minimum(region.bottom(x), 0) - lift)
    y = frequencies(region.height, last, signals) if region.height > margin else np.empty(0)
    left = x[-1] - lift[-1] + 1j * np.linspace(0 if real else bottom[-1].imag, top[-1].imag, LEFT_POINTS)
    points = [top, [region.right + margin], beside(region, y, last), left]
    return np.concatenate(points if real else [*points, bottom, beside(region, -y, last)])


def beside(region: Region, y: Array, last: float) -> Array:
    """The points right of the region at these heights."""
    return np.maximum(region.right_edge(y), region.left) + 1 / last + 1j * y
