"""What is left of a source at late times, and how much it has put in on the way."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from math import comb, factorial

import numpy as np

from bromwich.arrays import EPS, Array
from bromwich.engine.ripple import CentredSource
from bromwich.errors import AccuracyError, InputError
from bromwich.limits import Limits
from bromwich.linalg.error_free import two_product
from bromwich.problem.cycles import Pattern
from bromwich.problem.forcing import IMPULSE, Forcing, Table, Term
from bromwich.problem.integrals import integrate

ROUNDINGS = 16.0  # a sum that is below so many roundings of its terms was meant to be zero


class Total:
    """A sum of vectors, with the sum of their sizes and an estimate of its rounding error."""

    def __init__(self, n: int) -> None:
        self.value, self.sizes, self.rounding = np.zeros((3, n))

    def add(self, vector: Array, rounding: Array | float = 0.0) -> None:
        """`rounding` is the error that the vector has already, beyond its last digit."""
        cancels = np.abs(self.value + vector) < np.abs(vector)
        self.value, self.sizes = self.value + vector, self.sizes + np.abs(vector)
        self.rounding = self.rounding + np.abs(rounding) + EPS * cancels * np.abs(vector)

    def vanishes(self) -> bool:
        """Whether its terms cancel but for rounding, as when a source has been switched off."""
        return bool((np.abs(self.value) <= ROUNDINGS * (EPS * self.sizes + self.rounding)).all())


@dataclass(frozen=True)
class Lasting:
    """At late times, b(t) = constant + the sum of tones[omega] exp(i omega t) + periodic parts of mean zero.

    Near z = 0 the transform of b is constant / z + deposit + O(z). So the `deposit` is all that the source
    adds to a conserved quantity, if its constant adds nothing.
    """

    constant: Total
    tones: dict[float, Total]
    periodic: list[CentredSource]
    deposit: Total


def lasting(forcing: Forcing, n: int, real: bool, limits: Limits) -> Lasting:
    """Take the source apart. Of a real one, only the tones of positive frequency are kept."""
    if forcing.transforms:
        raise InputError(
            "source holds a Transform, whose motion at late times cannot be read from its values. Give what "
            "is left of it as a constant, a Sinusoid or a Periodic, or use solve."
        )
    # The deposit is counted from the first start, so that a delay of the whole source loses no digits.
    starts = [term.start for term in forcing.terms] + [cycle.start for cycle in forcing.cycles]
    origin = min(starts + [table.times[0] for table in forcing.tables], default=0.0)
    constant, deposit, periodic = Total(n), Total(n), []

    powers = _undying_powers(forcing.terms, n, origin)
    for term in forcing.terms:
        deposit.add(_deposit_of(term, origin))
    for (rate, power), total in powers.items():
        if (power or rate.real) and not total.vanishes():
            raise AccuracyError(
                f"There is no steady state, because the source itself grows like t^{power} exp({rate:g} t). "
                "Use solve with a finite t."
            )
    if level := powers.get((0.0, 0)):
        constant.add(level.value, level.rounding)
    tones = {
        rate.imag: total
        for (rate, power), total in powers.items()
        if rate and not (power or rate.real or total.vanishes() or (real and rate.imag < 0))
    }

    for table in forcing.tables:
        last, area = _end_and_area(table)
        constant.add(last)
        deposit.add(area - last * (table.times[-1] - origin))

    for cycle in forcing.cycles:
        centred = CentredSource.of(Pattern.of(cycle, n, real, limits))
        if cycle.count < np.inf:
            deposit.add(cycle.count * cycle.period * centred.mean)
            continue
        constant.add(centred.mean, centred.mean_rounding if centred.mean_cancels else 0.0)
        # A conserved quantity swings with the integral of the source less its mean. That has a mean too.
        swing = integrate(centred.integral, cycle.period, real).total @ centred.integral.vectors
        deposit.add(swing / cycle.period - centred.mean * (cycle.start - origin))
        periodic += [centred] if centred.source.components else []

    if real:
        constant.value, deposit.value = constant.value.real, deposit.value.real
    if constant.vanishes():
        constant = Total(n)
    return Lasting(constant, tones, periodic, deposit)


def turned(omega: float, t: Array | float) -> Array:
    """exp(i omega t), with the exact product for its phase, so that a late time loses no digits."""
    angle, lost = two_product(omega, t)
    return np.exp(1j * angle) * np.exp(1j * lost)


def _undying_powers(terms: tuple[Term, ...], n: int, origin: float) -> dict[tuple[complex, int], Total]:
    """The coefficient of each (t - origin)^power exp(rate t) that does not decay, once all have begun."""
    powers: dict[tuple[complex, int], Total] = defaultdict(lambda: Total(n))
    for term in terms:
        if term.power == IMPULSE or term.rate.real < 0:
            continue
        vector, delay = term.vector, term.start - origin
        if term.rate:
            vector = vector * turned(-term.rate.imag, term.start) * np.exp(-term.rate.real * delay)
        for power in range(term.power + 1):
            coefficient = comb(term.power, power) * (-delay) ** (term.power - power) * vector
            # A delay that was meant to be whole turns is itself rounded, and so is the phase that it gives.
            powers[term.rate, power].add(coefficient, EPS * abs(term.rate) * delay * coefficient)
    return powers


def _deposit_of(term: Term, origin: float) -> Array:
    """The constant in the Laurent series at z = 0 of exp(-z delay) power! / (z - rate)^(power + 1)."""
    if term.power == IMPULSE:
        return term.vector
    if term.rate:
        return term.vector * (factorial(term.power) * np.power(-1 / term.rate, term.power + 1))
    return term.vector * ((origin - term.start) ** (term.power + 1) / (term.power + 1))


def _end_and_area(table: Table) -> tuple[Array, Array]:
    """The last sample as a vector, and the integral up to it."""
    times, values = table.times - table.times[0], table.values
    if table.displacements is not None:
        times = times - table.displacements
    heights = values[:-1] if table.hold else (values[:-1] + values[1:]) / 2
    last, area = values[-1], np.diff(times) @ heights
    return (last, area) if table.directions is None else (last @ table.directions, area @ table.directions)
