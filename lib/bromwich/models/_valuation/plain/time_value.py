"""The time values of plain options: what they are worth beyond their forward's payoff.

A call and its put have the same time value, which is the price of the one that is out of the money.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

import bromwich
from bromwich.models._grid import Grid
from bromwich.models._valuation.contracts import Contracts
from bromwich.models._valuation.dynamics import COMPLEX_STEP, DERIVATIVE_SLACK, Dynamics
from bromwich.models._valuation.plain.equations import grid_for, operator_on
from bromwich.models._valuation.plain.reader import Reader
from bromwich.models._valuation.plain.scaled import Scaled

LEVELS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
FEWEST_LEVELS = 4  # which give three extrapolated values, and so two changes
SAFETY = 1.5  # in a thin tail, the extrapolated values can move less than they are off


def time_values(
    dynamics: Dynamics, contracts: Contracts, rtol: float, with_greeks: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield ever better rows of values for the time values, each time with an estimate of their errors.

    The error on a mesh falls as level^-2, so Richardson's extrapolation takes two meshes to a limit. The
    estimate is the last change in that limit. Two limits can agree by chance, so the change before counts
    too. It should be 4 times larger.
    """
    options = Scaled(dynamics, contracts)
    values, limits = [], []
    for k, level in enumerate(LEVELS):
        grid = grid_for(dynamics, options, level)
        if k >= FEWEST_LEVELS and math.prod(grid.shape) > dynamics.most_differences:
            return
        values.append(_on_mesh(grid, dynamics, options, level, rtol, with_greeks))
        if k > 0:
            ratio = level / LEVELS[k - 1]
            limits.append(values[-1] + (values[-1] - values[-2]) / (ratio**2 - 1))
        if len(values) >= FEWEST_LEVELS:
            before, last = abs(np.diff(limits[-3:], axis=0))
            error = SAFETY * np.maximum(last, before / 4)
            best = limits[-1].copy()
            best[0] = np.clip(best[0], 0, options.unit * np.minimum(options.forward, options.bond))
            yield best, error


def _on_mesh(
    grid: Grid, dynamics: Dynamics, options: Scaled, level: int, rtol: float, with_greeks: bool
) -> np.ndarray:
    """Solve for the put, which is bounded by the strike, and read off the option that is out of the money."""
    payoff = np.maximum(1 - grid.coordinates()[0], 0)

    def matrix(model: Dynamics) -> sp.csr_array:
        return grid.problem([operator_on(grid, model, options, level)], payoff, boundary=[]).A

    A = matrix(dynamics)
    times, time_of = np.unique(options.puts.maturity, return_inverse=True)
    solution = bromwich.solve(A, np.broadcast_to(payoff, grid.shape).ravel(), times, rtol=rtol)
    reader = Reader(grid, options, time_of)
    price = reader.of_put(solution.u)
    if not with_greeks:
        return price[None]

    # The logarithm of the forward is x = log(spot / strike) + (interest - dividend) t.
    spot, t = options.puts.spot, options.puts.maturity
    by_x, by_xx = reader.of_put(solution.u, 1), reader.of_put(solution.u, 2)
    by_time = reader.of_change(solution.u @ A.T)
    theta = options.interest * price - by_time - (options.interest - options.dividend) * by_x

    # Constant rates are not in the matrix. They act through the forward and the unit alone.
    by_parameter = dict(zip(dynamics.constant_rates, [t * (by_x - price), -t * by_x], strict=False))
    names = [name for name in dynamics.names if name not in by_parameter]
    directions = [bromwich.Direction(A=matrix(dynamics.nudged(name)).imag / COMPLEX_STEP) for name in names]
    derivatives = bromwich.jacobian(solution, directions, rtol=DERIVATIVE_SLACK * rtol)
    by_parameter |= {name: reader.of_change(derivatives[..., j]) for j, name in enumerate(names)}

    if options.puts.state:
        vega = 2 * np.sqrt(options.puts.state[0]) * reader.of_put(solution.u, 0, 1)
    else:
        vega = by_parameter["sigma"]
    delta, gamma = by_x / spot, (by_xx - by_x) / spot / spot
    return np.array([price, delta, gamma, vega, theta, *(by_parameter[name] for name in dynamics.names)])
