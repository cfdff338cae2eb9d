"""A stretch of time to be crossed, the answer for it, and the interface of a route."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bromwich.arrays import TINY, Array, Matrix
from bromwich.enclosure.enclose import Enclosure
from bromwich.method.truncation import Arc
from bromwich.problem.signals import Input
from bromwich.stats import Tally

CHECKPOINTS = 32  # with `output`, whole states are formed at so many times, to see how large u has been


class Unsuited(Exception):
    """The route cannot take this problem, or not within `work` operations."""

    def __init__(self, work: float = np.inf) -> None:
        self.work = work


@dataclass(frozen=True)
class Transformed:
    """vector times the signal whose transform is `factor`, delayed by `start`."""

    vector: Array
    factor: Callable[[Array], Array]
    singularities: Array
    start: float
    real: bool


@dataclass(frozen=True)
class Interval:
    """From the rows of `states` at time zero to the sorted positive `times`, in the pencil's units.

    Attributes
    ----------
    rtol, floors : float, ndarray
        Each start may be off by its floor, or by `rtol` times the size that it has reached.
    output : matrix or None
        C, if only C u is wanted.
    order, transformed : float, tuple
        Caputo's order. Below one, the source is `transformed` and not `source`.
    budget : float
        The work after which a route of uncertain cost is to give up.
    """

    states: Array
    source: Input
    times: Array
    rtol: float
    floors: Array
    output: Matrix | None = None
    order: float = 1.0
    transformed: tuple[Transformed, ...] = ()
    budget: float = np.inf

    @property
    def real(self) -> bool:
        return self.states.dtype.kind != "c"

    @property
    def end(self) -> float:
        return float(self.times[-1])

    def allowed(self, sizes: Array) -> Array:
        """For sizes with a row for each time and a column for each start."""
        return np.maximum(self.floors + TINY, self.rtol * np.maximum.accumulate(sizes))


def read(output: Matrix, states: Array) -> Array:
    """C u along the last axis."""
    return (output @ states.reshape(-1, states.shape[-1]).T).T.reshape(*states.shape[:-1], output.shape[0])


class StepResult:
    """A route's answer for an interval. Errors and sizes have the axes (time, start).

    Attributes
    ----------
    states, outputs : ndarray
        u at the times numbered `kept`, which include the last, and C u at all times if there is a C.
    approximation, rounding : ndarray
        The parts of the error that have yet to be multiplied by any growth.
    measured : ndarray
        Rounding that was measured in the result, and so has grown already.
    reached : ndarray or float
        Sizes that u is known to have had, where the route saw more than `states`.
    easy : bool
        Whether a longer interval is likely to succeed.
    """

    def __init__(self, interval: Interval) -> None:
        count, (k, n), self.output = len(interval.times), interval.states.shape, interval.output
        self.kept, self.outputs = np.arange(count), np.empty(0)
        if interval.output is not None:
            self.kept = np.unique(np.rint(np.geomspace(1, count, CHECKPOINTS)).astype(int) - 1)
            self.outputs = np.zeros(
                (count, k, interval.output.shape[0]), np.result_type(interval.states, interval.output.dtype)
            )
        self.states = np.zeros((len(self.kept), k, n), interval.states.dtype)
        self.approximation, self.rounding, self.measured = np.zeros((3, count, k))
        self.reached: Array | float = 0.0
        self.arcs: list[Arc] = []
        self.nodes, self.residues, self.easy = 0, 0, False

    def add(self, weights: Array, vectors: Array, first: int = 0, starts: slice = slice(None)) -> None:
        """Add weights @ vectors from time number `first` on. `vectors` has axes (term, start or one, n)."""
        if self.output is not None:
            self.outputs[first : first + len(weights), starts] += self._sum(
                weights, read(self.output, vectors)
            )
        rows = slice(*np.searchsorted(self.kept, [first, first + len(weights)]))
        self.states[rows, starts] += self._sum(weights[self.kept[rows] - first], vectors)

    def put(self, states: Array, first: int) -> None:
        """Store u from time number `first` on."""
        if self.output is None:
            self.states[first : first + len(states)] = states
        else:
            self.outputs[first : first + len(states)] = read(self.output, states)
            rows = slice(*np.searchsorted(self.kept, [first, first + len(states)]))
            self.states[rows] = states[self.kept[rows] - first]

    def _sum(self, weights: Array, vectors: Array) -> Array:
        """The imaginary parts of a real problem cancel between its terms."""
        total = np.dot(weights, vectors.reshape(len(vectors), -1)).reshape(len(weights), *vectors.shape[1:])
        return total if self.states.dtype.kind == "c" else total.real


class Route(Protocol):
    """Made for one whole problem, which it then crosses in intervals.

    Attributes
    ----------
    work : float
        The forecast, in operations. It is `certain`, or else assumes that the spectrum is benign.
    step_size : float
        The length of interval to try first.
    proved : bool
        Whether a theorem bounds `StepResult.approximation`.
    """

    name: str
    work: float
    certain: bool
    step_size: float
    proved: bool

    @property
    def enclosure(self) -> Enclosure | None:
        """What bounds the growth of its errors. None if the route accounts for growth itself."""

    @property
    def rate(self) -> float:
        """The growth exp(rate t) that `StepResult.approximation` allows for. If it is proved, all of it."""

    def prepare(self, tally: Tally) -> None:
        """Do the set-up that was too dear for a mere forecast."""

    def advance(self, interval: Interval, tally: Tally) -> StepResult:
        """Cross the interval, or raise `TooLong`."""
