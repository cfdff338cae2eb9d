"""One vector times one signal: the part of an interval that one basis serves."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from bromwich.arrays import TINY, Array
from bromwich.enclosure.enclose import Enclosure
from bromwich.enclosure.probes import Survey
from bromwich.linalg.steps import JITTER
from bromwich.problem.signals import Input
from bromwich.routes.interval import Transformed

POLE_TIME = 10.0  # the best pole for one time t is about 10 / t
POLE_RANGE = 6.0  # a pole serves |z| within about this factor of itself
OFF_ROUND = 1.0137  # a pole that is no round number is no one's eigenvalue
VARIATION = 1.0713  # the ratio of the poles of one variant to those of the last
ALIVE = -20.0  # a mode with Re z t below this has decayed


def rounded(pole: float, variant: int = 0) -> float:
    """The pole rounded to one in each octave, so that tasks share their LUs. Each variant has its own."""
    return OFF_ROUND * VARIATION**variant * 2.0 ** round(np.log2(pole))


@dataclass
class Task:
    """M u' = A u + vector signal(t) + exp(rates t) @ couplings from rest, at sorted positive `times`.

    A start is the vector M u0 with an impulse as its signal. Only a start has `couplings`.
    """

    vector: Array
    signal: Input | Transformed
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
    variant: int
    progress: bool = False  # whether its basis shows a bar
    knots: Array = field(init=False)
    # For each time, how long the modes have had since they were last excited, in the units of 1 / A.
    ages: Array = field(init=False)

    def __post_init__(self) -> None:
        self.knots = self.signal.knots() if isinstance(self.signal, Input) else np.zeros(1)
        # A time that is rounded past a knot counts as on it.
        latest = np.searchsorted(self.knots, self.times * (1 - JITTER)) - 1
        self.ages = (self.times - self.knots[np.maximum(latest, 0)]) ** self.order

    @property
    def impulsive(self) -> bool:
        """Whether the signal is one impulse."""
        components = self.signal.components if isinstance(self.signal, Input) else ()
        return len(components) == len(self.knots) == 1 and components[0].impulsive

    @property
    def smooth(self) -> bool:
        """Whether the signal's transform is one that a contour can invert."""
        return self.impulsive or isinstance(self.signal, Transformed)

    @property
    def frequency(self) -> float:
        """The largest rate in the signal's formula, in the units of A."""
        if isinstance(self.signal, Input):
            return max(abs(component.rate) for component in self.signal.components)
        return float(np.abs(self.signal.singularities).max()) ** self.order

    @property
    def last(self) -> float:
        """The last time, in the units of 1 / A."""
        return float(self.times[-1]) ** self.order

    def allowed(self, sizes: Array) -> Array:
        return np.maximum(self.floor + TINY, self.rtol * sizes)
