"""The fast route: one Krylov basis serves all nodes, and grows until its error is small enough."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from bromwich.arrays import EPS, Array, max_norm, noise
from bromwich.engine.cost import basis_work, capacity
from bromwich.engine.estimate import Projected, Suspects
from bromwich.engine.exosystem import make_exosystem
from bromwich.engine.flow import Flow, make_flow
from bromwich.engine.inversion import TooLong
from bromwich.engine.pencil import Pencil, Solver
from bromwich.engine.triangular import Triangular, schur
from bromwich.engine.window import Job, Rest, Window
from bromwich.linalg.arnoldi import POLYNOMIAL, Arnoldi, Profile, preimage
from bromwich.problem.goal import overflow
from bromwich.stats import Tally

MAX_POLES = 4
# Above SHALLOW unknowns, full orthogonalisation would be most of the cost of a polynomial step.
DEPTH, SHALLOW = 2, 8000


class _Dependent(Exception):
    """A basis that is only partly orthogonal has become nearly dependent, as an isolated mode makes it."""


def project(pencil: Pencil, job: Job, tally: Tally) -> Window:
    """Raises `TooLong` if the largest basis does not reach the goal."""
    if job.pole == POLYNOMIAL and pencil.n > SHALLOW:
        try:
            return _Projection(pencil, job, tally, DEPTH).window()
        except _Dependent:
            tally.counts["work"] += pencil.n * job.size**2 / 2  # the orthogonalisation that was not planned
    return _Projection(pencil, job, tally, 0).window()


class _Projection:
    """Each new vector is made orthogonal to the last `depth`, or to all if that is zero."""

    def __init__(self, pencil: Pencil, job: Job, tally: Tally, depth: int) -> None:
        self.pencil, self.job, self.tally, self.depth, self.checks = pencil, job, tally, depth, 0
        self.poles, self.solvers = [job.pole], dict[float, Solver]()
        self.precision = job.goal.precision(float(max_norm(job.state)) or np.inf)
        response = (lambda b: b * job.last) if job.pole == POLYNOMIAL else self._solver(job.pole)
        self.source = make_exosystem(job, response)
        self.start = np.concatenate([job.state, self.source.start]).astype(float if job.real else complex)
        self.capacity = capacity(pencil, job.pole == POLYNOMIAL)
        if not np.isfinite(self.start).all():
            raise overflow("through its source")
        self.basis = Arnoldi(self.start, self.capacity)
        self.request = job.request(self.basis.norm or 1.0)
        self.profile: Profile | None = None

    def window(self) -> Window:
        if not self.start.any():
            return Window("none", Rest(self.pencil.n))
        try:
            return self._converge()
        finally:
            size, polynomial = len(self.basis), self.job.pole == POLYNOMIAL
            self.tally.counts["work"] += basis_work(
                self.pencil, size, polynomial=polynomial, checks=self.checks
            )

    def _solver(self, pole: float) -> Solver:
        if pole not in self.solvers:
            precision = self.precision * min(1, 30 / (pole * self.job.last))
            self.solvers[pole] = Solver(self.pencil.factor(pole, self.tally), precision, self.tally)
        return self.solvers[pole]

    def _apply(self, pole: float, x: Array) -> Array:
        """One step's operator, on the unknowns and the source's own together."""
        pencil, source = self.pencil, self.source
        u, w = x[: pencil.n], x[pencil.n :]
        if pole == POLYNOMIAL:
            self.tally.counts["products"] += 1
            u = pencil.A @ u
            return np.concatenate([u + np.dot(source.coupling, w), source.generator @ w]) if len(w) else u
        if not len(w):
            return self._solver(pole)(pencil.times_mass(u))
        w = np.linalg.solve(pole * np.eye(len(w)) - source.generator, w)
        return np.concatenate([self._solver(pole)(pencil.times_mass(u) + np.dot(source.coupling, w)), w])

    def _grow(self, size: int, monitor: Profile | None = None, small: float = 0.0) -> None:
        """Extend the basis to `size`, or until the shares at the `monitor`'s points are `small`."""
        basis, size = self.basis, min(size, self.capacity - len(self.poles) + 1)
        for pole in set(self.poles) - {POLYNOMIAL}:
            self._solver(pole)
        with self.tally.timing("basis"):
            while len(basis) < size and not basis.invariant:
                for pole in self.poles:
                    if not basis.invariant:
                        basis.extend(partial(self._apply, pole), pole, depth=self.depth)
                shares = monitor.follow(basis.hessenberg, basis.poles).share() if monitor else np.ones(1)
                if len(basis) > 3 + len(self.source.start) and shares.max() < small:
                    return

    def _converge(self) -> Window:
        job, basis, times = self.job, self.basis, self.request.samples()
        # A check costs several steps. The first comes early only if two typical nodes are resolved.
        monitor = Profile(np.array([(2 + 15j) / job.first, (4 + 4j) / job.last]), self.capacity)
        small = float(job.goal.allowed(basis.norm / np.sqrt(self.pencil.n))) / basis.norm
        self._grow(max(job.size, 6), monitor, max(small, 1e-14))
        before, excess_before, failures = 0, np.inf, 0
        while True:
            m, rate = len(basis), 0.55
            self.checks += 1
            try:
                solution, excess, far = self._check(times)
            except TooLong:
                solution, excess, far, failures = None, np.inf, 0.0, failures + 1
            if self.depth and (solution is None or excess > max(1, 0.5 * excess_before)):
                raise _Dependent
            stalled = not far and excess > 0.7 * excess_before and self._only_rounding(solution, times)
            if solution is not None and (excess <= 1 or stalled or basis.invariant):
                # Amplified rounding errors are known only in size, so a second run must confirm them.
                # Growth amplifies them, and so does combining poles that lie far apart.
                growth = solution.suspects.rates.max(initial=0) * job.last
                unsure = excess > 1 or growth > 5 or len(self.poles) > 1
                return Window(
                    job.route, solution, solution.flow, unsure, m / self.capacity, solution.vectors.nbytes
                )
            if far and len(self.poles) < MAX_POLES:
                self.poles, excess, size = sorted([*self.poles, far]), np.inf, m + 8 * (len(self.poles) + 1)
            else:
                if excess < excess_before < np.inf:
                    rate = np.log(excess_before / excess) / (m - before)
                size = m + int(np.clip(np.log(excess) / rate + 1, 2, max(m / 2, 6)))
            if basis.invariant or failures > 3 or m + len(self.poles) > self.capacity:
                raise TooLong("The Krylov basis does not converge.")
            before, excess_before = m, excess
            self._grow(size)

    def _check(self, times: Array) -> tuple[Projected, float, float]:
        """The solution in this basis, its error over the goal, and a further pole if one is called for."""
        basis, job, m = self.basis, self.job, len(self.basis)
        suspects = self._suspects()
        solve_error = max(
            (s.error * max(1, g * job.last) for g, s in self.solvers.items() if s.error), default=0
        )
        vectors, flow = basis.vectors[:m, : self.pencil.n], self._flow(m, suspects)
        solution = Projected(vectors, self.pencil.units, basis.norm, flow, None, suspects, solve_error)
        with self.tally.timing("estimate"):
            parts = solution.parts(times)
        bearable = job.goal.allowed(max_norm(parts.values)) / suspects.later.max(initial=1)
        if self.depth and (parts.rounding > np.maximum(bearable, 1e3 * EPS * basis.norm)).any():
            raise _Dependent
        target = self._target(parts.values, parts.rounding)
        excess = (parts.modes / target[:, None]).max(axis=0, initial=0)
        if excess.max(initial=0) > 1:
            return solution, float(excess.max()), self._further_pole(suspects.points, excess)
        fewer = 0 if basis.invariant else len(self.poles) * max(2 // len(self.poles), 1, m // 16)
        solution = replace(solution, twin=self._flow(m - fewer, suspects, perturb=True))
        with self.tally.timing("estimate"):
            return solution, float((solution.parts(times).change / target).max()), 0.0

    def _target(self, values: Array, rounding: Array) -> Array:
        allowed = self.job.goal.allowed(np.maximum.accumulate(max_norm(values)))
        # Near rounding the bounds only wander. After two checks, stop and report what they have reached.
        floor = np.maximum(2 * rounding, 200 * EPS * self.basis.norm * (self.checks > 2))
        return np.nan_to_num(np.maximum(allowed * (0.6 if len(values) > 1 else 1), floor), nan=1e-300)

    def _only_rounding(self, solution: Projected | None, times: Array) -> bool:
        """Whether every mode has converged, so that a larger basis cannot bring the twin closer."""
        if solution is None or solution.twin is None:
            return False
        parts = solution.parts(times)
        return bool((max_norm(parts.modes) <= 1e-3 * parts.change.max()).all())

    def _further_pole(self, points: Array, excess: Array) -> float:
        """A pole near the worst suspect, if that is far from all poles and the rest is nearly done."""
        if self.job.pole == POLYNOMIAL:
            return 0.0
        sizes, base = np.abs(points), self.job.pole
        near = np.abs(np.log(np.maximum(sizes, base)[:, None] / self.poles)).min(axis=1) < np.log(8)
        worst = int(np.argmax(np.where(near | (points.real < self.request.z_left / 2), 0, excess)))
        if near[worst] or excess[worst] < max(1, 30 * excess[near].max(initial=0)):
            return 0.0
        return float(base * 2 ** np.ceil(np.log2(1.2 * sizes[worst] / base)))

    def _suspects(self) -> Suspects:
        job, rates = self.job, self.source.rates
        assert job.survey is not None
        with self.tally.timing("waiting for the guard"):
            survey = job.survey()
        copies = 2 if self.pencil.real and not job.real else 1
        points = np.concatenate([survey.points, survey.points.conj()][:copies] + [rates])
        growth = np.r_[np.tile(survey.rates, copies), np.full(len(rates), -np.inf)]
        if growth.max(initial=0) * (job.last + job.remaining) > 750:
            raise overflow(
                f"in a mode that grows like exp({growth.max():.3g} t), unless that is exactly at rest"
            )
        gains = np.r_[np.tile(survey.gains, copies), np.ones(len(rates))]
        later = np.exp(np.maximum(growth, 0) * job.remaining)
        self.request = job.request(self.basis.norm * later.max(initial=1))
        with self.tally.timing("estimate"):
            self.profile = self.profile or Profile(points, self.capacity)
            profile = self.profile.follow(self.basis.hessenberg, self.basis.poles).bounds()
        return Suspects(points, gains, later, growth, profile, 0 if job.pole == POLYNOMIAL else job.pole)

    def _flow(self, size: int, suspects: Suspects, perturb: bool = False) -> Flow:
        with self.tally.timing("contour"):
            pole, last = self.basis.poles[size - 1], self.job.last
            small = self.basis.projected(size)
            if not np.isfinite(small).all():
                raise TooLong("The Krylov basis is not finite.")
            if perturb:  # as the solves and products were, to see how much the problem amplifies that
                error = max(EPS, self.solvers[pole].error or 0 if pole in self.solvers else 0)
                small += error * np.abs(small).max() / size * noise(size * size).reshape(size, size)
            triangle, vectors = schur(small)
            values = preimage(triangle.diagonal(), pole)
            # Shift-invert can throw a Ritz value far to the right, where the guard knows that no mode is.
            distance = np.abs(
                values.real[:, None] + 1j * np.abs(values.imag[:, None]) - _upper(suspects.points)
            )
            stray = (values.real * last > 20) & (distance.min(axis=1, initial=np.inf) > 0.5 * np.abs(values))
            genuine = np.isfinite(values) & ~(stray & (pole != POLYNOMIAL))
            model = Triangular(triangle, vectors, pole, self.basis.norm * vectors[0].conj())
            return make_flow(model, self.request, genuine)


def _upper(points: Array) -> Array:
    return points.real + 1j * np.abs(points.imag)
