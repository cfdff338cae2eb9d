"""The accuracy asked for, and the limits on what it may cost."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bromwich.arrays import Array
from bromwich.errors import AccuracyError, InputError, OutOfMemory
from bromwich.problem.inputs import as_number, as_positive

HUGE = 1e290  # above it, the sums that follow would overflow
TINY = 1e-300  # below it, numbers lose digits to underflow, so an error this small is always allowed
OFFER = 4.0  # a refusal offers this multiple of the error that it reached, so that the next call succeeds
SCALES = ("peak", "present", "entry")


@dataclass(frozen=True)
class Goal:
    """An error of at most atol + rtol size, where `relative_to` says which size.

    If the unknown is u - u0, then `offset` is the size of u0, and sizes are corrected for it.
    """

    rtol: float
    atol: float
    relative_to: str = "peak"
    offset: float = 0.0

    def allowed(self, sizes: Array | float) -> Any:
        return (
            self.atol
            + self.rtol * (np.maximum(sizes - self.offset, self.offset) if self.offset else sizes)
            + TINY
        )

    def share(self, fraction: float) -> Goal:
        return Goal(self.rtol * fraction, self.atol * fraction, self.relative_to, self.offset)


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


def as_goal(rtol: float, atol: float, relative_to: str = "peak") -> Goal:
    """Check the tolerances."""
    if not isinstance(relative_to, str) or relative_to not in SCALES:
        raise InputError(f"relative_to is {relative_to!r}. Give one of {', '.join(map(repr, SCALES))}.")
    goal = Goal(as_number(rtol, "rtol", minimum=0), as_number(atol, "atol", minimum=0), relative_to)
    if not goal.rtol and not goal.atol:
        raise InputError("rtol and atol are both zero, which asks for no error at all. Make one positive.")
    return goal


def as_limits(max_work: float, max_memory: float) -> Limits:
    """Check the limits. Infinity lifts one."""
    named = {"max_work": max_work, "max_memory": max_memory}
    return Limits(*(HUGE if np.isscalar(x) and x == np.inf else as_positive(x, k) for k, x in named.items()))


def overflow(when: str) -> AccuracyError:
    """The error for a solution that leaves the range of floating point."""
    return AccuracyError(
        f"The solution, or its rounding errors, overflow double precision {when}. Ask for a shorter t, or "
        "solve for exp(-c t) u by subtracting c * mass from A. If it should not grow, check the sign of A."
    )
