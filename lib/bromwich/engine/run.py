"""One pass over the time axis: its windows, and the solution that they give."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bromwich.arrays import Array
from bromwich.engine.window import Window
from bromwich.method.truncation import Arc


@dataclass(frozen=True)
class Leg:
    """A window for the times from `first` to `last`, whose state at `origin` had the error `carried`."""

    window: Window
    origin: float
    first: float
    last: float
    carried: float
    unsure: bool


class Run:
    """The values at sorted `times`, with their errors, and whether a second run must confirm those.

    Legs are kept for later calls while they fit into `room` bytes. `sizes` are pairs of a time and a
    size that the solution had reached by then.
    """

    def __init__(self, times: Array, u0: Array, room: float) -> None:
        self.times, self.u0, self.room = times, u0, room
        self.values = np.zeros((len(times), len(u0)), u0.dtype)
        self.values[times == 0] = u0
        self.errors, self.unsure = np.zeros(len(times)), np.zeros(len(times), bool)
        self.waiting = times > 0
        self.legs: list[Leg] = []
        self.sizes: list[tuple[float, float]] = []
        self.routes: set[str] = set()
        self.arcs: list[Arc] = []
        self.steps = self.nodes = self.residues = 0

    def record(self, leg: Leg) -> None:
        """Take a new leg's values, and count its work."""
        self._serve(leg)
        window = leg.window
        if window.nbytes <= self.room or not self.legs:
            self.room -= window.nbytes
            self.legs.append(leg)
        if window.flow is not None:
            self.routes.add(window.route)
            self.arcs.append(window.flow.inverse.nested.arc)
            self.nodes += len(window.flow.inverse.nested.rule.nodes)
            self.residues = max(self.residues, len(window.flow.rates))

    def at(self, times: Array) -> Run:
        """The same legs at other sorted times. Those that they do not cover are left `waiting`."""
        other = Run(times, self.u0, 0)
        other.legs, other.routes, other.arcs = self.legs, self.routes, self.arcs
        other.steps, other.nodes, other.residues = self.steps, self.nodes, self.residues
        other.sizes = self.sizes + list(
            zip(self.times, np.abs(self.values).max(axis=1) - self.errors, strict=True)
        )
        for leg in self.legs:
            other._serve(leg)
        return other

    def _serve(self, leg: Leg) -> None:
        rows = np.flatnonzero(self.waiting & (leg.first <= self.times) & (self.times <= leg.last))
        batch = max(1, 2**21 // max(len(self.u0), 4000))  # bounds the temporaries
        for some in (rows[start : start + batch] for start in range(0, len(rows), batch)):
            self.values[some], errors = leg.window.evaluate(self.times[some] - leg.origin)
            self.errors[some] = errors + leg.carried
        self.unsure[rows], self.waiting[rows] = leg.unsure or leg.window.unsure, False
