"""Rough runs that only look for sizes: the growth of a random start, and the peak between the times asked."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bromwich.arrays import Array, max_norm, noise
from bromwich.enclosure.growth import Growth
from bromwich.engine.choice import Candidate
from bromwich.engine.context import Context
from bromwich.engine.march import march
from bromwich.engine.reruns import measure_rounding
from bromwich.engine.run import Run
from bromwich.errors import AccuracyError, OutOfMemory, TooLong
from bromwich.log import logger
from bromwich.problem.signals import Input
from bromwich.routes.interval import Interval, Route, Unsuited
from bromwich.routes.reduced.route import Reduced
from bromwich.routes.series.route import Series

ROUGH = 1e-3  # the tolerance of these runs
LATE_TIMES = np.array([1 / 2, 2 / 3, 5 / 6, 1])  # of the last time, at which growth is measured ...
TIME_RATIO = 1.5  # ... and the ratio of the earlier times, back to where nothing can have grown yet
FRACTIONS = np.r_[np.geomspace(1e-8, 0.1, 15), np.linspace(0.13, 0.97, 9)]  # of the time after a knot
KNOTS = 24  # and so many of the knots themselves, at which a peak is looked for
TRUSTED = 0.1  # a size whose error is below this fraction of it is a useful bound on the peak


def growth_of_errors(context: Context, candidate: Candidate, whole: Interval) -> Growth:
    """A bound if there is one, else what the probes saw, else the growth of a random start in a run."""
    route, order = candidate.route, whole.order
    if (enclosure := route.enclosure) is None:
        return Growth()
    if enclosure.proved or (enclosure.bounded and order == 1):
        logger.debug("growth is bounded by exp(%.3g t)", enclosure.rate)
        return Growth(enclosure.rate, order)

    growth = _seen_by_probes(route, whole)
    if growth is None:
        growth = context.workspace.growths.get(
            (whole.end, order), lambda: _by_a_run(context, candidate, whole)
        )
    if isinstance(route, Reduced) and route.survey is not None:
        growth = growth.at_least(route.survey.condition)  # the random start may hardly excite such a mode
    logger.debug("growth is not bounded; by a random start, errors may grow %.2g-fold", growth(whole.end))
    return growth


def _seen_by_probes(route: Route, whole: Interval) -> Growth | None:
    survey = route.survey if isinstance(route, Reduced) else None
    if survey is None or survey.amplification is None or whole.order < 1:
        return None
    needed = slice(int(np.searchsorted(survey.times, whole.end)) + 1)
    if not np.isfinite(survey.amplification[needed]).all():
        return None
    return Growth.measured(survey.times[needed], survey.amplification[needed], whole.order)


def _by_a_run(context: Context, candidate: Candidate, whole: Interval) -> Growth:
    pencil, order = context.pencil, whole.order
    earliest = min(1 / (_fastest_growth(candidate.route) ** (1 / order) * whole.end + 1), 0.1)
    count = int(np.ceil(np.log(LATE_TIMES[0] / earliest) / np.log(TIME_RATIO)))
    times = whole.end * np.r_[np.geomspace(earliest, LATE_TIMES[0], count, endpoint=False), LATE_TIMES]
    start = noise(pencil.n, 2)[None].astype(whole.states.dtype)
    interval = Interval(start, Input(start[:0]), times, ROUGH, ROUGH * max_norm(start), order=order)
    try:
        run = march(replace(context, progress=False), candidate, interval, Growth())
    except (TooLong, OutOfMemory):
        raise
    except AccuracyError:
        raise AccuracyError(
            f"Before t = {whole.end:.6g}, A makes some starts overflow double precision, and with them "
            "any rounding error. Ask for a shorter t. If nothing should grow, check the sign of A."
        ) from None
    return Growth.measured(times, max_norm(pencil.balanced(run.values[:, 0])) / max_norm(start), order)


def _fastest_growth(route: Route) -> float:
    """A rate such that nothing grows much within its reciprocal."""
    assert route.enclosure is not None
    rate = route.enclosure.rate
    if isinstance(route, Series):
        rate = min(rate, route.plan.ellipse.radius)
    elif isinstance(route, Reduced) and route.survey is not None:
        rate = min(rate, route.survey.points.real.max(initial=0))
    return max(rate, 0)


def peaks_between(
    context: Context, candidate: Candidate, whole: Interval, missed: Array, growth: Growth
) -> Array | float:
    """The peak up to each time, as a pulse or a transient may have raised it before the `missed` times.

    It is looked for at some of the knots and of the missed times, and at many distances after three origins:
    time zero, the last knot before the first missed time, and the last knot of all.
    """
    knots = np.unique([0, *whole.source.knots(), *(part.start for part in whole.transformed)])
    knots = knots[knots < whole.end]
    origins = np.array([0, knots[knots < missed[0]][-1], knots[-1]])
    some = [x[np.linspace(0, len(x) - 1, KNOTS).astype(int)] for x in (knots, missed)]
    times = np.unique(np.concatenate([*some, *(origins[:, None] + np.outer(whole.end - origins, FRACTIONS))]))
    times = times[(times > 0) & (times <= whole.end)]
    if 2 * len(times) * whole.states.nbytes > context.pencil.limits.memory:
        return 0.0

    def is_useful(run: Run) -> bool:
        return bool((run.errors <= TRUSTED * np.maximum.accumulate(np.maximum(run.sizes, run.peaks))).all())

    rtol = max(ROUGH / float(growth(whole.end)), whole.rtol)
    interval = replace(whole, times=times, rtol=rtol, floors=whole.floors * rtol / whole.rtol, output=None)
    quiet = replace(context, progress=False)
    try:
        run = march(quiet, candidate, interval, growth)
        if not is_useful(run) and (run.rounding > run.errors / 2).any():
            run = measure_rounding(quiet, candidate, interval, growth, run, is_useful)
    except (Unsuited, OutOfMemory, TooLong):
        return 0.0
    logger.debug("between the times asked, the solution reaches %.3g", run.peaks.max())
    return np.vstack([0 * run.peaks[0], run.peaks])[np.searchsorted(times, whole.times, side="right")]
