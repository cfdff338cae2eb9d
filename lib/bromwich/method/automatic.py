"""The four steps on any transform, with z_l, z_r and N chosen for the caller."""

from __future__ import annotations

from dataclasses import dataclass
from math import exp, log

import numpy as np

from bromwich.arrays import EPS, Array, max_norm
from bromwich.errors import TooLong
from bromwich.method.contour import choose_contour
from bromwich.method.ellipse import inner_ellipse
from bromwich.method.quadrature import NestedSum, double_until
from bromwich.method.truncation import Arc, Resolvent, cut_for

WINDOW_RATIO = 10.0  # of the last to the first time on one contour; beyond it, two contours are cheaper
FINEST = 4 * EPS  # no sum is more precise
DEPTH = 1.5  # exp(z_l t) is the precision to this power, which leaves the transform room to be large there
HEADROOM = 20.0  # the factor by which a tail, or rounding, is kept below the precision
LEAST_ROOM, MOST_ROOM = 5.0, 9.0  # Re z t at the right end: less needs many nodes, more saves few
SADDLE_SEARCH = np.array([0, 4, 10, 24, 56])  # further right ends, times t, for poles of order up to 100
CRITICAL = 100.0  # exp(z t) u^ may be this many times its size at the right end before it must be enclosed
SCAN_COLUMNS, SCAN_ROWS, SCAN_HEIGHT = 8, 24, 20  # the grid for the critical curve, up to 20 |z_l|
FOCI = 200  # the inner ellipse is then within a few percent of the narrowest
MAX_DOUBLINGS = 4  # a sum that needs more than 16 times the forecast has a singularity beside its contour


@dataclass(frozen=True)
class Window:
    """All times in [first, last], to `precision` relative to the solution's size."""

    first: float
    last: float
    precision: float
    real: bool

    @property
    def z_left(self) -> float:
        """Left of it, a mode has decayed far below the precision by the first time."""
        return DEPTH * log(self.precision / HEADROOM) / self.first

    @property
    def room(self) -> float:
        """Rounding is amplified by exp(room), which the precision can spare."""
        return min(max(log(self.precision / EPS), LEAST_ROOM), MOST_ROOM)

    def samples(self) -> Array:
        """Times at which the whole window is judged."""
        count = 1 + int(np.ceil(WINDOW_RATIO * np.log10(self.last / self.first)))
        return self.first * (self.last / self.first) ** np.linspace(0, 1, count)


def windows(times: Array, ratio: float = WINDOW_RATIO) -> list[slice]:
    """Cut sorted positive times into runs whose last is at most `ratio` times their first."""
    cuts = [len(times)]
    while cuts[-1]:
        cuts.append(int(np.searchsorted(times, times[cuts[-1] - 1] / ratio * (1 - FINEST))))
    return [slice(a, b) for a, b in zip(cuts[:0:-1], cuts[-2::-1], strict=True)]


@dataclass(frozen=True)
class Inverse:
    """A contour integral. `floor` is the size of terms that were subtracted from its transform."""

    nested: NestedSum
    floor: float

    def __call__(self, times: Array) -> tuple[Array, Array]:
        """The values, and the error of quadrature, truncation and rounding in the max norm."""
        values, change, terms = self.nested(times)
        sizes = terms.sum(axis=1) + self.floor * np.exp(self.nested.rule.nodes.real.max() * times)
        tails = terms[:, -1] if self.nested.rule.halved else terms[:, -1] + terms[:, 0]
        return values, change + tails + EPS * sizes


def plan_arc(points: Array, window: Window, shift: float) -> tuple[Arc, int]:
    """Steps 1 to 3 around `points`, none of which lies right of `shift`, and half of section 3.2's N."""
    first, last, precision = window.first, window.last, window.precision
    inner = inner_ellipse(points, window.z_left, shift + window.room / (2 * last), foci=FOCI)
    contour = choose_contour(inner, last, precision, max_right_end=shift + window.room / last)
    arc = Arc(contour, cut_for(contour, first, HEADROOM * exp(window.z_left * first), 1.0))
    exponent = (contour.outer_right_end - shift) * last - log(precision)
    return arc, 2 * int(arc.truncation / contour.strip_half_width * exponent / 2 + 1)


