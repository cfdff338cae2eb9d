"""Choose a series' ellipse and intervals, and forecast its work."""

from __future__ import annotations

from dataclasses import dataclass
from math import log

import numpy as np

from bromwich.arrays import EPS, Array
from bromwich.linalg.fill import DENSE_SPEED
from bromwich.linalg.pencil import Pencil
from bromwich.routes.interval import Interval
from bromwich.routes.series.faber import Ellipse, fit

CALL_WORK, INTERVAL_WORK, SAMPLE_WORK = (
    6e3,
    4e5,
    30,
)  # the overheads of a product, an interval, and one f(z, t)
LEAST_ROOM, MOST_ROOM = 1.0, 12.0  # of Re z t at the ellipse's right end, in one interval
HEADROOM = 30.0  # rounding is planned to stay this far below the tolerance
COARSEST = 1e-2  # a looser tolerance saves next to no terms
MAX_SAMPLES = 2**21  # of f(z, t) in one interval, which bounds the memory of the coefficients
INFLATION = 0.01  # Ritz values lie inside the spectrum, by about this fraction of its size


@dataclass(frozen=True)
class Demand:
    """All that a plan depends on, beside the matrix. `tol` is rounded to its decade, so plans recur."""

    end: float
    tol: float
    columns: int
    times: int
    samples: int
    width: int
    real: bool

    @classmethod
    def of(cls, pencil: Pencil, whole: Interval) -> Demand:
        size, signals = float(pencil.sizes(whole.states).max()), len(whole.source.vectors)
        tol = min(max(whole.rtol, whole.floors.max() / size if size else 0, EPS), COARSEST)
        samples = len(whole.times) + signals * sum(
            len(component.knots) for component in whole.source.components
        )
        width = pencil.n if whole.output is None else whole.output.shape[0]
        decade, columns = 10.0 ** np.floor(np.log10(tol)), len(whole.states) + signals
        return cls(whole.end, decade, columns, len(whole.times), samples, width, whole.real)


@dataclass(frozen=True)
class Plan:
    """It is `imprecise` if rounding alone will be well above the tolerance."""

    ellipse: Ellipse
    step_size: float
    products: float
    work: float
    imprecise: bool


def make_plan(pencil: Pencil, points: Array, demand: Demand) -> Plan:
    """For an ellipse around `points`."""
    t, tail = demand.end, demand.tol / np.sqrt(pencil.n)
    rounding = EPS * (1 + np.abs(points).max() * t)
    room = min(max(log(demand.tol / (HEADROOM * rounding)), LEAST_ROOM), MOST_ROOM)
    product = demand.columns * (pencil.product_work * (1 if demand.real else 2) + CALL_WORK)
    ellipse, least = fit(points, t, tail, room, INTERVAL_WORK / product)
    # More intervals need more terms in all, but each term serves fewer times.
    intervals = least * 2.0 ** np.arange(np.log2(demand.samples * MAX_SAMPLES))
    terms, samples = ellipse.terms(t / intervals, tail / intervals), np.ceil(demand.samples / intervals)
    sums = 2 * demand.columns * demand.width / DENSE_SPEED * demand.times / intervals
    works = intervals * (INTERVAL_WORK + terms * (product + 2 * SAMPLE_WORK * samples + sums))
    best = np.argmin(np.where(2 * terms * samples <= MAX_SAMPLES, works, np.inf))
    products = demand.columns * intervals[best] * terms[best]
    return Plan(ellipse, t / intervals[best], products, works[best], rounding > HEADROOM * demand.tol)


def around(ritz_values: list[Array], real: bool, t: float) -> Array:
    """Points a little outside the Ritz values. Each further set doubles that margin."""
    points, widening = np.concatenate(ritz_values), 2.0 ** len(ritz_values)
    points = np.r_[points, points.conj()] if real else points
    anchor = complex(max(points.real.max(), 0), (points.imag.min() + points.imag.max()) / 2)
    return np.r_[anchor + (points - anchor) * (1 + INFLATION * widening), anchor + (widening - 2) / t]
