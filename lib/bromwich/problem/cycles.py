"""Periodic sources: one period as signals, the phase of a time, and the periods written out one by one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import comb

import numpy as np

from bromwich.arrays import EPS, TINY, Array, max_norm
from bromwich.limits import Limits
from bromwich.linalg.error_free import two_sum
from bromwich.problem.assembly import assemble
from bromwich.problem.forcing import IMPULSE, Cycle, Forcing, Term
from bromwich.problem.signals import ExpPolynomial, Input

# A time that was meant to be k periods is off by the rounding of the period and by its own. So a time that
# follows a knot by so many units in its last place is taken to be at the knot, if that is a tiny part of
# a period.
SAME_TIME, TINY_PART = 1.5, 1e-6
HARMLESS_MOVE = 1e-12  # of the shortest piece: a time may be moved by this much even where u does not jump
KNOT_BYTES, COEFFICIENT_BYTES = 200, 64  # that the engine needs for each knot, and for each coefficient
TERM_BYTES = 1000  # of Python objects for each Term, beside its vector


@dataclass(frozen=True)
class Pattern:
    """A cycle, with its first period as signals.

    Attributes
    ----------
    source : Input
        The source on [0, period), with the period as its unit of time.
    real : bool
        Whether the source and the system are real.
    rounding : float
        The relative error of `source`, where it is more than that of its last digits.
    """

    cycle: Cycle
    source: Input
    real: bool
    rounding: float

    @classmethod
    def of(cls, cycle: Cycle, n: int, real: bool, limits: Limits) -> Pattern:
        """A cycle within the cycle is written out."""
        period = np.array([cycle.period])
        inner = expanded(cycle.pattern, n, period, real, limits)
        terms = tuple(term for term in inner.rest.terms if term.start < cycle.period)
        assembled = assemble(replace(inner.rest, terms=terms), n, cycle.period, real, inner.inputs)
        source, rounding = assembled.source.between(0.0, cycle.period), inner.rounding
        if assembled.error is not None:
            doubt = assembled.error.between(0.0, cycle.period)
            faint, whole = (x.largest_integrals(period, max_norm(x.vectors))[0] for x in (doubt, source))
            rounding += faint / (whole + TINY)
        return cls(cycle, source, real, rounding)

    @cached_property
    def knots(self) -> Array:
        """Zero, and the phases at which a formula changes."""
        return np.union1d(0.0, self.source.knots())

    @cached_property
    def shortest_piece(self) -> float:
        return float(np.diff(self.knots, append=self.cycle.period).min())

    def phases(self, times: Array, *, follows_jumps: bool = False) -> tuple[Array, Array]:
        """The whole numbers k and the phases s in [0, period) such that t = start + k period + s.

        The remainder of a division is exact in floating point, so a phase is right however late t is.
        A time within rounding of an impulse is put on it, where u has its value from just before. If u
        `follows_jumps` of the source at once, as an algebraic unknown does, every knot is treated so.
        """
        period = self.cycle.period
        ages, lost = two_sum(times, -self.cycle.start)
        remainders = np.fmod(ages, period)
        carried, phases = np.divmod(remainders + lost, period)
        counts = np.rint((ages - remainders) / period) + carried + (phases == period)
        phases = np.where(phases == period, 0.0, phases)

        before = self.knots[np.searchsorted(self.knots, phases, side="right") - 1]
        impulses = [part.knots for part in self.source.components if part.impulsive]
        jumps = follows_jumps | np.isin(before, np.concatenate([np.empty(0), *impulses]))
        reach = np.where(jumps, TINY_PART * period, HARMLESS_MOVE * self.shortest_piece)
        at_knot = phases - before <= np.minimum(SAME_TIME * np.spacing(times), reach)
        return counts, np.where(at_knot, before, phases)

    def periods_before(self, end: float) -> float:
        """How many periods begin before the time `end`."""
        begun = np.ceil((end - self.cycle.start) / self.cycle.period)
        return float(np.clip(begun, 0, self.cycle.count))

    def resolution(self, times: Array) -> float:
        """The shortest span that matters: a piece, or the way from a knot to one of the times.

        If the knots are moved by d, then u changes by about d / resolution of its size.
        """
        counts, phases = self.phases(times, follows_jumps=True)
        spans = phases - self.knots[np.searchsorted(self.knots, phases, side="right") - 1]
        matter = (spans > 0) & (counts >= 0) & (counts <= self.cycle.count)
        return float(spans[matter].min(initial=self.shortest_piece))

    def repeated(self, periods: float, start: float, times: Array, limits: Limits) -> Input:
        """So many periods from `start` on, and zero after them, for use at the sorted positive `times`."""
        size = sum(part.coefficients[0].size for part in self.source.components)
        limits.check_memory(
            periods * len(self.knots) * (KNOT_BYTES + COEFFICIENT_BYTES * size),
            f"source, with {periods:,.0f} periods written out,",
            "ask for a shorter t",
        )
        if not periods:
            return Input(self.source.vectors[:0])
        origins = self.cycle.period * np.arange(periods + 1)
        components = (self._tiled(part, origins, start, times) for part in self.source.components)
        return replace(self.source, components=tuple(components))

    def _tiled(self, part: ExpPolynomial, origins: Array, start: float, times: Array) -> ExpPolynomial:
        knots, rows = part.knots, part.coefficients
        if knots[0] > 0 and not part.impulsive:  # the last piece of a period must not run on into the next
            knots, rows = np.r_[0.0, knots], np.concatenate([0 * rows[:1], rows])
        knots = start + np.r_[np.add.outer(origins[:-1], knots).ravel(), origins[-1]]
        rows = np.concatenate([np.tile(rows, (len(origins) - 1, 1, 1)), 0 * rows[:1]])
        knots = _onto_times(np.maximum.accumulate(knots), times, self.cycle.period)
        rows = rows * ((times[-1] / part.unit) ** np.arange(part.degree + 1))[:, None]

        # Rounding may have merged knots. Their impulses add up, and of their pieces the last one holds.
        knots, first, repeats = np.unique(knots, return_index=True, return_counts=True)
        rows = np.add.reduceat(rows, first) if part.impulsive else rows[first + repeats - 1]
        return replace(part, knots=knots, coefficients=rows, unit=float(times[-1]))


@dataclass(frozen=True)
class Expansion:
    """A source with its cycles written out: ``assemble(rest, n, end, real, inputs)`` puts it together.

    Late knots are rounded, which may change u by `rounding` times its peak.
    """

    rest: Forcing
    inputs: tuple[Input, ...]
    rounding: float


def expanded(forcing: Forcing, n: int, times: Array, real: bool, limits: Limits) -> Expansion:
    """Write out the cycles up to the last of the sorted positive `times`, if that fits into memory."""
    patterns = [Pattern.of(cycle, n, real, limits) for cycle in forcing.cycles]
    return written_out(replace(forcing, cycles=()), patterns, times, limits)


def written_out(rest: Forcing, patterns: list[Pattern], times: Array, limits: Limits) -> Expansion:
    """The same, for patterns that have been made already."""
    inputs, rounding = [], 0.0
    for pattern in patterns:
        cycle, periods = pattern.cycle, pattern.periods_before(times[-1])
        if not periods or not pattern.source.components:
            continue
        inputs.append(pattern.repeated(periods, cycle.start, times, limits))
        rounding += pattern.rounding
        if cycle.start or periods > 1:
            rounding += EPS * (cycle.start + periods * cycle.period) / pattern.resolution(times)
    return Expansion(rest, tuple(inputs), rounding)


def _onto_times(knots: Array, times: Array, period: float) -> Array:
    """Move each knot that lies within rounding before one of the sorted times onto that time."""
    following = times[np.minimum(np.searchsorted(times, knots), len(times) - 1)]
    reach = np.minimum(SAME_TIME * np.spacing(following), TINY_PART * period)
    return np.where((knots < following) & (following - knots <= reach), following, knots)


def as_terms(forcing: Forcing, times: Array, limits: Limits) -> Forcing:
    """The cycles as terms that are switched on and off, each with a Laplace transform of its own.

    A fractional order needs that form. It takes no tables, so those are passed on for it to refuse.
    """
    terms, tables = list(forcing.terms), list(forcing.tables)
    for cycle in forcing.cycles:
        inner = as_terms(cycle.pattern, np.array([cycle.period]), limits)
        tables += inner.tables
        acting = [term for term in inner.terms if term.start < cycle.period]
        switches = acting + [off for term in acting for off in _switched_off(term, cycle.period)]
        periods = np.clip(np.ceil((times[-1] - cycle.start) / cycle.period), 0, cycle.count)
        limits.check_memory(
            periods * sum(TERM_BYTES + term.vector.nbytes for term in switches),
            f"source, with {periods:,.0f} periods written out,",
            "ask for a shorter t",
        )
        for term in switches:
            starts = cycle.start + (cycle.period * np.arange(periods) + term.start)
            terms += [replace(term, start=x) for x in _onto_times(starts, times, cycle.period).tolist()]
    return Forcing(tuple(terms), tuple(tables), forcing.transforms)


def _switched_off(term: Term, end: float) -> list[Term]:
    """The terms that cancel this one from the time `end` on, by the binomial theorem."""
    if term.power == IMPULSE:
        return []
    age, power = end - term.start, term.power
    vector = -np.exp(term.rate * age) * term.vector
    return [Term(comb(power, j) * age ** (power - j) * vector, term.rate, j, end) for j in range(power + 1)]
