"""A basis whose solves are only as tight as the tolerance needs, and the error that they cause.

Let step k apply its operator s_k(A) with the error d_k, so that s_k(A) v_k = sum_i H[i, k] v_i + d_k. The
error of the reduced model is sum_j c_j(A) v_j, where c(z) = f(z) e_0 - y as in `bound`. With
G(z) = (diag(s_k(z)) - H)^-1 c(z), it is the term that `bound` covers, plus

    sum_k G_k(A) d_k.

So the weight of d_k is the largest |G_k| on the test points. The weights fall about as fast as the basis
converges, which lets each solve be looser than the last.

The sizes of the d_k are the iteration's own estimates. They are checked at the end: random sums of the
weighted d_k are computed from their true residuals, in a way that does not rely on the preconditioner.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from bromwich.arrays import EPS, TINY, Array, max_norm, noise
from bromwich.errors import TooLong
from bromwich.linalg.factor import accurate_residual
from bromwich.linalg.iterative import IterativeSolver
from bromwich.linalg.pencil import Pencil
from bromwich.routes.reduced.basis import Basis
from bromwich.routes.reduced.bound import Bound
from bromwich.routes.reduced.contour import Values
from bromwich.routes.reduced.projection import Projection
from bromwich.routes.reduced.task import Task
from bromwich.stats import Tally

SOLVE_SHARE = 1 / 100  # of the tolerance, for each solve. A basis has a few dozen, and most use far less
TIGHTEST, LOOSEST = 10 * EPS, 1e-2  # relative errors of a solve. Looser ones slow the basis down
LEAST_RTOL = 1e-12  # below it, the solves must be as good as they can be
ROUGH = 0.1  # the relative error of a solve of which only the size is wanted
FIRST_STEER, STEER_EVERY = 4, 2  # steps before the weights are first computed, and at least between two times
STEER_GROWTH = 1.15  # a large basis, whose model is dear, grows by this factor between two times
SAMPLED_TIMES = 32  # at which the weights are computed
SUMS, SUM_MARGIN = 2, 5.0  # a random sum may cancel by chance, so there are two, and a margin
MISLED = 1e3  # for a random sum of the solves' errors, each over its estimate. About ten is usual
UNSEEN = 1e-2  # of the tolerance: what the residual of a checking solve may hide


def can_be_inexact(pencil: Pencil, task: Task, pole: float, tally: Tally) -> bool:
    """The weights do not cover algebraic equations, or errors in units other than the caller's."""
    plain = task.enclosure.region is not None and pencil.units is None
    is_loose = not 0 < task.rtol < LEAST_RTOL
    return plain and is_loose and isinstance(pencil.shifted(pole, tally), IterativeSolver)


class InexactBasis(Basis):
    """A `Basis` whose next solve aims at the relative error `tolerance`.

    Attributes
    ----------
    solve_sizes, solve_errors : list of float
        The max norms of the result and of its estimated error, for the start's solve and for each step.
    """

    def __init__(self, pencil: Pencil, task: Task, pole: float, tally: Tally) -> None:
        self.solve_errors: list[float] = []
        self.solve_sizes: list[float] = []
        self.tolerance = first_tolerance(task.rtol, pole, task)
        super().__init__(pencil, task, pole, tally)

    def _first_solve(self, b: Array, rtol: float) -> tuple[Array, list[Array]]:
        self._first_load = b
        return self._step_solve(self.pole, b), [np.zeros(2)]

    def _rough_solve(self, b: Array) -> Array:
        columns = [self._approximate(self.pole, column, ROUGH)[0] for column in np.atleast_2d(b.T)]
        return np.array(columns).T.reshape(b.shape)

    def _step_solve(self, pole: float, b: Array) -> Array:
        """Residuals in working precision leave an error of up to eps times the condition number.

        If that is too much, the rest of the way is taken from a residual in doubled precision.
        """
        attainable = EPS * (1 + self.pencil.radius / pole)
        x, error = self._approximate(pole, b, max(self.tolerance, attainable))
        size = float(max_norm(x))
        if self.tolerance < attainable:
            residual = accurate_residual(self.pencil.accurate(), pole, b, x)
            step, error = self._approximate(pole, residual, self.tolerance, reference=size)
            x = x + step
        self.solve_sizes.append(size)
        self.solve_errors.append(error)
        return x

    def _approximate(
        self, pole: float, b: Array, tolerance: float, reference: float = 0.0, distrust: bool = False
    ) -> tuple[Array, float]:
        """Nothing is known of the caller's solver, so its iteration goes by the residual."""
        solver = self.solvers[pole]
        assert isinstance(solver, IterativeSolver)
        self.tally.count(solves=1)
        by_residual = distrust or callable(self.pencil.solver)
        return solver.approximate(b, tolerance, reference=reference, by_residual=by_residual)

    def defect(self, hessenberg: Array, y: Array) -> Array:
        """The rounding of the solves is part of what `measured_sum` finds, and is not measured twice."""
        return np.full(2, EPS)

    def measured_sum(self, weights: Array) -> float:
        """The max norm of the sum of the solves' true errors, with these weights. The start's comes first.

        The sum for one pole g solves a system with the same sum of residuals. What the residual r of that
        solve leaves out is at most about r / (g M), and so the solve goes on until that is below UNSEEN.
        """
        arnoldi, m = self.arnoldi, len(weights) - 1
        vectors, poles = arnoldi.vectors[: m + 1], np.array(arnoldi.poles[:m])
        total = np.zeros(self.n, vectors.dtype)
        for pole in self.solvers:
            own = np.where(poles == pole, weights[1:], 0)
            image = (arnoldi.hessenberg[: m + 1, :m] @ own) @ vectors
            b, x = self._load(own @ vectors[:m], image[self.n :], exactly=True), image[: self.n]
            if pole == self.pole:
                b = b + weights[0] * self._first_load
                x = x + weights[0] * arnoldi.norm * vectors[0, : self.n]
            residual = accurate_residual(self.pencil.accurate(), pole, b, x)
            tolerance = UNSEEN * pole * self.pencil.mass_sums.min() / (max_norm(residual) + TINY)
            total += self._approximate(pole, residual, min(tolerance, ROUGH), distrust=True)[0]
        return float(max_norm(total))

    def has_been_misled(self) -> bool:
        """Whether the solves are far worse than was estimated, which can keep a basis from converging."""
        claimed = np.add(self.solve_errors, np.sqrt(EPS) * np.array(self.solve_sizes)) + TINY
        return not self.measured_sum(np.sign(noise(len(claimed))) / claimed) <= MISLED


