"""The paper's contour with one LU for each node, in steps.

No basis mixes the entries, so a small one keeps its own digits. A step of length h is the trapezoidal
sum for the window [H / 2, H], where H is the next power of two, so that steps share their LUs.
"""

from __future__ import annotations

from functools import cache
from math import ceil, factorial, log2

import numpy as np

from bromwich.arrays import Array
from bromwich.linalg.factor import Factor
from bromwich.linalg.pencil import Pencil
from bromwich.method.automatic import FINEST, Window, plan_arc
from bromwich.method.quadrature import Rule, trapezoid
from bromwich.method.truncation import Arc
from bromwich.routes.leg import Leg, Passage
from bromwich.routes.reduced.basis import SOLVE_WORK, STEP_WORK
from bromwich.stats import Tally

SECTOR = np.array([0, -0.5 + 1j, -8 + 4j])  # the points, times H, that the contour encloses


@cache
def _rule(real: bool) -> tuple[Arc, Rule]:
    """For H = 1, with the forecast N of section 3.2."""
    arc, intervals = plan_arc(SECTOR, Window(0.5, 1.0, FINEST, real), 0.0)
    return arc, trapezoid(arc, 2 * intervals, halved=real)


def step_counts(leg: Leg, level: int) -> tuple[Array, Array]:
    """The grid, and the steps in each of its intervals: about 2^level since the source last changed."""
    grid, knots = leg.drive.grid(leg.times), np.r_[0, leg.drive.knots()]
    lengths, ages = np.diff(grid), grid[1:] - knots[np.searchsorted(knots, grid[1:]) - 1]
    fastest = max((np.hypot(w.rate.imag, max(w.rate.real, 0)) for w in leg.drive.waves), default=0)
    return grid, np.ceil(np.maximum(2**level * lengths / ages, 2 * fastest * lengths)).astype(int) + level


def work(pencil: Pencil, leg: Leg, level: int) -> float:
    grid, counts = step_counts(leg, level)
    scales, fill = len(np.unique(np.ceil(np.log2(np.diff(grid) / counts)))), pencil.fill()
    solve = 2 * SOLVE_WORK * fill.entries * len(leg.states) + STEP_WORK
    return len(_rule(leg.real)[1].nodes) * (2 * scales * fill.work + counts.sum() * solve)


def by_nodes(pencil: Pencil, leg: Leg, level: int, refine: bool, tally: Tally) -> Passage:
    """The values only: their error shows in the difference between two levels."""
    (_, rule), (grid, counts) = _rule(leg.real), step_counts(leg, level)
    passage, states, scale = Passage(leg), leg.states.T, 0.0
    factors: list[Factor] = []
    for start, end, count in zip(grid[:-1], grid[1:], counts, strict=True):
        h = (end - start) / count
        if not scale / 2 <= h <= scale:
            scale, factors = 2.0 ** ceil(log2(h)), []
            size = 2 * (2 * leg.states.itemsize) * pencil.fill().entries
            pencil.limits.check_memory(
                len(rule.nodes) * size, "An LU for each node", "use another relative_to"
            )
            factors = [pencil.factor(complex(z / scale), tally, keep=False) for z in rule.nodes]
        nodes, weights = rule.nodes / scale, rule.kernel(h / scale) / scale
        for now in start + h * np.arange(count):
            load, total = pencil.times_mass(states), np.zeros(states.shape, complex)
            for factor, weight, source in zip(factors, weights, _transform(leg, now, nodes), strict=True):
                b = load + source[:, None]
                x = factor.solve(b)
                total += weight * (x + factor.correction(b, x, pencil.accurate()) if refine else x)
            states = total.real if leg.real else total
        tally.count(solves=count * len(nodes) * len(leg.states) * (1 + refine))
        passage.states[slice(*np.searchsorted(leg.times, [start, end], side="right"))] = states.T
    passage.nodes = int(counts.sum()) * len(rule.nodes)
    return passage


def _transform(leg: Leg, now: float, nodes: Array) -> Array:
    """That of the source from `now` on, as if its formula never changed: a row for each node."""
    signals = np.zeros((len(nodes), len(leg.drive.vectors)), complex)
    for wave in leg.drive.waves:
        for j, row in enumerate(wave.at(np.array([now]))[0]):
            gap = nodes - wave.rate
            signals += row if wave.impulsive else np.outer(factorial(j) / (gap * (gap * wave.unit) ** j), row)
    return signals @ leg.drive.vectors
