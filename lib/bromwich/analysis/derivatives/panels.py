"""Panels of the time axis, on each of which the state and the adjoint state are polynomials.

Both are smooth but at breaks. After a knot of the source, u has a boundary layer. Before the time of a
weight, the adjoint state has one. So panels end at the breaks, and are graded towards them.
"""

from __future__ import annotations

from dataclasses import astuple, dataclass

import numpy as np
from numpy.polynomial import legendre

from bromwich.arrays import Array

ORDER = 16  # Gauss nodes in a panel, which then holds about six radians of an oscillation to eight digits
GRADING = 3.0  # of one panel to its neighbour in a layer: exp(-r t) is then resolved for every r
MAX_LEVELS = 4  # of grading in one refinement; more would save solves, but waste nodes on a faint layer
SMOOTH = 4.0  # the norm of h A up to which a panel of width h holds no layer
TIME_RATIO = 1e3  # of the last to the first weight in one adjoint solve, whose clock starts at the last
RESOLUTION = 1e-11  # of the last time: closer breaks are one, as a panel's nodes could not be told apart

_x, _w = legendre.leggauss(ORDER)
_to_legendre = np.linalg.inv(legendre.legvander(_x, ORDER - 1))
_slopes = 2 * legendre.legder(_to_legendre)
NODES, WEIGHTS = (_x + 1) / 2, _w / 2
"""Gauss's rule on [0, 1]. The matrices below act on values at these nodes."""
TAIL = _to_legendre[-2:]
"""The last two Legendre coefficients, whose size is the estimate of the error of interpolation."""
ENDS = legendre.legvander([-1.0, 1.0], ORDER - 1) @ _to_legendre
SLOPES = legendre.legvander(_x, ORDER - 2) @ _slopes
END_SLOPES = legendre.legvander([-1.0, 1.0], ORDER - 2) @ _slopes


@dataclass(frozen=True)
class Panels:
    """Intervals from `left` to `right`. The flags say which begin at a knot, and which end at a weight."""

    left: Array
    right: Array
    after_knot: Array
    before_weight: Array

    def __len__(self) -> int:
        return len(self.left)

    def __getitem__(self, rows: Array | slice) -> Panels:
        return Panels(self.left[rows], self.right[rows], self.after_knot[rows], self.before_weight[rows])

    @property
    def widths(self) -> Array:
        return self.right - self.left

    def points(self) -> Array:
        """A row for each panel: its left end, its nodes, and its right end."""
        return np.column_stack([self.left, self.left[:, None] + np.outer(self.widths, NODES), self.right])

    def can_be_split(self, end: float) -> Array:
        return self.widths > 4 * resolution(self.right, end)

    def cut_once(self, middle: float, end: float) -> Panels:
        """The same panels, each cut in two if it can be, so that they have other nodes."""
        can = self.can_be_split(end)
        halves, others = self[can].split(np.zeros(can.sum(), bool), 0.0, middle, end), self[~can]
        joined = Panels(*(np.r_[x, y] for x, y in zip(astuple(halves), astuple(others), strict=True)))
        return joined[np.argsort(joined.left)]

    def split(self, unresolved: Array, radius: float, middle: float, end: float) -> Panels:
        """Cut each panel at the fraction `middle`, and grade it towards a break at either end.

        One that is wholly `unresolved` is cut in four. `radius` is the fastest rate that a layer can have.
        """
        widths = self.widths[:, None]
        graded = middle * widths / GRADING ** np.arange(1, MAX_LEVELS + 1)
        useful = (GRADING * graded * radius > SMOOTH) & (graded > resolution(self.right, end)[:, None])
        is_inner = ~(self.after_knot | self.before_weight) | ~useful[:, 0]
        quarters = widths * np.array([middle / 2, (1 + middle) / 2])
        offsets = [
            0 * widths,
            middle * widths,
            np.where((unresolved & is_inner)[:, None], quarters, np.nan),
            np.where(useful & self.after_knot[:, None], graded, np.nan),
            np.where(useful & self.before_weight[:, None], widths - graded, np.nan),
        ]
        cuts = np.sort(np.column_stack([self.left[:, None] + np.hstack(offsets), self.right]), axis=1)
        parents, places = np.nonzero(~np.isnan(cuts[:, 1:]))
        left, right = cuts[parents, places], cuts[parents, places + 1]
        after_knot = self.after_knot[parents] & (places == 0)
        return Panels(left, right, after_knot, self.before_weight[parents] & (right == self.right[parents]))


def resolution(times: Array, end: float) -> Array:
    """The least distance between two breaks. Long before the first weight, only the state's clock matters."""
    return RESOLUTION * np.minimum(end, TIME_RATIO * times)


class Breaks:
    """The knots and the times of the weights, where those that differ by rounding alone have become one.

    At a break, the weights see u from before the knot. So a time that lies just after one of the knots at
    which u `jumps` is kept apart from it.
    """

    def __init__(self, knots: Array, jumps: Array, times: Array) -> None:
        gaps = resolution(times, times[-1])
        latest = np.append(-np.inf, jumps)[np.searchsorted(jumps, times)]
        times = np.where(times - latest < 2 * gaps, latest + 2 * gaps, times)
        points = np.union1d(knots[knots <= times.max()], times)
        is_new = np.diff(points, prepend=-np.inf) > resolution(points, points[-1])
        self.points = points[is_new]
        self.end = float(self.points[-1])
        self.of_weights = self.snapped(times)
        self.of_knots = self.snapped(knots)

    def snapped(self, times: Array) -> Array:
        """The break that each of the times belongs to."""
        return self.points[np.searchsorted(self.points, times, side="right") - 1]

    def panels(self) -> Panels:
        left, right = self.points[:-1], self.points[1:]
        return Panels(left, right, np.isin(left, self.of_knots), np.isin(right, self.of_weights))
