"""Where may modes lie, when no useful region is proved?

A probe is a short Krylov run from a random vector, which has a share of about 1 / sqrt(n) in every mode.
The Arnoldi relation bounds the share that a mode at z could have. Where that bound is far below
1 / sqrt(n), the point z is excluded. At every point that is not excluded, a reduced model must show that its
error is small. A weak probe therefore costs time, and does not cost accuracy.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import scipy.linalg as la

from bromwich.arrays import EPS, TINY, Array, max_norm, noise
from bromwich.enclosure.boundary import NEAREST, ladder
from bromwich.enclosure.enclose import HARMLESS, Enclosure
from bromwich.errors import InputError
from bromwich.linalg.arnoldi import POLYNOMIAL, Arnoldi
from bromwich.linalg.factor import SingularShift
from bromwich.linalg.parallel import Workers
from bromwich.linalg.pencil import THREADED, Pencil
from bromwich.stats import Tally

LUCK = 1e-3  # about the chance that the random vector has so little of one mode that it is cleared
OWN_REACH = 120.0  # up to this |z| t, the solution's own pole rules modes out at little extra cost
OWN_GROWTH = 15.0  # and up to this Re z t its basis can cope with a suspect
# Growth is measured at these fractions of the horizon, which one contour serves.
GROWTH_TIMES = np.array([1 / 10, 1 / 5, 1 / 3, 1 / 2, 2 / 3, 5 / 6, 1])
SHIFT_RANGE = 60.0  # the ratio of the largest to the smallest |z| that one pole clears in about 35 steps
FIRST_STEPS, MORE_STEPS, CHECK_EVERY = 60, 150, 2  # of a first probe, and of one beside a growing suspect
BEYOND = 30.0  # without a region, modes are sought this far beyond the row sums of A over those of M ...
FAR = 1e3  # ... and from a pole this much further out, which sees all those as one point
CONVERGED = 1e-4  # the relative error below which a Ritz value counts as an eigenvalue
ANGLES = np.radians([0, 30, 55, 70, 80, 86, 90, 94, 100, 110, 125, 145, 165])  # densest where modes last
RITZ_STEPS = 18  # by products alone: enough to place the ends of a spectrum within a percent or so
UNSOLVED = 1e-2  # a solve that is off by this much has met a singular matrix


@dataclass(frozen=True)
class Survey:
    """The suspects, in the upper half-plane if the pencil is real, and the fastest growth of a mode found.

    `amplification` is the growth of a random start at GROWTH_TIMES, if one probe was enough to follow it.
    """

    points: Array
    rate: float
    amplification: Array | None


@dataclass(frozen=True)
class _Shift:
    """A pole, the points that it is to clear, and the range of |z| in which it sees modes."""

    pole: float
    test_points: Array
    low: float
    high: float
    steps: int = FIRST_STEPS


def survey(workers: Workers, enclosure: Enclosure, home: float, tally: Tally) -> Survey:
    """Survey the spectrum of the pencil that `workers` share. The solution will use the pole `home` too."""
    pencil, horizon, region = workers.shared, enclosure.horizon, enclosure.region
    near = OWN_REACH / horizon
    top = BEYOND * max(pencil.radius, near) if region is None else max(region.height, enclosure.rate, near)
    edges = np.geomspace(near, top, int(np.ceil(np.log(top / near) / np.log(SHIFT_RANGE))) + 1)
    ranges = [(home, 0.0, near), *((np.sqrt(a) * np.sqrt(b), a, b) for a, b in pairwise(edges))]
    ranges += [(FAR * top, top, FAR * FAR * top)] if region is None else []
    points = np.multiply.outer(ladder(NEAREST / horizon, ranges[-1][2]), np.exp(1j * ANGLES)).ravel()
    points = np.unique(_clip(points if pencil.real else np.r_[points, points.conj()], enclosure))
    sizes, rates = np.abs(points), points.real * horizon
    shifts = [
        _Shift(g, points[(a <= sizes) & (sizes <= b) & (rates >= (-1 if a else HARMLESS))], a, b)
        for g, a, b in ranges
    ]
    probe, threads = partial(_probe, times=GROWTH_TIMES * horizon), pencil.n > THREADED
    probes = workers.map(probe, shifts, threads=threads)
    # A suspect that would grow makes intervals short. That is worth a longer probe with a pole beside it.
    left = [
        shift.test_points[
            (shift.test_points.real * horizon > OWN_GROWTH) & _uncleared(shift.test_points, probes, pencil.n)
        ]
        for shift in shifts
    ]
    again = [
        _Shift(
            np.sqrt(2) * abs(test_points[test_points.real.argmax()]),
            test_points,
            max(shift.low, 1 / horizon),
            shift.high,
            MORE_STEPS,
        )
        for test_points, shift in zip(left, shifts, strict=True)
        if len(test_points)
    ]
    probes += workers.map(probe, again, threads=threads)
    for one in probes:
        tally.add(one.tally)
    points = np.concatenate([points, *(_clip(one.guesses, enclosure) for one in probes)])
    found = _clip(np.concatenate([one.found for one in probes]), enclosure)
    points = np.r_[points[_uncleared(points, probes, pencil.n)], found]
    followed = not ((np.abs(points) > near) & (points.real * horizon > -1)).any()
    amplification = probes[0].amplification if followed else None
    return Survey(
        points[points.imag >= 0] if pencil.real else points, float(found.real.max(initial=0)), amplification
    )


def ritz_values(pencil: Pencil, tally: Tally, start: Array | None = None) -> Array:
    """A rough outline of the spectrum of M^-1 A, for a diagonal M, from products alone."""
    basis = Arnoldi(_random_start(pencil) if start is None else start, RITZ_STEPS)
    while len(basis) < RITZ_STEPS and not basis.invariant:
        basis.extend(lambda v: pencil.A @ v / pencil.weights, POLYNOMIAL)
    tally.count(products=len(basis))
    return la.eigvals(basis.projected(len(basis))[:-1])


def check_regular(pencil: Pencil, pole: float, tally: Tally) -> None:
    """Refuse a pencil that is singular at the pole, at the scale of its entries, and between."""
    for z in pole * (1 + pencil.radius / pole) ** np.array([0, 0.5, 1]):
        try:
            factor = pencil.factor(float(z), tally)
        except SingularShift:
            continue
        x = factor.solve(b := noise(pencil.n))
        tally.count(solves=2)
        if max_norm(factor.correction(b, x, pencil.accurate())) < UNSOLVED * max_norm(x):
            return
    raise InputError(
        "The pencil z * mass - A is singular for every z that was tried, to working precision, so no unique "
        "solution can be found. Look for an equation that is missing or repeated, or an unknown in none."
    )


@dataclass(frozen=True)
class _Probe:
    basis: Arnoldi  # without its vectors
    found: Array  # the Ritz values in its range that have converged
    guesses: Array  # and those that have not
    amplification: Array | None
    tally: Tally


def _probe(pencil: Pencil, shift: _Shift, times: Array) -> _Probe:
    """Take steps at one pole until the points of its duty are cleared."""
    tally, home, steps = Tally(), not shift.low, pencil.basis_capacity(shift.steps)
    factor = pencil.factor(float(shift.pole), tally, keep=home)
    with tally.timing("probes"):
        # In the unknowns M u, each to its own scale, the algebraic ones of index 2 do not drown the rest.
        scale = 1 if pencil.mass is None else abs(pencil.mass) @ np.ones(pencil.n) + TINY
        basis = Arnoldi(pencil.times_mass(_random_start(pencil)) / scale, steps)
        pole = factor.z.real
        cleared = False
        while len(basis) < steps and not cleared:
            basis.extend(lambda v: pencil.times_mass(factor.solve(scale * v)) / scale, pole)
            if basis.invariant or not len(basis) % CHECK_EVERY:
                cleared = bool(_clears(basis, shift.test_points, pencil.n).all())
        hessenberg = np.nan_to_num(basis.projected(len(basis)))
        values, left, right = la.eig(hessenberg[:-1], left=True, check_finite=False)
        overlaps, points = (left.conj() * right).sum(axis=0), pole - 1 / values
        errors = (np.abs(hessenberg[-1] @ right) + EPS * np.abs(hessenberg).max()) / np.abs(overlaps * values)
        # Far from its pole a probe sees too little: there, even the sign of a real part may be rounding.
        seen = (np.abs(points) <= 2 * shift.high) & (np.abs(points) >= shift.low / SHIFT_RANGE)
        amplification = None
        if home and cleared and len(shift.test_points) and pencil.weights is not None:
            exponentials = np.where(seen | (points.real < 0), np.exp(np.outer(times, points)), 0)
            modes = exponentials * left[0].conj() / overlaps
            y = (modes @ right.T).real if pencil.real else modes @ right.T
            amplification = max_norm(y @ basis.vectors[: len(basis)]) / max_norm(basis.vectors[0])
    tally.count(solves=len(basis))
    basis.vectors, converged = np.empty((0, 0)), errors < CONVERGED
    return _Probe(basis, points[seen & converged], points[seen & ~converged], amplification, tally)


def _random_start(pencil: Pencil) -> Array:
    return noise(pencil.n) if pencil.real else noise(pencil.n) + 1j * noise(pencil.n, 1)


def _clears(basis: Arnoldi, points: Array, n: int) -> Array:
    """The shares of a mode in orthonormal vectors have a sum of squares of at most one."""
    basis_functions = np.abs(basis.basis_functions(points))
    return basis_functions[0] < LUCK / np.sqrt(n) * np.sqrt(
        1 + np.minimum(basis_functions**2, 1 / EPS**2).sum(axis=0)
    )


def _uncleared(points: Array, probes: list[_Probe], n: int) -> Array:
    left = np.ones(len(points), bool)
    for probe in probes:
        left[left] = ~_clears(probe.basis, points[left], n)
    return left


def _clip(points: Array, enclosure: Enclosure) -> Array:
    """Press points into what is known to hold the spectrum."""
    if (region := enclosure.region) is None:
        return points
    x = np.clip(points.real, region.left, enclosure.rate)
    return x + 1j * np.clip(points.imag, region.bottom(x), region.top(x))
