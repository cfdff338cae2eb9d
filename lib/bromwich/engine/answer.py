"""From a call's checked arguments to its answer, or to the reason why there is none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import EPS, Array, Matrix, all_real, max_norm
from bromwich.enclosure.enclose import is_metzler
from bromwich.engine.control import AIM, Control, excess
from bromwich.engine.march import Run
from bromwich.engine.small_values import (
    DECAYED,
    LEAST_DROP,
    by_entries,
    by_restarts,
    present_sizes,
    tightened,
)
from bromwich.errors import AccuracyError, InputError, TooLong
from bromwich.linalg.pencil import Pencil
from bromwich.problem.forcing import IMPULSE, Forcing
from bromwich.problem.goal import OFFER, TINY, Goal
from bromwich.problem.signals import Drive, make_drive
from bromwich.routes.leg import Leg, Transformed
from bromwich.transforms.inversion import Inversion
from bromwich.transforms.span import Span, Widened
from bromwich.transforms.tabulation import request_for, tabulate

TABLE_SHARE, COARSEST_TABLE = 1e-3, 1e-7  # the precision of a tabulated source, relative to rtol, and at most
TABLE_MARGIN = 2.0  # on the difference between the solutions for two tables
USEFUL = 0.1  # a larger rtol is not worth offering


@dataclass(frozen=True)
class Problem:
    """`starts` has a row for each start. `output` is C, or None for the whole state."""

    starts: Array
    forcing: Forcing
    output: Matrix | None
    order: float


def answer(control: Control, problem: Problem, times: Array, goal: Goal) -> Run:
    """The solution at sorted distinct positive times."""
    pencil, forcing, output = control.known.pencil, problem.forcing, problem.output
    if forcing.images:
        forcing = replace(forcing, images=tuple(x for x in forcing.images if x.start < times[-1]))
    free = not (forcing.terms or forcing.tables or forcing.images)
    real = pencil.real and all_real(problem.starts, output) and (free or forcing.is_real(1 / times[-1]))
    states = problem.starts if real else problem.starts.astype(complex)
    states = states if pencil.units is None else states / pencil.units
    whole = Leg(states, Drive(states[:0]), times, 0.0, times[:0], None, problem.order)
    lean = output if goal.relative_to == "peak" else None  # no other promise can be judged without the states
    if problem.order < 1:
        run = _fractional(control, whole, forcing, lean, goal)
    elif forcing.images:
        run = _tabulated(control, whole, forcing, lean, goal)
    else:
        repeated = control.repeat(whole, goal) if free and output is None else None
        run = repeated or _keep(control, _driven(pencil, whole, forcing), lean, goal)
    if output is not None:
        run.values = run.values[:, :, : output.shape[0]] if lean is not None else read(output, run.values)
        run.errors = run.errors * (abs(output) @ np.ones(pencil.n)).max()
    if real and run.values.min() < 0 and _stays_nonnegative(pencil, problem):
        np.maximum(run.values, 0, out=run.values)
    return run


def read(output: Matrix, states: Array) -> Array:
    """C u along the last axis."""
    return (output @ states.reshape(-1, states.shape[-1]).T).T.reshape(*states.shape[:-1], output.shape[0])


def _driven(pencil: Pencil, whole: Leg, forcing: Forcing, tables: Sequence[Drive] = ()) -> Leg:
    if not (forcing.terms or forcing.tables or tables):
        return whole
    drive = make_drive(forcing, pencil.n, whole.end, whole.real, tables).between(0.0, whole.end)
    return replace(
        whole, drive=drive if pencil.units is None else replace(drive, vectors=drive.vectors / pencil.units)
    )


def _tabulated(control: Control, whole: Leg, forcing: Forcing, output: Matrix | None, goal: Goal) -> Run:
    pencil, times = control.known.pencil, whole.times
    region = control.known.enclosure(whole.end, control.tally).region
    precision, tables = min(max(TABLE_SHARE * goal.rtol, TABLE_SHARE**-1 * EPS / 10), COARSEST_TABLE), []
    for image in forcing.images:
        decayed = -DECAYED / (times[times > image.start][0] - image.start)
        fastest = max(decayed, 0 if pencil.operator else pencil.radius if region is None else region.height)
        with control.tally.timing("source"):
            tables.append(tabulate(image, times, fastest, precision, whole.real, pencil.limits))
    fine, coarse = (
        _keep(control, _driven(pencil, whole, forcing, own), output, goal.share(AIM / 3))
        for own in zip(*tables, strict=True)
    )
    gaps = np.abs(fine.values - coarse.values)
    if output is not None:
        gaps = gaps[:, :, : output.shape[0]] / (abs(output) @ np.ones(pencil.n) + TINY)
    fine.errors, fine.proved = fine.errors + TABLE_MARGIN * max_norm(gaps), False
    if goal.relative_to == "entry":
        _judge_entries(times, fine, TABLE_MARGIN * gaps, goal)
    else:
        _judge(times, fine, fine.peaks if goal.relative_to == "peak" else present_sizes(fine), goal)
    return fine


def _fractional(control: Control, whole: Leg, forcing: Forcing, output: Matrix | None, goal: Goal) -> Run:
    pencil = control.known.pencil
    if forcing.tables:
        raise InputError(
            "order below 1 takes sources that have a transform, which Sampled has not. Write the signal as a "
            "sum of Delayed steps and ramps, or as a Transform."
        )
    units, parts = 1 if pencil.units is None else pencil.units, []
    for term in forcing.terms:
        poles = np.array([0] if term.power == IMPULSE else [0, term.rate], complex)
        parts.append(
            Transformed(term.vector / units, term.factor, poles, term.start, all_real(term.vector, term.rate))
        )
    ages = [whole.times[whole.times > image.start] - image.start for image in forcing.images]
    spans = [Span(image, whole.real, t[0], t[-1]) for image, t in zip(forcing.images, ages, strict=True)]
    while True:
        try:
            own = [part for part in parts if part.start < whole.end]
            for span, t in zip(spans, ages, strict=True):
                Inversion(
                    span,
                    span.image.singularities,
                    replace(request_for(span, t, TABLE_SHARE * goal.rtol, pencil.limits), times=t),
                )
                poles = np.r_[span.image.singularities, 0]
                for j, vector in enumerate(span.basis):
                    own.append(
                        Transformed(
                            vector / units,
                            lambda z, s=span, j=j: s(z)[:, j],
                            poles,
                            span.image.start,
                            whole.real,
                        )
                    )  # type: ignore[misc]
            return _keep(control, replace(whole, transformed=tuple(own)), output, goal)
        except Widened:
            continue
        except TooLong as error:
            raise AccuracyError(
                f"With order below 1, one contour and one basis must reach all the way, and here they do not. {error} "
                "Ask for a shorter t. A Transform must not grow to the left."
            ) from None


def _keep(control: Control, whole: Leg, output: Matrix | None, goal: Goal) -> Run:
    """A run that keeps the promise. With `output`, its values may have further columns."""
    pencil = control.known.pencil
    run = control.best(
        whole if output is None else replace(whole, output=_watching(pencil, whole, output)), goal
    )
    if goal.relative_to == "entry":
        run = tightened(
            control, whole, run, goal.allowed(np.fmax(np.abs(run.values).min(axis=2) - run.errors, 0))
        )
        errors = run.errors[:, :, None] + np.zeros(pencil.n)
        if (
            (errors > goal.allowed(np.abs(run.values) - errors)).any()
            and whole.order == 1
            and not pencil.operator
        ):
            run, errors = by_entries(control, whole, goal, run)
        _judge_entries(whole.times, run, errors, goal)
    elif goal.relative_to == "present":
        run = tightened(control, whole, run, goal.allowed(present_sizes(run)))
        run = by_restarts(control, whole, goal, run) if whole.order == 1 else run
        _judge(whole.times, run, present_sizes(run), goal)
    elif excess(run, goal) > 1:
        missed = run.errors > goal.allowed(run.peaks)
        if goal.atol and whole.order == 1 and output is not None:
            run = _keep(control, whole, None, goal)
            return replace(run, values=read(output, run.values))
        if goal.atol and whole.order == 1 and (present_sizes(run) < LEAST_DROP * run.peaks)[missed].all():
            run = by_restarts(control, whole, goal, run)
        _judge(whole.times, run, run.peaks, goal)
    return run


def _watching(pencil: Pencil, whole: Leg, output: Matrix) -> Matrix:
    """C for the pencil's units, with a row for each unknown that the source moves first, to show the peak early."""
    rows = np.unique(
        [np.abs(v).argmax() for v in (*whole.drive.vectors, *(x.vector for x in whole.transformed))]
    ).astype(int)
    extra = sp.csr_array((np.ones(len(rows)), (np.arange(len(rows)), rows)), shape=(len(rows), pencil.n))
    output = (
        sp.csr_array(sp.vstack([output, extra]))
        if sp.issparse(output)
        else np.vstack([output, extra.toarray()])
    )
    return output if pencil.units is None else output @ sp.diags_array(pencil.units)


