"""The response from rest to one periodic source, in memory that does not depend on the number of periods."""

from __future__ import annotations

from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from bromwich.arrays import EPS, Array, Matrix, max_norm
from bromwich.engine.ripple import LEAST_AMPLIFICATION, CentredSource, Resonance, Ripple
from bromwich.engine.subproblems import ROUGH, Response, Subproblems, constant_source
from bromwich.errors import AccuracyError
from bromwich.log import logger
from bromwich.problem.cycles import Pattern
from bromwich.routes.forecast import INTERVAL_WORK

FEW_KNOTS, FEW_PERIODS = 500, 4  # up to either number, stepping through the periods is the cheaper way
BATCH_KNOTS = 5000  # that are written out at a time, which takes about a megabyte
BATCH_WORK = 10 * INTERVAL_WORK  # the least that a batch costs
BATCHES_SHARE = 5.0  # up to the square of this number, each batch gets the whole tolerance of a solve
PERIODS_PER_STEP = 2  # a step of GMRES costs about as much as stepping through so many periods


def is_short(pattern: Pattern, periods: float) -> bool:
    """Whether so many periods are best stepped through one by one."""
    return periods <= FEW_PERIODS or periods * len(pattern.knots) <= FEW_KNOTS


class CycleResponse:
    """The response to one pattern up to the time `end`.

    Attributes
    ----------
    ripple : Ripple or None
        With it, a late time costs no more than an early one. Without it, all periods are stepped through.
    """

    def __init__(self, solves: Subproblems, pattern: Pattern, end: float) -> None:
        self.solves, self.pattern, self.period = solves, pattern, pattern.cycle.period
        self.horizon = end - pattern.cycle.start
        self.rtol = np.nan
        self.periods = periods = pattern.periods_before(end)
        self.ripple = None
        if not is_short(pattern, periods):
            self.ripple = Ripple(solves, CentredSource.of(pattern), FEW_PERIODS + periods / PERIODS_PER_STEP)

    def aim_at(self, rtol: float) -> None:
        """Set the tolerance of each solve."""
        self.rtol = rtol
        if self.ripple is not None:
            try:
                if self.ripple.amplification > max(self.periods, LEAST_AMPLIFICATION):
                    raise Resonance("the ripple may be larger than the solution ever gets")
                self.ripple.find_start(rtol)
            except Resonance as reason:
                logger.debug("the periods are stepped through one by one: %s", reason)
                self.ripple = None

    def at(self, times: Array, output: Matrix | None) -> Response:
        """u or C u at the sorted `times`. After its last period, the source leaves a free motion."""
        solves, pencil, count = self.solves, self.solves.pencil, self.pattern.cycle.count
        counts, phases = self.pattern.phases(times, follows_jumps=pencil.weights is None)
        resolution = self.pattern.resolution(times)
        response = solves.zeros(len(times), output)

        after = counts >= count
        during = (counts >= 0) & ~after
        response.put(during, self._during(counts[during], phases[during], output, resolution))
        if after.any():
            last = self._during(np.array([count]), np.zeros(1), None, resolution)
            ages = (counts[after] - count) * self.period + phases[after]
            free = solves.solve(last.values[0], None, ages, self.rtol, output)
            free = replace(free, peaks=np.maximum(free.peaks, last.peaks))
            response.put(after, free.inheriting((last.errors + last.inherited) * self._growth(ages)))
        return response

    def _growth(self, ages: Array) -> Array:
        return self.solves.growth(self.horizon)(ages)

    def _during(self, counts: Array, phases: Array, output: Matrix | None, resolution: float) -> Response:
        """In the first period u may be tiny beside the ripple, so that period is always stepped through."""
        response = self.solves.zeros(len(counts), output)
        late = (counts >= 1) & (self.ripple is not None)
        if late.any():
            response.put(late, self._by_ripple(counts[late], phases[late], output))
        if not late.all():
            response.put(~late, self._by_stepping(counts[~late], phases[~late], output, resolution))
        return response

    def _by_ripple(self, counts: Array, phases: Array, output: Matrix | None) -> Response:
        """u = q + w, as `engine.ripple` explains."""
        solves, ripple, ages = self.solves, self.ripple, counts * self.period + phases
        assert ripple is not None
        periodic = ripple.at(phases, self.rtol, output)
        trend = solves.solve(-ripple.start, constant_source(ripple.centred.mean), ages, self.rtol, output)
        errors = periodic.errors + trend.errors + self.pattern.rounding * trend.peaks
        if ripple.centred.mean_cancels:
            drift = solves.solve(None, constant_source(ripple.centred.mean_rounding), ages, ROUGH, output)
            errors = errors + drift.peaks + drift.errors
        inherited = periodic.inherited + ripple.error * self._growth(ages)
        return Response(periodic.values + trend.values, errors, inherited, np.zeros(len(ages)))

    def _by_stepping(
        self, counts: Array, phases: Array, output: Matrix | None, resolution: float
    ) -> Response:
        """Write out a batch of periods at a time, each on a clock that starts again from zero."""
        solves, pattern, tally = self.solves, self.pattern, self.solves.context.tally
        periods = max(float((counts + (phases > 0)).max()), 1.0)
        # The knots of a batch are rounded by the last digit of its length.
        size = min(periods, BATCH_KNOTS / len(pattern.knots), self.rtol * resolution / (EPS * self.period))
        size = max(int(size), 1)
        batches = ceil(periods / size)
        self._check_work(batches * BATCH_WORK, periods)
        rounding = pattern.rounding + (EPS * size * self.period / resolution if size > 1 else 0.0)
        # Routes seldom use up their tolerance. If the errors do add up to too much, that is seen later.
        rtol = min(self.rtol, BATCHES_SHARE * self.rtol / sqrt(batches))

        def advance(state: Array | None, times: Array, output: Matrix | None) -> Response:
            ends = np.union1d(times[times > 0], size * self.period)
            source = pattern.repeated(size, 0.0, ends, solves.pencil.limits)
            return solves.solve(state, source, times, rtol, output)

        response, ages = solves.zeros(len(counts), output), counts * self.period + phases
        batch_of_time = np.maximum(counts - (phases == 0), 0) // size
        state, peak, work_before = None, 0.0, tally.work
        for batch in range(batches):
            here, later = batch_of_time == batch, batch_of_time > batch
            if here.any():
                local = (counts[here] - batch * size) * self.period + phases[here]
                response.put(here, advance(state, local, output).inheriting(response.inherited[here]))
                response.peaks[here] = np.maximum(response.peaks[here], peak)
            if later.any():
                end = advance(state, np.array([size * self.period]), None)
                state, peak = end.values[0], max(peak, end.peaks[0], float(max_norm(end.values[0])))
                since = ages[later] - (batch + 1) * size * self.period
                response.inherited[later] += end.errors[0] * self._growth(since)
                self._check_work((tally.work - work_before) * batches / (batch + 1), periods)
        return replace(response, errors=response.errors + rounding * response.peaks)

    def _check_work(self, needed: float, periods: float) -> None:
        limit = self.solves.pencil.limits.work
        if needed > limit:
            raise AccuracyError(
                f"The {periods:,.0f} periods of the source must be stepped through one by one, as happens at "
                f"a resonance or with many undamped modes. That needs about {needed:.1e} operations, and "
                f"max_work allows {limit:.1e}. Raise max_work, or ask for a shorter t."
            )
