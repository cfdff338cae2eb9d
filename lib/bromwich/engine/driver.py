"""One call from its checked arguments to its result: prepare, choose and step, and check."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from math import prod
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from bromwich.arrays import EPS, Array, Matrix, all_real
from bromwich.checks import as_times, shape_of
from bromwich.engine.attempts import best_run, repeated_step
from bromwich.engine.context import Context
from bromwich.engine.run import Run, excess
from bromwich.engine.setup import Setup
from bromwich.engine.small_values import to_any_goal
from bromwich.engine.sources import with_source
from bromwich.engine.verdict import refusal
from bromwich.errors import AccuracyError, InputError, OutOfMemory
from bromwich.linalg.parallel import numerics
from bromwich.linalg.pencil import COMPLEX_BYTES
from bromwich.log import is_logging, logger
from bromwich.method.truncation import Arc
from bromwich.problem.forcing import Forcing
from bromwich.problem.goal import Goal
from bromwich.problem.layout import Layout
from bromwich.problem.signals import Input
from bromwich.routes.interval import Interval, read, row_sums
from bromwich.routes.workspace import Workspace
from bromwich.stats import Stats, Tally

TIME_BYTES = 200  # of bookkeeping for each time, beside the solution itself
SHORTEST = 1e-290  # a shorter time has a reciprocal that is too close to overflow
TRIAL_WORK = 5e9  # operations. After a dearer call than this, the offers of a refusal are not tried first


@dataclass(frozen=True)
class Problem:
    """What one call adds to A and M.

    Attributes
    ----------
    starts : ndarray
        A row for each start.
    block : bool
        Whether the starts came as the columns of a matrix.
    output : matrix or None
        C, or None for the whole state.
    order : float
        The order of the time derivative.
    layout : Layout
        The form in which the data were given. Only `gradient` reads it.
    """

    starts: Array
    block: bool
    forcing: Forcing
    output: Matrix | None
    order: float
    layout: Layout = Layout()


@dataclass(frozen=True)
class Result:
    """`u` has the shape that the caller sees, and `errors` that of `t` with an axis for the starts.

    If the result does not keep the promise, `refusal` is the error to raise.
    """

    t: Array
    u: Array
    errors: Array
    arcs: tuple[Arc, ...]
    stats: Stats
    refusal: AccuracyError | None


def solve(setup: Setup, problem: Problem, t: ArrayLike, goal: Goal, started: float | None = None) -> Result:
    """Solve at the times `t`, in any order. `started` is when the caller's clock began."""
    started, tally = started or perf_counter(), Tally()
    _check_size(setup, problem, 1 if type(t) is float else prod(shape_of(t, "t")), goal)
    t = _as_finite_times(t)
    times, places = _distinct_positive(_without_underflow(setup, problem, t.reshape(-1), goal))

    if not len(times):
        run, error = _at_time_zero(problem, 0), None
    else:
        try:
            with numerics():
                run, error = _solve(setup, problem, times, goal, tally)
        except OverflowError:
            raise AccuracyError(
                f"t = {times[-1]:g} is so far from the time scales of A that the shifts overflow. "
                "Ask for a time nearer to them, or change the unit of time."
            ) from None
        except OutOfMemory:
            raise
        except MemoryError as cause:
            raise OutOfMemory(
                f"The machine ran out of memory before max_memory was reached ({cause}). Set max_memory "
                "to what is free, so that a leaner route is chosen, or use a smaller system."
            ) from None

    values, errors = run.values, run.errors
    if places is not None:
        start = _at_time_zero(problem, 1)
        values = np.concatenate([start.values, values])[places]
        errors = np.concatenate([start.errors, errors])[places]
    values = np.swapaxes(values, 1, 2) if problem.block else values[:, 0]
    if not t.ndim:
        values, errors = values[0], errors[0]
    return Result(t, values, errors, tuple(run.arcs), _stats(run, tally, perf_counter() - started), error)


def _solve(
    setup: Setup, problem: Problem, times: Array, goal: Goal, tally: Tally
) -> tuple[Run, AccuracyError | None]:
    """The stages in order, for sorted distinct positive times."""
    if is_logging():
        starts, n = problem.starts.shape
        sizes = f"n = {n}, starts = {starts}, times = {len(times)} up to {times[-1]:.4g}"
        logger.debug(
            "solving: %s, rtol = %.3g, atol = %.3g, relative to %s",
            sizes,
            goal.rtol,
            goal.atol,
            goal.relative_to,
        )

    # Prepare.
    context = Context(setup.workspace(times[-1] ** problem.order), tally, setup.progress)
    whole = _whole_interval(context, problem, times)

    # Choose and step.
    run = _best(context, problem, whole, goal)

    # Check.
    error = None
    if excess(run, goal) > 1:
        trial = partial(_excess_for, context.workspace, problem, whole)
        error = refusal(times, run, goal, trial if tally.work < TRIAL_WORK else None)
    return _finished(context, problem, whole, run, goal), error


