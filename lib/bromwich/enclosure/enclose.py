"""Enclose the numerical range of M^-1 A in the inner product of M, and bound the norm of exp(t M^-1 A)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import EPS, Array, Matrix
from bromwich.enclosure.discs import Region, discs, numerical_range
from bromwich.linalg.balance import rescale
from bromwich.linalg.factor import is_definite
from bromwich.linalg.pencil import Pencil
from bromwich.stats import Tally

HARMLESS = 5.0  # a bound exp(5) on growth costs two digits, which is cheaper than measuring the growth
OVERFLOW = 700.0  # exp of more leaves the range of floating point
MILD = 30.0  # below this norm of t A, a series takes fewer products than a sharp region would save
MASS_FLOORS = 8.0 ** -np.array([1, 2, 4, 8])  # tried in turn as lower bounds on M over its diagonal
SAMPLED_ROWS = 100  # enough to meet the interior of any mesh
ASYMMETRY = 1e3 * EPS  # what assembling a symmetric matrix may leave


@dataclass(frozen=True)
class Enclosure:
    """What is proved about the pencil, for times up to `horizon`.

    Attributes
    ----------
    region : Region or None
        Holds the numerical range. There is none for an operator, or if M is not positive definite.
    rate, norm_constant : float
        A start of norm one, in the inner product of M, has no entry above norm_constant exp(rate t)
        at time t.
    proved : bool
        Whether the region's right end is so far left that bounds on the region are of use.
    """

    horizon: float
    region: Region | None = None
    rate: float = np.inf
    norm_constant: float = 1.0
    proved: bool = False

    @property
    def bounded(self) -> bool:
        """Whether growth need not be measured."""
        return self.proved or self.rate * self.horizon <= HARMLESS


def enclose(pencil: Pencil, horizon: float) -> Enclosure:
    """By discs, which take a few passes over the entries."""
    if pencil.operator or (masses := _mass_bounds(pencil)) is None:
        return Enclosure(horizon)
    (diagonal, least, most), A = masses, pencil.A
    scaled = A if pencil.mass is None else rescale(A, diagonal**-0.5, diagonal**-0.5)
    norm_constant, rough = float(least * diagonal.min()) ** -0.5, None
    if pencil.weights is not None and pencil.radius * horizon <= MILD:
        region = (rough := discs(scaled)).region()
    if rough is None or region.right * horizon > HARMLESS:
        region = pencil.cached("range", lambda: numerical_range(scaled).divided(least, most))
    enclosure = Enclosure(horizon, region, region.right, norm_constant, region.right * horizon <= HARMLESS)
    if enclosure.proved or pencil.weights is None:
        return enclosure
    # The logarithmic norms for the max norm and the 1-norm: those of a Markov chain are zero.
    own = discs(A)
    by_rows, by_columns = (((own.centres.real + sums) / diagonal).max() for sums in (own.rows, own.columns))
    if by_columns < by_rows and by_rows * horizon > HARMLESS:
        by_rows, norm_constant = by_columns, float(np.sqrt(diagonal.sum()) / diagonal.min())
    return (
        replace(enclosure, rate=float(by_rows), norm_constant=norm_constant)
        if by_rows < region.right
        else enclosure
    )


def sharpen(pencil: Pencil, enclosure: Enclosure, tally: Tally) -> Enclosure:
    """Where the discs fail, try L D L': the range ends left of r if r M - (A + A*) / 2 is positive definite.

    For a Hermitian A that end is an eigenvalue, so the bound is sharp however large, and is bisected.
    """
    region, horizon = enclosure.region, enclosure.horizon
    if enclosure.proved or region is None:
        return enclosure
    A, (diagonal, least, _) = pencil.A, _mass_bounds(pencil) or (np.empty(0), 1.0, 1.0)
    symmetric = region.height <= ASYMMETRY * pencil.radius
    if not symmetric and pencil.weights is not None and _has_mixed_terms(A):
        return enclosure  # mixed derivatives beside convection: the trial would most likely be wasted
    with tally.timing("enclosure"):
        hermitian = (A + A.T.conj()) / 2
        mass = _diagonal_like(diagonal, A) if pencil.mass is None else pencil.mass

        def holds(exponent: float) -> bool:
            matrix = exponent / horizon * mass - hermitian
            if not _has_positive_minors(matrix):
                return False
            tally.count(factorisations=1)
            return is_definite(matrix, pencil.ordering())

        low, high = 0.0, 1.0
        while not holds(high):
            low, high = high, HARMLESS * high
            if low >= (OVERFLOW if symmetric else HARMLESS):
                return enclosure
        while high - low > 1 and high > HARMLESS:
            low, high = (low, middle) if holds(middle := (low + high) / 2) else (middle, high)
    norm_constant = float(least * diagonal.min()) ** -0.5
    return Enclosure(horizon, replace(region, right=high / horizon), high / horizon, norm_constant, True)


def _mass_bounds(pencil: Pencil) -> tuple[Array, float, float] | None:
    """The diagonal D of M and numbers such that least D <= M <= most D, if M is positive definite."""
    if pencil.weights is not None:
        return pencil.weights, 1.0, 1.0
    return pencil.cached("mass", lambda: _by_diagonal(pencil.mass, pencil))


def _by_diagonal(mass: Matrix, pencil: Pencil) -> tuple[Array, float, float] | None:
    diagonal = mass.diagonal().real
    if (diagonal <= 0).any():
        return None
    scaled = rescale(mass, diagonal**-0.5, diagonal**-0.5)
    if abs(scaled - scaled.T.conj()).max() > ASYMMETRY:
        return None
    most = float((abs(scaled) @ np.ones(pencil.n)).max())
    if 2 - most >= MASS_FLOORS[0]:
        return diagonal, 2 - most, most
    for least in MASS_FLOORS:
        if is_definite(mass - _diagonal_like(least * diagonal, mass), pencil.ordering()):
            return diagonal, float(least), most
    return None


def _has_mixed_terms(A: Matrix) -> bool:
    """Whether the Hermitian part has a negative entry off the diagonal, in a sample of the rows."""
    rows = np.unique(np.linspace(0, A.shape[0] - 1, SAMPLED_ROWS).astype(int))
    entries = sp.coo_array(A[rows])
    i, j = rows[entries.row], entries.col
    return bool(((entries.data + A[j, i].conj()).real[i != j] < 0).any())


def _has_positive_minors(hermitian: Matrix) -> bool:
    """Those of size one and two, which spares many a factorisation that is bound to fail."""
    scale = hermitian.diagonal().real ** -0.5
    return bool(np.isfinite(scale).all() and abs(rescale(hermitian, scale, scale)).max() <= 1 + ASYMMETRY)


def is_metzler(matrix: Matrix) -> bool:
    """Whether it is real, with no negative entry off the diagonal."""
    entries = matrix.data if sp.issparse(matrix) else matrix
    return np.isrealobj(entries) and np.count_nonzero(entries < 0) == np.count_nonzero(matrix.diagonal() < 0)


def _diagonal_like(diagonal: Array, matrix: Matrix) -> Matrix:
    return sp.diags_array(diagonal, format="csr") if sp.issparse(matrix) else np.diag(diagonal)
