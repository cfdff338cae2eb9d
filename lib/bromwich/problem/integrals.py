"""The integrals of piecewise exponential polynomials, in closed form."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from bromwich.arrays import EPS, Array
from bromwich.problem.signals import ExpPolynomial, Input

ROUNDINGS = 2.0  # that a term of an integral suffers, in its coefficient and in its length
SLOW = 1.0  # below this |rate| times the whole span, exp(rate s) is expanded, since its closed form cancels


@dataclass(frozen=True)
class Integral:
    """The integral of a source from zero.

    Attributes
    ----------
    running : Input
        The integral up to each time, on the source's own vectors.
    total, rounding : ndarray
        For each signal, its integral up to the end, and an estimate of the rounding in that.
    """

    running: Input
    total: Array
    rounding: Array


def integrate(source: Input, end: float, real: bool) -> Integral:
    """Integrate a source whose knots lie before `end`.

    On each piece the integral is a primitive F, which is again an exponential polynomial, plus a constant
    that makes it continuous. The piece adds F(length) - F(0) to the constants that follow.
    """
    components, signals = [], len(source.vectors)
    total, sizes = np.zeros(signals, complex), np.zeros(signals)
    for part in source.components:
        if part.impulsive:
            gains = part.coefficients[:, 0]
            constants, terms = np.cumsum(gains, axis=0), np.abs(gains)
        else:
            primitive = _primitive(_without_slow_rate(part, end))
            at_start = primitive.coefficients[:, 0]
            at_end = _terms_at_ends(primitive, end)
            gains = at_end.sum(axis=1) - at_start
            constants = np.cumsum(gains, axis=0) - gains - at_start
            terms = np.abs(at_end).sum(axis=1) + np.abs(at_start)
            components.append(primitive)
        components.append(ExpPolynomial(0.0, part.knots, constants[:, None], part.unit))
        total += gains.sum(axis=0)
        sizes += terms.sum(axis=0)
    if real:  # the imaginary parts of the polynomials cancel in pairs
        components = [x if x.rate else replace(x, coefficients=x.coefficients.real) for x in components]
    running = Input(source.vectors, tuple(part for part in components if part.coefficients.any()))
    return Integral(running, total.real if real else total, ROUNDINGS * EPS * sizes)


def _without_slow_rate(part: ExpPolynomial, end: float) -> ExpPolynomial:
    """The same signals as plain polynomials, by Taylor's series, if the exponential hardly changes."""
    exponent = abs(part.rate) * end
    if not 0 < exponent < SLOW:
        return part
    count = 1
    while exponent**count / factorial(count) > EPS:
        count += 1
    pieces, terms, signals = part.coefficients.shape
    product = np.zeros((pieces, terms + count - 1, signals), np.result_type(part.coefficients, part.rate))
    for j in range(count):
        product[:, j : j + terms] += (part.rate * part.unit) ** j / factorial(j) * part.coefficients
    return replace(part, rate=0.0, coefficients=product)


def _primitive(part: ExpPolynomial) -> ExpPolynomial:
    """Its coefficients a_j solve rate a_j + (j + 1) a_(j+1) / unit = c_j."""
    given = part.coefficients
    pieces, terms, signals = given.shape
    found = np.zeros((pieces, terms + 1, signals), np.result_type(given, part.rate))
    if not part.rate:
        found[:, 1:] = given * (part.unit / np.arange(1, terms + 1))[:, None]
        return replace(part, coefficients=found)
    for j in reversed(range(terms)):
        found[:, j] = (given[:, j] - (j + 1) / part.unit * found[:, j + 1]) / part.rate
    return replace(part, coefficients=found[:, :-1])


def _terms_at_ends(part: ExpPolynomial, end: float) -> Array:
    """The value of each term at the end of its piece."""
    lengths = np.diff(part.knots, append=end)[:, None]
    factors = np.exp(part.rate * lengths) * (lengths / part.unit) ** np.arange(part.degree + 1)
    return part.coefficients * factors[:, :, None]
