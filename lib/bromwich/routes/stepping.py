"""A small system y' = G y + B s(t), stepped exactly from each knot or time to the next.

The signals s become further unknowns w, which solve w' = J w between knots, so a step is one exponential
of the bordered matrix [[G, B], [0, J]].
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bromwich.arrays import Array
from bromwich.linalg.steps import Steps, gaps, scan
from bromwich.problem.signals import CHUNK, Input

LOW_DEGREE = 2  # a chain of higher degree uses up the order of Taylor's polynomial, and needs shorter steps


def bordered_size(size: int, source: Input) -> int:
    return size + len(source.vectors) * sum(
        component.degree + 1 for component in source.components if not component.impulsive
    )


def make_steps(generator: Array, loads: Array, source: Input, grid: Array, finer: float = 1.0) -> Steps:
    """For these times from zero. Row j of `loads` is the column of B for signal j."""
    (lengths, usual), m, p = gaps(grid), len(generator), len(loads)
    norm, matrix = float(np.abs(generator).sum(axis=1).max(initial=0)), generator
    if components := [component for component in source.components if not component.impulsive]:
        size, at = bordered_size(m, source), m
        matrix = np.zeros(
            (size, size), np.result_type(generator, loads, *(component.rate for component in components))
        )
        matrix[:m, :m] = generator
        for component in components:
            own, rises = (
                slice(at, at + p * (component.degree + 1)),
                np.arange(1, component.degree + 1) / component.unit,
            )
            matrix[own, own] = np.kron(
                component.rate * np.eye(component.degree + 1) + np.diag(rises, 1), np.eye(p)
            )
            matrix[:m, at : at + p], at = loads.T, own.stop
            chain = component.degree / lengths[lengths > 0].min() if component.degree > LOW_DEGREE else 0
            norm = max(norm, abs(component.rate) + chain)
    return Steps(matrix, m, finer * norm, usual, grid[-1])


def simulate(steps: Steps, loads: Array, source: Input, states: Array, grid: Array) -> Iterator[Array]:
    """y at grid[1:] from each row of `states`, in batches with axes (time, start, unknown)."""
    lengths, (k, m), size = gaps(grid)[0], states.shape, len(steps.generator)
    dtype = np.result_type(
        steps.generator, states, *(component.coefficients for component in source.components), loads
    )
    carried, batch = np.zeros((1, k, size), dtype), max(1, CHUNK // (k * size), size // k)
    carried[0, :, :m] = states
    for first in range(0, len(lengths), batch):
        h = lengths[first : first + batch]
        y = np.zeros((len(h), k, size), dtype)
        if source.components:
            pushes, at = np.zeros((len(h), size), dtype), m
            for component in source.components:
                rows = component.at(grid[first : first + len(h)]).reshape(len(h), -1)
                if component.impulsive:
                    pushes[:, :m] += rows @ loads
                else:
                    pushes[:, at : at + rows.shape[1]], at = rows, at + rows.shape[1]
            y[:, :, :m] = steps(pushes, h)[:, None, :m]
        y[:1] += steps(carried, h[:1])
        carried = scan(steps, y, h)[-1:]
        yield y[:, :, :m]
