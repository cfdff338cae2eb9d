"""The paper's contour with one LU for each node, in steps.

No basis mixes the entries, so a small one keeps its own digits. A step of length h is the trapezoidal sum for
the window [H / 2, H]. H is a power of sqrt(2), so that steps share their LUs. It is chosen so that h lies in
the lower part of the window, where the sum's rounding is some thirty times smaller than at its end.
"""

from __future__ import annotations

from functools import cache
from math import factorial

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import Array
from bromwich.linalg.factor import Factor, accurate_pair
from bromwich.linalg.pencil import COMPLEX_BYTES, Pencil
from bromwich.method.automatic import Window, plan_arc
from bromwich.method.quadrature import Rule, trapezoid
from bromwich.problem.signals import Input
from bromwich.routes import forecast
from bromwich.routes.interval import Interval, StepResult
from bromwich.stats import Tally

SECTOR = np.array([0, -0.5 + 1j, -8 + 4j])  # the points, times H, that the contour encloses
SHAPE, INTERVALS = 1e-11, 64  # on the contour for this precision, 64 intervals give 5e-14 in that sector


@cache
def _rule(real: bool) -> Rule:
    """The quadrature rule for H = 1."""
    return trapezoid(plan_arc(SECTOR, Window(0.5, 1.0, SHAPE, real), 0.0)[0], INTERVALS, halved=real)


def _step_counts(interval: Interval, level: int) -> tuple[Array, Array]:
    """The grid, and the steps in each of its intervals: about 2^level since the source last changed."""
    grid, knots = interval.source.grid(interval.times).times, np.r_[0, interval.source.knots()]
    lengths, ages = np.diff(grid), grid[1:] - knots[np.searchsorted(knots, grid[1:]) - 1]
    # The contour must enclose the poles of the source as well.
    fastest = max((np.hypot(x.rate.imag, max(x.rate.real, 0)) for x in interval.source.components), default=0)
    return grid, np.ceil(np.maximum(2.0**level * lengths / ages, 2 * fastest * lengths)) + level


def _window(h: Array) -> Array:
    """The H for which h / H lies between 1 / 2 and 1 / sqrt(2)."""
    return 2.0 ** ((np.ceil(2 * np.log2(h)) + 1) / 2)


def work(pencil: Pencil, interval: Interval, level: int) -> float:
    """The forecast for `by_nodes`."""
    grid, counts = _step_counts(interval, level)
    lengths = len(np.unique(_window(np.diff(grid) / counts)))
    nodes = len(_rule(interval.real).nodes)
    return forecast.stepping_by_nodes(pencil, nodes, lengths, counts.sum(), len(interval.states))


def by_nodes(pencil: Pencil, interval: Interval, level: int, refine: bool, tally: Tally) -> StepResult:
    """The values, without an error: that shows in the difference between two levels."""
    rule, result = _rule(interval.real), StepResult(interval)
    grid, counts = _step_counts(interval, level)
    states, window = interval.states.T, 0.0
    for start, end, count in zip(grid[:-1], grid[1:], counts.astype(int), strict=True):
        h = (end - start) / count
        if not window / 2 <= h <= window / np.sqrt(2):
            window = float(_window(h))
            solver = _factorise(pencil, rule.nodes / window, tally)
            accurate = accurate_pair(solver.A, solver.mass) if refine else None
        # Counting time from this interval's start keeps the source exact at a late time.
        source = interval.source.between(start, end)
        for now in h * np.arange(count):
            b = pencil.times_mass(states) + _transform(source, now, rule.nodes / window)[:, :, None]
            stacked = b.reshape(-1, b.shape[2])
            x = solver.solve(stacked)
            if refine:
                x = x + solver.correction(stacked, x, accurate)
            states = np.tensordot(rule.kernel(h / window) / window, x.reshape(b.shape), 1)
            states = states.real if interval.real else states
        tally.count(solves=count * len(rule.nodes) * len(interval.states) * (1 + refine))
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


def _transform(source: Input, now: float, nodes: Array) -> Array:
    """The transform of the source from `now` on, as if its formula never changed. Each node has a row."""
    signals = np.zeros((len(nodes), len(source.vectors)), complex)
    for part in source.components:
        gap = nodes - part.rate
        for j, row in enumerate(part.at(np.array([now]))[0]):
            signals += row if part.impulsive else np.outer(factorial(j) / (gap * (gap * part.unit) ** j), row)
    return signals @ source.vectors
