"""The paper's contour with one LU for each node, in steps.

No basis mixes the entries, so a small one keeps its own digits. A step of length h is the trapezoidal
sum for the window [H / 2, H], where H is the next power of two, so that steps share their LUs.
"""

from __future__ import annotations

from functools import cache
from math import ceil, factorial, log2

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import Array
from bromwich.linalg.factor import Factor, accurate_pair
from bromwich.linalg.pencil import COMPLEX_BYTES, Pencil
from bromwich.method.automatic import Window, plan_arc
from bromwich.method.quadrature import Rule, trapezoid
from bromwich.routes.interval import Interval, StepResult
from bromwich.routes.reduced.basis import SOLVE_WORK, STEP_WORK
from bromwich.stats import Tally

SECTOR = np.array([0, -0.5 + 1j, -8 + 4j])  # the points, times H, that the contour encloses
SHAPE, INTERVALS = 1e-11, 64  # on the contour for this precision, 64 intervals give 5e-14 in that sector


@cache
def _rule(real: bool) -> Rule:
    """For H = 1."""
    return trapezoid(plan_arc(SECTOR, Window(0.5, 1.0, SHAPE, real), 0.0)[0], INTERVALS, halved=real)


def step_counts(interval: Interval, level: int) -> tuple[Array, Array]:
    """The grid, and the steps in each of its intervals: about 2^level since the source last changed."""
    grid, knots = interval.source.grid(interval.times), np.r_[0, interval.source.knots()]
    lengths, ages = np.diff(grid), grid[1:] - knots[np.searchsorted(knots, grid[1:]) - 1]
    fastest = max((np.hypot(w.rate.imag, max(w.rate.real, 0)) for w in interval.source.components), default=0)
    return grid, np.ceil(np.maximum(2**level * lengths / ages, 2 * fastest * lengths)).astype(int) + level


def work(pencil: Pencil, interval: Interval, level: int) -> float:
    grid, counts = step_counts(interval, level)
    scales, fill = len(np.unique(np.ceil(np.log2(np.diff(grid) / counts)))), pencil.fill()
    solve = 2 * SOLVE_WORK * fill.entries * len(interval.states)
    return (
        len(_rule(interval.real).nodes) * (2 * scales * fill.work + counts.sum() * solve)
        + counts.sum() * STEP_WORK
    )


def by_nodes(pencil: Pencil, interval: Interval, level: int, refine: bool, tally: Tally) -> StepResult:
    """The values only: their error shows in the difference between two levels."""
    rule, (grid, counts) = _rule(interval.real), step_counts(interval, level)
    result, states, scale, shape = (
        StepResult(interval),
        interval.states.T,
        0.0,
        (len(rule.nodes), *interval.states.T.shape),
    )
    for start, end, count in zip(grid[:-1], grid[1:], counts, strict=True):
        h = (end - start) / count
        if not scale / 2 <= h <= scale:
            scale = 2.0 ** ceil(log2(h))
            factor = _factorise(pencil, rule.nodes / scale, tally)
            accurate = accurate_pair(factor.A, factor.mass) if refine else None
        for now in start + h * np.arange(count):
            b = (
                pencil.times_mass(states) + _transform(interval, now, rule.nodes / scale)[:, :, None]
            ).reshape(-1, shape[2])
            x = factor.solve(b)
            x = x + factor.correction(b, x, accurate) if refine else x
            states = np.tensordot(rule.kernel(h / scale) / scale, x.reshape(shape), 1)
            states = states.real if interval.real else states
        tally.count(solves=count * shape[0] * shape[2] * (1 + refine))
        result.states[slice(*np.searchsorted(interval.times, [start, end], side="right"))] = states.T
    result.nodes = int(counts.sum()) * len(rule.nodes)
    return result


def _factorise(pencil: Pencil, nodes: Array, tally: Tally) -> Factor:
    """All nodes as the blocks of one matrix, so that a step is one solve."""
    size = len(nodes) * 2 * COMPLEX_BYTES * pencil.fill().entries
    pencil.limits.check_memory(size, "An LU for each node", "use another relative_to")
    tally.count(factorisations=len(nodes))
    mass = sp.eye_array(pencil.n) if pencil.mass is None else sp.csr_array(pencil.mass)
    A = sp.csr_array(sp.kron(sp.eye_array(len(nodes)), sp.csr_array(pencil.A), "csr"))
    order, offsets = pencil.ordering(), pencil.n * np.arange(len(nodes))[:, None]
    shifts = sp.csr_array(sp.kron(sp.diags_array(nodes), mass, "csr"))
    return Factor(A, shifts, 1.0, None if order is None else (offsets + order).ravel(), banded=False)


def _transform(interval: Interval, now: float, nodes: Array) -> Array:
    """That of the source from `now` on, as if its formula never changed: a row for each node."""
    signals = np.zeros((len(nodes), len(interval.source.vectors)), complex)
    for component in interval.source.components:
        for j, row in enumerate(component.at(np.array([now]))[0]):
            gap = nodes - component.rate
            signals += (
                row
                if component.impulsive
                else np.outer(factorial(j) / (gap * (gap * component.unit) ** j), row)
            )
    return signals @ interval.source.vectors
