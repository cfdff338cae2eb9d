"""Enclose the numerical range of M^-1 A in the inner product of M, and bound the norm of exp(t M^-1 A)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import EPS, Array, Matrix
from bromwich.enclosure.discs import Region, discs, numerical_range, segment
from bromwich.enclosure.structure import has_mixed_terms
from bromwich.linalg.balance import rescale, symmetrising_scaling
from bromwich.linalg.cache import Lazy
from bromwich.linalg.pencil import Pencil
from bromwich.log import logger
from bromwich.stats import Tally

HARMLESS = 5.0  # a bound exp(5) on growth costs two digits, which is cheaper than measuring the growth
OVERFLOW = 700.0  # exp of more leaves the range of floating point
MILD = 30.0  # below this norm of t A, a series takes fewer products than a sharp region would save
MASS_FLOORS = 8.0 ** -np.array([1, 2, 4, 8])  # tried in turn as lower bounds on M over its diagonal
WORST_SIMILARITY = 1e4  # a bound in another norm may cost this factor, which is cheaper than probing
ASYMMETRY = 1e3 * EPS  # what assembling a symmetric matrix may leave


class Disc(NamedTuple):
    """|M^-1 A - centre| <= radius, in the max norm or in the 1-norm with the weights of M."""

    centre: float
    radius: float


@dataclass(frozen=True)
class Enclosure:
    """What is proved about the pencil, for times up to `horizon`.

    Attributes
    ----------
    region : Region or None
        It holds the numerical range. There is none for an operator, or if M is not positive definite.
    rate, norm_constant : float
        A start of norm one, in the inner product of M, has no entry above norm_constant exp(rate t)
        at time t.
    proved : bool
        Whether the region ends so far to the left that bounds on the region are of use.
    disc : Disc or None
        If the rate comes from the max norm or the 1-norm, the disc that goes with it.
    scaling : ndarray or None
        If the region is that of a similar matrix, numbers from one up. A start may be divided by them
        before its norm is taken.
    probed : bool
        Whether the region rests on an iteration from a random vector, and so is only all but certain.
    """

    horizon: float
    region: Region | None = None
    rate: float = np.inf
    norm_constant: float = 1.0
    proved: bool = False
    disc: Disc | None = None
    scaling: Array | None = None
    probed: bool = False

    @property
    def bounded(self) -> bool:
        """Whether growth is bounded well enough that it need not be measured."""
        return self.proved or self.rate * self.horizon <= HARMLESS


@dataclass(frozen=True)
class MassBounds:
    """least D <= M <= most D, where D is the diagonal of M. See `Enclosure` for `probed`."""

    diagonal: Array
    least: float = 1.0
    most: float = 1.0
    probed: bool = False

    @property
    def norm_constant(self) -> float:
        """The largest entry that a vector of norm one in the inner product of M can have."""
        return float(self.least * self.diagonal.min()) ** -0.5


class Encloser:
    """Makes the enclosures of one pencil, and keeps the parts that do not depend on the horizon."""

    def __init__(self, pencil: Pencil) -> None:
        self.pencil = pencil
        self._masses: Lazy[MassBounds | None] = Lazy()
        self._one_disc: Lazy[Region] = Lazy()
        self._half_planes: Lazy[Region] = Lazy()
        self._dominance: Lazy[float] = Lazy()
        self._symmetriser: Lazy[Array | None] = Lazy()
        self._logarithmic_norms: Lazy[tuple[float, float]] = Lazy()

    def enclose(self, horizon: float) -> Enclosure:
        """By Gershgorin's discs, which take a few passes over the entries.

        1. For a mild problem, one disc around the whole numerical range will do.
        2. Otherwise the range is enclosed by half-planes.
        3. If those reach too far to the right, diagonal dominance may cut them off. With a diagonal M, the
           max norm or the 1-norm may still bound the growth.
        """
        pencil, masses = self.pencil, self._mass_bounds()
        if masses is None:
            return Enclosure(horizon)
        region = None
        if pencil.weights is not None and pencil.radius * horizon <= MILD:
            region = self._one_disc.get(lambda: discs(self._scaled(masses)).region())
        if region is None or region.right * horizon > HARMLESS:
            region = self._half_planes.get(
                lambda: numerical_range(self._scaled(masses)).divided(masses.least, masses.most)
            )
        if region.right * horizon > HARMLESS and pencil.weights is None:
            right = self._by_dominance(masses)
            region = replace(region, right=right) if right * horizon <= HARMLESS else region
        proved = region.right * horizon <= HARMLESS
        enclosure = Enclosure(
            horizon, region, region.right, masses.norm_constant, proved, probed=masses.probed
        )
        if proved or pencil.weights is None:
            return enclosure

        rate, by_columns = self._logarithmic_norms.get(lambda: _logarithmic_norms(pencil.A, masses.diagonal))
        constant = masses.norm_constant
        if by_columns < rate and rate * horizon > HARMLESS:
            rate, constant = by_columns, float(np.sqrt(masses.diagonal.sum()) / masses.diagonal.min())
        if rate >= region.right:
            return enclosure
        diagonal = pencil.A.diagonal() / masses.diagonal
        centre = float(diagonal.real.min())
        disc = Disc(centre, rate - centre) if rate > centre and not diagonal.imag.any() else None
        return replace(enclosure, rate=rate, norm_constant=constant, disc=disc)

    def sharpen(self, enclosure: Enclosure, tally: Tally) -> Enclosure:
        """Move the right end of a region to the left, by tests of definiteness.

        The numerical range ends left of r if r M - (A + A*) / 2 is positive definite. Diagonal dominance may
        show that at no cost. Otherwise it takes an LU or an iteration. For a Hermitian A that end is an
        eigenvalue, so the bound is sharp however large it is, and it is found by bisection.
        """
        pencil, masses = self.pencil, self._mass_bounds()
        A, region, horizon = pencil.A, enclosure.region, enclosure.horizon
        if enclosure.proved or region is None or masses is None:
            return enclosure
        if similar := self.by_similarity(enclosure):
            return similar

        def ending_at(rate: float, probed: bool) -> Enclosure:
            logger.debug("the numerical range ends left of %.3g", rate)
            narrower = replace(region, right=rate)
            return Enclosure(
                horizon, narrower, rate, masses.norm_constant, True, probed=probed or masses.probed
            )

        is_hermitian = region.height <= ASYMMETRY * pencil.radius
        mixed = not is_hermitian and pencil.weights is not None and has_mixed_terms(A)
        if mixed and not pencil.solvers.expects_iteration():
            return enclosure  # with mixed derivatives beside convection, an LU would most likely be wasted
        if (rate := self._by_dominance(masses)) * horizon <= 1:
            return ending_at(rate, probed=False)
        hermitian_part = (A + A.T.conj()) / 2
        mass = _diagonal_like(masses.diagonal, A) if pencil.mass is None else pencil.mass

        def holds(exponent: float) -> bool | None:
            matrix = exponent / horizon * mass - hermitian_part
            return _has_positive_minors(matrix) and pencil.solvers.is_definite(matrix, tally)

        low, high = 0.0, 1.0
        while not (verdict := holds(high)):
            low, high = high, HARMLESS * high
            if verdict is None or low >= (OVERFLOW if is_hermitian else HARMLESS):
                return enclosure
        while high - low > 1 and high > HARMLESS:
            middle = (low + high) / 2
            low, high = (low, middle) if holds(middle) else (middle, high)
        return ending_at(high / horizon, probed=pencil.solvers.iterates())

    def by_similarity(self, enclosure: Enclosure) -> Enclosure | None:
        """If a diagonal scaling makes A symmetric, as for differences on a graded mesh, use that norm.

        The numerical range in that norm is the real segment of the eigenvalues, which ends left of any
        logarithmic norm. Going back to the norm of M costs the condition number of the scaling.
        """
        pencil, region = self.pencil, enclosure.region
        if pencil.weights is None or region is None or region.height <= ASYMMETRY * pencil.radius:
            return None
        masses = MassBounds(pencil.weights)
        rate = min(
            region.right, *self._logarithmic_norms.get(lambda: _logarithmic_norms(pencil.A, masses.diagonal))
        )
        if rate * enclosure.horizon > HARMLESS:
            return None
        d = self._symmetriser.get(lambda: symmetrising_scaling(self._scaled(masses), ASYMMETRY))
        if d is None or d.max() > WORST_SIMILARITY * d.min():
            return None
        constant = masses.norm_constant * float(d.max() / d.min())
        region = segment(-pencil.radius, rate)
        return Enclosure(enclosure.horizon, region, rate, constant, proved=True, scaling=d / d.min())

    def _mass_bounds(self) -> MassBounds | None:
        """None unless M is positive definite, and A has entries to look at."""
        pencil = self.pencil
        if pencil.operator:
            return None
        if pencil.weights is not None:
            return MassBounds(pencil.weights)
        return self._masses.get(lambda: _bound_mass(pencil.mass, pencil))

    def _by_dominance(self, masses: MassBounds) -> float:
        return self._dominance.get(lambda: _dominance_rate(self.pencil.A, masses))

    def _scaled(self, masses: MassBounds) -> Matrix:
        """D^-1/2 A D^-1/2."""
        if self.pencil.mass is None:
            return self.pencil.A
        return rescale(self.pencil.A, masses.diagonal**-0.5, masses.diagonal**-0.5)


def _logarithmic_norms(A: Matrix, weights: Array) -> tuple[float, float]:
    """The rates of growth in the max norm and in the weighted 1-norm. One is zero for a Markov chain."""
    own = discs(A)
    by_rows = (own.centres.real + own.rows) / weights
    by_columns = (own.centres.real + own.columns) / weights
    return float(by_rows.max()), float(by_columns.max())


def _dominance_rate(A: Matrix, masses: MassBounds) -> float:
    """An r >= 0 with x* H x <= r x* M x, from x* H x <= sum_i (h_ii + the other |h_ij| of row i) |x_i|^2.

    H is the Hermitian part of A. For conduction with any capacities r is zero, although the discs of the
    scaled matrix reach far to the right.
    """
    hermitian = (A + A.T.conj()) / 2
    diagonal = hermitian.diagonal().real
    ends = abs(hermitian) @ np.ones(len(diagonal)) - np.abs(diagonal) + diagonal
    return max(float((ends / masses.diagonal).max()), 0.0) / masses.least


def _bound_mass(mass: Matrix, pencil: Pencil) -> MassBounds | None:
    """The upper bound is Gershgorin's. The lower one is too if it is of use, and else comes from a test."""
    diagonal = mass.diagonal().real
    if (diagonal <= 0).any():
        return None
    scaled = rescale(mass, diagonal**-0.5, diagonal**-0.5)
    if abs(scaled - scaled.T.conj()).max() > ASYMMETRY:
        return None
    most = float((abs(scaled) @ np.ones(pencil.n)).max())
    if 2 - most >= MASS_FLOORS[0]:
        return MassBounds(diagonal, 2 - most, most)
    for least in MASS_FLOORS:
        if pencil.solvers.is_definite(mass - _diagonal_like(least * diagonal, mass), Tally(), like_mass=True):
            return MassBounds(diagonal, float(least), most, probed=pencil.solvers.iterates())
    return None


def _has_positive_minors(hermitian: Matrix) -> bool:
    """Test the minors of size one and two, which spares many a factorisation that is bound to fail."""
    scale = hermitian.diagonal().real ** -0.5
    return bool(np.isfinite(scale).all() and abs(rescale(hermitian, scale, scale)).max() <= 1 + ASYMMETRY)


def _diagonal_like(diagonal: Array, matrix: Matrix) -> Matrix:
    return sp.diags_array(diagonal, format="csr") if sp.issparse(matrix) else np.diag(diagonal)
