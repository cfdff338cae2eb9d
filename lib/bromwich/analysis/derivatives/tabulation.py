"""The state or the adjoint state on some panels, from the engine, with what the nodes cannot see.

Each runs by its own clock, in which its layers come after the breaks. A layer may be far thinner than the
distance to the first node. With a singular M, it may even be an impulse. Either shows as a defect

    r = (the source's impulse) - M (the polynomial's first value - the value before the break).

For a pole g that is small beside the layer's rate, the layer's integral is x = (g M - A)^-1 r. That is exact
for an impulse of index 1, for which M x = 0. What is slower is not given rightly, and g (g M - A)^-1 M x
measures how much of that there is.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bromwich.analysis.derivatives.panels import END_SLOPES, ENDS, TAIL
from bromwich.arrays import Array, max_norm
from bromwich.engine import driver
from bromwich.engine.driver import Problem
from bromwich.engine.setup import Setup
from bromwich.problem.forcing import Forcing
from bromwich.problem.goal import Goal
from bromwich.routes.reduced.task import rounded
from bromwich.stats import Tally

LAYER = 32.0  # g h, for a panel of width h: the nodes see a layer that is slower than that
POLE_STEP = 16.0  # poles are rounded to powers of this, so that panels share their solvers
VERY_STIFF = 1e7  # from this norm of h A on, a layer is more cheaply taken as an impulse than resolved


@dataclass(frozen=True)
class Table:
    """Arrays with a row for each panel, in the direction of the function's own clock.

    Attributes
    ----------
    values : ndarray
        At the nodes, with the axes (panel, node, unknown).
    before, last : ndarray
        The values just before the panel's beginning, and just before its end.
    layers : ndarray
        The integral of what happens at the beginning, too fast for the nodes.
    sizes, variations : ndarray
        In the max norm. The variation includes the jump at the beginning.
    tails : ndarray
        The mean error that comes from the polynomial and the layer.
    noise, final_noise : ndarray
        The engine's error on the whole panel, and in `last`.
    """

    values: Array
    before: Array
    last: Array
    layers: Array
    sizes: Array
    variations: Array
    tails: Array
    noise: Array
    final_noise: Array

    def ends(self, end: int) -> Array:
        """The polynomial at the beginning, if `end` is 0, or at the end, if it is 1."""
        return ENDS[end] @ self.values

    def final_slopes(self, widths: Array) -> Array:
        return END_SLOPES[1] @ self.values / widths[:, None]


class Trajectory:
    """The solution of one system up to the time `end`. `impulses` holds its source's, by their breaks."""

    def __init__(
        self,
        setup: Setup,
        start: Array,
        forcing: Forcing,
        impulses: dict[float, Array],
        end: float,
        goal: Goal,
    ) -> None:
        self.setup, self.impulses, self.goal = setup, impulses, goal
        self.problem = Problem(start[None], False, forcing, None, 1)
        workspace = setup.workspace(end)
        self.pencil = pencil = workspace.pencil
        self.peak = float(pencil.start_sizes(pencil.balanced(start[None]))[0])
        self.may_be_singular = (
            pencil.weights is None and workspace.spectrum.enclosure(end, Tally()).region is None
        )

    def tabulate(self, points: Array, widths: Array, at_break: Array) -> Table:
        """`points` is as from `Panels.points`, and `at_break` says which panels begin at one."""
        atol = self.goal.rtol * self.peak if self.goal.relative_to == "peak" else 0.0
        goal = Goal(self.goal.rtol, atol, self.goal.relative_to)
        result = driver.solve(self.setup, self.problem, points.ravel(), goal)
        states = result.u.reshape(*points.shape, -1)
        errors = np.nan_to_num(result.errors, nan=np.inf, posinf=np.inf).reshape(points.shape)
        values, before, noise = states[:, 1:-1], states[:, 0], errors.max(axis=1)
        sizes = max_norm(states[:, 1:]).max(axis=1)
        self.peak = max(self.peak, float(np.fmax(sizes - noise, 0).max()))

        layers, unseen = np.zeros_like(before), np.zeros(len(points))
        if at_break.any():
            jumps = ENDS[0] @ values[at_break] - before[at_break]
            found, unseen[at_break] = self._layers(points[at_break, 0], jumps, widths[at_break])
            layers[at_break] = found if np.iscomplexobj(layers) else found.real
        tails = max_norm(TAIL @ values).sum(axis=1) + unseen / widths
        variations = max_norm(np.diff(states, axis=1)).sum(axis=1)
        return Table(values, before, states[:, -1], layers, sizes, variations, tails, noise, errors[:, -1])

    def _layers(self, times: Array, jumps: Array, widths: Array) -> tuple[Array, Array]:
        """The layers' integrals and their errors. A layer that can be resolved counts as an error."""
        pencil, rest = self.pencil, np.zeros(self.pencil.n)
        impulses = np.array([self.impulses.get(t, rest) for t in times.tolist()])
        defects = pencil.balanced(impulses) - pencil.times_mass(pencil.balanced(jumps).T).T
        layers = np.zeros_like(defects)
        errors = pencil.sizes(defects / pencil.mass_sums) * widths / LAYER
        by_solver = self.may_be_singular | (widths * pencil.radius > VERY_STIFF) & (not pencil.operator)
        levels = np.rint(np.log(LAYER / widths) / np.log(POLE_STEP))
        for level in np.unique(levels[by_solver]):
            rows = by_solver & (levels == level)
            solver = pencil.shifted(rounded(float(POLE_STEP**level)), Tally())
            integrals = solver.solve(defects[rows].T)
            slow = solver.z * solver.solve(pencil.times_mass(integrals))
            layers[rows], errors[rows] = integrals.T, pencil.sizes(slow.T)
        return layers if pencil.units is None else layers * pencil.units, errors
