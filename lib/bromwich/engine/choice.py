"""The order in which the routes are tried. Each route says whether it applies, and what it will cost."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bromwich.engine.context import Context
from bromwich.log import is_logging, logger
from bromwich.routes import forecast
from bromwich.routes.dense import Dense
from bromwich.routes.interval import Interval, Route
from bromwich.routes.modal import Modal
from bromwich.routes.reduced.route import Reduced
from bromwich.routes.rule import RationalRule
from bromwich.routes.series.route import Series

GAMBLE = 0.3  # of a certain route's cost, which may be spent on a cheaper route that may fail
OPTIMISM = 3.0  # among many oscillations, the reduced route costs this much more than its forecast at best


@dataclass
class Candidate:
    """A route, the work that it may spend, and a route that takes over from it wherever that is cheaper.

    Once the fallback has had to cross the whole time axis, later runs begin with it. `allowance` is the
    work that it was given for that. If its forecast rises later, this work covers only part of the axis, and
    the route is tried again on the rest.
    """

    route: Route
    budget: float
    fallback: Route | None = None
    allowance: float = 0.0


def candidates(context: Context, whole: Interval) -> Iterator[Candidate]:
    """The routes to try, best first.

    Some forecasts take a look at the matrix that would be much of a cheap call. So a route whose cost is
    below the least that those could be is tried before they are made.
    """
    workspace, tally, limit = context.workspace, context.tally, whole.budget
    certain: list[Route] = []
    if Dense.applies(workspace, whole):
        certain.append(Dense(workspace, whole))
    yield from _obvious(certain, forecast.TRIVIAL, limit)

    series = Series(workspace, whole, tally) if Series.applies(workspace, whole) else None
    if series:
        certain.append(series)
    if not Reduced.applies(workspace, whole):
        yield from rank(certain, None, series, limit)
        return
    yield from _obvious(certain, forecast.least_reduced(context.pencil, whole), limit)

    reduced = Reduced(workspace, whole, tally)
    if Modal.applies(workspace, whole):
        rivals = [*certain, reduced] if reduced.benign else certain
        certain.append(Modal(workspace, whole, min((route.work for route in rivals), default=np.inf)))
    if RationalRule.applies(workspace, whole):
        rule = RationalRule(workspace, whole, tally)
        yield from _obvious([rule], min(route.work for route in [reduced, *certain]), limit)
    yield from rank(certain, reduced, series, limit)


def _obvious(routes: list[Route], least_of_others: float, limit: float) -> list[Candidate]:
    """The cheapest of the routes, which is taken from the list, if no other route can beat it."""
    route = min(routes, key=lambda route: route.work, default=None)
    if route is None or route.work > min(least_of_others, limit):
        return []
    logger.debug("forecast: %s %.1e, and no other route can be cheaper", route.name, route.work)
    routes.remove(route)
    return [Candidate(route, limit)]


def rank(
    certain: list[Route], reduced: Reduced | None, series: Series | None, limit: float
) -> list[Candidate]:
    """Put the routes in order, by their forecasts alone.

    The routes of `certain` cost come cheapest first. The cost of the reduced route is only a guess. That
    guess is good if the spectrum is benign, which means close to the negative axis. There are three orders.

    1. If the reduced route promises to be cheaper, it goes first, with the series to take over from it. If
       the spectrum is not benign, it must promise to be much cheaper. If it has no such series as its
       cheapest rival, it may spend only its stake: the work that it promised to stay below.
    2. If the series is cheapest but rests on Ritz values, it may get far dearer once it meets more of the
       spectrum. It then has a budget, after which the reduced route is tried before it goes on.
    3. Otherwise the routes of certain cost go first.

    In each case the reduced route also comes last, with all of max_work, since only it can refine solves.
    """
    certain = sorted((route for route in certain if route.work < np.inf), key=lambda route: route.work)
    if is_logging():
        routes = [*certain, reduced] if reduced else certain
        logger.debug("forecasts: %s", ", ".join(f"{route.name} {route.work:.1e}" for route in routes))
    order = [Candidate(route, limit) for route in certain]
    if reduced is None:
        return order

    rival = certain[0].work if certain and certain[0].work <= limit else np.inf
    stake = rival if reduced.benign else GAMBLE * rival
    oscillates = not reduced.benign and (series is None or series.oscillates)
    if reduced.work * (OPTIMISM if oscillates else 1) < stake:
        series_is_rival = bool(certain) and certain[0] is series
        order.insert(0, Candidate(reduced, limit if series_is_rival else min(stake, limit), series))
    elif series and series.ritz and reduced.work < rival == series.work:
        trial = Candidate(series, min(rival / GAMBLE, limit))
        order[:1] = [trial, Candidate(reduced, limit, series), order[0]]
    if rival < np.inf or not order:
        order.append(Candidate(reduced, limit))
    return order
