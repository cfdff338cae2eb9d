"""A small system y' = G y + B s(t), stepped exactly from each knot or time to the next.

The signals s become further unknowns w, which solve w' = J w between knots, so a step is one exponential
of the bordered matrix [[G, B], [0, J]].
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bromwich.arrays import EPS, Array, max_norm
from bromwich.linalg.steps import SMALL, Steps, scan
from bromwich.problem.signals import CHUNK, Grid, Input

LOW_DEGREE = 2  # a chain of higher degree uses up the order of Taylor's polynomial, and needs shorter steps


def bordered_size(size: int, source: Input) -> int:
    """The rows of the bordered matrix: the state, and each coefficient of each signal."""
    coefficients = sum(part.degree + 1 for part in source.components if not part.impulsive)
    return size + len(source.vectors) * coefficients


def make_steps(generator: Array, loads: Array, source: Input, grid: Grid, variant: int = 0) -> Steps:
    """The step matrices for this grid. Row j of `loads` is the column of B for signal j.

    The coefficients w_j of exp(rate s) sum_j w_j (s / unit)^j obey w_j' = rate w_j + (j + 1) w_(j+1) / unit.
    A `variant` disturbs the last digit of each step.
    """
    m, signals = len(generator), len(loads)
    matrix, source_norm = generator, 0.0
    if components := [part for part in source.components if not part.impulsive]:
        size, first = bordered_size(m, source), m
        matrix = np.zeros((size, size), np.result_type(generator, loads, *(part.rate for part in components)))
        matrix[:m, :m] = generator
        for part in components:
            own = slice(first, first + signals * (part.degree + 1))
            chain = part.rate * np.eye(part.degree + 1) + np.diag(
                np.arange(1, part.degree + 1) / part.unit, 1
            )
            matrix[own, own] = np.kron(chain, np.eye(signals))
            matrix[:m, first : first + signals] = loads.T
            first = own.stop
            speed = part.degree / grid.lengths[grid.lengths > 0].min() if part.degree > LOW_DEGREE else 0
            source_norm = max(source_norm, abs(part.rate) + speed)
    norm = max(float(np.abs(generator).sum(axis=1).max(initial=0)), source_norm)
    if not variant:
        return Steps(matrix, m, norm, grid.usual, grid.times[-1], source_norm=source_norm)
    # A shorter first step changes the rounding of every squaring, but disturbing G does that too. So it is
    # taken only where it costs nothing to speak of.
    finer = 2.0 ** (variant % 3) if m <= SMALL else 1.0
    disturbance = (-1) ** variant * EPS
    return Steps(
        matrix, m, finer * norm, grid.usual, grid.times[-1], source_norm=source_norm, disturbance=disturbance
    )


def simulate(
    steps: Steps, loads: Array, source: Input, states: Array, grid: Grid
) -> Iterator[tuple[Array, Array]]:
    """Step from each row of `states` through the grid, in batches of steps.

    Each batch is y at the ends of its steps, with the axes (time, start, unknown), and the rows of the
    bordered system that the source has put in at their beginnings.
    """
    (starts, m), size = states.shape, len(steps.generator)
    dtype = np.result_type(steps.generator, states, loads, *(part.coefficients for part in source.components))
    batch = max(1, CHUNK // (starts * size), size // starts)
    carried = np.zeros((1, starts, size), dtype)
    carried[0, :, :m] = states
    for first in range(0, len(grid.lengths), batch):
        h = grid.lengths[first : first + batch]
        y, pushes = np.zeros((len(h), starts, size), dtype), np.zeros((len(h), size), dtype)
        if source.components:
            column = m
            for part in source.components:
                rows = part.at(grid.times[first : first + len(h)]).reshape(len(h), -1)
                if part.impulsive:
                    pushes[:, :m] += rows @ loads
                else:
                    pushes[:, column : column + rows.shape[1]] = rows
                    column += rows.shape[1]
            y[:, :, :m] = steps(pushes, h)[:, None, :m]
        y[:1] += steps(carried, h[:1])
        carried = scan(steps, y, h, steps.few_steps())[-1:]
        yield y[:, :, :m], pushes


def largest_responses(steps: Steps, pushes: Array, lengths: Array, units: Array | float) -> Array:
    """About the largest that the response to each step's push becomes within that step.

    Rounding is relative to this size, although the response may have decayed by the end of the step.
    """
    m = steps.size
    impulses = max_norm(pushes[:, :m] * units)
    if m == pushes.shape[1]:
        return impulses
    gains = np.maximum.accumulate([max_norm(change[m:, :m] * units) for change in steps.changes])
    levels = np.frexp(lengths / steps.shortest)[1] - 1  # of the longest step matrix within each step
    within = np.where(levels[:, None] < 0, 0, gains[np.clip(levels, 0, len(gains) - 1)])
    return impulses + np.einsum("ij,ij->i", np.abs(pushes[:, m:]), within)
