"""Bring a source into the form that the routes take, and solve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import EPS, Array, Matrix, max_norm
from bromwich.engine.assembled import with_assembled
from bromwich.engine.context import Context
from bromwich.engine.periodic import with_cycles
from bromwich.engine.run import Run
from bromwich.engine.transformed import with_transforms
from bromwich.linalg.accurate import AccurateMatrix
from bromwich.linalg.pencil import Pencil
from bromwich.log import logger
from bromwich.problem.forcing import Cycle, Forcing
from bromwich.problem.goal import Goal
from bromwich.routes.interval import Interval, read

STEADY = 0.1  # a start is nearly steady if A u0 + b is less than this fraction of a constant source b
HARMLESS = 1e-3  # times rtol and the spacing of samples: a displacement that changes nothing of note


def with_source(
    context: Context, whole: Interval, forcing: Forcing, output: Matrix | None, goal: Goal
) -> Run:
    """The best run that there is, which has yet to be judged.

    A start that is nearly steady is subtracted first. Rounding is then relative to the disturbance u - u0.
    """
    forcing = _with_own_clocks(forcing, whole.end, goal)
    if forcing.cycles:
        return with_cycles(context, whole, forcing, output, goal, with_source)
    pencil = context.pencil
    rest = _beyond_steady(pencil, whole, forcing) if goal.relative_to == "peak" else None
    if rest is None:
        return _solve(context, whole, forcing, output, goal)
    logger.debug("the start is nearly steady, so the unknown is u - u0")
    start = whole.states if pencil.units is None else whole.states * pencil.units
    goal = replace(goal, offset=float(pencil.start_sizes(whole.states)[0]))
    run = _solve(context, replace(whole, states=0 * start), rest, output, goal)
    values = run.values + (start if output is None else read(output, start))
    peaks = np.maximum(run.peaks - max_norm(start), goal.offset)
    return replace(run, values=values, errors=run.errors + EPS * max_norm(start), peaks=peaks)


def _with_own_clocks(forcing: Forcing, end: float, goal: Goal) -> Forcing:
    """Turn each table that a long delay has displaced into a cycle of one period, whose times are exact."""
    tables, cycles = [], list(forcing.cycles)
    for table in forcing.tables:
        spacing = np.diff(table.times).min(initial=end)
        if table.displacements is None or max_norm(table.displacements) <= HARMLESS * goal.rtol * spacing:
            tables.append(table)
            continue
        start = float(np.nextafter(table.times[0], 0))
        own = replace(table, times=(table.times - start) - table.displacements, displacements=None)
        if start < end:
            cycles.append(Cycle(Forcing(tables=(own,)), 2 * (end - start), start, 1.0))
    return replace(forcing, tables=tuple(tables), cycles=tuple(cycles))


def _solve(context: Context, whole: Interval, forcing: Forcing, output: Matrix | None, goal: Goal) -> Run:
    forcing = replace(forcing, transforms=tuple(x for x in forcing.transforms if x.start < whole.end))
    if forcing.transforms or whole.order < 1:
        return with_transforms(context, whole, forcing, output, goal)
    return with_assembled(context, whole, forcing, output, goal)


def _beyond_steady(pencil: Pencil, whole: Interval, forcing: Forcing) -> Forcing | None:
    """The source of u - u0 if the start is nearly steady, with A u0 + b in doubled precision."""
    constants = [term for term in forcing.terms if not (term.rate or term.power or term.start)]
    if not constants or len(whole.states) > 1 or pencil.operator:
        return None
    constant, start = constants[0], whole.states[0]
    b = pencil.balanced(constant.vector)
    if not max_norm(pencil.A @ start + b) < STEADY * max_norm(b):
        return None
    slope = _accurate_slope(pencil.A, start, b)
    slope = (slope if pencil.units is None else slope * pencil.units) + constant.remainder
    others = (term for term in forcing.terms if term is not constant)
    return replace(forcing, terms=(replace(constant, vector=slope, remainder=0.0), *others))


def _accurate_slope(A: Matrix, start: Array, b: Array) -> Array:
    """A u0 + b as one product, with b as a further column of A."""
    size = 2.0 ** np.frexp(max_norm(start))[1]
    parts = [A, b[:, None] / size]
    bordered = sp.csr_array(sp.hstack(parts)) if sp.issparse(A) else np.hstack(parts)
    return AccurateMatrix(bordered) @ np.r_[start, size]
