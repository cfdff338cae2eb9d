"""The accuracy asked for, and the limits on what it may cost."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bromwich.arrays import Array
from bromwich.errors import AccuracyError, InputError
from bromwich.problem.inputs import as_number, as_positive

HUGE = 1e290  # above it, the sums that follow would overflow


@dataclass(frozen=True)
class Goal:
    """An error of at most atol + rtol peak. `peak` is what the solution is known to have reached."""

    rtol: float
    atol: float
    peak: float = 0.0

    def allowed(self, sizes: Array | float = 0.0) -> Array:
        return self.atol + self.rtol * np.maximum(self.peak, sizes)

    def share(self, fraction: float) -> Goal:
        return replace(self, rtol=self.rtol * fraction, atol=self.atol * fraction)

    def precision(self, size: float) -> float:
        """The relative error at which a stage that works on data of this size does no harm."""
        return float(np.clip(1e-3 * max(float(self.allowed()) / size, 1e-2 * self.rtol), 1e-15, 1e-6))


@dataclass(frozen=True)
class Limits:
    """`work` is in arithmetic operations, of which a core does about 1e9 a second; `memory` in bytes."""

    work: float
    memory: float

    def check_memory(self, needed: float, what: str, remedy: str) -> None:
        if needed > self.memory:
            raise AccuracyError(
                f"{what} would take about {needed / 2**30:.3g} GiB, and max_memory allows "
                f"{self.memory / 2**30:.3g} GiB. Raise max_memory, or {remedy}."
            )

    def check_work(self, needed: float, cause: str) -> None:
        if needed > self.work:
            raise AccuracyError(
                f"The problem needs about {needed:.1e} operations, and max_work allows {self.work:.1e}: "
                f"{cause}. Raise max_work, or ask for a shorter t."
            )


def as_goal(rtol: float, atol: float) -> Goal:
    """Check the tolerances."""
    goal = Goal(as_number(rtol, "rtol", minimum=0), as_number(atol, "atol", minimum=0))
    if not goal.rtol and not goal.atol:
        raise InputError("rtol and atol are both zero, which asks for no error at all. Make one positive.")
    return goal


def as_limits(max_work: float, max_memory: float) -> Limits:
    """Check the limits. Infinity lifts one."""
    named = {"max_work": max_work, "max_memory": max_memory}
    return Limits(
        *(1e300 if np.array_equal(x, np.inf) else as_positive(x, name) for name, x in named.items())
    )


def overflow(when: str) -> AccuracyError:
    """The error for a solution that leaves the range of floating point."""
    return AccuracyError(
        f"The solution overflows double precision {when}. Ask for a shorter t, or solve for exp(-c t) u "
        "by subtracting c * mass from A. If it should not grow, check the sign of A."
    )
