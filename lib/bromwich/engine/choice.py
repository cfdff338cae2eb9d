"""The order in which routes are tried."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bromwich.enclosure.spectral_cache import SpectralCache
from bromwich.engine.step_control import GAMBLE
from bromwich.routes.dense import Dense
from bromwich.routes.interval import Interval, Route
from bromwich.routes.reduced.route import Reduced
from bromwich.routes.rule import Rule
from bromwich.routes.series.plan import INTERVAL_WORK
from bromwich.routes.series.route import Series
from bromwich.stats import Tally


def choices(known: SpectralCache, whole: Interval, tally: Tally) -> Iterator[tuple[list[Route], float]]:
    """A route, perhaps with a second to relieve it, and the work that it may spend.

    They come in the order of their cost, and the dearer forecasts are made only if they can matter.
    """
    pencil, limit = known.pencil, whole.budget
    if pencil.operator or whole.order < 1:
        yield [Series(known, whole, tally) if pencil.operator else Reduced(known, whole, tally)], limit
        return
    sure: list[Route] = [Dense(known, whole)]
    if sure[0].work <= 2 * INTERVAL_WORK:
        yield [sure.pop()], limit
    series = None if pencil.weights is None else Series(known, whole, tally)
    fallback: list[Route] = [series] if series and not series.plan.imprecise else []
    sure = sorted(sure + fallback, key=lambda route: route.work)
    if sure and sure[0].work <= min(Reduced.least_work(pencil, whole), limit):
        yield [sure.pop(0)], limit
    reduced = Reduced(known, whole, tally)
    repeated = (len(whole.states) > 1 or known.spent > 0) and len(whole.times) == 1
    if repeated and whole.real and not whole.source.components:
        rule = Rule(known, whole, tally)
        if rule.work < min(route.work for route in [reduced, *sure]):
            yield [rule], limit
    rival = sure[0].work if sure and sure[0].work <= limit else np.inf
    stake = rival if reduced.benign else GAMBLE * rival
    if reduced.work < stake:
        yield [reduced, *fallback], limit if sure[:1] == fallback else min(stake, limit)
    for route in sure:
        yield [route], limit
    if rival < np.inf:  # dearer, but only it can refine its solves
        yield [reduced], limit
    if series and not fallback and not tally.counts["solves"]:  # it can at least say what is within reach
        yield [series], limit
