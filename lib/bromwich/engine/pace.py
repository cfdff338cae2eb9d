"""The route and the length of the next leg, and whether the march will get to the end at all."""

from __future__ import annotations

from collections.abc import Sequence
from math import log

from bromwich.problem.goal import HUGE
from bromwich.routes.leg import Leg, Route, Unsuited
from bromwich.stats import Tally

SHORTER, LONGER = 4.0, 2.0  # a first leg after a failure; a leg after an easy success
FURTHEST = 1e4  # the most by which a route's advice shortens the first leg
STRETCH = 1.01  # a last leg may be this much longer than planned, so that none is a sliver
GAMBLE = 0.3  # of a sure route's cost, which may be spent on a cheaper one that may fail
TRIAL = 0.05  # of max_work, after which a route of uncertain cost must show that it can finish
SETTLED = 4  # legs that show a trend, or that earn a try at a longer one


class Pace:
    """The first of `routes` leads. A second, of certain cost, relieves it wherever that is cheaper.

    The first is then tried again on all that remains, each time that the work has grown by 1 / GAMBLE:
    a front that has left the domain, or has become smooth, no longer holds it back.
    """

    def __init__(self, routes: Sequence[Route], whole: Leg, limit: float, tally: Tally) -> None:
        self.main, self.relief = routes[0], routes[1] if len(routes) > 1 else None
        self.end, self.budget, self.limit, self.tally = whole.end, whole.budget, limit, tally
        self.stride = self.main.stride
        self.started = tally.counts["work"]
        self.before = 0.0
        self.relieved_until = 0.0
        self.history: list[tuple[float, float]] = []  # work and time after each leg
        self.patience = self.waiting = 0  # legs that must pass before a longer one is tried again

    @property
    def spent(self) -> float:
        return self.tally.counts["work"] - self.started

    def next(self, now: float) -> tuple[Route, float, float]:
        """The route, the end of its leg, and the work after which it is to give that leg up."""
        relieved, self.before = now < self.relieved_until, self.spent
        self.route = self.relief if self.relief and relieved else self.main
        stride = self.route.stride if self.route.certain else self.stride
        stride = min(stride, self.relieved_until / SETTLED) if relieved else stride
        end = self.end if now + STRETCH * stride >= self.end else now + stride
        if end == now or not stride > self.end / HUGE:
            raise Unsuited
        return self.route, end, min(self.budget - self.before, GAMBLE * self._by_relief(self.end - now))

    def failed(self, now: float, end: float, advice: float) -> None:
        if not self.route.certain:
            fresh = end == self.end and (not self.history or self.relieved_until > 0)
            self.stride = (end - now) / (SHORTER if fresh else LONGER)
            self.stride = min(self.stride, max(advice, self.stride / FURTHEST)) if fresh else self.stride
            self.waiting = self.patience = 0 if fresh else 2 * self.patience + 1
            self._consider_relief(now, self.stride)
        self._check(now)

    def succeeded(self, now: float, length: float, easy: bool) -> None:
        self.history.append((self.spent, now))
        if not self.route.certain:
            self.waiting -= 1
            if self.waiting < 0 and (easy or self.waiting < -SETTLED):
                self.stride, self.waiting = LONGER * self.stride, 0
            self._consider_relief(now, self.stride)
        self._check(now)

    def _by_relief(self, length: float) -> float:
        return self.relief.work * length / self.end if self.relief else HUGE

    def _consider_relief(self, now: float, length: float) -> None:
        """The next leg of the main route will cost about as much as its last."""
        if self.relief and self._by_relief(length) < self.spent - self.before:
            self.relief.prepare(self.tally)
            self.relieved_until = now + self.end * self.spent / GAMBLE / self.relief.work
            self.stride = self.end

    def _check(self, now: float) -> None:
        """Legs often lengthen as a solution smooths, so the forecast carries that trend on."""
        needed = spent = self.spent
        if self.main.certain:
            needed = self.main.work
        elif spent > TRIAL * self.limit and len(self.history) > SETTLED:
            (first, _), (half, then) = self.history[0], self.history[len(self.history) // 2 - 1]
            power = max(log(now / then) / log(max((spent - first) / (half - first + 1), STRETCH)), 1)
            needed = spent + min(
                (spent - first) * ((self.end / now) ** (1 / power) - 1), self._by_relief(self.end - now)
            )
        if needed > self.budget:
            raise Unsuited(needed)
