"""A task projected on its basis: the reduced models of each size, and the sizes of their solutions."""

from __future__ import annotations

from math import log

import numpy as np

from bromwich.arrays import EPS, TINY, Array, max_norm
from bromwich.enclosure.probes import OWN_GROWTH
from bromwich.method.automatic import FINEST
from bromwich.routes import forecast
from bromwich.routes.reduced.basis import MANY_STEPS, Basis
from bromwich.routes.reduced.contour import Values
from bromwich.routes.reduced.model import Model
from bromwich.routes.reduced.task import ALIVE, POLE_RANGE, Task

LAG = 3  # steps between the two bases that an unproved answer compares
INSTANT = 1e5  # a decaying Ritz value this far beyond the main pole cannot be told from an infinite one
SPLIT = 10 * np.sqrt(EPS)  # of a double eigenvalue of H, relative to its norm
PRECISION, COARSEST = 1e-3, 1e-7  # of the small problem: relative to the tolerance, and at most


class Projection:
    """A task, its basis, and its tolerance `tol` relative to the early size of its solution."""

    def __init__(self, task: Task, basis: Basis, *, refine: bool = False) -> None:
        self.task, self.basis = task, basis
        # The first vector is about the response to an impulse after the time 1 / g, over g.
        size = float(self.lift(np.ones((1, 1)))[0]) * basis.arnoldi.norm * basis.pole
        self.tol = min(max(task.rtol, task.floor / (size + TINY) if task.smooth else 0, EPS), 1)
        basis.refine = refine or basis.raw_error * (1 + basis.pole * task.last) > self.tol

    def first_steps(self, bound_factor: float) -> float:
        """The size at which the basis is first checked: about what diffusion would need."""
        return max(log(bound_factor * np.sqrt(self.basis.n) / self.tol) / forecast.GAIN, MANY_STEPS)

    def model(self, m: int, height: float) -> Model:
        """The reduced model on the first m vectors. A mode that lasts has |Im z| <= height.

        A Ritz value far to the right of all that is proved or probed is an artefact, and one far beyond the
        poles is an algebraic equation. The model is told where both begin.
        """
        task, arnoldi, first = self.task, self.basis.arnoldi, self.basis.pole
        hessenberg, pole = arnoldi.projected(m), arnoldi.poles[m - 1]
        load = arnoldi.norm * (np.eye(m)[0] + (first - pole) * hessenberg[:m, 0])
        right = task.enclosure.rate
        if task.survey is not None:
            right = 2 * task.survey.points.real.max(initial=0) + OWN_GROWTH / task.last
        right = max(right, task.rates.real.max(initial=0)) + 2 / task.last
        reach = max(INSTANT * first, POLE_RANGE**2 * max(arnoldi.poles))
        if task.enclosure.region is None:  # rounding splits the double infinite eigenvalues of index 2
            reach = min(reach, 1 / (SPLIT * np.abs(hessenberg).max() + TINY))
        reach = max(reach, 2 * height, -2 * ALIVE / task.ages.min())
        return Model(hessenberg, pole, load, reach, right)

    def solve(self, model: Model) -> Values:
        task, tally, m = self.task, self.basis.tally, len(model.load)
        tally.count(work=forecast.reduced_model(m, len(task.times)))
        precision = min(max(PRECISION * self.tol / np.sqrt(self.basis.n), FINEST), COARSEST)
        with tally.timing("contour" if task.smooth else "steps"):
            return model.solve(task, precision)

    def lift(self, y: Array) -> Array:
        """At least the max norm of V y for each row: exactly, if they are few."""
        vectors = self.basis.arnoldi.vectors[: y.shape[1], : self.basis.n]
        sizes = self.basis.pencil.sizes
        return sizes(y @ vectors) if len(y) <= max(y.shape[1], LAG) else np.abs(y) @ sizes(vectors)

    def sizes(self, values: Values) -> Array:
        """About the largest max norm so far, from the 2-norm of y and their least ratio at a few times."""
        y = values.y[[0, len(values.y) // 2, -1]]
        y = y / (max_norm(y)[:, None] + TINY)
        ratio = np.nan_to_num(self.lift(y) / np.linalg.norm(y, axis=1), nan=1).min()
        return np.nan_to_num(values.reached * ratio, posinf=0)

    def change(self, values: Values, height: float) -> Array:
        """Without a proof, the difference from a smaller basis, which shows what non-normality adds to F."""
        if self.task.survey is None or self.basis.arnoldi.exhausted:
            return np.zeros(len(values.y))
        lag = min(LAG, values.y.shape[1] - 1)
        smaller = self.solve(self.model(values.y.shape[1] - lag, height)).y
        return np.nan_to_num(self.lift(values.y - np.pad(smaller, ((0, 0), (0, lag)))), nan=np.inf)
