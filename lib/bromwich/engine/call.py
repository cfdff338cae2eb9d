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
from bromwich.checks import as_times, shape_of
from bromwich.enclosure.probes import ritz_values
from bromwich.enclosure.spectral_cache import SpectralCache
from bromwich.engine.answer import Problem, answer
from bromwich.engine.attempts import Control
from bromwich.engine.march import Run
from bromwich.errors import OutOfMemory
from bromwich.limits import Limits
from bromwich.linalg.parallel import numerics
from bromwich.linalg.pencil import COMPLEX_BYTES, Pencil
from bromwich.method.automatic import FINEST, Window, plan_arc
from bromwich.method.truncation import Arc
from bromwich.problem.goal import Goal
from bromwich.routes.interval import read
from bromwich.stats import Stats, Tally

TIME_BYTES = 200  # of bookkeeping for each time, beside the solution itself
COARSEST = 1e-3  # the loosest tolerance that a contour is drawn for
SMALL = 500  # up to so many unknowns, such a contour is drawn around all eigenvalues


class Setup:
    """A and M with the options that belong to them. A copy leaves the executor and all caches behind."""

    def __init__(
        self, A: Matrix, mass: Matrix | None, limits: Limits, executor: Any = None, progress: bool = False
    ) -> None:
        self.A, self.mass, self.limits, self.executor, self.progress = A, mass, limits, executor, progress
        self._known: SpectralCache | None = None
        self._lock = threading.Lock()

    def known(self, horizon: float) -> SpectralCache:
        """The first horizon decides the units of the unknowns."""
        with self._lock:
            if self._known is None:
                self._known = SpectralCache(Pencil(self.A, self.mass, horizon, self.limits), self.executor)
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
    """`block` says whether the starts came as the columns of a matrix."""

    setup: Setup
    problem: Problem
    block: bool

    def at(self, t: ArrayLike, goal: Goal, started: float | None = None) -> Result:
        started, tally, problem = started or perf_counter(), Tally(), self.problem
        self._check_size(1 if type(t) is float else prod(shape_of(t, "t")), goal)
        t = as_times(t, "t")
        times = t.reshape(-1)
        if len(times) and times[0] > 0 and (len(times) == 1 or (times[1:] > times[:-1]).all()):
            run = self._run(times, goal, tally)
            values, errors = run.values, run.errors
        else:  # time zero comes first, and then each distinct time once
            times, order = np.unique(np.r_[0, times], return_inverse=True)
            values = (problem.starts if problem.output is None else read(problem.output, problem.starts))[
                None
            ]
            errors = np.zeros(values.shape[:2])
            run = self._run(times[1:], goal, tally) if times[-1] else Run(values, errors, errors, errors)
            if times[-1]:
                values, errors = np.concatenate([values, run.values]), np.concatenate([errors, run.errors])
            run.values = values = values[order[1:]]
            errors = errors[order[1:]]
        values = np.swapaxes(values, 1, 2) if self.block else values[:, 0]
        values, errors = (values, errors) if t.ndim else (values[0], errors[0])
        return Result(t, values, errors, tuple(run.arcs), _stats(run, tally, perf_counter() - started))

    def _check_size(self, count: int, goal: Goal) -> None:
        (k, n), output = self.problem.starts.shape, self.problem.output
        width = n if output is None or goal.relative_to != "peak" else output.shape[0]
        self.setup.limits.check_memory(
            count * (COMPLEX_BYTES * k * width + TIME_BYTES),
            f"The solution at {count} times",
            "ask for fewer times at once, or for fewer values with output=",
        )

    def _run(self, times: Array, goal: Goal, tally: Tally) -> Run:
        try:
            with numerics():
                known = self.setup.known(times[-1] ** self.problem.order)
                return answer(Control(known, tally, self.setup.progress), self.problem, times, goal)
        except OutOfMemory:
            raise
        except MemoryError as error:
            raise OutOfMemory(
                f"The machine ran out of memory before max_memory was reached ({error}). Set max_memory "
                "to what is free, so that a leaner route is chosen, or use a smaller system."
            ) from None

    def contour(self, t: float, goal: Goal) -> Arc:
        """The paper's contour for the time t, around the spectrum or a rough outline of it."""
        with numerics():
            pencil, points = self.setup.known(t).pencil, np.zeros(1)
            if pencil.n <= SMALL and not pencil.operator:
                points = la.eigvals(
                    *(sp.csr_array(x).toarray() for x in (pencil.A, pencil.mass) if x is not None)
                )
            elif pencil.weights is not None:
                points = ritz_values(pencil, Tally())
            points = np.r_[points[np.isfinite(points)], self.problem.forcing.singularities(), 0]
            window = Window(t, t, min(max(goal.rtol or goal.atol, FINEST), COARSEST), True)
            return plan_arc(points, window, float(points.real.max()))[0]


def _stats(run: Run, tally: Tally, total: float) -> Stats:
    factorisations, solves, products = (
        int(tally.counts[x]) for x in ("factorisations", "solves", "products")
    )
    work = factorisations, solves, products, run.nodes, run.intervals, run.residues
    return Stats(run.route, run.guard, *work, {**tally.seconds, "total": total}, run.proved)
