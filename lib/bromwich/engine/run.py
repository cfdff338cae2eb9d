"""One pass over the time axis: its windows, and the solution that they give."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from bromwich.arrays import Array
from bromwich.engine.window import Window


def group(offsets: Array, ratio: float) -> list[Array]:
    """Split sorted positive times into windows whose last is at most `ratio` times their first."""
    groups, stop = [], len(offsets)
    while stop:
        start = int(np.searchsorted(offsets, offsets[stop - 1] / (1.001 * ratio)))
        groups.append(np.arange(start, stop))
        stop = start
    return groups[::-1]


@dataclass(frozen=True)
class Leg:
    """A window for the times from `first` to `last`, whose state at `origin` had the error `carried`."""

    window: Window
    origin: float
    first: float
    last: float
    carried: float = 0.0
    unsure: bool = False


@dataclass
class Run:
    """The values at sorted `times`, summed over the parts of the source.

    `legs` has a list for each part, with the time at which it starts. They are kept while they fit
    into `room` bytes. `sizes` are pairs of a time and a size that the solution had by then.
    """

    times: Array
    values: Array
    room: float
    errors: Array = field(init=False)
    unsure: Array = field(init=False)
    legs: list[tuple[float, list[Leg]]] = field(default_factory=list)
    sizes: list[tuple[float, float]] = field(default_factory=list)
    routes: set[str] = field(default_factory=set)
    arcs: list = field(default_factory=list)
    steps: int = 0
    nodes: int = 0
    residues: int = 0

    def __post_init__(self) -> None:
        self.errors, self.unsure = np.zeros(len(self.times)), np.zeros(len(self.times), bool)

    def record(self, leg: Leg, rows: Array) -> None:
        """Add a leg of the latest part, and its values at these rows of `times`."""
        self._add(leg, rows)
        window = leg.window
        if window.nbytes <= self.room or not self.legs[-1][1]:
            self.room -= window.nbytes
            self.legs[-1][1].append(leg)
        if window.flow is not None:
            self.routes.add(window.route)
            self.arcs.append(window.flow.inverse.nested.arc)
            self.nodes += len(window.flow.inverse.nested.rule.nodes)
            self.residues = max(self.residues, len(window.flow.rates))

    def at(self, times: Array, u0: Array) -> Run | None:
        """The same windows at other sorted times, or None if they do not cover them."""
        other = Run(times, np.zeros((len(times), len(u0)), self.values.dtype), 0, sizes=self.sizes)
        other.values[times == 0] = u0
        for start, legs in self.legs:
            wanted = times > start
            for leg in legs:
                rows = np.flatnonzero(wanted & (leg.first <= times) & (times <= leg.last))
                other._add(leg, rows)
                wanted[rows] = False
            if wanted.any():
                return None
        return other

    def _add(self, leg: Leg, rows: Array) -> None:
        batch = max(1, 2**21 // max(self.values.shape[1], 4000))  # bounds the temporaries
        for start in range(0, len(rows), batch):
            some = rows[start : start + batch]
            values, errors = leg.window.evaluate(self.times[some] - leg.origin)
            self.values[some] += values
            self.errors[some] += errors + leg.carried
        self.unsure[rows] |= leg.unsure or leg.window.unsure
