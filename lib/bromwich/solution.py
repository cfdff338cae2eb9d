"""What `solve` returns."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bromwich.arrays import Array, max_norm
from bromwich.engine import driver
from bromwich.engine.driver import Problem, Result
from bromwich.engine.outline import contour_for
from bromwich.engine.setup import Setup
from bromwich.problem.goal import Goal, as_goal

if TYPE_CHECKING:
    from bromwich.method.truncation import Arc

REFINEMENT = 100  # by which `refine` divides the tolerances if it is given none


class Solution:
    """The solution at the times asked for. Call it for other times. Only `solve` makes one.

    Attributes
    ----------
    t : float or ndarray
        The times, as they were given.
    u : ndarray
        Of shape (n,) for one time, and (len(t), n) for several. A block of k starts adds a last axis of
        length k. With `output`, its rows take the place of the n unknowns.
    error_estimate : float or ndarray
        The absolute error of `u` in the max norm, for each time. For a block, the largest of its starts.
    rtol, atol : float
    stats : Stats
        The route taken and its cost.
    """

    def __init__(self, setup: Setup, problem: Problem, goal: Goal, result: Result) -> None:
        self._setup, self._problem, self._goal = setup, problem, goal
        self._arcs, self._errors = result.arcs, result.errors
        self.u, self.stats = result.u, result.stats
        self.rtol, self.atol = goal.rtol, goal.atol
        self.t: float | Array = result.t if result.t.ndim else float(result.t)
        worst = result.errors.max(axis=-1)
        self.error_estimate: float | Array = worst if result.t.ndim else float(worst)

    @cached_property
    def contours(self) -> tuple[Arc, ...]:
        """The truncated contour of each window, which `bromwich.plots.contour` draws.

        Only the route "shift-invert" keeps those that it summed. Else this is one for the last time.
        """
        last = float(np.max(self.t, initial=0)) or 1.0
        return self._arcs or (contour_for(self._setup, self._problem.forcing, last, self._goal),)

    def __call__(self, t: ArrayLike) -> Array:
        """u at other times, to the same tolerance. It solves again, with the set-up that is already made.

        Examples
        --------
        >>> import bromwich as bw
        >>> decay = bw.solve([[-1.0]], [1.0], [0.5, 2.0])
        >>> print(decay(1.0).round(6))
        [0.367879]
        """
        return solution_of(self._setup, self._problem, t, self._goal).u

    def refine(self, *, rtol: float | None = None, atol: float | None = None) -> Solution:
        """A new Solution at the same times that reuses the factorisations and the probes.

        A tolerance that is left out counts as zero, so ``refine(rtol=1e-11)`` is that tight whatever
        `atol` was. With neither, both are divided by 100.
        """
        if rtol is None and atol is None:
            rtol, atol = self.rtol / REFINEMENT, self.atol / REFINEMENT
        goal = as_goal(0.0 if rtol is None else rtol, 0.0 if atol is None else atol, self._goal.relative_to)
        return solution_of(self._setup, self._problem, self.t, goal)

    def __repr__(self) -> str:
        times = np.atleast_1d(self.t)
        when = f"t={times[0]:g}" if len(times) == 1 else f"{len(times)} times"
        if len(times) > 1:
            when += f" in [{times.min():g}, {times.max():g}]"
        n, error = self._problem.starts.shape[1], np.max(self.error_estimate, initial=0)
        text = f"<Solution: n={n}, {when}, error about {error:.0e}, route {self.stats.route}"
        if (since := self._below_its_error_since()) is not None:
            remedy = 'relative_to="present"' if self._goal.relative_to == "peak" else "a smaller atol"
            text += f"; at t={since:g} u is below its error estimate: for its digits, use {remedy}"
        return text + ">"

    def _below_its_error_since(self) -> float | None:
        """The time from which the values stay below their errors. A mere zero crossing does not count."""
        times = np.atleast_1d(self.t)
        sizes = max_norm(np.swapaxes(self.u, -1, -2) if self._problem.block else self.u[..., None, :])
        below = np.atleast_1d((sizes < self._errors).any(axis=-1))
        for_good = times[below & (times > times[~below].max(initial=-1))]
        return float(for_good.min()) if len(for_good) else None


def solution_of(
    setup: Setup, problem: Problem, t: ArrayLike, goal: Goal, started: float | None = None
) -> Solution:
    """Run the engine. If its result does not keep the promise, raise an error that carries the result."""
    result = driver.solve(setup, problem, t, goal, started)
    solution = Solution(setup, problem, goal, result)
    if result.refusal is not None:
        result.refusal.solution = solution
        raise result.refusal
    return solution
