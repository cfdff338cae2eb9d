"""The route and the length of the next interval, and whether the march will get to the end at all."""

from __future__ import annotations

from collections.abc import Sequence
from math import log

from bromwich.arrays import HUGE
from bromwich.routes.interval import Interval, Route, Unsuited
from bromwich.stats import Tally

SHORTER, LONGER = 4.0, 2.0  # a first interval after a failure; an interval after an easy success
FURTHEST = 1e4  # the most by which a route's advice shortens the first interval
STRETCH = 1.01  # a last interval may be this much longer than planned, so that none is a sliver
GAMBLE = 0.3  # of a sure route's cost, which may be spent on a cheaper one that may fail
TRIAL = 0.05  # of max_work, after which a route of uncertain cost must show that it can finish
SETTLED = 4  # intervals that show a trend, or that earn a try at a longer one


class StepController:
    """The first of `routes` leads. A second, of certain cost, relieves it wherever that is cheaper.

    The first is then tried again on all that remains, each time that the work has grown by 1 / GAMBLE:
    a front that has left the domain, or has become smooth, no longer holds it back.
    """

    def __init__(self, routes: Sequence[Route], whole: Interval, limit: float, tally: Tally) -> None:
        self.main, self.fallback = routes[0], routes[1] if len(routes) > 1 else None
        self.end, self.budget, self.limit, self.tally = whole.end, whole.budget, limit, tally
        self.step_size = self.main.step_size
        self.started = tally.counts["work"]
        self.before = 0.0
        self.fallback_until = 0.0
        self.history: list[tuple[float, float]] = []  # work and time after each interval
        self.patience = self.waiting = 0  # intervals that must pass before a longer one is tried again

    @property
    def spent(self) -> float:
        return self.tally.counts["work"] - self.started

    def next(self, now: float) -> tuple[Route, float, float]:
        """The route, the end of its interval, and the work after which it is to give that interval up."""
        on_fallback, self.before = now < self.fallback_until, self.spent
        self.route = self.fallback if self.fallback and on_fallback else self.main
        step_size = self.route.step_size if self.route.certain else self.step_size
        step_size = min(step_size, self.fallback_until / SETTLED) if on_fallback else step_size
        end = self.end if now + STRETCH * step_size >= self.end else now + step_size
        if end == now or not step_size > self.end / HUGE:
            raise Unsuited
        return self.route, end, min(self.budget - self.before, GAMBLE * self._fallback_work(self.end - now))

    def failed(self, now: float, end: float, advice: float) -> None:
        if not self.route.certain:
            fresh = end == self.end and (not self.history or self.fallback_until > 0)
            self.step_size = (end - now) / (SHORTER if fresh else LONGER)
            self.step_size = (
                min(self.step_size, max(advice, self.step_size / FURTHEST)) if fresh else self.step_size
            )
            self.waiting = self.patience = 0 if fresh else 2 * self.patience + 1
            self._consider_fallback(now, self.step_size)
        self._check(now)

    def succeeded(self, now: float, length: float, easy: bool) -> None:
        self.history.append((self.spent, now))
        if not self.route.certain:
            self.waiting -= 1
            if self.waiting < 0 and (easy or self.waiting < -SETTLED):
                self.step_size, self.waiting = LONGER * self.step_size, 0
            self._consider_fallback(now, self.step_size)
        self._check(now)

    def _fallback_work(self, length: float) -> float:
        return self.fallback.work * length / self.end if self.fallback else HUGE

    def _consider_fallback(self, now: float, length: float) -> None:
        """The next interval of the main route will cost about as much as its last."""
        if self.fallback and self._fallback_work(length) < self.spent - self.before:
            self.fallback.prepare(self.tally)
            self.fallback_until = now + self.end * self.spent / GAMBLE / self.fallback.work
            self.step_size = self.end

    def _check(self, now: float) -> None:
        """Intervals often lengthen as a solution smooths, so the forecast carries that trend on."""
        needed = spent = self.spent
        if self.main.certain:
            needed = self.main.work
        elif spent > TRIAL * self.limit and len(self.history) > SETTLED:
            (first, _), (half, then) = self.history[0], self.history[len(self.history) // 2 - 1]
            power = max(log(now / then) / log(max((spent - first) / (half - first + 1), STRETCH)), 1)
            needed = spent + min(
                (spent - first) * ((self.end / now) ** (1 / power) - 1), self._fallback_work(self.end - now)
            )
        if needed > self.budget:
            raise Unsuited(needed)