def invert(
    transform: Resolvent, poles: Array, window: Window, max_nodes: int, *, scan: bool, floor: float = 0.0
) -> Inverse:
    """Enclose `poles`, and if `scan` the transform's critical curve, and sum.

    Raises `TooLong` if that takes more than `max_nodes`, or if the sum cancels or does not die away.
    """
    shift, size = _saddle(transform, poles.real.max(initial=0), window, floor)
    if not size < np.inf:
        raise TooLong("The transform is not finite right of its singularities.")
    if scan:
        poles = np.r_[poles, _critical_curve(transform, poles, window, shift, size)]
    arc, intervals = plan_arc(poles, window, shift)
    times, precision = window.samples(), max(window.precision, EPS * exp(LEAST_ROOM))
    limit = min(max_nodes, 2**MAX_DOUBLINGS * intervals)
    end = arc.contour.z(np.pi * arc.truncation * np.array([1.0] if window.real else [1.0, -1.0]))
    if (
        not max_norm(transform(end)).max() * exp(end[0].real * window.first)
        <= CRITICAL * precision * size * window.first
    ):
        raise TooLong("The integrand does not die away to the left.")
    nested = None
    if intervals <= limit:
        nested = double_until(
            arc, transform, times, precision * size, intervals=intervals, halved=window.real, max_nodes=limit
        )
    if nested is None:
        raise TooLong(f"The contour would need over {limit} nodes.")
    inverse = Inverse(nested, floor)
    values, errors = inverse(times)
    if not errors.max() <= CRITICAL * precision * max(max_norm(values).max(), size) < np.inf:
        raise TooLong("The trapezoidal sum does not settle, or its terms cancel.")
    return inverse


def _saddle(transform: Resolvent, abscissa: float, window: Window, floor: float) -> tuple[float, float]:
    """Where to put the contour's right end, less the room, and the size of the solution that it implies.

    That is the rightmost pole, unless a pole of high order makes exp(z t) u^ far smaller further right.
    """
    t = window.last
    offsets = (SADDLE_SEARCH + window.room) / t
    sizes = np.maximum(max_norm(transform(abscissa + offsets * (1 + 1j / np.pi))) * offsets[0], floor)
    sizes = np.nan_to_num(sizes * np.exp(abscissa * t + SADDLE_SEARCH), nan=np.inf, posinf=np.inf)
    best = int(np.argmin(sizes * np.where(SADDLE_SEARCH, HEADROOM, 1)))
    return abscissa + SADDLE_SEARCH[best] / t, float(sizes[best])


def _critical_curve(transform: Resolvent, poles: Array, window: Window, shift: float, size: float) -> Array:
    """On a coarse grid, the points just above where exp(z t) u^, or u^ itself, is too large (section 4.1)."""
    first, last, z_left = window.first, window.last, window.z_left
    x = z_left + (shift - z_left) * (1 - np.linspace(1 / SCAN_COLUMNS, 1, SCAN_COLUMNS) ** 2)
    outside = poles[(poles.real < z_left) & (poles.real > SCAN_COLUMNS * z_left)]  # a cluster may reach in
    top = max(
        -SCAN_HEIGHT * z_left, 2 * np.abs(poles[poles.real > SCAN_COLUMNS * z_left].imag).max(initial=0)
    )
    ratio = (top * last) ** (1 / SCAN_ROWS)
    y = np.r_[
        ratio ** np.arange(1, SCAN_ROWS + 1) / last, np.abs(outside.imag[outside.imag != 0])[:SCAN_COLUMNS]
    ]
    grid = x[:, None] + 1j * y
    sizes = max_norm(transform(grid.ravel())).reshape(grid.shape)
    if not window.real:
        sizes = np.maximum(sizes, max_norm(transform(grid.conj().ravel())).reshape(grid.shape))
    weighted = sizes * np.exp(np.maximum(x * first, x * last))[:, None] <= CRITICAL * size * last
    plain = sizes * exp(z_left * first) <= window.precision / HEADROOM * size * first
    critical = grid[~(weighted & plain)]
    return critical.real + 1j * critical.imag * ratio
