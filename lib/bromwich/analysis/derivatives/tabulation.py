"""The state or the adjoint state on some panels, from the engine, with what the nodes cannot see.

Each runs by its own clock, in which its layers come after the breaks. A layer may be far thinner than the
distance to the first node. With a singular M, it may even be an impulse. Either shows as a defect

    r = (the source's impulse) - M (the polynomial's first value - the value before the break).

For a pole g that is small beside the layer's rate, the layer's integral is x = (g M - A)^-1 r. That is exact
for an impulse of index 1, for which M x = 0. What is slower is not given rightly, and g (g M - A)^-1 M x
measures how much of that there is. With index 2, it may be the derivative of an impulse, which no panel can
resolve. That is told by the next power of the same operator, which takes it to zero.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bromwich.analysis.derivatives.effort import best_effort
from bromwich.analysis.derivatives.panels import END_SLOPES, ENDS, NODES, ORDER, TAIL
from bromwich.arrays import Array, max_norm
from bromwich.engine.setup import Setup
from bromwich.problem.forcing import Forcing
from bromwich.problem.goal import OFFER, Goal
from bromwich.routes.reduced.task import rounded
from bromwich.stats import Tally

LAYER = 32.0  # g h, for a panel of width h: the nodes see a layer that is slower than that
POLE_STEP = 16.0  # poles are rounded to powers of this, so that panels share their solvers
NILPOTENT = 1e-3  # a power that falls by so much more than the one before has reached zero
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
    hopeless : ndarray
        Whether the layer is the derivative of an impulse.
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
    hopeless: Array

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
        self.start, self.forcing = start, forcing
        workspace = setup.workspace(end)
        self.pencil = pencil = workspace.pencil
        self.peak = float(pencil.start_sizes(pencil.balanced(start[None]))[0])
        self.may_be_singular = (
            pencil.weights is None and workspace.spectrum.enclosure(end, Tally()).region is None
        )

    def tabulate(self, points: Array, widths: Array, at_break: Array) -> Table:
        """`points` is as from `Panels.points`, and `at_break` says which panels begin at one."""
        states, errors = self._at(points)
        values, before, noise = states[:, 1:-1], states[:, 0], errors.max(axis=1)
        sizes = max_norm(states[:, 1:]).max(axis=1)

        layers, unseen, hopeless = np.zeros_like(before), np.zeros(len(points)), np.zeros(len(points), bool)
        if at_break.any():
            jumps = ENDS[0] @ values[at_break] - before[at_break]
            found, unseen[at_break], hopeless[at_break] = self._layers(
                points[at_break, 0], jumps, widths[at_break]
            )
            layers[at_break] = found if np.iscomplexobj(layers) else found.real
        tails = max_norm(TAIL @ values).sum(axis=1) + unseen / widths
        variations = max_norm(np.diff(states, axis=1)).sum(axis=1)
        return Table(
            values, before, states[:, -1], layers, sizes, variations, tails, noise, errors[:, -1], hopeless
        )

    def first_slopes(self, left: Array, widths: Array) -> tuple[Array, Array]:
        """The slope just after each of the times `left`, from a panel of its width, and its error."""
        values = self._at(left[:, None] + np.outer(widths, NODES))[0]
        tails = max_norm(TAIL @ values).sum(axis=1)
        return END_SLOPES[0] @ values / widths[:, None], ORDER**2 * tails / widths

    def _at(self, points: Array) -> tuple[Array, Array]:
        """The states and their errors. After the engine has missed a tolerance, it is asked for less."""
        times, places = np.unique(np.append(0.0, points), return_inverse=True)
        rtol, relative_to = self.goal.rtol, self.goal.relative_to
        goal = Goal(rtol, rtol * self.peak if relative_to == "peak" else 0.0, relative_to)
        states, errors = best_effort(self.setup, self.start, self.forcing, times[1:], goal)
        self.peak = max(self.peak, float(np.fmax(max_norm(states) - errors, 0).max()))
        if rtol * self.peak < errors.max() < self.peak / OFFER:
            self.goal = Goal(OFFER * errors.max() / self.peak, 0.0, relative_to)
        places = places[1:].reshape(points.shape)
        return np.vstack([self.start, states])[places], np.append(0.0, errors)[places]

    def _layers(self, times: Array, jumps: Array, widths: Array) -> tuple[Array, Array, Array]:
        """The layers' integrals, their errors, and which are hopeless. A slow layer is all error."""
        pencil, rest = self.pencil, np.zeros(self.pencil.n)
        impulses = np.array([self.impulses.get(t, rest) for t in times.tolist()])
        defects = pencil.balanced(impulses) - pencil.times_mass(pencil.balanced(jumps).T).T
        layers, hopeless = np.zeros_like(defects), np.zeros(len(times), bool)
        errors = pencil.sizes(defects / pencil.mass_sums) * widths / LAYER
        by_solver = self.may_be_singular | (widths * pencil.radius > VERY_STIFF) & (not pencil.operator)
        levels = np.rint(np.log(LAYER / widths) / np.log(POLE_STEP))
        for level in np.unique(levels[by_solver]):
            rows = by_solver & (levels == level)
            solver = pencil.shifted(rounded(float(POLE_STEP**level)), Tally())
            powers = [solver.solve(defects[rows].T)]
            for _ in range(2):
                powers.append(solver.z * solver.solve(pencil.times_mass(powers[-1])))
            whole, slow, slower = (pencil.sizes(x.T) for x in powers)
            layers[rows], errors[rows] = powers[0].T, slow
            hopeless[rows] = slower / slow < NILPOTENT * slow / whole
        return layers if pencil.units is None else layers * pencil.units, errors, hopeless
