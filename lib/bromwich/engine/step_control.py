"""The route and the length of the next interval, and whether the march will get to the end at all."""

from __future__ import annotations

from math import log, ulp

from bromwich.arrays import HUGE
from bromwich.engine.choice import GAMBLE, Candidate
from bromwich.log import logger
from bromwich.routes.interval import Route, Unsuited
from bromwich.stats import Tally

FIRST_CUT = 4.0  # a try at all that remains is shortened by this factor when it fails ...
FURTHEST = 1e4  # ... and by at most this much more, on the advice of the route
STEP_RATIO = 2.0  # by which other intervals are shortened after a failure, or lengthened after a success
STRETCH = 1.01  # a last interval may be this much longer than planned, so that none is a sliver
TRIAL = 0.05  # of max_work, after which a route of uncertain cost must show that it can finish
LEAST_RATIO = 1.01  # of the work in all to that in the first half, so that its logarithm is not zero
LEAST_ULPS = 4  # a step shorter than so many units in the last place of the last time is not rounded
SETTLED = 4  # intervals that show a trend, or that earn a try at a longer one


class StepController:
    """Chooses the intervals from zero to `end`.

    A route of certain cost has planned its own step size. For the reduced route, the step size is halved
    after a failure and doubled after an easy success. After repeated failures, ever more successes are
    needed before a longer step is tried again.

    The candidate's fallback route takes over when it would cross the next interval more cheaply. The main
    route is then tried again on all that remains, each time that the work has grown by 1 / GAMBLE. By then
    a front may have left the domain, or have become smooth.
    """

    def __init__(self, candidate: Candidate, end: float, max_work: float, tally: Tally) -> None:
        self.main, self.fallback, self.budget = candidate.route, candidate.fallback, candidate.budget
        self.end, self.max_work, self.tally = end, max_work, tally
        self.route, self.step_size = self.main, self.main.step_size
        self.candidate = candidate
        self.fallback_since = 0.0  # the time at which the fallback last took over ...
        self.fallback_allowance = candidate.allowance  # ... and the work that it was given
        self.work_at_start = tally.work
        self.spent_before_step = 0.0
        self.history: list[tuple[float, float]] = []  # the work and the time after each interval
        self.patience = 0  # the successes that the last failure asked for, before a longer step is tried
        self.waiting = 0  # and those that are still to come

    @property
    def spent(self) -> float:
        return self.tally.work - self.work_at_start

    @property
    def fallback_until(self) -> float:
        """How far the fallback gets with its allowance, by its latest forecast."""
        if not self.fallback or not self.fallback_allowance:
            return 0.0
        return self.fallback_since + self.end * (self.fallback_allowance / self.fallback.work)

    def next(self, now: float) -> tuple[Route, float, float]:
        """The route, the end of its interval, and the work after which it is to give that interval up."""
        self.spent_before_step = self.spent
        if self.fallback and now < self.fallback_until:
            self.route = self.fallback
            step_size = self.fallback.step_size
            if self.fallback_until < self.end:
                step_size = min(step_size, self.fallback_until / SETTLED)
        else:
            self.route = self.main
            step_size = self.main.step_size if self.main.certain else self.step_size
        end = self.end if now + STRETCH * step_size >= self.end else exact_origin(now, step_size, self.end)
        if self.route is self.fallback and end == self.end and not self.fallback_since:
            self.candidate.allowance = self.fallback_allowance
        if end == now or not step_size > self.end / HUGE:
            raise Unsuited("its steps have become too short")
        return self.route, end, min(self.budget - self.spent, GAMBLE * self._fallback_work(self.end - now))

    def failed(self, now: float, end: float, advice: float) -> None:
        """The interval was too long. `advice` is the step size that the route expects to manage."""
        if not self.route.certain:
            tried_all_the_rest = end == self.end and (not self.history or self.fallback_until > 0)
            if tried_all_the_rest:
                shorter = (end - now) / FIRST_CUT
                self.step_size = min(shorter, max(advice, shorter / FURTHEST))
                self.patience = 0
            else:
                self.step_size = (end - now) / STEP_RATIO
                self.patience = 2 * self.patience + 1
            self.waiting = self.patience
            logger.debug("the interval from %.4g to %.4g is too long; trying %.3g", now, end, self.step_size)
            self._consider_fallback(now)
        self._check_budget(now)

    def succeeded(self, now: float, easy: bool) -> None:
        """An interval has ended at `now`, which is not yet the end."""
        self.history.append((self.spent, now))
        if not self.route.certain:
            self.waiting -= 1
            if self.waiting < 0 and (easy or self.waiting < -SETTLED):
                self.step_size, self.waiting = STEP_RATIO * self.step_size, 0
            self._consider_fallback(now)
        self._check_budget(now)

    def _fallback_work(self, length: float) -> float:
        return self.fallback.work * length / self.end if self.fallback else HUGE

    def _consider_fallback(self, now: float) -> None:
        """The next interval of the main route will cost about as much as its last."""
        if not self.fallback or self._fallback_work(self.step_size) >= self.spent - self.spent_before_step:
            return
        try:
            self.fallback.prepare(self.tally)
        except Unsuited:
            self.fallback = None
            return
        self.fallback_since, self.fallback_allowance = now, self.spent / GAMBLE
        self.step_size = self.end
        logger.debug(
            "%s takes over from t = %.4g to about %.4g", self.fallback.name, now, self.fallback_until
        )

    def _check_budget(self, now: float) -> None:
        needed = self.main.work if self.main.certain else self.spent + self._work_to_come(now)
        if needed > self.budget:
            raise Unsuited(f"it would need about {needed:.1e} operations", needed)

    def _work_to_come(self, now: float) -> float:
        """Intervals often lengthen as a solution smooths, so time is taken to grow like a power of work."""
        if self.spent <= TRIAL * self.max_work or len(self.history) <= SETTLED:
            return 0.0
        first_work = self.history[0][0]
        half_work, half_time = self.history[len(self.history) // 2 - 1]
        work_ratio = max((self.spent - first_work) / (half_work - first_work + 1), LEAST_RATIO)
        power = max(log(now / half_time) / log(work_ratio), 1)
        trend = (self.spent - first_work) * ((self.end / now) ** (1 / power) - 1)
        return min(trend, self._fallback_work(self.end - now))


def exact_origin(now: float, step_size: float, last: float) -> float:
    """About now + step_size, such that subtracting it from any later time up to `last` rounds nothing."""
    end = now + step_size
    return end - end % ulp(last) if step_size > LEAST_ULPS * ulp(last) else end
