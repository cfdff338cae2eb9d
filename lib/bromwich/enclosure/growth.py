"""By how much an error can grow in a given time: a bound where there is one, else a measurement."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bromwich.arrays import Array

UNLUCKY = 10.0  # a random vector may hold this many times too little of what grows
MOMENTS = np.array([0, 1 / 4, 1 / 2, 3 / 4])[
    :, None, None
]  # of an interval, at which an error is supposed made


@dataclass(frozen=True)
class Growth:
    """exp((rate t^order)^(1 / order)), or else what `factors` a random start had grown by at `times`."""

    rate: float = 0.0
    order: float = 1.0
    times: Array | None = None
    factors: Array | None = None

    @classmethod
    def measured(cls, times: Array, amplification: Array, order: float) -> Growth:
        factors = np.maximum.accumulate(np.maximum(amplification, 1))
        return cls(
            order=order, times=np.r_[0, times], factors=np.r_[1, factors * np.minimum(factors, UNLUCKY)]
        )

    def at_least(self, factor: float) -> Growth:
        """A measured growth, raised to this factor wherever it is lower."""
        assert self.factors is not None
        return replace(self, factors=np.maximum(self.factors, factor))

    def __call__(self, t: Array | float) -> Array:
        if self.times is None or self.factors is None:
            return np.exp(max(self.rate, 0) ** (1 / self.order) * t)
        return np.exp(np.interp(t, self.times, np.log(self.factors)))

    def beyond(self, rate: float, t: Array | float) -> Array:
        """The growth that modes of this rate do not explain."""
        return np.fmax(self(t) / Growth(rate, self.order)(t), 1)

    def amplification(self, t: Array, unshared: Array) -> Array:
        """Of an error that is relative to u, whose early size over its size at the times t is `unshared`.

        Where growth is a passing hump, an error that is made on u's hump can pass through one of its own.
        """
        made, left = MOMENTS * t[:, None], (1 - MOMENTS) * t[:, None]
        then = np.minimum(unshared * np.maximum(self(made) / UNLUCKY, 1), 1)
        return (1 + (self(left) - 1) * then).max(axis=0)
