"""What `solve` returns."""

from __future__ import annotations

from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from bromwich.arrays import Array
from bromwich.engine.control import Answer, Control
from bromwich.linalg.parallel import numerics
from bromwich.method.truncation import Arc
from bromwich.problem.goal import Goal, as_goal
from bromwich.problem.inputs import as_times
from bromwich.stats import Stats, Tally


class Solution:
    """The solution at the times asked for. Call it for other times. Only `solve` makes one.

    Attributes
    ----------
    t : float or ndarray
        The times, as they were given.
    u : ndarray
        Of shape (n,) for one time, and (len(t), n) for several.
    error_estimate : float or ndarray
        The absolute error in the max norm, for each time.
    rtol, atol : float
    stats : Stats
        The route taken and its cost.
    contours : tuple of bromwich.paper.Arc
        The truncated contour of each window, which `bromwich.plots.contour` draws.
    """

    def __init__(
        self, control: Control, t: Array, goal: Goal, started: float, earlier: Answer | None = None
    ) -> None:
        tally = Tally()
        self._control, self._goal = control, goal
        self._answer, self.u, errors = self._at(t, tally, earlier)
        self.t: float | Array = t if t.ndim else float(t)
        self.error_estimate: float | Array = errors if t.ndim else float(errors)
        self.rtol, self.atol = goal.rtol, goal.atol
        run, counts = self._answer.runs[-1], tally.counts
        self.contours: tuple[Arc, ...] = tuple(run.arcs)
        self.stats = Stats(
            route=" + ".join(sorted(run.routes)) or "none",
            guard=control.guard() if run.routes - {"dense"} else "none",
            factorisations=int(counts["factorisations"]),
            solves=int(counts["solves"]),
            products=int(counts["products"]),
            nodes=run.nodes,
            steps=run.steps,
            residues=run.residues,
            seconds={**tally.seconds, "total": perf_counter() - started},
        )

    def _at(self, t: Array, tally: Tally, earlier: Answer | None) -> tuple[Answer, Array, Array]:
        times, order = np.unique(t, return_inverse=True)
        with numerics():
            answer = self._control.answer(times, self._goal, tally, earlier)
        order = order.reshape(t.shape)
        return answer, answer.runs[-1].values.take(order, axis=0), answer.errors[order]

    def __call__(self, t: ArrayLike) -> Array:
        """u at other times, to the same tolerance.

        Between the times solved for, this needs no new factorisation. Elsewhere it solves again, reusing
        what it can.

        Examples
        --------
        >>> import bromwich as bw
        >>> decay = bw.solve([[-1.0]], [1.0], [0.5, 2.0])
        >>> print(decay(1.0).round(6))
        [0.367879]
        """
        return self._at(as_times(t, "t"), Tally(), self._answer)[1]

    def refine(self, *, rtol: float | None = None, atol: float | None = None) -> Solution:
        """A new Solution at the same times that reuses the factorisations and the guard's survey.

        A tolerance that is left out counts as zero, so ``refine(rtol=1e-11)`` is that tight whatever
        `atol` was. With neither, both are divided by 100.
        """
        if rtol is None and atol is None:
            rtol, atol = self.rtol / 100, self.atol / 100
        goal = as_goal(0.0 if rtol is None else rtol, 0.0 if atol is None else atol)
        return Solution(self._control, np.array(self.t), goal, perf_counter(), self._answer)

    def __repr__(self) -> str:
        times, stats = np.atleast_1d(self.t), self.stats
        when = f"t={times[0]:g}" if len(times) == 1 else f"{len(times)} times"
        when += f" in [{times.min():g}, {times.max():g}]" if len(times) > 1 else ""
        error = np.max(self.error_estimate, initial=0)
        return f"<Solution: n={self.u.shape[-1]}, {when}, error about {error:.0e}, route {stats.route}>"
