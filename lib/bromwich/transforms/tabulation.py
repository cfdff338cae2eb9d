"""Turn a source known by its Laplace transform into a piecewise polynomial.

The source alone is inverted, which needs no linear solve. It is interpolated on intervals that shrink
towards its start, where it may be singular. On the first interval a cubic takes its place that has the
same four moments, which no mode slower than that interval can tell from it.

Two tables are made. The second has other knots and a coarser precision, and the estimated errors of the
inversion are added to it. The solutions for the two then differ by about the error of the second.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TypeVar

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy.special import factorial

from bromwich.arrays import EPS, TINY, Array, max_norm, noise
from bromwich.errors import AccuracyError
from bromwich.limits import Limits
from bromwich.log import logger
from bromwich.problem.signals import ExpPolynomial, Input
from bromwich.transforms.inversion import BareTransform, Inverse, TransformOverflow, invert, overflow_message
from bromwich.transforms.line import Line
from bromwich.transforms.span import NAME, NewDirection, Span
from bromwich.transforms.window import Window

T = TypeVar("T")

DEGREE, MOMENTS = 11, 4  # a higher degree would take the powers of a short piece out of range
FINER = 6.0  # the inversion and the first table are so much more precise than the second table
SHORTEST = 1e-22  # of a piece, relative to the last time
CUBIC_ERROR = 0.01  # times (length / t)^4: about the most that a decaying mode sees of the cubic's error
LEAST_PIECE = 64 * EPS  # and relative to the source's start, so that the routes can tell its ends apart
STEEPEST = 1e6  # by which the source's integral may grow in one window, after a time that is asked for
NARROWEST = 1.02  # the least ratio of a window's last time to its first
NODE_BYTES, NODE_WORK = 400, 2e4  # for each node of a line: a coordinate's memory, and a call of func

POINTS = (1 + chebyshev.chebpts1(DEGREE + 1)) / 2
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * POINTS - 1, DEGREE))
MEANS = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(DEGREE + 1)])  # of Chebyshev's polynomials
_POWERS = [Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef for k in range(DEGREE + 1)]
TO_POWERS = np.transpose([np.pad(row, (0, DEGREE + 1 - len(row))) for row in _POWERS])


@dataclass(frozen=True)
class Demand:
    """What the solution needs of a source.

    Attributes
    ----------
    times : ndarray
        The sorted times at which the solution is wanted.
    fastest : float
        A bound on the rates of the modes that have not decayed by the first of the times.
    resonance : float
        A bound on their frequencies.
    precision : float
        Relative to the source's size so far.
    before_rise : bool
        Whether that holds even while the source is below rounding beside its later values.
    after_decay : bool
        Whether the precision is relative to the source's present size, once that has fallen.
    window_ratio : float
        Of a window's last time to its first.
    """

    times: Array
    fastest: float
    resonance: float
    precision: float
    before_rise: bool
    after_decay: bool
    window_ratio: float
    limits: Limits


@dataclass(frozen=True)
class Tables:
    """`trouble` says what, if anything, kept the inversion from the precision that was asked."""

    fine: Input
    coarse: Input
    trouble: str


@dataclass(frozen=True)
class _Stretch:
    """The source in one window of times. Its errors are judged against `scale`."""

    window: Window
    scale: float
    inverse: Inverse


def tabulate(span: Span, demand: Demand) -> Tables:
    """The two tables of the source."""
    start = span.transform.start
    ages = demand.times[demand.times > start] - start
    shortest = min(demand.precision ** (1 / MOMENTS) / demand.fastest, ages[0] / FINER)
    shortest = min(max(shortest, SHORTEST * demand.times[-1], 2 * LEAST_PIECE * start), ages[-1] / 4)
    plans = with_all_directions(lambda: _windows(span, np.maximum(ages, shortest), shortest / 2, demand))
    stretches = _inverted(span, plans, ages[0], demand)
    fine, coarse = (_pieces(span, stretches, demand, coarse) for coarse in (False, True))
    logger.debug("%s has %d directions and %d polynomial pieces", NAME, len(span.basis), len(fine))
    disturbed = (span.basis + span.dropped * noise(span.transform.n)) * span.units
    return Tables(
        _as_input(span, span.directions, fine, demand.times[-1]),
        _as_input(span, disturbed, coarse, demand.times[-1]),
        _trouble(stretches, ages, start),
    )


def with_all_directions(task: Callable[[], T]) -> T:
    """Repeat a task that evaluates a `Span`, until it meets no new direction."""
    while True:
        try:
            return task()
        except NewDirection:
            continue


def most_nodes(span: Span, limits: Limits) -> int:
    """The nodes that one line may have."""
    by_memory = limits.memory / (NODE_BYTES * len(span.basis))
    return int(min(by_memory, limits.work / (NODE_WORK + DEGREE * span.basis.size), 2**20))


def _windows(span: Span, ages: Array, begin: float, demand: Demand) -> list[tuple[Window, float]]:
    """Windows from `begin` to the last age, each with the scale of the source against which it is judged.

    An error in the source first shows at the next age that is asked for. So the scale is the source's
    integral up to that age, divided by the window's last time.
    """
    source = span.bare()
    integral = cache(lambda age: age * _integrals(source, np.array([1]), age).bound(age, age).size())
    negligible = TINY if demand.before_rise else max(EPS * integral(ages[-1]), TINY)
    plans, last = [], float(ages[-1])
    while last > begin:
        first = last / demand.window_ratio if last > NARROWEST * demand.window_ratio * begin else begin
        while True:
            next_age = ages[np.searchsorted(ages, first)]
            so_far = max(integral(next_age), negligible)
            if next_age >= last or STEEPEST * so_far >= integral(last) or last < NARROWEST * first:
                break
            first = float(np.sqrt(first) * np.sqrt(last))
        scale = so_far / last
        if demand.after_decay and last >= ages[0]:
            scale = min(scale, max(source.bound(last, last).size(), TINY))
        times = np.r_[first, ages[(first < ages) & (ages < last)], last]
        error = scale * demand.precision / FINER
        plans.append((Window(times, error, 0.0, 0, resonance=demand.resonance, extrapolate=False), scale))
        last = first
    return plans[::-1]


def _inverted(
    span: Span, plans: list[tuple[Window, float]], first_age: float, demand: Demand
) -> list[_Stretch]:
    """Invert the source in each window.

    Long before the first age, func may overflow or cancel. If a window's error is then larger than the cubic
    would make there, it is left out with all before it. The two tables show what that costs.
    """
    stretches: list[_Stretch] = []
    for window, scale in plans:
        frequency = max((stretch.inverse.frequency for stretch in stretches), default=0.0)
        window = replace(window, earlier_frequency=frequency, max_nodes=most_nodes(span, demand.limits))
        early = FINER * window.last < first_age
        try:
            inverse = with_all_directions(partial(invert, span.bare(), window))
        except TransformOverflow:
            if not early:
                raise
            inverse = None
        of_cubic = max(CUBIC_ERROR * (window.last / first_age) ** MOMENTS, demand.precision) * scale
        if inverse is None or (early and inverse.limit != "kink" and inverse.errors.max() > of_cubic):
            logger.debug("%s is too inexact at t = %.3g, so a cubic stands in up to there", NAME, window.last)
            stretches.clear()
        else:
            stretches.append(_Stretch(window, scale, inverse))
    return stretches


Piece = tuple[float, float, Array]  # its ends, and a row of coordinates for each power of the fraction passed


def _pieces(span: Span, stretches: list[_Stretch], demand: Demand, coarse: bool) -> list[Piece]:
    """One table: the cubic, and then the pieces of each window."""
    start, first = span.transform.start, stretches[0]
    precision = demand.precision if coarse else demand.precision / FINER
    length = max(first.window.first, LEAST_PIECE * start) * (2 if coarse else 1)
    begin = (start + length) - start
    cubic = with_all_directions(lambda: _matching_cubic(span.bare(), begin, first.window, coarse))
    pieces = [(0.0, begin, cubic)]
    for stretch in stretches:
        if stretch.window.last > begin:
            edges = np.geomspace(max(stretch.window.first, begin), stretch.window.last, 3 if coarse else 4)
            edges = np.unique(start + edges) - start  # rounded as the routes will see them
            pieces += _interpolate(span, stretch, edges, precision, coarse, demand)
    return pieces


def _integrals(source: BareTransform, folds: Array, unit: float) -> BareTransform:
    """The k-fold integrals of the source over unit^k, side by side. Their transforms are F / (z unit)^k."""

    def values(z: Array) -> Array:
        return (source.values(z)[:, None] / (z[:, None, None] * unit) ** folds[:, None]).reshape(len(z), -1)

    return replace(source, values=values, singularities=np.r_[source.singularities, 0])


def _matching_cubic(source: BareTransform, length: float, window: Window, coarse: bool) -> Array:
    """The cubic on [0, length] whose first four integrals end where those of the source do."""
    k = np.arange(1, MOMENTS + 1)
    window = replace(window, times=np.array([length]), resonance=0.0)
    inverse = invert(_integrals(source, k, length), window)
    moments = inverse.values.reshape(MOMENTS, -1) + coarse * inverse.errors * (-1.0) ** k[:, None]
    return np.linalg.solve(factorial(k - 1) / factorial(k[:, None] + k - 1), moments)


def _interpolate(
    span: Span, stretch: _Stretch, edges: Array, precision: float, coarse: bool, demand: Demand
) -> list[Piece]:
    """Interpolate at Chebyshev points, and halve each interval until its series has converged.

    The series must also have the right integral, or a short pulse could hide between the points.
    """
    line, start, source = stretch.inverse.line, span.transform.start, span.bare()
    left, right, pieces, work = edges[:-1], edges[1:], list[Piece](), 0.0
    while len(left):
        widths = right - left
        work += len(left) * len(POINTS) * line.values.size
        if work > demand.limits.work:
            raise AccuracyError(
                f"Tabulating {NAME} near t = {start + left[0]:.3g} would exceed max_work. Give an "
                "oscillation as a Sinusoid and a delay with Delayed, or raise max_work."
            )
        values, changes = line((left[:, None] + widths[:, None] * POINTS).ravel())
        values = (values + coarse * changes.real).reshape(len(left), len(POINTS), -1)
        series = TO_CHEBYSHEV @ values
        sizes = max_norm(series)
        largest = max_norm(values).max(axis=1)
        rounding = np.maximum(line.rounding(left, largest), line.rounding(right, largest))
        # The points themselves are rounded, by eps t, which changes a value by that times the slope.
        least = 2 * rounding + EPS * right / widths * (sizes @ np.arange(DEGREE + 1) ** 2)
        allowed = np.maximum(precision * np.maximum(largest, stretch.scale), least)
        kinked = max_norm(changes).reshape(len(left), -1).max(axis=1) > FINER**2 * allowed
        if kinked.any() and line.passband < demand.resonance:
            raise AccuracyError(_resonance_message(start + left[kinked][0]))
        significant = sizes > allowed[:, None]
        missing = _missing_integral(line, left, right, MEANS @ series, coarse) > FINER * allowed
        middle = (start + (left + right) / 2) - start
        halve = (significant[:, -2:].any(axis=1) | missing) & (left < middle) & (middle < right)
        halve &= widths * abs(line.node(len(line.values)).imag) > 1  # the sum has no finer detail
        series[:, 0] += coarse * (rounding + stretch.window.error)[:, None]
        for row in np.flatnonzero(~halve):
            size = np.flatnonzero(significant[row]).max(initial=0) + 1
            pieces.append(
                (left[row], right[row], source.joined(TO_POWERS[:size, :size] @ series[row, :size]))
            )
        left, right = np.r_[left[halve], middle[halve]], np.r_[middle[halve], right[halve]]
    return sorted(pieces, key=lambda piece: piece[0])


def _missing_integral(line: Line, left: Array, right: Array, means: Array, coarse: bool) -> Array:
    """By how much the sum's integral over each interval differs from that of `means`, per unit of time."""
    integrals, changes = line.integral(np.r_[left, right])
    before, after = np.split(integrals + coarse * changes.real, 2)
    unit = np.maximum(right, 1 / np.abs(line.node(0)))  # the antiderivative's rounding grows as 1 / sigma
    return max_norm(after - before - (right - left)[:, None] * means) / unit


