"""What a solution cost."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter


@dataclass(frozen=True)
class Stats:
    """The route that `solve` took and the work on it. For `refine`, only the further work.

    Attributes
    ----------
    route : str
        "polynomial", "dense", "shift-invert", "rule" or "nodes", joined by " + " if there were several,
        or "none" if nothing had to be solved.
    guard : str
        How modes that the route did not see were ruled out: "bounds" or "probes", or "none" if the route
        works in the whole space.
    proved : bool
        Whether a theorem bounds the error of approximation. Rounding is estimated either way. The error of
        inexact solves is measured, so with those it is false.
    factorisations, solves, products : int
        LUs of the whole matrix, solves with z M - A, and products with A. The probes' are included.
    iterations : int
        Inner iterations of those solves, each with one cycle of multigrid or one call of the caller's solver.
    nodes : int
        Quadrature nodes in the contours that were summed for the answer.
    steps : int
        Intervals that the time axis was cut into.
    residues : int
        The most modes that one contour left outside and added as residues.
    seconds : dict
        Time in each stage, summed over threads, and "total" on the clock.
    """

    route: str
    guard: str
    factorisations: int
    solves: int
    products: int
    nodes: int
    steps: int
    residues: int
    seconds: dict[str, float]
    proved: bool = False
    iterations: int = 0


class Tally:
    """The counts of one task. Each task returns its own, so that none shares state."""

    def __init__(self) -> None:
        self.counts: dict[str, float] = defaultdict(float)
        self.seconds: dict[str, float] = defaultdict(float)

    @property
    def work(self) -> float:
        """The operations so far, as the forecasts count them."""
        return self.counts["work"]

    def count(self, **amounts: float) -> None:
        for key, value in amounts.items():
            self.counts[key] += value

    def add(self, other: Tally) -> None:
        for mine, theirs in ((self.counts, other.counts), (self.seconds, other.seconds)):
            for key, value in theirs.items():
                mine[key] += value

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = perf_counter()
        try:
            yield
        finally:
            self.seconds[stage] += perf_counter() - start
