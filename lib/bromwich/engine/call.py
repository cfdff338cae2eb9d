"""One start and source on a prepared system, which can be asked for any times and tolerances."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from math import prod
from time import perf_counter
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import ArrayLike

from bromwich.arrays import Array, Matrix
from bromwich.enclosure.knowledge import Knowledge
from bromwich.enclosure.probes import ritz_values
from bromwich.engine.answer import Problem, answer
from bromwich.engine.control import Control
from bromwich.engine.march import Run
from bromwich.errors import OutOfMemory
from bromwich.linalg.parallel import numerics
from bromwich.linalg.pencil import COMPLEX_BYTES, Pencil
from bromwich.method.automatic import FINEST, Window, plan_arc
from bromwich.method.truncation import Arc
from bromwich.problem.goal import Goal, Limits
from bromwich.problem.inputs import as_times, shape_of
from bromwich.routes.leg import read
from bromwich.stats import Stats, Tally

TIME_BYTES = 200  # of bookkeeping for each time, beside the solution itself
COARSEST = 1e-3  # the loosest tolerance that a contour is drawn for


class Setup:
    """A and M with the options that belong to them. A copy leaves the executor and all caches behind."""

    def __init__(
        self, A: Matrix, mass: Matrix | None, limits: Limits, executor: Any = None, progress: bool = False
    ) -> None:
        self.A, self.mass, self.limits, self.executor, self.progress = A, mass, limits, executor, progress
        self._known: Knowledge | None = None
        self._lock = threading.Lock()

    def known(self, horizon: float) -> Knowledge:
        """The first horizon decides the units of the unknowns."""
        with self._lock:
            self._known = self._known or Knowledge(
                Pencil(self.A, self.mass, horizon, self.limits), self.executor
            )
            return self._known

    def __reduce__(self) -> tuple:
        return Setup, (self.A, self.mass, self.limits)


@dataclass(frozen=True)
class Result:
    """`u` has the shape that the caller sees, and `errors` that of `t` with an axis for the starts."""

    t: Array
    u: Array
    errors: Array
    arcs: tuple[Arc, ...]
    stats: Stats


@dataclass(frozen=True)
class Call:
    setup: Setup
    problem: Problem
    block: bool

    def at(self, t: ArrayLike, goal: Goal, started: float | None = None) -> Result:
        started, tally, problem = started or perf_counter(), Tally(), self.problem
        count, (k, n) = 1 if type(t) is float else prod(shape_of(t, "t")), problem.starts.shape
        width = n if problem.output is None or goal.relative_to != "peak" else problem.output.shape[0]
        remedy = "ask for fewer times at once, or for fewer values with output="
        self.setup.limits.check_memory(
            count * (COMPLEX_BYTES * k * width + TIME_BYTES), f"The solution at {count} times", remedy
        )
        t = as_times(t, "t")
        times, order = t.reshape(-1), None
        if not (len(times) and times[0] > 0 and (count == 1 or (times[1:] > times[:-1]).all())):
            times, order = np.unique(np.r_[0, times], return_inverse=True)
            times, order = times[1:], order[1:]
        run = Run(np.empty((0, k, width)), *np.empty((3, 0, k)))
        if len(times):
            try:
                with numerics():
                    run = answer(
                        Control(self.setup.known(times[-1] ** problem.order), tally, self.setup.progress),
                        problem,
                        times,
                        goal,
                    )
            except MemoryError as error:
                raise error if isinstance(error, OutOfMemory) else _exhausted(error) from None
        values, errors = run.values, run.errors
        if order is not None:
            start = problem.starts if problem.output is None else read(problem.output, problem.starts)
            values = np.concatenate([start[None], values]) if len(times) else start[None]
            values = values if np.array_equal(order, np.arange(len(values))) else values[order]
            errors = np.concatenate([np.zeros((1, k)), errors])[order]
        values = np.swapaxes(values, 1, 2) if self.block else values[:, 0]
        counts = {name: int(tally.counts.get(name, 0)) for name in ("factorisations", "solves", "products")}
        seconds = {**tally.seconds, "total": perf_counter() - started}
        stats = Stats(
            run.route,
            run.guard,
            **counts,
            nodes=run.nodes,
            steps=run.legs,
            residues=run.residues,
            seconds=seconds,
            proved=run.proved,
        )
        return Result(t, *((values, errors) if t.ndim else (values[0], errors[0])), tuple(run.arcs), stats)

    def contours(self, t: float, goal: Goal) -> tuple[Arc, ...]:
        """The paper's contour for the time t around the spectrum, or around its outline if the system is large."""
        t = t or 1.0
        with numerics():
            pencil = self.setup.known(t).pencil
            if pencil.weights is not None:
                points = ritz_values(pencil, Tally())
            else:
                points = (
                    la.eigvals(*(x.toarray() if sp.issparse(x) else x for x in (pencil.A, pencil.mass)))
                    if pencil.n <= SMALL
                    else np.zeros(1)
                )
            points = np.r_[points[np.isfinite(points)], self.problem.forcing.singularities(), 0]
            window = Window(t, t, min(max(goal.rtol or goal.atol, FINEST), COARSEST), True)
            return (plan_arc(points, window, float(points.real.max()))[0],)


SMALL = 2000  # a larger system with such a mass matrix has summed contours of its own, unless it was at rest


def _exhausted(error: MemoryError) -> OutOfMemory:
    return OutOfMemory(
        f"The machine ran out of memory before max_memory was reached ({error or 'an allocation failed'}). "
        "Set max_memory to what is free, so that a leaner route is chosen, or use a smaller system."
    )