def _stays_nonnegative(pencil: Pencil, problem: Problem) -> bool:
    """No entry off the diagonal of A is negative, nor any of the start, the source or C, and M is diagonal."""
    if pencil.operator or pencil.weights is None or problem.starts.min() < 0:
        return False
    signs = problem.forcing.is_nonnegative() and (problem.output is None or problem.output.min() >= 0)
    return signs and pencil.cached("metzler", lambda: is_metzler(pencil.A))


def _judge(times: Array, run: Run, sizes: Array, goal: Goal) -> None:
    ratios = np.nan_to_num(run.errors / goal.allowed(sizes), nan=np.inf, posinf=np.inf)
    if (missed := ratios > 1).any():
        worst, error = (
            np.unravel_index(ratios.argmax(), ratios.shape),
            OFFER * float(run.errors[missed].max()),
        )
        relative = OFFER * (run.errors / sizes)[missed].max()
        remedy = f"rtol={relative:.1e} or atol={error:.1e}" if relative < USEFUL else f"atol={error:.1e}"
        entry = (
            f", in entry {np.abs(run.values[worst]).argmax()}, the largest then"
            if goal.relative_to == "present"
            else ""
        )
        raise AccuracyError(
            f"rtol={goal.rtol:g} with atol={goal.atol:g} is out of reach: errors, as this problem amplifies them, "
            f"come to {run.errors[worst]:.1e} at t = {times[worst[0]]:.6g}{entry}, where "
            f"{goal.allowed(sizes[worst]):.1e} is allowed. Ask for {remedy}, or for a shorter t.",
            error,
        )


def _judge_entries(times: Array, run: Run, errors: Array, goal: Goal) -> None:
    ratios = np.nan_to_num(errors / goal.allowed(np.fmax(np.abs(run.values) - errors, 0)), nan=np.inf)
    if (missed := ratios > 1).any():
        worst, error = np.unravel_index(ratios.argmax(), ratios.shape), OFFER * float(errors[missed].max())
        raise AccuracyError(
            f"rtol={goal.rtol:g} with atol={goal.atol:g} is out of reach for entry {worst[2]}: at t = {times[worst[0]]:.6g} "
            f"it is {abs(run.values[worst]):.1e} in size, and uncertain by {errors[worst]:.1e}. Ask for atol={error:.1e}.",
            error,
        )