def first_tolerance(rtol: float, pole: float, task: Task) -> float:
    """The tolerance before there are weights.

    An error in a solve acts on a slow mode as a source, for the whole time. It reaches a fast oscillation
    magnified by the ratio of its frequency to the pole.
    """
    assert task.enclosure.region is not None
    weight = (1 + pole * task.last) * (1 + task.enclosure.region.height / pole)
    return max(SOLVE_SHARE * rtol / weight, TIGHTEST)


class Relaxation:
    """Loosens the solves of an `InexactBasis` as it grows, and finds the error that they have caused."""

    def __init__(self, projection: Projection, basis: InexactBasis, bound: Bound) -> None:
        self.projection, self.basis, self.bound = projection, basis, bound
        task = projection.task
        basis.tolerance = first_tolerance(projection.tol, basis.pole, task)
        self._steer_at = FIRST_STEER
        # Growth beyond what the probes have found is measured elsewhere, and multiplies this error too.
        right = np.inf if task.survey is None else task.survey.rate + 1 / task.last
        self._counted = np.flatnonzero(bound.points.real <= right)

    def steer(self) -> None:
        """Set the tolerance of the next solves. Their weights will be below those of the last two."""
        basis, projection, size = self.basis, self.projection, len(self.basis.arnoldi)
        if size < self._steer_at:
            return
        self._steer_at = max(size + STEER_EVERY, int(STEER_GROWTH * size))
        with suppress(TooLong):
            values = projection.solve(projection.model(size, self.bound.height))
            weights, _ = self._weights(values, projection.task.allowed(projection.sizes(values)))
            tolerance = SOLVE_SHARE / ((weights[:, -2:] * basis.solve_sizes[-2:]).max() + TINY)
            basis.tolerance = min(max(tolerance, TIGHTEST), LOOSEST)

    def errors(self, values: Values, allowed: Array) -> Array:
        """The error that the solves have caused at each time."""
        weights, counts = self._weights(values, allowed)
        largest = weights.max(axis=0)
        if not np.isfinite(largest).all():
            return np.full(len(allowed), np.inf)
        signs = np.sign(noise(SUMS * len(largest))).reshape(SUMS, -1)
        with self.basis.tally.timing("rounding"):
            measured = max(self.basis.measured_sum(row * largest) for row in signs)
        estimated = weights @ self.basis.solve_errors[: len(largest)]
        shares = (weights / (largest + TINY)).max(axis=1)
        ratios = np.maximum(estimated, shares * (SUM_MARGIN * measured + UNSEEN))
        return np.nan_to_num(np.repeat(ratios, counts), nan=np.inf) * allowed

    def _weights(self, values: Values, allowed: Array) -> tuple[Array, Array]:
        """The weights over the allowed error, with a row for each group of times, and the groups' lengths.

        A group is represented by the time at which the last vectors matter most.
        """
        arnoldi, y = self.basis.arnoldi, values.y
        m = y.shape[1]
        groups = np.array_split(np.arange(len(y)), min(len(y), SAMPLED_TIMES))
        need = max_norm(y[:, -2:]) / allowed
        rows = np.array([group[need[group].argmax()] for group in groups])

        responses = self.bound.responses(rows)[:, self._counted]
        poles, hessenberg = np.array(arnoldi.poles[:m]), arnoldi.hessenberg[:m, :m]
        weights = np.zeros((len(rows), m))
        for z, response in zip(self.bound.points[self._counted], responses.T, strict=True):
            with suppress(np.linalg.LinAlgError):  # G is analytic, so a point on a Ritz value can be left out
                inverse = np.linalg.inv(np.diag(1 / (poles - z)) - hessenberg)
                G = np.outer(arnoldi.norm * response, inverse[:, 0]) - y[rows] @ inverse.T
                slack = np.outer(values.noise[rows], np.abs(inverse).sum(axis=1))
                weights = np.maximum(weights, np.abs(G) - slack)
        weights = np.column_stack([max_norm(responses), weights]) / allowed[rows, None]
        return np.nan_to_num(weights, nan=np.inf, posinf=np.inf), np.array([len(group) for group in groups])
