"""Choose the cheapest route for each window, and run the guard beside it."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from bromwich.engine.bounds import spectral_bounds
from bromwich.engine.cost import basis_work, capacity, polynomial_plan
from bromwich.engine.dense import dense_pole, solve_dense
from bromwich.engine.guard import Survey, ladder, survey
from bromwich.engine.inversion import TooLong
from bromwich.engine.pencil import THREADED, Pencil
from bromwich.engine.projection import project
from bromwich.engine.window import Job, Window
from bromwich.linalg.arnoldi import POLYNOMIAL
from bromwich.linalg.factor import SingularShift
from bromwich.linalg.parallel import Workers, cores, numerics
from bromwich.problem.goal import Limits
from bromwich.problem.system import System
from bromwich.stats import Tally

SMALL = 60  # up to this size, the Schur form is cheaper than a Krylov basis and its guard
MODEST = 1200  # up to this size, the Schur form takes seconds, and takes over where a basis fails


class Pending:
    """A survey that is being made on another thread."""

    def __init__(self, make: Callable[[], Survey]) -> None:
        pool = ThreadPoolExecutor(1)
        self._future = pool.submit(numerics()(make))
        pool.shutdown(wait=False)

    def __call__(self) -> Survey:
        return self._future.result()


class Planner:
    """Keeps what later runs can reuse: the pencil's factorisations, their poles, and the surveys."""

    def __init__(self, system: System, horizon: float, limits: Limits, executor: Any, tally: Tally) -> None:
        self.tally = tally
        with tally.timing("bounds"):
            self.pencil = Pencil(system.A, system.mass, horizon, limits)
            self.bounds = spectral_bounds(self.pencil, horizon, tally)
        self.workers = Workers(self.pencil, executor=executor)
        self.operator = isinstance(system.A, LinearOperator)
        self.dense = system.n <= SMALL and not self.operator
        self._poles: dict[tuple[int, bool], list[float]] = {}
        self._surveys: list[tuple[float, bool, Callable[[], Survey]]] = []
        self._counted, self.probed = 0, False
        self._struggled = False  # whether a shift-invert basis has reached its largest size

    def go_dense(self) -> bool:
        """Turn to the Schur form, if that is a change and can be afforded."""
        change = not self.dense and not self.operator and self.pencil.n <= MODEST
        self.dense |= change
        return change

    def survey(self, horizon: float, factorise: bool) -> Callable[[], Survey]:
        """The guard's survey. It is started now, unless an earlier one serves."""
        for done, factorised, result in self._surveys:
            if done >= horizon and factorised >= factorise:
                return result
        make = partial(survey, self.workers, self.bounds, horizon, factorise=factorise)
        # On the caller's executor, windows that wait for the guard could take the workers that it needs.
        background = self.pencil.n > THREADED and self.workers.executor is None
        self._surveys.append((horizon, factorise, Pending(make) if background else partial(replace, make())))
        return self._surveys[-1][2]

    def count_surveys(self) -> None:
        """Wait for the surveys, and add the work of the new ones to the tally."""
        for _, _, result in self._surveys[self._counted :]:
            self.tally.add(result().tally)
            self.probed |= bool(result().tally.counts["probes"])
        self._counted = len(self._surveys)

    def longest_step(self, job: Job, horizon: float) -> float:
        """How far to go at once, if `job.last` is wanted. Only a polynomial basis knows its limit."""
        if self.dense or not self._polynomial(job, horizon, horizon / job.last):
            return job.last
        return job.last / polynomial_plan(self.pencil, job, self._imag(horizon))[0]

    def assign(self, job: Job, horizon: float, variant: int) -> Job:
        """Give the job its route and pole. Each `variant` has poles, and so rounding errors, of its own."""
        # Odd factors keep the pole off round numbers. The best one grows with the digits wanted.
        # However few, a basis that must rule out modes as far as the guard's lowest rung needs a high one.
        least = 24 if self.bounds.imag * job.last > 50 else 10
        pole = 1.1713 * max(job.digits(), least) * 0.77 ** (variant % 4) / (job.last**0.6 * job.first**0.4)
        if self.dense:
            pole = dense_pole(self.pencil, job, pole / 4, self.tally) * 1.113 ** (variant % 5)
            return replace(job, route="dense", pole=self._reuse(pole, job, variant))
        if self._polynomial(job, horizon, horizon / job.last if job.remaining else 1):
            size, guard = (
                int(polynomial_plan(self.pencil, job, self._imag(horizon))[1]),
                self.survey(horizon, False),
            )
            return replace(job, route="polynomial", pole=POLYNOMIAL, size=size, survey=guard)
        size, guard = int(1.45 * job.digits() * (job.last / job.first) ** 0.1), self.survey(horizon, True)
        return replace(
            job, route="shift-invert", pole=self._reuse(pole, job, variant), size=size, survey=guard
        )

    def run(self, jobs: list[Job]) -> list[Window | None]:
        """The windows, or None for each that was too long."""
        if len(jobs) >= cores():  # more threads than cores would evict each other's factors from the cache
            self.count_surveys()
        results = self.workers.map(_build, jobs, threads=self.pencil.n > THREADED)
        for job, (window, tally) in zip(jobs, results, strict=True):
            self.tally.add(tally)
            self._struggled |= window is None and job.route == "shift-invert"
        return [window for window, _ in results]

    def _reuse(self, pole: float, job: Job, variant: int) -> float:
        """A pole that has been factorised, if one is near enough."""
        if not self.bounds.proved:  # a higher pole would take the rounding errors of a singular M for masses
            # A polynomial source, though, is resolved only by a pole that matches the step.
            needed = 1 / job.last if any(len(rows) > 2 for rows in job.expansion.values()) else 0
            pole = min(pole, 1.377**variant * max(1e6 * self.bounds.radius, min(needed, self.bounds.ceiling)))
        known = self._poles.setdefault((variant, self.dense), [])
        nearest = min(known, key=lambda other: abs(np.log(other / pole)), default=np.inf)
        if not 1 / 3.3 < nearest / pole < 3.3:
            known.append(nearest := pole)
        return nearest

    def _imag(self, horizon: float) -> float:
        """A bound on |Im z|. Without A's entries, only the guard can give one that is of use."""
        if self.operator:
            return float(np.abs(self.survey(horizon, False)().points.imag).max(initial=0))
        return self.bounds.imag

    def _polynomial(self, job: Job, horizon: float, repeats: float) -> bool:
        """Whether products with A are cheaper than factorisations that serve `repeats` such jobs."""
        pencil = self.pencil
        if pencil.fill is None or pencil.mass is not None:
            return pencil.fill is None
        steps, size = polynomial_plan(pencil, job, self._imag(horizon))
        runs = 2 if steps > 1 and self.bounds.growth * horizon > 1 else 1  # a second confirms the steps
        products = runs * steps * basis_work(pencil, size, polynomial=True)
        # The guard's rungs count for less, as they run beside the basis.
        rungs = 0.6 * len(ladder(self.bounds, horizon, factorise=True))
        set_up = pencil.fill.work + rungs * (pencil.fill.work + basis_work(pencil, 35, polynomial=False))
        size = 0.7 * capacity(pencil, False) if self._struggled else min(35, size + 5)
        return products < set_up / repeats + basis_work(pencil, size, polynomial=False)


def _build(pencil: Pencil, job: Job) -> tuple[Window | None, Tally]:
    tally, build = Tally(), solve_dense if job.route == "dense" else project
    try:
        try:
            return build(pencil, job, tally), tally
        except SingularShift:  # the pole is an eigenvalue
            return build(pencil, replace(job, pole=1.0731 * job.pole), tally), tally
    except TooLong:
        return None, tally
