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
        What served the nodes: "dense", "shift-invert" or "polynomial", joined by " + " if
        there were several, or "none" if nothing had to be solved.
    guard : str
        How far modes were ruled out: "bounds" or "probes", or "none" if every eigenvalue was computed.
    factorisations, solves, products : int
        LU factorisations, solves with them, and products with A. The guard's are included.
    nodes : int
        Quadrature nodes in the contours of the answer.
    steps : int
        Pieces that the time axis was cut into, at breaks of the source or because it was too long.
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


class Tally:
    """The counts of one task. Each task returns its own, so that none shares state."""

    def __init__(self) -> None:
        self.counts: dict[str, float] = defaultdict(float)
        self.seconds: dict[str, float] = defaultdict(float)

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
