"""An answer with its errors, and how it compares with the goal."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from bromwich.arrays import Array, max_norm
from bromwich.method.truncation import Arc
from bromwich.problem.goal import Goal


@dataclass
class Run:
    """The solution at sorted positive times, in the caller's units.

    Attributes
    ----------
    values : ndarray
        u or C u, with the axes (time, start, entry). The arrays below have the axes (time, start).
    errors : ndarray
        The estimated error of u in the max norm. For a run of one route, it is approximation + rounding.
    rounding : ndarray
        The part of `errors` that comes from rounding. It is the sum of all three kinds in `StepResult`.
    peaks : ndarray
        Sizes that u has certainly reached by each time.
    entry_errors : ndarray or None
        The error of each of the `values`, if each has its own.
    approximation, repeated : ndarray or float
        The parts of `errors` that comparing runs cannot show: the error of cutting a series or a basis
        short, and the rounding that every variant of the run would repeat.
    sizes : ndarray or float
        The computed sizes of u, as far as the route has shown them.
    hindrance : str
        A sentence on a limit that stood in the way of a better answer, if one did.
    """

    values: Array
    errors: Array
    rounding: Array
    peaks: Array
    entry_errors: Array | None = None
    approximation: Array | float = 0.0
    repeated: Array | float = 0.0
    sizes: Array | float = 0.0
    hindrance: str = ""
    route: str = "none"
    guard: str = "none"
    proved: bool = True
    arcs: list[Arc] = field(default_factory=list)
    nodes: int = 0
    intervals: int = 0
    residues: int = 0


def errors_and_sizes(run: Run, goal: Goal) -> tuple[Array, Array]:
    """What the promise compares. Each size is known to be at least this large."""
    if goal.relative_to == "peak":
        return run.errors, run.peaks
    if goal.relative_to == "present":
        return run.errors, np.fmax(max_norm(run.values) - run.errors, 0)
    errors = run.entry_errors
    if errors is None:
        errors = np.broadcast_to(run.errors[:, :, None], run.values.shape)
    return errors, np.fmax(np.abs(run.values) - errors, 0)


def excess(run: Run, goal: Goal) -> float:
    """The largest ratio of an error to what is allowed. The run keeps the promise if that is at most one."""
    errors, sizes = errors_and_sizes(run, goal)
    ratio = float((errors / goal.allowed(sizes)).max())
    return ratio if ratio >= 0 else np.inf
