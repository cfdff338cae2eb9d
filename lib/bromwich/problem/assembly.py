"""Assemble the parts of a source into an `Input`: as few vectors as will do, each times one signal.

Parts that have one rate are added into one piecewise polynomial. Where such a sum cancels, as when a pulse
is switched off, its rounding would act as a faint source for ever. So sums of polynomials are formed exactly.
What rounding is left is returned as a second `Input`, whose effect the engine counts as an error.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby
from math import comb

import numpy as np

from bromwich.arrays import EPS, Array, max_norm
from bromwich.linalg.rank import compress
from bromwich.problem.forcing import IMPULSE, Forcing, Table, Term
from bromwich.problem.signals import ExpPolynomial, Input

COORDINATE_ERROR = 2 * EPS  # of a vector that is written in the coordinates of a few others
CANCELLED = 1e-2  # a sum that is smaller than this fraction of its terms has lost digits that may matter
FEW_COMPONENTS = 4  # more polynomials than this are merged into one


@dataclass(frozen=True)
class Assembled:
    """A source, and the error that rounding has made in it. `error` is None if that is negligible."""

    source: Input
    error: Input | None = None


def assemble(forcing: Forcing, n: int, unit: float, real: bool, tabulated: Sequence[Input] = ()) -> Assembled:
    """The vectors are real if the source is `real`. `tabulated` stand for its Laplace transforms."""
    assert not forcing.cycles, "periodic parts must be written out first"
    parts = [*map(Assembled, tabulated), *(_from_table(table, unit) for table in forcing.tables)]
    if forcing.terms:
        parts.append(_from_terms(forcing.terms, unit, real))
    errors = [part.error for part in parts if part.error]
    return Assembled(_joined([part.source for part in parts], n), _joined(errors, n) if errors else None)


def _joined(inputs: list[Input], n: int) -> Input:
    """The sum, on vectors that all its parts share."""
    if len(inputs) < 2:
        return inputs[0] if inputs else Input(np.empty((0, n)))
    coordinates, vectors = _fewer(np.vstack([one.vectors for one in inputs]))
    blocks = np.split(coordinates, np.cumsum([len(one.vectors) for one in inputs])[:-1])
    components = [
        replace(part, coefficients=part.coefficients @ block)
        for one, block in zip(inputs, blocks, strict=True)
        for part in one.components
    ]
    polynomials = [part for part in components if not (part.rate or part.impulsive)]
    if len(polynomials) > FEW_COMPONENTS:
        components = [_merged(polynomials), *(part for part in components if part.rate or part.impulsive)]
    return Input(vectors, tuple(components))


def _merged(polynomials: list[ExpPolynomial]) -> ExpPolynomial:
    """One polynomial on the knots of all. Summing in pairs makes the work k log k for k parts."""
    if len(polynomials) == 1:
        return polynomials[0]
    half = len(polynomials) // 2
    pair = _merged(polynomials[:half]), _merged(polynomials[half:])
    knots = np.union1d(pair[0].knots, pair[1].knots)
    shape = len(knots), max(part.degree for part in pair) + 1, pair[0].coefficients.shape[2]
    total = np.zeros(shape, np.result_type(*(part.coefficients for part in pair)))
    for part in pair:
        total[:, : part.degree + 1] += part.at(knots)
    return replace(pair[0], knots=knots, coefficients=total)


def _fewer(rows: Array) -> tuple[Array, Array]:
    """Coordinates and vectors whose product is `rows`. Independent rows stay, and keep their zeros."""
    if len(rows) > 1:
        coordinates, vectors = compress(rows)
        if len(vectors) < len(rows):
            return coordinates, vectors
    return np.eye(len(rows)), rows


def _from_table(table: Table, unit: float) -> Assembled:
    values, vectors = table.values, table.directions
    if vectors is None:
        values, vectors = _fewer(values)
    lengths = np.diff(table.times, append=np.inf)[:, None]
    rows = values[:, None]
    if not table.hold:
        slopes = np.diff(values, axis=0, append=values[-1:]) * (unit / lengths)
        rows = np.stack([values, slopes], axis=1)
    source = Input(vectors, (ExpPolynomial(0.0, table.times, rows, unit),))
    if table.displacements is None or len(values) < 2:
        return Assembled(source)
    # A sample that comes late by d adds about d times its change to the integral of the source.
    changes = np.diff(values, axis=0, prepend=0 * values[:1])
    areas = (changes * table.displacements[:, None])[:, None]
    return Assembled(source, Input(vectors, (ExpPolynomial(0.0, table.times, areas, unit, impulsive=True),)))


def _from_terms(terms: Sequence[Term], unit: float, real: bool) -> Assembled:
    """One component for each rate, and one for the impulses."""

    def kind(term: Term) -> tuple[bool, float, float]:
        return term.power == IMPULSE, term.rate.real, term.rate.imag

    terms = sorted(terms, key=lambda term: (kind(term), term.start))
    rows = np.array([term.vector for term in terms])
    if real and np.iscomplexobj(rows):
        parts, vectors = _fewer(np.vstack([rows.real, rows.imag]))
        coordinates = parts[: len(rows)] + 1j * parts[len(rows) :]
    else:
        coordinates, vectors = _fewer(rows)

    components, errors = [], []
    for _, group in groupby(range(len(terms)), lambda i: kind(terms[i])):
        members = list(group)
        own, weights = [terms[i] for i in members], coordinates[members]
        component = _side_by_side(own, weights, unit)
        if not component.impulsive and len(component.knots) > 1:
            component, error = _running_sum(component, own, weights)
            errors += [error] if error else []
        components.append(component)
    return Assembled(Input(vectors, tuple(components)), Input(vectors, tuple(errors)) if errors else None)


def _side_by_side(terms: list[Term], weights: Array, unit: float) -> ExpPolynomial:
    """Terms of one rate, each up to the next knot only."""
    knots, powers = np.unique([term.start for term in terms]), [max(term.power, 0) for term in terms]
    table = np.zeros((len(knots), max(powers) + 1, weights.shape[1]), np.result_type(weights, terms[0].rate))
    for term, power, weight in zip(terms, powers, weights, strict=True):
        table[np.searchsorted(knots, term.start), power] += weight * np.float64(unit) ** power
    return ExpPolynomial(terms[0].rate, knots, table, unit, terms[0].power == IMPULSE)


def _running_sum(
    pieces: ExpPolynomial, terms: list[Term], weights: Array
) -> tuple[ExpPolynomial, ExpPolynomial | None]:
    """Let each term go on after the next knot. Return the sum, and a bound on its rounding if it cancels."""
    total = _continued(pieces)
    sizes = _continued(replace(pieces, rate=pieces.rate.real, coefficients=np.abs(pieces.coefficients)))
    cancelled = max_norm(total.coefficients) < CANCELLED * max_norm(sizes.coefficients)
    if not cancelled.any():
        return total, None
    if pieces.rate:
        phases = 1 + abs(pieces.rate) * (pieces.knots - pieces.knots[0])
        error = COORDINATE_ERROR * phases[:, None, None] * sizes.coefficients
    else:
        total = replace(total, coefficients=_exact_sum(pieces, terms, weights))
        error = COORDINATE_ERROR * _sizes_left(pieces, terms, weights)
    error = error * cancelled[:, :, None]
    return total, replace(total, coefficients=error) if error.any() else None


def _continued(pieces: ExpPolynomial) -> ExpPolynomial:
    total = replace(pieces, coefficients=pieces.coefficients.copy())
    for k in range(1, len(total.knots)):
        total.coefficients[k] += total.at(total.knots[k : k + 1], before=True)[0]
    return total


def _exact_sum(pieces: ExpPolynomial, terms: list[Term], weights: Array) -> Array:
    """The coefficients of the running sum of polynomials, in rational arithmetic and rounded once."""
    if np.iscomplexobj(weights):
        return _exact_sum(pieces, terms, weights.real) + 1j * _exact_sum(pieces, terms, weights.imag)
    table = np.empty(pieces.coefficients.shape)
    total = np.zeros(table.shape[1:], object)  # in powers of t
    for term, weight in zip(terms, weights, strict=True):
        total += np.outer(_in_powers_of_t(term, pieces.degree), _rational(weight))
        table[np.searchsorted(pieces.knots, term.start)] = _about(total, term.start, pieces.unit)
    return table


def _sizes_left(pieces: ExpPolynomial, terms: list[Term], weights: Array) -> Array:
    """The sizes of the terms that have not been taken back exactly.

    Vectors that differ only by a sign and a power of two have coordinates with the same rounding. Such a
    family adds no error once its sum is zero.
    """
    table = np.empty(pieces.coefficients.shape)
    total = np.zeros(table.shape[1:], object)
    families: dict[bytes, Array] = defaultdict(lambda: np.zeros(pieces.degree + 1, object))
    for term, weight in zip(terms, weights, strict=True):
        leading = term.vector[np.abs(term.vector).argmax()]
        factor = np.copysign(2.0 ** np.frexp(abs(leading))[1], leading.real or leading.imag)
        family = families[(term.vector / factor + 0.0).tobytes()]
        before = np.abs(family)
        family += Fraction(factor) * _in_powers_of_t(term, pieces.degree)
        total += np.outer(np.abs(family) - before, _rational(np.abs(weight / factor)))
        table[np.searchsorted(pieces.knots, term.start)] = _about(total, term.start, pieces.unit)
    return np.abs(table)


def _rational(values: Array) -> Array:
    return np.array([Fraction(x) for x in values.tolist()], object)


def _in_powers_of_t(term: Term, degree: int) -> Array:
    """The coefficients of (t - start)^power."""
    start, power = Fraction(term.start), term.power
    return np.array(
        [comb(power, j) * (-start) ** (power - j) if j <= power else 0 for j in range(degree + 1)], object
    )


def _about(polynomial: Array, knot: float, unit: float) -> Array:
    """A polynomial in t, with a row for each power, as one in (t - knot) / unit."""
    rows, origin = polynomial.copy(), Fraction(knot)
    for low in range(len(rows) - 1):
        for j in range(len(rows) - 2, low - 1, -1):
            rows[j] += origin * rows[j + 1]
    return rows.astype(float) * (np.float64(unit) ** np.arange(len(rows)))[:, None]
