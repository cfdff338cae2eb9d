"""The time values of plain options: what they are worth beyond their forward's payoff.

A call and its put have the same time value, which is the price of the one that is out of the money.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

import bromwich
from bromwich.models._differences import lagrange
from bromwich.models._grid import Grid
from bromwich.models._valuation.contracts import Contracts
from bromwich.models._valuation.dynamics import Dynamics
from bromwich.models._valuation.plain.equations import equation
from bromwich.models._valuation.plain.scaled import Scaled

LEVELS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
FEWEST_LEVELS = 4  # which give three extrapolated values, and so two changes
SAFETY = 1.5  # in a thin tail, the extrapolated values can move less than they are off
STENCIL = 6  # interpolation this accurate does not disturb the extrapolation


def time_values(
    dynamics: Dynamics, contracts: Contracts, rtol: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield ever better time values, each with an estimate of its error.

    The error on a mesh falls as level^-2, so Richardson's extrapolation takes two meshes to a limit. The
    estimate is the last change in that limit. Two limits can agree by chance, so the change before counts
    too. It should be 4 times larger.
    """
    options = Scaled(dynamics, contracts)
    values, limits = [], []
    for k, level in enumerate(LEVELS):
        grid, operator = equation(dynamics, options, level)
        if k >= FEWEST_LEVELS and operator.shape[0] > dynamics.most_differences:
            return
        values.append(_on_mesh(grid, operator, options, rtol))
        if k > 0:
            ratio = level / LEVELS[k - 1]
            limits.append(values[-1] + (values[-1] - values[-2]) / (ratio**2 - 1))
        if len(values) >= FEWEST_LEVELS:
            before, last = abs(np.diff(limits[-3:], axis=0))
            error = SAFETY * np.maximum(last, before / 4)
            value = np.clip(limits[-1], 0, np.minimum(options.forward, options.bond))
            yield options.unit * value, options.unit * error


def _on_mesh(grid: Grid, operator: sp.csr_array, options: Scaled, rtol: float) -> np.ndarray:
    """Solve for the put, which is bounded by the strike, and read off the option that is out of the money."""
    payoff = np.maximum(1 - grid.coordinates()[0], 0)
    problem = grid.problem([operator], payoff, boundary=[])
    times, time_of = np.unique(options.puts.maturity, return_inverse=True)
    put = bromwich.solve(problem.A, problem.u0, times, rtol=rtol).u.reshape(len(times), *grid.shape)

    s = problem.axes[0]  # s[0] is 0, where the put is worth a bond
    logarithms = np.log(s[1:])
    with np.errstate(divide="ignore"):
        x = np.log(options.forward)
    stencils = [_stencil(logarithms, np.clip(x, logarithms[0], logarithms[-1]), STENCIL)]
    for axis, today in zip(grid.axes[1:], options.puts.state, strict=True):
        stencils.append(_stencil(axis.points, today, max(axis.stencil, STENCIL)))

    # Gather each option's neighbours, in the shape (option, stencil in s, stencil in the next axis, ...).
    dimensions = range(1, len(stencils) + 1)
    along_s, *along_others = (
        np.expand_dims(indices, [other for other in dimensions if other != dimension])
        for dimension, (indices, _) in zip(dimensions, stencils, strict=True)
    )
    time = np.expand_dims(time_of, list(dimensions))
    near = put[time, along_s + 1, *along_others]

    # The differences are exact on linear functions, so put-call parity holds on the mesh.
    is_call_out = (options.forward < options.bond).reshape(time.shape)
    near = near + is_call_out * (s[along_s + 1] - put[time, 0, *along_others])
    for _, weights in stencils:
        near = np.einsum("ij...,ij->i...", near, weights)
    is_on_mesh = (logarithms[0] <= x) & (x <= logarithms[-1])
    return np.where(is_on_mesh, near, 0)


def _stencil(nodes: np.ndarray, x: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices and weights that interpolate at each x from the `size` nodes around it."""
    size = min(size, len(nodes))
    first = np.clip(np.searchsorted(nodes, x) - size // 2, 0, len(nodes) - size)
    indices = first[:, None] + np.arange(size)
    return indices, lagrange(nodes[indices] - x[:, None], 0)
