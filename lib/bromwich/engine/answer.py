"""From a call's checked arguments to its answer, or to the reason why there is none."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import EPS, Array, Matrix, all_real, max_norm
from bromwich.enclosure.enclose import is_metzler
from bromwich.engine.attempts import Control
from bromwich.engine.march import Run
from bromwich.engine.sources import with_source
from bromwich.engine.verdict import judge
from bromwich.linalg.accurate import AccurateMatrix
from bromwich.linalg.pencil import Pencil
from bromwich.problem.forcing import Forcing
from bromwich.problem.goal import Goal
from bromwich.problem.signals import Input
from bromwich.routes.interval import Interval, read

STEADY = 0.1  # a start is nearly steady if it leaves less than this fraction of a constant source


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
    free = not (forcing.terms or forcing.tables or forcing.transforms)
    real = pencil.real and all_real(problem.starts, output) and (free or forcing.is_real(1 / times[-1]))
    starts = problem.starts if real else problem.starts.astype(complex)
    whole = Interval(pencil.balanced(starts), Input(starts[:0]), times, 0.0, times[:0], None, problem.order)
    if not (free and output is None and (run := control.repeat(whole, goal))):
        lean = output if goal.relative_to == "peak" else None  # other promises need the states
        if goal.relative_to == "peak" and (rest := _beyond_steady(pencil, whole, forcing)):
            goal = replace(goal, offset=float(max_norm(starts[0])))
            run = with_source(control, replace(whole, states=0 * starts), rest, lean, goal)
            run.values += starts if lean is None else read(lean, starts)
            run.errors += EPS * goal.offset
        else:
            run = with_source(control, whole, forcing, lean, goal)
        judge(times, run, goal)
        if output is not None:
            run.values = run.values if lean is not None else read(output, run.values)
            run.errors = run.errors * (abs(output) @ np.ones(pencil.n)).max()
    if real and run.values.min() < 0 and _stays_nonnegative(pencil, problem):
        np.maximum(run.values, 0, out=run.values)
    return run


def _beyond_steady(pencil: Pencil, whole: Interval, forcing: Forcing) -> Forcing | None:
    """The source of u - u0, if the start is nearly steady. Rounding is then relative to the disturbance."""
    constants = [term for term in forcing.terms if not (term.rate or term.power or term.start)]
    if not constants or len(whole.states) > 1 or pencil.operator:
        return None
    b, start = pencil.balanced(constants[0].vector), whole.states[0]
    if not max_norm(pencil.A @ start + b) < STEADY * max_norm(b):
        return None
    size = 2.0 ** np.frexp(max_norm(start))[1]
    parts = [pencil.A, b[:, None] / size]
    bordered = sp.csr_array(sp.hstack(parts)) if sp.issparse(pencil.A) else np.hstack(parts)
    slope = AccurateMatrix(bordered) @ np.r_[start, size]
    slope = (slope if pencil.units is None else slope * pencil.units) + constants[0].remainder
    rest = replace(constants[0], vector=slope, remainder=0.0)
    return replace(forcing, terms=(rest, *(term for term in forcing.terms if term is not constants[0])))


def _stays_nonnegative(pencil: Pencil, problem: Problem) -> bool:
    """M is diagonal, and nothing is negative: off the diagonal of A, in the start, the source or C."""
    if pencil.operator or pencil.weights is None or problem.starts.min() < 0:
        return False
    signs = problem.forcing.is_nonnegative() and (problem.output is None or problem.output.min() >= 0)
    return signs and pencil.cached("metzler", lambda: is_metzler(pencil.A))
