"""The engine's best answer with its error, whether or not that meets the tolerance.

The derivatives judge errors by their own promise. So they skip the engine's verdict, which would solve again
several times to find a tolerance that it can offer.
"""

from __future__ import annotations

import numpy as np

from bromwich.arrays import Array, Matrix, all_real
from bromwich.engine.context import Context
from bromwich.engine.setup import Setup
from bromwich.engine.small_values import to_any_goal
from bromwich.engine.sources import with_source
from bromwich.problem.forcing import Forcing
from bromwich.problem.goal import Goal
from bromwich.problem.signals import Input
from bromwich.routes.interval import Interval
from bromwich.stats import Tally


def best_effort(
    setup: Setup, start: Array, forcing: Forcing, times: Array, goal: Goal, output: Matrix | None = None
) -> tuple[Array, Array]:
    """u or C u with a row for each of the sorted positive times, and the error of u at each."""
    context = Context(setup.workspace(times[-1]), Tally(), setup.progress)
    real = context.pencil.real and all_real(start, output) and forcing.is_real()
    starts = context.pencil.balanced(start[None].astype(float if real else complex))
    whole = Interval(starts, Input(starts[:0]), times, rtol=0.0, floors=times[:0])
    if forcing.is_empty():
        run = to_any_goal(context, whole, output, goal)
    else:
        run = with_source(context, whole, forcing, output, goal)
    return run.values[:, 0], np.nan_to_num(run.errors[:, 0], nan=np.inf, posinf=np.inf)
