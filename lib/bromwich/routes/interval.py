"""A stretch of time to be crossed, the result for it, and the interface of a route."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bromwich.arrays import EPS, TINY, Array, Matrix
from bromwich.enclosure.enclose import Enclosure
from bromwich.method.truncation import Arc
from bromwich.problem.signals import Input
from bromwich.stats import Tally

LOST_PHASE = 1e-3  # once rounding shifts a phase by so many radians, it may damp the mode away altogether
CHECKPOINTS = 32  # with `output`, whole states are formed at so many times, to see how large u has been


class Unsuited(Exception):
    """The route cannot take this problem, for the `reason` given. A finite `work` is what it needs."""

    def __init__(self, reason: str, work: float = np.inf) -> None:
        super().__init__(reason)
        self.work = work


@dataclass(frozen=True)
class Transformed:
    """The source `vector` times the signal whose Laplace transform is `factor`, delayed by `start`."""

    vector: Array
    factor: Callable[[Array], Array]
    singularities: Array
    start: float
    real: bool


@dataclass(frozen=True)
class Interval:
    """The task of going from the rows of `states` at time zero to the sorted positive `times`.

    The states, the source and the output are in the pencil's units. The tolerances are in the caller's.

    Attributes
    ----------
    rtol, floors : float, ndarray
        The relative tolerance, and an absolute one for each start. The larger of the two errors is allowed.
    output : matrix or None
        C, if only C u is wanted.
    order, transformed : float, tuple
        Caputo's order. Below one, the source is `transformed` and not `source`.
    budget : float
        The work after which a route of uncertain cost is to give up.
    variant : int
        Zero for the run that gives the answer. For a higher number, the route must make other rounding
        errors, by other shifts, another ellipse or the like. The engine measures rounding in this way.
    progress : bool
        Whether a route may show a bar for its progress within the interval.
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
    variant: int = 0
    progress: bool = False

    @property
    def real(self) -> bool:
        return self.states.dtype.kind != "c"

    @property
    def end(self) -> float:
        return float(self.times[-1])

    @property
    def has_source(self) -> bool:
        return bool(self.source.components or self.transformed)

    def allowed(self, sizes: Array) -> Array:
        """The errors that are allowed, for sizes with the axes (time, start)."""
        return np.maximum(self.floors + TINY, self.rtol * np.maximum.accumulate(sizes))


def speed_up(variant: int) -> float:
    """The fraction by which a variant lets the system run faster: none for the run that gives the answer.

    The phase of one oscillation has only a few possible roundings, so two runs often make just the same. A
    change in speed that is larger than any rounding makes sure that they differ.
    """
    return (-1) ** variant * 3 * EPS if variant else 0.0


def read(output: Matrix, states: Array) -> Array:
    """C u along the last axis."""
    columns = states.reshape(-1, states.shape[-1]).T
    return (output @ columns).T.reshape(*states.shape[:-1], output.shape[0])


def row_sums(output: Matrix, units: Array | None = None) -> Array:
    """The sum of |C[i, j]| for each output, by which its size and its error can exceed those of u.

    If C is in a pencil's units, those are given. No sum is zero, so that one can divide by it.
    """
    return abs(output) @ (np.ones(output.shape[1]) if units is None else 1 / units) + TINY


class StepResult:
    """A route's result for an interval. Errors and sizes have the axes (time, start).

    Its error is (approximation + rounding) times the growth of errors, plus grown, plus repeated.

    Attributes
    ----------
    states, outputs : ndarray
        u at the times numbered `kept`, which include the last, and C u at all times if there is a C.
    approximation : ndarray
        The error of cutting a series or a basis short.
    rounding : ndarray
        The rounding that has yet to be multiplied by the growth of errors.
    grown : ndarray
        The rounding that was seen in the result itself, and so has grown already.
    repeated : ndarray
        The rounding that every variant of the run would repeat, so that comparing them cannot show it.
    reached : ndarray or None
        The sizes that u has had by each time, if the route saw more of u than `states`.
    easy : bool
        Whether a longer interval is likely to succeed.
    inexact : bool
        Whether `approximation` includes the error of inexact solves, which is measured and not proved.
    """

    def __init__(self, interval: Interval) -> None:
        count, (starts, n) = len(interval.times), interval.states.shape
        self.output = interval.output
        self.kept, self.outputs = np.arange(count), np.empty(0)
        if interval.output is not None:
            self.kept = np.unique(np.rint(np.geomspace(1, count, CHECKPOINTS)).astype(int) - 1)
            dtype = np.result_type(interval.states, interval.output.dtype)
            self.outputs = np.zeros((count, starts, interval.output.shape[0]), dtype)
        self.states = np.zeros((len(self.kept), starts, n), interval.states.dtype)
        self.approximation, self.rounding, self.grown, self.repeated = np.zeros((4, count, starts))
        self.reached: Array | None = None
        self.arcs: list[Arc] = []
        self.nodes, self.residues, self.easy, self.inexact = 0, 0, False, False

    def add(self, weights: Array, vectors: Array, first: int = 0, starts: slice = slice(None)) -> None:
        """Add weights @ vectors from time number `first` on. `vectors` has axes (term, start or one, n)."""
        last = first + len(weights)
        if self.output is not None:
            self.outputs[first:last, starts] += self._sum(weights, read(self.output, vectors))
        rows = slice(*np.searchsorted(self.kept, [first, last]))
        self.states[rows, starts] += self._sum(weights[self.kept[rows] - first], vectors)

    def put(self, states: Array, first: int) -> None:
        """Store u from time number `first` on."""
        last = first + len(states)
        if self.output is None:
            self.states[first:last] = states
        else:
            self.outputs[first:last] = read(self.output, states)
            rows = slice(*np.searchsorted(self.kept, [first, last]))
            self.states[rows] = states[self.kept[rows] - first]

    def _sum(self, weights: Array, vectors: Array) -> Array:
        """The imaginary parts of a real problem cancel between its terms, and are dropped."""
        total = np.dot(weights, vectors.reshape(len(vectors), -1)).reshape(len(weights), *vectors.shape[1:])
        return total if self.states.dtype.kind == "c" else total.real


class Route(Protocol):
    """A way to advance in time. It is made for one whole problem, which it then crosses in intervals.

    Each class also has a static method `applies(workspace, whole)`, which says whether it can be made.

    Attributes
    ----------
    name : str
        The name in `Stats.route`.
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
        """What bounds the growth of its errors. None if it works in the whole space, and sees all growth."""

    @property
    def rate(self) -> float:
        """The growth exp(rate t) that `StepResult.approximation` allows for. Infinity means any growth."""

    def prepare(self, tally: Tally) -> None:
        """Do the set-up that was too dear for a mere forecast, or raise `Unsuited`."""

    def advance(self, interval: Interval, tally: Tally) -> StepResult:
        """Cross the interval. Raise `TooLong` if a shorter one may do, and `Unsuited` if none will."""
