"""Invert a transform over a range of times: on ellipses where they suit it, else along vertical lines.

Each window's contour is several times larger than that of the next later one. So a singularity that was
not listed lies between two of them, and their values at the time they share differ by its part.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bromwich.arrays import TINY, Array, max_norm
from bromwich.errors import InputError, TooLong
from bromwich.method.automatic import CRITICAL, FINEST, Window, invert
from bromwich.method.truncation import Resolvent
from bromwich.transforms.line import sum_along_line

RATIO = 6.0  # of a window's last time to its first
EARLIER = 1e-4  # the test begins at this fraction of the first time, which shows frequencies up to 1e5 / t
LINE_NODES = 2**15  # beyond so many, and those that the listed singularities need, a sum has met a jump
SAMPLES = 32  # times at which a line's sum must settle, if all of its window is wanted


@dataclass(frozen=True)
class Request:
    """f from `first` to `last`, or only at `times`. `name` is for messages.

    An error at time t need not be smaller than precision times `impulse` / t.
    """

    first: float
    last: float
    precision: float
    real: bool
    max_nodes: int
    name: str
    times: Array | None = None
    impulse: float = 0.0


class Inversion:
    """Call it with sorted times for the values, a row for each, and their errors in the max norm."""

    def __init__(self, transform: Resolvent, singularities: Array, request: Request) -> None:
        self.shift = float(singularities.real.max()) if len(singularities) else 0.0
        self.transform, self.poles = lambda z: transform(z + self.shift), singularities - self.shift
        self.frequency = float(np.abs(self.poles.imag).max(initial=0))
        count = max(int(np.ceil(np.log(request.last / request.first) / np.log(RATIO))), 1)
        self.edges = request.last / RATIO ** np.arange(count, -1, -1)
        self.sums = [self._window(a, b, request) for a, b in pairwise(self.edges)]
        for t, sums in zip(self.edges[1:-1], pairwise(self.sums), strict=True):
            (early, early_error), (late, late_error) = (one(np.array([t])) for one in sums)
            if max_norm(early - late) > CRITICAL * (early_error + late_error + TINY):
                raise InputError(
                    f"{request.name} has a pole, a branch point or a cut that singularities does not list: "
                    f"two contours disagree at t = {t:.2g}, so look between |z| = {1 / t:.0e} and "
                    f"{CRITICAL / t:.0e}. List them all, and write func so that its cuts run to the left."
                )

    def _window(self, first: float, last: float, request: Request) -> Callable[[Array], tuple[Array, Array]]:
        window = Window(first, last, max(request.precision, FINEST), request.real)
        floor = request.impulse / last
        with suppress(TooLong, InputError):  # func may overflow on the left
            return invert(self.transform, self.poles, window, request.max_nodes, scan=False, floor=floor)
        times = np.linspace(first, last, SAMPLES)
        if request.times is not None:
            times = np.r_[first, last, request.times[(first < request.times) & (request.times < last)]]
        nodes = min(LINE_NODES + int(CRITICAL * self.frequency * last), request.max_nodes)
        return sum_along_line(self.transform, self.frequency, window, times, nodes, window.precision * floor)

    def __call__(self, times: Array) -> tuple[Array, Array]:
        groups = np.split(times, np.searchsorted(times, self.edges[1:-1], side="right"))
        parts = [one(t) for one, t in zip(self.sums, groups, strict=True) if len(t)]
        growth = np.exp(self.shift * times)
        values = np.vstack([values for values, _ in parts]) * growth[:, None]
        phases = FINEST * times * (abs(self.shift) + self.frequency) * max_norm(values)
        return values, np.concatenate([errors for _, errors in parts]) * growth + phases
