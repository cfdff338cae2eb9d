"""Check the argument `source`, whatever its kind, and reduce it to a `Forcing`."""

from collections import defaultdict
from math import prod
from typing import Any

import numpy as np

from bromwich.arrays import Array
from bromwich.checks import (
    as_array,
    as_count,
    as_number,
    as_positive,
    as_vector,
    doubles_per_entry,
    is_vector,
    shape_of,
)
from bromwich.errors import InputError
from bromwich.limits import NO_LIMITS, Limits
from bromwich.linalg.error_free import two_sum
from bromwich.problem.forcing import IMPULSE, Cycle, Forcing, LaplaceTransform, Table, Term
from bromwich.problem.source_tree import count_leaves, delayed_leaves
from bromwich.problem.sources import Delayed, Exponential, Impulse, Periodic, Sampled, Sinusoid, Transform

MAX_POWER = 100  # beyond it, factorials times ordinary data leave the range of floating point
VALUE_BYTES = 32  # for each double of a source: a copy, and the work space that finds the source's rank
PART_BYTES = 1000  # of Python objects, for each part of a source
MAX_PERIODS_NESTED = 20  # Periodic within Periodic: each level is checked and written out by a recursive call
SHORTEST_PERIOD = 1e-250  # a small part of a period must still be a time that can be solved for


def as_forcing(source: Any, n: int, limits: Limits = NO_LIMITS) -> Forcing:
    """Check the argument `source` of a system with n unknowns.

    The size of the whole source is checked before any part of it is copied.
    """
    if source is None:
        return Forcing()
    _check_memory(count_leaves(source, n), n, limits)
    return _forcing(source, n, depth=0)


def _forcing(source: Any, n: int, depth: int) -> Forcing:
    """The checked source that lies inside `depth` levels of `Periodic`.

    Terms that differ only in their vectors are added up, and so are periodic parts with the same clock.
    """
    terms: dict[tuple[complex, int, float], Term] = {}
    repeated: dict[tuple[float, float, float], list[Any]] = defaultdict(list)
    tables, transforms = [], []
    for leaf, start in delayed_leaves(source, n):
        if isinstance(leaf, Sampled):
            tables.append(_table(leaf, n, start))
        elif isinstance(leaf, Transform):
            transforms.append(_transform(leaf, n, start))
        elif isinstance(leaf, Periodic):
            # Without the wrapper, a list of numbers would be taken for one vector.
            repeated[_clock(leaf, start)].append(Delayed(leaf.source, 0.0))
        else:
            for term in _terms(leaf, n, start):
                key = term.rate, term.power, term.start
                terms[key] = terms[key].plus(term.vector) if key in terms else term
    nonzero = tuple(term for term in terms.values() if term.vector.any())
    cycles = [Cycle(_pattern(parts, n, depth + 1), *clock) for clock, parts in repeated.items()]
    active = tuple(cycle for cycle in cycles if cycle.count and not cycle.pattern.is_empty())
    return Forcing(nonzero, tuple(tables), tuple(transforms), active)


def _clock(source: Periodic, start: float) -> tuple[float, float, float]:
    """The period, the start and the count."""
    period = as_positive(source.period, "source: period")
    if period < SHORTEST_PERIOD:
        raise InputError(
            f"source: period is {period:g}, which is close to underflow. Change the unit of time."
        )
    endless = source.count is None or (np.isscalar(source.count) and source.count == np.inf)
    return period, start, np.inf if endless else float(as_count(source.count, "source: count", 0))


def _pattern(source: Any, n: int, depth: int) -> Forcing:
    if depth > MAX_PERIODS_NESTED:
        raise InputError(
            f"source has Periodic nested more than {MAX_PERIODS_NESTED} deep. List the parts of one period."
        )
    pattern = _forcing(source, n, depth)
    if pattern.transforms:
        raise InputError(
            "source: Periodic cannot repeat a Transform, because a transform does not show one period by "
            "itself. Give that period as Sampled, or as a sum of Exponential and Delayed."
        )
    return pattern


def _check_memory(leaves: list[tuple[Any, int]], n: int, limits: Limits) -> None:
    """Refuse a source whose parts together do not fit in `max_memory`."""
    needed = sum(count * (PART_BYTES + VALUE_BYTES * _doubles_in(leaf, n)) for leaf, count in leaves)
    parts = sum(count for _, count in leaves)
    limits.check_memory(
        needed,
        "source" if parts == 1 else f"source, with its {parts:,} parts,",
        "give it as one Sampled that holds only the signals, with a few columns in through=",
    )


