"""Plain solves that serve as steps of a larger computation, such as the sum over the periods of a source."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bromwich.arrays import TINY, Array, Matrix, max_norm, noise
from bromwich.enclosure.growth import Growth
from bromwich.engine.attempts import best_run
from bromwich.engine.context import Context
from bromwich.engine.run import Run
from bromwich.problem.goal import OFFER, Goal
from bromwich.problem.signals import ExpPolynomial, Input
from bromwich.routes.interval import Interval, read

FINEST = 1e-13  # the tightest tolerance that the routes can usually meet
ROUGH = 1e-3  # the tolerance of a solve that only looks for a size
GROWTH_SAMPLES = 12  # times at which the growth of a random start is measured
SLIGHT_GROWTH = 1.0  # a bound of exp(SLIGHT_GROWTH) on growth is not worth improving by a measurement


@dataclass(frozen=True)
class Response:
    """One solution at some times, in the caller's units. `values` has a row for each time: u or C u.

    Attributes
    ----------
    errors : ndarray
        The errors that the solves have estimated for themselves.
    inherited : ndarray
        A bound on what the errors of earlier solves have become. It multiplies worst cases.
    peaks : ndarray
        Sizes that the solution has certainly reached.
    """

    values: Array
    errors: Array
    inherited: Array
    peaks: Array

    def __getitem__(self, rows: Array | slice) -> Response:
        return Response(self.values[rows], self.errors[rows], self.inherited[rows], self.peaks[rows])

    def put(self, rows: Array | slice, other: Response) -> None:
        self.values[rows], self.errors[rows] = other.values, other.errors
        self.inherited[rows], self.peaks[rows] = other.inherited, other.peaks

    def inheriting(self, errors: Array | float) -> Response:
        return replace(self, inherited=self.inherited + errors)


class Subproblems:
    """Solves with one pencil and in one type of number, and keeps a record of the routes that were taken.

    Attributes
    ----------
    variant : int
        As in `Interval`: with another number, the same solves make other rounding errors.
    record : Run
        The counts and the routes of all solves so far, without values.
    """

    def __init__(self, context: Context, real: bool) -> None:
        self.context, self.pencil = replace(context, progress=False), context.pencil
        self.real, self.dtype, self.variant = real, float if real else complex, 0
        empty = np.empty(0)
        self.record = Run(empty, empty, empty, empty, proved=False)
        self._growths: dict[float, Growth] = {}
        self._within_reach: dict[float, float] = {}  # a tolerance for each last time

    def zeros(self, count: int, output: Matrix | None) -> Response:
        width = self.pencil.n if output is None else output.shape[0]
        return Response(np.zeros((count, width), self.dtype), *np.zeros((3, count)))

    def solve(
        self,
        start: Array | None,
        source: Input | None,
        times: Array,
        rtol: float,
        output: Matrix | None = None,
    ) -> Response:
        """The best answer at times from zero on, in any order, whether or not it meets `rtol`.

        A `start` or a `source` that is None is zero.
        """
        pencil, response = self.pencil, self.zeros(len(times), output)
        start = np.zeros(pencil.n, self.dtype) if start is None else start.astype(self.dtype)
        response.values[:] = start if output is None else read(output, start)
        later = times > 0
        if not later.any():
            return response
        distinct, places = np.unique(times[later], return_inverse=True)
        source = Input(start[None][:0]) if source is None else source.between(0.0, distinct[-1])
        if not start.any() and not source.components:
            return response
        source = replace(source, vectors=pencil.balanced(source.vectors))
        whole = Interval(
            pencil.balanced(start[None]), source, distinct, 0.0, distinct[:0], variant=self.variant
        )
        rtol = max(rtol, self._within_reach.get(whole.end, FINEST))
        run = best_run(self.context, whole, Goal(rtol, 0.0), output)
        if (reached := float((run.errors / (run.peaks + TINY)).max())) > rtol:
            # To miss a tolerance is dear, since every route is tried. So it is not asked for again.
            self._within_reach[whole.end] = min(OFFER * reached, ROUGH)
        self.note(run)
        own = Response(run.values[:, 0], run.errors[:, 0], np.zeros(len(distinct)), run.peaks[:, 0])
        response.put(later, own[places])
        return response

    def note(self, run: Run) -> None:
        """Add a run to the record."""
        record = self.record
        routes = {*record.route.split(" + "), *run.route.split(" + ")} - {"none"}
        record.route = " + ".join(sorted(routes)) or "none"
        record.guard = max(record.guard, run.guard, key=["none", "bounds", "probes"].index)
        record.nodes += run.nodes
        record.intervals += run.intervals
        record.residues = max(record.residues, run.residues)
        record.hindrance = record.hindrance or run.hindrance

    def unbalanced(self, x: Array) -> Array:
        """Convert a state or a right-hand side from the pencil's units to the caller's."""
        return x if self.pencil.units is None else x * self.pencil.units

    def growth(self, horizon: float) -> Growth:
        """By how much an error can grow up to `horizon`: a bound, or else the growth of a random start."""
        if horizon not in self._growths:
            enclosure = self.context.workspace.spectrum.enclosure(horizon, self.context.tally)
            is_bounded = enclosure.rate * horizon <= SLIGHT_GROWTH
            self._growths[horizon] = Growth(enclosure.rate) if is_bounded else self._measured_growth(horizon)
        return self._growths[horizon]

    def _measured_growth(self, horizon: float) -> Growth:
        radius = 0.0 if self.pencil.operator else self.pencil.radius
        earliest = min(horizon / GROWTH_SAMPLES, 1 / (radius + TINY))
        times = np.union1d(
            np.geomspace(earliest, horizon, GROWTH_SAMPLES),
            np.linspace(horizon / GROWTH_SAMPLES, horizon, GROWTH_SAMPLES),
        )
        start = noise(self.pencil.n, 2)
        states = self.solve(self.unbalanced(start), None, times, ROUGH).values
        return Growth.measured(times, max_norm(self.pencil.balanced(states)) / max_norm(start), 1.0)


def constant_source(vector: Array) -> Input:
    return Input(vector[None], (ExpPolynomial(0.0, np.zeros(1), np.ones((1, 1, 1)), 1.0),))
