"""Everything that the calls of one Propagator share, for one choice of units."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from bromwich.enclosure.growth import Growth
from bromwich.enclosure.spectral_cache import SpectralCache
from bromwich.linalg.cache import Cache, Shared
from bromwich.linalg.parallel import Workers
from bromwich.linalg.pencil import Pencil

if TYPE_CHECKING:
    from bromwich.routes.dense import StepKey, StepMatrices
    from bromwich.routes.modal import Modes
    from bromwich.routes.rule import Fit
    from bromwich.routes.series.faber import Ellipse
    from bromwich.routes.series.plan import Plan, PlanKey
    from bromwich.routes.series.product import Product

MAX_POLES = 32  # that are remembered; more solvers than this are seldom still in the store


class Workspace:
    """A pencil, what is known about its spectrum, and what the routes have made for it. Threads may share it.

    Attributes
    ----------
    step_matrices, modes, products : Cache
        The large set-ups of the dense routes and of the series. They share the pencil's store with the LUs.
    plans, fits, growths : Cache
        The plans of the series, the rules by last time and number of nodes, and the measured growth by last
        time and order. These are small.
    """

    def __init__(self, pencil: Pencil, executor: Any) -> None:
        self.pencil = pencil
        self.workers = Workers(pencil, executor=executor)
        self.spectrum = SpectralCache(self.workers)
        self.step_matrices: Cache[StepKey, StepMatrices] = Cache(pencil.store)
        self.modes: Cache[None, Modes] = Cache(pencil.store)
        self.products: Cache[tuple[Ellipse, np.dtype], Product] = Cache(pencil.store)
        self.plans: Cache[PlanKey, Plan] = Cache()
        self.fits: Cache[tuple[float, int], Fit] = Cache()
        self.growths: Cache[tuple[float, float], Growth] = Cache()
        self._poles: Shared[tuple[float, ...]] = Shared(())
        self._avoidable_work = Shared(0.0)

    @property
    def poles(self) -> tuple[float, ...]:
        """The real shifts that were last factorised, here or on a worker."""
        return self._poles.value

    def remember_poles(self, poles: Iterable[float]) -> None:
        new = tuple(poles)
        self._poles.update(lambda old: tuple(dict.fromkeys(new + old))[:MAX_POLES])

    @property
    def avoidable_work(self) -> float:
        """The work of earlier calls that a set-up for repeated steps would have saved.

        The forecast of such a set-up is lowered by this much. So it is made once the calls without it have
        cost as much as it does, and the total is at most twice the least that hindsight would allow.
        """
        return self._avoidable_work.value

    def add_avoidable_work(self, work: float) -> None:
        self._avoidable_work.update(lambda old: old + work)

    def reset_avoidable_work(self) -> None:
        self._avoidable_work.update(lambda _: 0.0)
