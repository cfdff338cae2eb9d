"""A and M with the options that belong to them, and the workspaces that calls have made for them."""

from __future__ import annotations

from math import log2
from typing import Any

import numpy as np

from bromwich.arrays import Array, Matrix
from bromwich.limits import Limits
from bromwich.linalg.cache import Cache, Lazy, Store
from bromwich.linalg.pencil import Pencil
from bromwich.linalg.solver_option import SolverOption
from bromwich.log import logger
from bromwich.routes.workspace import Workspace

OCTAVES = 4  # horizons within a factor 2^OCTAVES share their units, and so their factorisations
BALANCINGS = 2  # that are kept at a time, since each holds a copy of the matrices


class Setup:
    """What a Propagator holds. A copy in another process leaves the executor and all caches behind."""

    def __init__(
        self,
        A: Matrix,
        mass: Matrix | None,
        limits: Limits,
        executor: Any = None,
        progress: bool = False,
        solver: SolverOption = "auto",
    ) -> None:
        self.A, self.mass, self.limits = A, mass, limits
        self.progress, self.solver = progress, solver
        self.executor = None if callable(solver) else executor  # the caller's function stays in its thread
        self._plain: Lazy[Workspace] = Lazy()
        self._units: Cache[int, Array | None] = Cache(Store(max_items=2 * BALANCINGS))
        self._balanced: Cache[bytes, Workspace] = Cache(Store(max_items=BALANCINGS))

    def plain(self) -> Workspace:
        """The workspace in the caller's own units."""
        return self._plain.get(
            lambda: Workspace(Pencil(self.A, self.mass, self.limits, solver=self.solver), self.executor)
        )

    def workspace(self, horizon: float) -> Workspace:
        """The workspace for times up to `horizon`. Its units depend on that alone, and on no earlier call."""
        plain = self.plain()
        octave = OCTAVES * round(log2(horizon) / OCTAVES)
        units = self._units.get(octave, lambda: plain.pencil.balancing(float(np.exp2(octave))))
        if units is None:
            return plain
        logger.debug("the unknowns are balanced, by units that span a factor of %.1e", 1 / units.min())
        return self._balanced.get(
            units.tobytes(), lambda: Workspace(plain.pencil.in_units(units), self.executor)
        )

    def __reduce__(self) -> tuple:
        return Setup, (self.A, self.mass, self.limits, None, False, self.solver)
