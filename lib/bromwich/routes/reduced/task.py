"""One vector times one signal: the part of a leg that one basis serves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bromwich.arrays import Array
from bromwich.enclosure.enclose import Enclosure
from bromwich.enclosure.probes import Survey
from bromwich.linalg.steps import JITTER
from bromwich.problem.goal import TINY
from bromwich.problem.signals import Drive
from bromwich.routes.leg import Transformed

POLE_TIME = 10.0  # the best pole for one time t is about 10 / t
POLE_RANGE = 6.0  # a pole serves |z| within about this factor of itself
OFF_ROUND = 1.0137  # a pole that is no round number is no one's eigenvalue
ALIVE = -20.0  # a mode with Re z t below this has decayed


def rounded(pole: float) -> float:
    """To one in each octave, so that tasks share their LUs."""
    return OFF_ROUND * 2.0 ** round(np.log2(pole))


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
    def impulsive(self) -> bool:
        """Whether the signal is one impulse."""
        waves = self.signal.waves if isinstance(self.signal, Drive) else ()
        return len(waves) == len(self.knots) == 1 and waves[0].impulsive

    @property
    def smooth(self) -> bool:
        """Whether the signal's transform is one that a contour can invert."""
        return self.impulsive or isinstance(self.signal, Transformed)

    @property
    def frequency(self) -> float:
        """The largest rate in the signal's formula, in the units of A."""
        if isinstance(self.signal, Drive):
            return max(abs(wave.rate) for wave in self.signal.waves)
        return float(np.abs(self.signal.singularities).max()) ** self.order

    @cached_property
    def ages(self) -> Array:
        """For each time, how long the modes have had since they were last excited, in the units of 1 / A."""
        # A time rounded past a knot is on it.
        latest = np.searchsorted(self.knots, self.times * (1 - JITTER)) - 1
        return (self.times - self.knots[latest]) ** self.order

    @property
    def last(self) -> float:
        """The last time, in the units of 1 / A."""
        return float(self.times[-1]) ** self.order

    def allowed(self, sizes: Array) -> Array:
        return np.maximum(self.floor + TINY, self.rtol * sizes)
