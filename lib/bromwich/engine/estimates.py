"""Rough runs that only look for sizes: the growth of a random start, and the peak between the times asked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bromwich.arrays import Array, max_norm, noise
from bromwich.enclosure.growth import Growth
from bromwich.enclosure.probes import GROWTH_TIMES
from bromwich.enclosure.spectral_cache import SpectralCache
from bromwich.engine.march import march
from bromwich.errors import AccuracyError, OutOfMemory, TooLong
from bromwich.problem.signals import Input
from bromwich.routes.dense import Dense
from bromwich.routes.interval import Interval, Route, Unsuited
from bromwich.routes.reduced.route import Reduced
from bromwich.stats import Tally

ROUGH = 1e-3  # their tolerance
FRACTIONS = np.r_[np.geomspace(1e-8, 0.1, 15), np.linspace(0.13, 0.97, 9)]  # of the time after a knot
KNOTS = 24  # and so many of the knots themselves


def growth_of_errors(known: SpectralCache, routes: Sequence[Route], whole: Interval, tally: Tally) -> Growth:
    """A bound if there is one, else what the probes saw, else the result of a run."""
    route, order, pencil = routes[0], whole.order, known.pencil
    if (enclosure := route.enclosure) is None:
        return Growth()
    if enclosure.proved or (enclosure.bounded and order == 1):
        return Growth(enclosure.rate, order)
    times = GROWTH_TIMES * (enclosure.horizon if order == 1 else whole.end)
    seen = route.survey.amplification if isinstance(route, Reduced) and route.survey else None
    if seen is not None and order == 1 and np.isfinite(seen).all():
        return Growth.measured(times, seen, order)

    def measure() -> Growth:
        start = noise(pencil.n, 2)[None].astype(whole.states.dtype)
        interval = Interval(start, Input(start[:0]), times, ROUGH, ROUGH * max_norm(start), None, order)
        try:
            run = march(routes, pencil, replace(interval, budget=whole.budget), Growth(), tally)
        except (TooLong, OutOfMemory):
            raise
        except AccuracyError:
            raise AccuracyError(
                f"Before t = {times[-1]:.6g}, A makes some starts overflow double precision, and with them "
                "any rounding error. Ask for a shorter t. If nothing should grow, check the sign of A."
            ) from None
        return Growth.measured(times, max_norm(pencil.balanced(run.values[:, 0])) / max_norm(start), order)

    return known.keep("growth", (times[-1], order), measure)


def peaks_between(
    known: SpectralCache,
    routes: Sequence[Route],
    whole: Interval,
    missed: Array,
    growth: Growth,
    tally: Tally,
) -> Array | float:
    """The peak up to each time, as a pulse or a transient may have raised it before the `missed` times."""
    knots = np.unique([0, *whole.source.knots(), *(part.start for part in whole.transformed)])
    knots = knots[knots < whole.end]
    origins = np.array([0, knots[knots < missed[0]][-1], knots[-1]])
    some = [x[np.linspace(0, len(x) - 1, KNOTS).astype(int)] for x in (knots, missed)]
    times = np.unique(np.concatenate([*some, *(origins[:, None] + np.outer(whole.end - origins, FRACTIONS))]))
    rtol = max(ROUGH / float(growth(whole.end)), whole.rtol)
    interval = replace(whole, times=times[times > 0], rtol=rtol, floors=whole.floors * rtol / whole.rtol)
    interval = replace(interval, output=None)
    if 2 * len(times) * whole.states.nbytes > known.pencil.limits.memory:
        return 0.0
    try:
        routes = [Dense(known, interval)] if isinstance(routes[0], Dense) else routes
        peaks = march(routes, known.pencil, interval, growth, tally).peaks
    except (Unsuited, OutOfMemory, TooLong):
        return 0.0
    return np.vstack([0 * peaks[0], peaks])[np.searchsorted(interval.times, whole.times, side="right")]
