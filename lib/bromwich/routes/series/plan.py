"""Choose a series' ellipse and intervals, and forecast its work."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bromwich.arrays import EPS, Array
from bromwich.enclosure.enclose import Disc
from bromwich.linalg.pencil import Pencil
from bromwich.routes import forecast
from bromwich.routes.interval import Interval
from bromwich.routes.series.faber import Ellipse, fit

LEAST_ROOM, MOST_ROOM = 2.0, 12.0  # of Re z t at the ellipse's right end, in one interval
HEADROOM = 30.0  # rounding is planned to stay this far below the tolerance
COARSEST = 1e-2  # a looser tolerance saves next to no terms
MAX_SAMPLES = 2**21  # of f(z, t) in one interval, which bounds the memory of the coefficients
INFLATION = 0.01  # Ritz values lie inside the spectrum, by about this fraction of its size


@dataclass(frozen=True)
class Workload:
    """All that a plan depends on, beside the matrix.

    Attributes
    ----------
    tol : float
        The relative tolerance, rounded down to its decade so that plans recur.
    columns : int
        The number of starts and of source vectors. Each needs its own recurrence.
    times, samples : int
        The number of times, and that together with the knots of all signals.
    width : int
        The numbers that are wanted at each time.
    """

    end: float
    tol: float
    columns: int
    times: int
    samples: int
    width: int
    real: bool

    @classmethod
    def of(cls, pencil: Pencil, whole: Interval) -> Workload:
        size, signals = pencil.sizes(whole.states).max(), len(whole.source.vectors)
        tol = min(max(whole.rtol, whole.floors.max() / size if size else 0, EPS), COARSEST)
        knots = sum(len(part.knots) for part in whole.source.components)
        return cls(
            end=whole.end,
            tol=10.0 ** np.floor(np.log10(tol)),
            columns=len(whole.states) + signals,
            times=len(whole.times),
            samples=len(whole.times) + signals * knots,
            width=pencil.n if whole.output is None else whole.output.shape[0],
            real=whole.real,
        )


class PlanKey(NamedTuple):
    """`shape` is the right end and the height of the region, or None if the ellipse holds Ritz values."""

    workload: Workload
    shape: tuple[float, float] | None


@dataclass(frozen=True)
class Plan:
    """The ellipse and the length of the intervals, with the number of products and the work in all."""

    ellipse: Ellipse
    step_size: float
    products: float
    work: float


def make_plan(pencil: Pencil, points: Array, disc: Disc | None, workload: Workload) -> Plan:
    """The cheapest plan for an ellipse around `points`, or for the `disc`, whose polynomials are powers.

    1. The terms of a series are as large as exp(z t) at the ellipse's right end. The digits that the
       tolerance leaves to spare decide how large that may be, and so the least number of intervals.
    2. More intervals need more terms in all, but each term then serves fewer times. The cheapest number wins.
    """
    t, tail = workload.end, workload.tol / np.sqrt(pencil.n)
    rounding = EPS * (1 + np.abs(points).max() * t)
    room = min(max(float(np.log(workload.tol / (HEADROOM * rounding))), LEAST_ROOM), MOST_ROOM)
    product = workload.columns * forecast.series_product(pencil, workload.real)
    ellipse, least = fit(points, t, tail, room, forecast.INTERVAL_WORK / product)
    plans = [_with_intervals(ellipse, least, tail, product, workload)]
    if disc is not None:
        circle = Ellipse(disc.centre, disc.radius, 0.0)
        plans.append(
            _with_intervals(circle, max(np.ceil(circle.right * t / room), 1), tail, product, workload)
        )
    return min(plans, key=lambda plan: plan.work)


def _with_intervals(ellipse: Ellipse, least: float, tail: float, product: float, workload: Workload) -> Plan:
    t = workload.end
    intervals = least * 2.0 ** np.arange(np.log2(workload.samples * MAX_SAMPLES))
    terms = ellipse.terms(t / intervals, tail / intervals)
    samples = np.ceil(workload.samples / intervals)
    sums = workload.columns * workload.width * workload.times / intervals
    works = forecast.series(intervals, terms, product, samples, sums)
    best = np.argmin(np.where(2 * terms * samples <= MAX_SAMPLES, works, np.inf))
    products = workload.columns * intervals[best] * terms[best]
    return Plan(ellipse, t / intervals[best], products, works[best])


def around(ritz_values: list[Array], real: bool, t: float) -> Array:
    """Points a little outside the Ritz values. Each further set doubles that margin."""
    points, widening = np.concatenate(ritz_values), 2.0 ** len(ritz_values)
    points = np.r_[points, points.conj()] if real else points
    anchor = complex(max(points.real.max(), 0), (points.imag.min() + points.imag.max()) / 2)
    return np.r_[anchor + (points - anchor) * (1 + INFLATION * widening), anchor + (widening - 2) / t]
