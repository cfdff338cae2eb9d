"""The paper's stages, run on a transform with z_l, z_r and N chosen for the caller.

critical curve -> inner ellipse -> contour -> truncation -> nested trapezoid
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bromwich.arrays import EPS, Array, max_norm
from bromwich.errors import AccuracyError
from bromwich.method.contour import choose_contour
from bromwich.method.ellipse import inner_ellipse
from bromwich.method.quadrature import NestedSum, double_until
from bromwich.method.resolvent import Resolvent
from bromwich.method.truncation import Arc, cut_for


class TooLong(AccuracyError):
    """No single contour of acceptable cost serves the window. A shorter time may do."""


@dataclass(frozen=True)
class Request:
    """Invert for all times in [first, last], to `precision` relative to the solution's size."""

    first: float
    last: float
    precision: float
    real: bool

    @property
    def z_left(self) -> float:
        """Left of it, a mode has decayed below the precision with a wide margin by the first time."""
        return 1.5 * (np.log(self.precision) - 3) / self.first

    def samples(self) -> Array:
        """Times at which the whole window is judged."""
        return np.geomspace(self.first, self.last, 1 + int(np.ceil(4 * np.log(self.last / self.first))))


@dataclass(frozen=True)
class Inverse:
    """The contour integral, with `floor` as the least absolute size of the data that went into it."""

    nested: NestedSum
    floor: float
    noise: float

    def __call__(self, times: Array) -> tuple[Array, Array]:
        """The values, and the error of quadrature, truncation and rounding in the max norm."""
        values, change, terms = self.nested(times)
        sizes = terms.sum(axis=1) + self.floor * np.exp(self.nested.rule.nodes.real.max() * times) / 10
        return values, change + 10 * terms[:, -1] + self.noise * sizes


def invert(
    resolvent: Resolvent,
    poles: Array,
    request: Request,
    *,
    max_nodes: int,
    scan: bool = True,
    noise: float = EPS,
    floor: float = 0.0,
) -> Inverse:
    """Enclose `poles`, and if `scan` the transform's critical curve, and sum.

    `noise` is the relative error of the resolvent, and `floor` the size of terms that were subtracted
    from it. Raises `TooLong` if that takes more than `max_nodes` or if the sum cancels too much.
    """
    first, last, precision, z_left = request.first, request.last, request.precision, request.z_left
    # Bound the stability constant: rounding is amplified by exp(room), which the precision can spare.
    room = float(np.clip(np.log(precision / noise) - 2, 2.5, 9))
    shift, size = _saddle(resolvent, poles.real.max(initial=0), room, last, floor)
    z_right, tol = shift + room / (2 * last), precision * size
    # The most that u^ may reach outside the inner ellipse: the paper's 1 / eps2.
    level = 0.1 * tol * first * np.exp(-z_left * first)
    if not 0 < level / first < np.inf:
        raise TooLong("The transform is not finite right of its singularities.")
    if scan:
        poles = np.r_[poles, _critical_curve(resolvent, poles, request, z_right, 100 * size * last, level)]
    inner = inner_ellipse(poles, z_left, z_right, foci=200)
    contour = choose_contour(inner, last, precision, max_right_end=shift + room / last)
    arc = Arc(contour, cut_for(contour, first, tol, level / first))
    # Section 3.2's N, for a solution of size one.
    exponent = (contour.outer_right_end - shift) * last - np.log(precision)
    intervals = 2 * int(min(arc.truncation / contour.strip_half_width * exponent / 2, max_nodes) + 1)
    times, amplification = request.samples(), np.exp(room)
    try:
        nested = double_until(
            arc,
            resolvent,
            times,
            max(tol, noise * amplification * size),
            intervals=intervals,
            halved=request.real,
            max_nodes=min(max_nodes, 16 * intervals),
        )
    except AccuracyError as error:
        raise TooLong(str(error)) from None
    values, _, terms = nested(times)
    expected = max(max_norm(values).max(), size / np.exp(shift * last))
    if not noise * terms.sum(axis=1).max() <= max(precision, 30 * noise * amplification) * expected:
        raise TooLong("The terms of the trapezoidal sum cancel.")
    return Inverse(nested, floor, noise)


def _saddle(
    resolvent: Resolvent, abscissa: float, room: float, t: float, floor: float
) -> tuple[float, float]:
    """Where to put the contour's right end, less `room`, and the size of the solution that it implies.

    That is the rightmost pole, unless a pole of high order makes exp(z t) u^ far smaller further right.
    """
    steps = np.array([0, 4, 10, 24, 56]) / t
    points = abscissa + steps + (steps + room / t) * 0.3j + room / t
    sizes = np.maximum(max_norm(resolvent(points)) * room / t, floor) * np.exp((abscissa + steps) * t)
    best = int(np.argmin(np.nan_to_num(sizes, nan=np.inf) * np.where(steps, 10, 1)))
    return abscissa + steps[best], max(float(sizes[best]), 1e-290)


def _critical_curve(
    resolvent: Resolvent, poles: Array, request: Request, z_right: float, weighted: float, plain: float
) -> Array:
    """On a coarse grid, the points just above where exp(z t) u^ exceeds `weighted`, or u^ exceeds `plain`."""
    z_left = request.z_left
    x = z_right - (z_right - z_left) * np.linspace(0.15, 1, 8) ** 2
    x[-1] = z_left
    nearby = poles[poles.real > 4 * z_left]  # a cluster just outside the strip can reach into it
    top = max(-20 * z_left, 3 * np.abs(nearby.imag).max(initial=0))
    y = np.geomspace(2 / request.last, top, 24)
    y = np.unique(np.r_[y, np.sort(np.abs(nearby[nearby.real < z_left].imag))[-4:]])
    grid = x[:, None] + 1j * y[y > 0]
    sizes = max_norm(resolvent(grid.ravel())).reshape(grid.shape)
    if not request.real:
        sizes = np.maximum(sizes, max_norm(resolvent(grid.conj().ravel())).reshape(grid.shape))
    weights = np.exp(np.maximum(x * request.first, x * request.last))[:, None]
    critical = grid[~((sizes * weights <= weighted) & (sizes <= plain))]
    return critical.real + 1j * critical.imag * (top * request.last / 2) ** (1 / 23)
