"""The unit of independent work: from one state, the solution on one window of later times."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bromwich.arrays import Array, two_norm
from bromwich.engine.bounds import Bounds
from bromwich.engine.flow import Flow
from bromwich.engine.guard import Survey
from bromwich.engine.inversion import Request
from bromwich.problem.goal import Goal


@dataclass(frozen=True)
class Job:
    """Times count from the `state`, which like the source's `expansion` is in the pencil's units.

    `remaining` is how long the solution is followed beyond `last`, from the state reached there.
    The basis is first checked at `size` at the latest. `survey` waits for the guard.
    """

    state: Array
    expansion: dict[complex, Array]
    unit: float  # of time, in `expansion`
    first: float
    last: float
    remaining: float
    goal: Goal
    real: bool
    bounds: Bounds
    route: str = ""
    pole: float = 0.0
    size: int = 0
    survey: Callable[[], Survey] | None = None

    def digits(self) -> int:
        """The natural logarithm of the state's 2-norm over the error allowed."""
        return round(-np.log(1e3 * self.goal.precision(two_norm(self.state) or np.inf)))

    def request(self, size: float) -> Request:
        return Request(self.first, self.last, self.goal.precision(size), self.real)


@dataclass(frozen=True)
class Window:
    """`evaluate` maps times to values in the caller's units, a row each, and their errors in max norm.

    Where it is `unsure`, rounding may exceed those errors, and a second run must confirm them.
    `strain` is the fraction of its largest basis that it used.
    """

    route: str
    evaluate: Callable[[Array], tuple[Array, Array]]
    flow: Flow | None = None
    unsure: bool = False
    strain: float = 0.0
    nbytes: int = 0


@dataclass(frozen=True)
class Rest:
    """The solution that is zero."""

    n: int

    def __call__(self, times: Array) -> tuple[Array, Array]:
        return np.zeros((len(times), self.n)), np.zeros(len(times))
