"""Build the first part of a task's basis while the probes run.

The probes decide where the error is examined, but the first steps do not depend on that. They are of use
unless the probes find growth, which moves the pole.
"""

from __future__ import annotations

import numpy as np

from bromwich.linalg.pencil import Pencil
from bromwich.log import logger
from bromwich.routes.reduced.basis import LEAST_STEPS, Basis
from bromwich.routes.reduced.projection import Projection
from bromwich.routes.reduced.task import Task
from bromwich.stats import Tally


class HeadStart:
    """For a task that was planned before the probes. Calling it builds the basis, and returns the work."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._basis: Basis | None = None

    def __call__(self, pencil: Pencil) -> Tally:
        tally = Tally()
        basis = Basis(pencil, self._task, self._task.poles[0], tally)
        steps = min(Projection(self._task, basis).first_steps(bound_factor=1.0), basis.capacity)
        if basis.arnoldi.norm > 0:
            basis.extend(basis.pole, int(steps) - LEAST_STEPS)
            self._basis = None if basis.arnoldi.exhausted else basis
        return tally

    def take(self, task: Task, tally: Tally) -> Projection | None:
        """The projection on that basis, if it is the one that `task` would begin with. It is given once."""
        planned, basis = self._task, self._basis
        pairs = (
            (task.vector, planned.vector),
            (task.couplings, planned.couplings),
            (task.rates, planned.rates),
        )
        if basis is None or task.poles[0] != planned.poles[0] or not all(np.array_equal(*x) for x in pairs):
            return None
        self._basis, basis.tally, was_refined = None, tally, basis.refine
        projection = Projection(task, basis)
        if basis.refine != was_refined:
            return None
        logger.debug("a basis of %d vectors was built beside the probes", len(basis.arnoldi))
        return projection