def _as_input(span: Span, directions: Array, pieces: list[Piece], unit: float) -> Input:
    rows = np.zeros((len(pieces), DEGREE + 1, len(directions)), float if span.real else complex)
    for row, (left, right, powers) in zip(rows, pieces, strict=True):
        count, rank = powers.shape  # directions that were found later have no part in this piece
        row[:count, :rank] = powers * (unit / (right - left)) ** np.arange(count)[:, None]
    knots = span.transform.start + np.array([left for left, _, _ in pieces])
    return Input(directions, (ExpPolynomial(0.0, knots, rows, unit),))


def _trouble(stretches: list[_Stretch], ages: Array, start: float) -> str:
    """A cause of error that other windows or a finer precision would not remove, if there is one."""
    for stretch in stretches:
        inverse = stretch.inverse
        age = stretch.window.times[inverse.errors.argmax()]
        t = start + age
        if inverse.limit == "overflow":
            return overflow_message(NAME, inverse.line.overflow, t)
        if inverse.limit == "kink" and age in ages:
            return (
                f"The source has a jump or a kink at or very near t = {t:.6g}, where the inversion of its "
                "Transform converges slowly. Give a factor exp(-z tau) with Delayed."
            )
    return ""


def _resonance_message(t: float) -> str:
    return (
        f"The source has a jump or a kink near t = {t:.3g}, and A may have modes that oscillate too fast for "
        "the inversion of its Transform to follow. Give a factor exp(-z tau) with Delayed."
    )
