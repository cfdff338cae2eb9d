"""Invert a transform over a range of times: on ellipses where they suit it, else along vertical lines.

Each window's contour is several times larger than that of the next later one. So a singularity that was
not listed lies between two of them, and their values at the time they share differ by its part.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

import numpy as np

from bromwich.arrays import Array, max_norm
from bromwich.errors import InputError, TooLong
from bromwich.method.automatic import CRITICAL, FINEST, Window, invert
from bromwich.method.resolvent import Resolvent
from bromwich.problem.goal import TINY
from bromwich.transforms.line import sum_along_line

RATIO = 6.0  # of a window's last time to its first
EARLIER = 1e-4  # the test begins at this fraction of the first time, which shows frequencies up to 1e5 / t
LINE_NODES = 2**15  # beyond so many, and those that the listed singularities need, a sum has met a jump
SAMPLES = 32  # times at which a line's sum must settle, if all of its window is wanted


class Inversion:
    """f from `first` to `last`. Give `times` if only those are wanted, and `name` for messages."""

    def __init__(
        self,
        transform: Resolvent,
        singularities: Array,
        first: float,
        last: float,
        *,
        precision: float,
        real: bool,
        max_nodes: int,
        name: str,
        times: Array | None = None,
    ) -> None:
        self.shift = float(singularities.real.max()) if len(singularities) else 0.0
        self.transform, self.poles = lambda z: transform(z + self.shift), singularities - self.shift
        self.precision, self.real, self.max_nodes, self.times = max(precision, FINEST), real, max_nodes, times
        count = max(int(np.ceil(np.log(last / first) / np.log(RATIO))), 1)
        self.edges = last / RATIO ** np.arange(count, -1, -1)
        self.sums = [self._window(a, b) for a, b in pairwise(self.edges)]
        for t, sums in zip(self.edges[1:-1], pairwise(self.sums), strict=True):
            (early, early_error), (late, late_error) = (one(np.array([t])) for one in sums)
            if max_norm(early - late) > CRITICAL * (early_error + late_error + TINY):
                raise InputError(
                    f"{name} has a pole, a branch point or a cut that singularities does not list: two contours "
                    f"disagree at t = {t:.2g}, so look between |z| = {1 / t:.0e} and {CRITICAL / t:.0e}. List them "
                    "all, and write func so that its cuts run to the left from them."
                )

    def _window(self, first: float, last: float) -> Callable[[Array], tuple[Array, Array]]:
        window = Window(first, last, self.precision, self.real)
        with suppress(TooLong, InputError):  # func may overflow on the left
            return invert(self.transform, self.poles, window, self.max_nodes, scan=False)
        times = np.linspace(first, last, SAMPLES)
        if self.times is not None:
            times = np.r_[first, last, self.times[(first < self.times) & (self.times < last)]]
        needed = LINE_NODES + int(CRITICAL * np.abs(self.poles.imag).max(initial=0) * last)
        return sum_along_line(self.transform, self.poles, window, times, min(needed, self.max_nodes))

    def __call__(self, times: Array) -> tuple[Array, Array]:
        """The values at sorted times, with a row for each, and their errors in the max norm."""
        groups = np.split(times, np.searchsorted(times, self.edges[1:-1], side="right"))
        values, errors = zip(
            *(one(t) for one, t in zip(self.sums, groups, strict=True) if len(t)), strict=True
        )
        growth = np.exp(self.shift * times)
        phases = FINEST * times * (abs(self.shift) + np.abs(self.poles.imag).max(initial=0))
        return (total := np.vstack(values) * growth[:, None]), np.concatenate(
            errors
        ) * growth + phases * max_norm(total)