def _doubles_in(leaf: Any, n: int) -> int:
    """How many doubles the checked copy of a simple source holds."""
    match leaf:
        case None:
            return 0
        case Sampled():
            count, width = _table_shape(leaf, n)
            through = 0 if leaf.through is None else n * width * doubles_per_entry(leaf.through)
            return count * width * doubles_per_entry(leaf.values) + through
        case Transform():
            return 2 * prod(shape_of(leaf.singularities, "source: singularities"))
        case Sinusoid():
            return 4 * n  # two complex exponentials
        case Exponential() | Impulse():
            return n * doubles_per_entry(leaf.v)
        case _:
            return n * doubles_per_entry(leaf)


def _terms(leaf: Any, n: int, start: float) -> list[Term]:
    """A simple source as a sum of terms v t^power exp(rate t), with t counted from `start`."""
    match leaf:
        case None:
            return []
        case Exponential():
            return [_exponential(leaf, n, start)]
        case Sinusoid():
            # sin(x) = (exp(i x) - exp(-i x)) / (2 i)
            vector = as_vector(leaf.v, "source: v", n)
            omega = as_number(leaf.omega, "source: omega")
            half = -0.5j * np.exp(1j * as_number(leaf.phase, "source: phase"))
            return [
                Term(half * vector, 1j * omega, 0, start),
                Term(half.conjugate() * vector, -1j * omega, 0, start),
            ]
        case Impulse():
            return [Term(as_vector(leaf.v, "source: v", n), 0.0, IMPULSE, start)]
        case _ if callable(leaf) and not hasattr(leaf, "shape"):
            raise InputError(
                "source is a function, and a function of t has no known Laplace transform. Tabulate it and "
                "pass Sampled(times, values), or give its transform as Transform(func, singularities)."
            )
        case _:
            return [Term(as_vector(leaf, "source", n), 0.0, 0, start)]


def _exponential(source: Exponential, n: int, start: float) -> Term:
    if prod(shape_of(source.rate, "source: rate")) != 1:
        raise InputError("source: rate must be one number. Give a list with an Exponential for each.")
    rate = as_array(source.rate, "source: rate").item()
    power = as_number(source.power, "source: power")
    if power % 1 or not 0 <= power <= MAX_POWER:
        raise InputError(
            f"source: power is {power:g}. Give a whole number in 0..{MAX_POWER}, or use Transform."
        )
    return Term(as_vector(source.v, "source: v", n), rate, int(power), start)


def _transform(source: Transform, n: int, start: float) -> LaplaceTransform:
    if not callable(source.func):
        raise InputError("source: a Transform's func must be a function of z that returns a vector.")
    points = as_array(source.singularities, "source: singularities").ravel()
    return LaplaceTransform(source.func, points.astype(complex), start, n)


def _table_shape(source: Sampled, n: int) -> tuple[int, int]:
    """The numbers of samples and of signals, found from the shapes alone."""
    width = n
    if source.through is not None:
        shape = shape_of(source.through, "source: through")
        is_matrix = len(shape) == 2 and shape[0] == n and shape[1] > 0
        if not is_matrix and not is_vector(shape, n):
            raise InputError(
                f"source: through has shape {shape}. Give it {n} rows, and a column for each signal."
            )
        width = prod(shape) // n
    count = prod(shape_of(source.times, "source: times"))
    shape = shape_of(source.values, "source: values")
    if shape != (count, width) and not (width == 1 and is_vector(shape, count)):
        if source.through is None:
            columns = "a column for each unknown, or say with through= how they enter"
        else:
            columns = "a column for each column of through"
        raise InputError(
            f"source: the values of Sampled have shape {shape}, not {(count, width)}. Give one row for each "
            f"time, and {columns}."
        )
    return count, width


def _table(source: Sampled, n: int, start: float) -> Table:
    count, width = _table_shape(source, n)
    times = np.atleast_1d(as_array(source.times, "source: times", size_checked=True).squeeze())
    if times.ndim != 1 or not count or times.dtype.kind == "c" or (np.diff(start + times) <= 0).any():
        raise InputError(
            "source: the times of Sampled must be a flat, strictly increasing list of real numbers. "
            "Sort them, and use Delayed or hold=True for a jump."
        )
    if np.ndim(source.hold) or source.hold not in (True, False):
        raise InputError(f"source: hold is {source.hold!r}. Give True or False.")
    hold = bool(source.hold)
    values = as_array(source.values, "source: values", size_checked=True).reshape(count, width)
    directions = None
    if source.through is not None:
        directions = as_array(source.through, "source: through", size_checked=True).reshape(n, width).T
    if times[0] < 0:
        times, values = _from_time_zero(times, values, hold)
    delayed, lost = two_sum(start, times)
    return Table(delayed, values, directions, hold, -lost if lost.any() else None)


def _from_time_zero(times: Array, values: Array, hold: bool) -> tuple[Array, Array]:
    """Replace the samples up to the source's own time zero by one sample at zero."""
    later = times > 0
    first = values[~later][-1] if hold else [np.interp(0.0, times, signal) for signal in values.T]
    return np.r_[0.0, times[later]], np.vstack([first, values[later]])