def _whole_interval(context: Context, problem: Problem, times: Array) -> Interval:
    """The whole problem as one interval, in the pencil's units, and complex if anything is.

    `with_source` fills in its source, and `best_run` its tolerances.
    """
    pencil, forcing = context.pencil, problem.forcing
    real = pencil.real and all_real(problem.starts, problem.output)
    real = real and (forcing.is_empty() or forcing.is_real(1 / times[-1]))
    starts = pencil.balanced(problem.starts if real else problem.starts.astype(complex))
    no_source, no_floors = Input(np.empty((0, pencil.n))), np.zeros(len(starts))
    return Interval(starts, no_source, times, rtol=0.0, floors=no_floors, order=problem.order)


def _best(context: Context, problem: Problem, whole: Interval, goal: Goal) -> Run:
    """The first run that meets the goal, or else the best one."""
    # A promise relative to the present size or to each entry needs the whole state.
    output = problem.output if goal.relative_to == "peak" else None
    if not problem.forcing.is_empty():
        return with_source(context, whole, problem.forcing, output, goal)
    if output is None and (run := repeated_step(context, whole, goal)):
        return run
    if goal.relative_to == "peak" and not goal.atol:
        return best_run(context, whole, goal, output)
    return to_any_goal(context, whole, output, goal)


def _excess_for(workspace: Workspace, problem: Problem, whole: Interval, goal: Goal) -> float:
    """That of a call with another goal. A fresh workspace makes it choose routes as a first call would."""
    context = Context(Workspace(workspace.pencil, workspace.workers.executor), Tally())
    try:
        return excess(_best(context, problem, whole, goal), goal)
    except AccuracyError:
        return np.inf


def _finished(context: Context, problem: Problem, whole: Interval, run: Run, goal: Goal) -> Run:
    """Turn the errors into those of the outputs, and remove negative values that can only be errors."""
    output = problem.output
    if output is not None:
        values = run.values if goal.relative_to == "peak" else read(output, run.values)
        run = replace(run, values=values, errors=run.errors * row_sums(output).max())
    if whole.real and run.values.min() < 0 and _stays_nonnegative(context, problem):
        np.maximum(run.values, 0, out=run.values)
    return run


def _stays_nonnegative(context: Context, problem: Problem) -> bool:
    """Whether M is diagonal, and nothing is negative in the start, source or C, or off the diagonal of A."""
    if problem.starts.min() < 0 or (problem.output is not None and problem.output.min() < 0):
        return False
    return problem.forcing.is_nonnegative() and context.workspace.spectrum.is_metzler()


def _check_size(setup: Setup, problem: Problem, times: int, goal: Goal) -> None:
    (starts, n), output = problem.starts.shape, problem.output
    width = n if output is None or goal.relative_to != "peak" else output.shape[0]
    setup.limits.check_memory(
        times * (COMPLEX_BYTES * starts * width + TIME_BYTES),
        f"The solution at {times} times",
        "ask for fewer times at once, or for fewer values with output=",
    )


def _without_underflow(setup: Setup, problem: Problem, t: Array, goal: Goal) -> Array:
    """Replace by zero each time that is too short to compute with, if nothing can have changed by then."""
    if not len(t) or t.min() >= SHORTEST or not (tiny := (t > 0) & (t < SHORTEST)).any():
        return t
    with numerics():
        pencil, longest = setup.plain().pencil, t[tiny].max()
    is_plain = problem.forcing.is_empty() and problem.order == 1 and goal.relative_to != "entry"
    if not (is_plain and pencil.weights is not None and pencil.radius * longest < EPS):
        raise InputError(
            f"t holds {longest:g}, which is too close to underflow. Give 0 or a time above {SHORTEST:g}, "
            "or change the unit of time."
        )
    return np.where(tiny, 0, t)


def _as_finite_times(t: ArrayLike) -> Array:
    """The checked times. Whoever asks for t = inf wants the steady state."""
    try:
        return as_times(t, "t")
    except InputError:
        if not any(isinstance(x, float | np.floating) and x == np.inf for x in np.asarray(t, object).flat):
            raise
    raise InputError(
        "t must be finite, but holds infinity. For the state that the system settles into, use "
        "bromwich.steady_state(A, source=..., u0=...)."
    )


def _distinct_positive(t: Array) -> tuple[Array, Array | None]:
    """Those of the times, sorted, and the place of each of `t` in a list of zero followed by them.

    The places are None if `t` is already that list without its zero.
    """
    times, places = t, None
    if not len(t) or t[0] == 0 or (len(t) > 1 and not (t[1:] > t[:-1]).all()):
        times, places = np.unique(np.r_[0, t], return_inverse=True)
        times, places = times[1:], places[1:]
    return times, places


def _at_time_zero(problem: Problem, count: int) -> Run:
    """The starts as they were given, `count` times over."""
    values = problem.starts if problem.output is None else read(problem.output, problem.starts)
    errors = np.zeros((count, len(values)))
    return Run(values[None][:count], errors, errors, errors)


def _stats(run: Run, tally: Tally, total: float) -> Stats:
    stats = Stats(
        route=run.route,
        guard=run.guard,
        factorisations=int(tally.counts["factorisations"]),
        solves=int(tally.counts["solves"]),
        products=int(tally.counts["products"]),
        nodes=run.nodes,
        steps=run.intervals,
        residues=run.residues,
        seconds={**tally.seconds, "total": total},
        proved=run.proved,
        iterations=int(tally.counts["iterations"]),
    )
    logger.debug("finished on the route %s in %.3g s", stats.route, total)
    return stats
