"""The limits on the work and the memory of a call."""

from dataclasses import dataclass

import numpy as np

from bromwich.arrays import HUGE
from bromwich.checks import as_positive
from bromwich.errors import OutOfMemory


@dataclass(frozen=True)
class Limits:
    """`work` is in arithmetic operations, of which a core does about 1e9 a second; `memory` in bytes."""

    work: float
    memory: float

    def check_memory(self, needed: float, what: str, remedy: str) -> None:
        if needed > self.memory:
            raise OutOfMemory(
                f"{what} would take about {needed / 2**30:.3g} GiB, and max_memory allows "
                f"{self.memory / 2**30:.3g} GiB. Raise max_memory, or {remedy}."
            )


NO_LIMITS = Limits(HUGE, HUGE)


def as_limits(max_work: float, max_memory: float) -> Limits:
    """Check the limits. Infinity lifts one."""
    named = {"max_work": max_work, "max_memory": max_memory}
    return Limits(*(HUGE if np.isscalar(x) and x == np.inf else as_positive(x, k) for k, x in named.items()))
