"""The accuracy that the caller asks for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bromwich.arrays import TINY, Array
from bromwich.checks import as_number
from bromwich.errors import AccuracyError, InputError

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


def as_goal(rtol: float, atol: float, relative_to: str = "peak") -> Goal:
    """Check the tolerances."""
    if not isinstance(relative_to, str) or relative_to not in SCALES:
        raise InputError(f"relative_to is {relative_to!r}. Give one of {', '.join(map(repr, SCALES))}.")
    goal = Goal(as_number(rtol, "rtol", minimum=0), as_number(atol, "atol", minimum=0), relative_to)
    if not goal.rtol and not goal.atol:
        raise InputError("rtol and atol are both zero, which asks for no error at all. Make one positive.")
    return goal


def overflow(when: str) -> AccuracyError:
    """The error for a solution that leaves the range of floating point."""
    return AccuracyError(
        f"The solution, or its rounding errors, overflow double precision {when}. Ask for a shorter t, or "
        "solve for exp(-c t) u by subtracting c * mass from A. If it should not grow, check the sign of A."
    )
