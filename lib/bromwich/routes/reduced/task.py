"""One vector times one signal: the part of a leg that one basis serves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bromwich.arrays import Array
from bromwich.enclosure.enclose import Enclosure
from bromwich.enclosure.probes import Survey
from bromwich.problem.goal import TINY
from bromwich.problem.signals import Drive
from bromwich.routes.leg import Transformed


@dataclass(frozen=True)
class Task:
    """M u' = A u + vector signal(t) + exp(rates t) @ couplings from rest, at sorted positive `times`.

    A start is the vector M u0 with an impulse as its signal. Only a start has `couplings`.
    """

    vector: Array
    signal: Drive | Transformed
    couplings: Array
    rates: Array
    times: Array
    order: float
    real: bool
    rtol: float
    floor: float
    budget: float
    poles: tuple[float, ...]  # the main one, then others that are factorised already
    enclosure: Enclosure
    survey: Survey | None

    @cached_property
    def knots(self) -> Array:
        return self.signal.knots() if isinstance(self.signal, Drive) else np.zeros(1)

    @cached_property
    def smooth(self) -> bool:
        """Whether the transform is one that a contour can invert."""
        return isinstance(self.signal, Transformed) or (
            len(self.knots) == 1 and self.signal.waves[0].impulsive and len(self.signal.waves) == 1
        )

    @cached_property
    def ages(self) -> Array:
        """For each time, how long the modes have had since they were last excited, in the units of 1 / A."""
        return (self.times - self.knots[np.searchsorted(self.knots, self.times) - 1]) ** self.order

    @property
    def last(self) -> float:
        """The last time, in the units of 1 / A."""
        return float(self.times[-1]) ** self.order

    def allowed(self, sizes: Array) -> Array:
        return np.maximum(self.floor + TINY, self.rtol * sizes)
