"""The times at which a source changes its formula, and its impulses."""

from __future__ import annotations

import numpy as np

from bromwich.arrays import Array
from bromwich.limits import Limits
from bromwich.problem.cycles import expanded
from bromwich.problem.forcing import IMPULSE, Forcing


def some_knots(forcing: Forcing, end: float) -> Array:
    """Zero and the knots before `end`, sorted. Of a periodic part, only the first and last period count."""
    lists = [np.array([0.0, *(term.start for term in forcing.terms)]), *(x.times for x in forcing.tables)]
    for cycle in forcing.cycles:
        periods = np.clip(np.ceil((end - cycle.start) / cycle.period), 1, cycle.count)
        origins = cycle.start + cycle.period * np.array([0, periods - 1])
        lists.append(np.add.outer(origins, some_knots(cycle.pattern, cycle.period)).ravel())
    knots = np.unique(np.concatenate(lists))
    return knots[knots < end]


def all_knots(forcing: Forcing, n: int, times: Array, limits: Limits) -> Array:
    """Zero and the knots before the last of the sorted `times`, with every period written out."""
    expansion = expanded(forcing, n, times, forcing.is_real(), limits)
    lists = [some_knots(expansion.rest, times[-1]), *(source.knots() for source in expansion.inputs)]
    knots = np.unique(np.concatenate(lists))
    return knots[knots < times[-1]]


def impulses_of(forcing: Forcing, n: int, times: Array, limits: Limits) -> list[tuple[float, Array]]:
    """The time and the vector of each impulse before the last of the sorted `times`."""
    impulses = [(term.start, term.vector) for term in forcing.terms if term.power == IMPULSE]
    real = forcing.is_real()
    for source in expanded(forcing, n, times, real, limits).inputs:
        for part in (part for part in source.components if part.impulsive):
            limits.check_memory(
                len(part.knots) * source.vectors[0].nbytes, "The impulses", "ask for a shorter t"
            )
            vectors = part.coefficients[:, 0] @ source.vectors
            impulses += zip(part.knots.tolist(), vectors.real if real else vectors, strict=True)
    return [(t, vector) for t, vector in impulses if t < times[-1]]


def count_periods(forcing: Forcing, end: float) -> float:
    """About how many periods there are to write out before `end`."""
    total = 0.0
    for cycle in forcing.cycles:
        periods = min(max(end - cycle.start, 0) / cycle.period, cycle.count)
        total += periods * (1 + count_periods(cycle.pattern, cycle.period))
    return total
