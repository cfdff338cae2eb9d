"""Check the argument `source`, whatever its kind, and reduce it to a `Forcing`."""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from bromwich.checks import as_array, as_number, as_vector, is_vector, shape_of
from bromwich.errors import InputError
from bromwich.limits import NO_LIMITS, Limits
from bromwich.problem.forcing import IMPULSE, Forcing, LaplaceTransform, Table, Term
from bromwich.problem.sources import Delayed, Exponential, Impulse, Sampled, Sinusoid, Transform

MAX_POWER = 100  # beyond it, factorials times ordinary data leave the range of floating point
TABLE_BYTES = 32  # for each value of a table: a copy, and the work space that finds its rank


def as_forcing(source: Any, n: int, limits: Limits = NO_LIMITS) -> Forcing:
    """Check the argument `source` of a system with n unknowns."""
    parts = list(_parts(source, n, 0.0, limits))
    merged: dict[tuple[complex, int, float], Term] = {}
    for term in (part for part in parts if isinstance(part, Term)):
        key = term.rate, term.power, term.start
        merged[key] = merged[key].plus(term.vector) if key in merged else term
    return Forcing(
        tuple(term for term in merged.values() if term.vector.any()),
        tuple(part for part in parts if isinstance(part, Table)),
        tuple(part for part in parts if isinstance(part, LaplaceTransform)),
    )


def _parts(source: Any, n: int, start: float, limits: Limits) -> Iterator[Term | Table | LaplaceTransform]:
    match source:
        case None:
            return
        case Exponential():
            rate, power = as_array(source.rate, "source: rate"), as_number(source.power, "source: power")
            if rate.size != 1:
                raise InputError("source: rate must be one number. Give a list with an Exponential for each.")
            if power % 1 or not 0 <= power <= MAX_POWER:
                raise InputError(
                    f"source: power is {power:g}. Give a whole number in 0..{MAX_POWER}, or use Transform."
                )
            yield Term(as_vector(source.v, "source: v", n), rate.item(), int(power), start)
        case Sinusoid():
            vector, omega = as_vector(source.v, "source: v", n), as_number(source.omega, "source: omega")
            half = -0.5j * np.exp(1j * as_number(source.phase, "source: phase"))
            yield Term(half * vector, 1j * omega, 0, start)
            yield Term(half.conjugate() * vector, -1j * omega, 0, start)
        case Delayed():
            start += as_number(source.start, "source: start", minimum=0)
            yield from _parts(source.source, n, start, limits)
        case Impulse():
            yield Term(as_vector(source.v, "source: v", n), 0.0, IMPULSE, start)
        case Sampled():
            yield _table(source, n, start, limits)
        case Transform():
            if not callable(source.func):
                raise InputError("source: a Transform's func must be a function of z that returns a vector.")
            points = as_array(source.singularities, "source: singularities").ravel()
            yield LaplaceTransform(source.func, points.astype(complex), start, n)
        case list() | tuple() if not _is_one_vector(source, n):
            for item in source:
                yield from _parts(item, n, start, limits)
        case _ if callable(source):
            raise InputError(
                "source is a function, and a function of t has no known Laplace transform. Tabulate it and "
                "pass Sampled(times, values), or give its transform as Transform(func, singularities)."
            )
        case _:
            yield Term(as_vector(source, "source", n), 0.0, 0, start)


def _is_one_vector(items: list | tuple, n: int) -> bool:
    """Tell [1, 2] and the column [[1], [2]] from a list of sources."""
    if all(np.isscalar(item) for item in items):
        return bool(items)
    return len(items) == n and all(
        isinstance(item, list | tuple | np.ndarray) and np.size(item) == 1 and np.isscalar(np.ravel(item)[0])
        for item in items
    )


def _table(source: Sampled, n: int, start: float, limits: Limits) -> Table:
    shape, width, through = shape_of(source.values, "source: values"), n, None
    if source.through is not None:
        size = shape_of(source.through, "source: through")
        if not is_vector(size, n) and (len(size) != 2 or size[0] != n or not size[1]):
            raise InputError(
                f"source: through has shape {size}. Give it {n} rows, and a column for each signal."
            )
        limits.check_memory(TABLE_BYTES * prod(size), "source: through", "use fewer signals")
        through = as_array(source.through, "source: through").reshape(n, -1).T
        width = len(through)
    count = prod(shape_of(source.times, "source: times"))
    if shape != (count, width) and not (width == 1 and is_vector(shape, count)):
        wanted = "a column for each unknown, or say with through= how they enter"
        raise InputError(
            f"source: the values of Sampled have shape {shape}, not {(count, width)}. Give one row for each "
            f"time, and {wanted if through is None else 'a column for each column of through'}."
        )
    limits.check_memory(
        TABLE_BYTES * count * width, "source: values", "give the signals alone, with through="
    )
    times = np.atleast_1d(as_array(source.times, "source: times").squeeze())
    if times.ndim != 1 or not count or times.dtype.kind == "c" or (np.diff(start + times) <= 0).any():
        raise InputError(
            "source: the times of Sampled must be a flat, strictly increasing list of real numbers. "
            "Sort them, and use Delayed or hold=True for a jump."
        )
    if source.hold not in (True, False):
        raise InputError(f"source: hold is {source.hold!r}. Give True or False.")
    values = as_array(source.values, "source: values").reshape(count, width)
    if times[0] < 0:  # what lies before the source's own time zero is cut off
        later = times > 0
        first = values[~later][-1] if source.hold else [np.interp(0.0, times, column) for column in values.T]
        times, values = np.r_[0.0, times[later]], np.vstack([first, values[later]])
    return Table(start + times, values, through, bool(source.hold))
