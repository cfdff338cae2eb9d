"""Each model's difference equation, on a mesh that suits the options. Its steps go as 1 / `level`."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from bromwich.models._differences import Axis, sinh_mesh
from bromwich.models._grid import Grid
from bromwich.models._valuation.contracts import Contracts
from bromwich.models._valuation.dynamics import (
    ConstantVolatility,
    Dynamics,
    RandomVariance,
    RandomVarianceAndRate,
)
from bromwich.models._valuation.knots import FEWEST_LENGTHS
from bromwich.models._valuation.plain.scaled import Scaled
from bromwich.models._valuation.variance import FINEST, Variance

# These numbers come from sweeps against the Fourier integral, in which the cost changed little with any.
ASSET_STEP, VARIANCE_STEP = 0.4, 0.7  # of the sinh's argument, at level 1
ONE_AXIS_REFINEMENT = 4  # a mesh with one axis is so cheap that it starts this much finer
LEAST_WIDTH = 1e-6  # of the sinh mesh in the logarithm of the forward
DEVIATIONS = 5  # that the mesh reaches on each side of the strike
FURTHEST = 16  # in the logarithm. However fat its tails, a martingale grows by e^16 with a chance below 1e-6.
CENTRAL_PECLET = 4  # up to this, differences in v are central. From twice this they are upwind.


def grid_for(model: Dynamics, options: Scaled, level: int) -> Grid:
    """The forward's axis, followed by those of the variance and the rate if the model has them."""
    puts = options.puts
    if isinstance(model, ConstantVolatility):
        deviation = model.scales(puts).deviation
        return Grid(_asset_axis(options, deviation, deviation, ONE_AXIS_REFINEMENT * level))

    assert isinstance(model, RandomVariance | RandomVarianceAndRate)
    narrow, wide = _spreads(model.variance, puts)
    V = _variance_axis(model.variance, puts, level)
    if isinstance(model, RandomVariance):
        return Grid(_asset_axis(options, narrow, wide, level), V)

    from_rate = np.sqrt(model.rate.integral_variance(puts.maturity))
    S = _asset_axis(options, np.hypot(narrow, from_rate), wide + from_rate, level)
    rates = model.rate.nodes(puts, (from_rate / narrow).max(), level)
    return Grid(S, V, Axis(rates, "free", "free", stencil=len(rates)))


def operator_on(grid: Grid, model: Dynamics, options: Scaled, level: int) -> sp.csr_array:
    """The operator of the put's equation. The model may have been nudged by a complex step."""
    if isinstance(model, ConstantVolatility):
        (S,) = grid.axes
        return grid.term(model.sigma**2 * S.points**2 / 2, S.derivative(2))
    if isinstance(model, RandomVariance):
        return _heston_operator(model.variance, grid, level)

    assert isinstance(model, RandomVarianceAndRate)
    S, V, R = grid.axes
    s, v, r = grid.coordinates()
    d_s, d_v, d_r = S.derivative(1), V.derivative(1), R.derivative(1)
    below_ceiling = v < V.nodes[-1]
    return (
        _heston_operator(model.variance, grid, level)
        + grid.term(model.rho_sr * model.sigma_r * s * np.sqrt(v), d_s, None, d_r)
        + grid.term(below_ceiling * model.rho_vr * model.sigma * model.sigma_r * np.sqrt(v), None, d_v, d_r)
        + grid.term(model.sigma_r**2 / 2, None, None, R.derivative(2))
        + grid.term(model.a * (model.b - r), None, None, d_r)
        + grid.term((r - options.interest) * s, d_s)
        - grid.term(r - options.interest)
    )


def _asset_axis(options: Scaled, narrow: np.ndarray, wide: np.ndarray, level: int) -> Axis:
    """The forward's axis: zero, and then a sinh mesh in its logarithm, with a node at the strike.

    For each option, `narrow` is the least width over which the payoff's kink gets smoothed, and `wide` is the
    largest standard deviation that the logarithm can plausibly have.
    """
    width = np.clip(narrow.min(), LEAST_WIDTH, 1)
    drift = wide.max() ** 2 / 2 + 2 * abs(np.log(options.bond)).max()
    reach = DEVIATIONS * max(wide.max(), width) + drift
    highest = np.log(np.clip(options.forward.max(), 1, 1e20))

    def cells(extent: float) -> int:
        return level * math.ceil(np.arcsinh(min(reach, extent) / width) / ASSET_STEP)

    indices = np.arange(-cells(FURTHEST), cells(FURTHEST + highest) + 1)
    logarithms = width * np.sinh(indices * ASSET_STEP / level)
    return Axis(np.append(0, np.exp(logarithms)), "free", "value")


def _spreads(variance: Variance, puts: Contracts) -> tuple[np.ndarray, np.ndarray]:
    """`narrow` and `wide` for Heston's model. A volatile variance makes the first less than the deviation."""
    total = variance.total(puts)
    narrow = total / np.sqrt(total + (variance.sigma * variance.memory(puts) / 2) ** 2)
    return narrow, variance.scales(puts).wide


def _variance_axis(variance: Variance, puts: Contracts, level: int) -> Axis:
    """A sinh mesh from zero to the ceiling."""
    top = variance.ceiling(puts).max()
    typical = variance.total(puts) / variance.memory(puts)
    width = np.clip(typical.min(), FINEST * top, top) / 2
    cells = max(FEWEST_LENGTHS, math.ceil(np.arcsinh(top / width) / VARIANCE_STEP))
    return Axis(sinh_mesh(0, 0, top, width, level * cells), "free", "free")


def _heston_operator(variance: Variance, grid: Grid, level: int) -> sp.csr_array:
    """Heston's operator at no interest, on the first two axes of `grid`."""
    S, V = grid.axes[:2]
    s, v = grid.coordinates()[:2]

    # Where drift outweighs diffusion, central differences have barely damped modes far up the imaginary
    # axis. Upwind differences are blended in there, with a weight that is the same at every level.
    drift = np.real(variance.kappa * (variance.eta - V.points))
    diffusion = np.maximum(variance.sigma.real**2 * V.points, 1e-100)
    peclet = abs(drift) * np.gradient(V.points) * level / diffusion
    weight = np.clip(peclet / CENTRAL_PECLET - 1, 0, 1)
    upwind = V.derivative(1, np.sign(drift).astype(int))
    slope = sp.diags(1 - weight) @ V.derivative(1) + sp.diags(weight) @ upwind

    below_ceiling = v < V.nodes[-1]  # at the ceiling only the drift acts on v, so no boundary data are needed
    return (
        grid.term(s**2 * v / 2, S.derivative(2))
        + grid.term(below_ceiling * variance.rho * variance.sigma * s * v, S.derivative(1), V.derivative(1))
        + grid.term(below_ceiling * variance.sigma**2 * v / 2, None, V.derivative(2))
        + grid.term(variance.kappa * (variance.eta - v), None, slope)
    )
