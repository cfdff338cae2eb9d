"""Where may modes lie, when no useful region is proved?

A probe is a short Krylov run from a random vector, which has a share of about 1 / sqrt(n) in every mode.
The Arnoldi relation bounds the share that a mode at z could have. Where that bound is far below
1 / sqrt(n), the point z is excluded. At every point that is not excluded, a reduced model must show that its
error is small. A weak probe therefore costs time, and does not cost accuracy.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg as la

from bromwich.arrays import EPS, TINY, Array, max_norm, noise
from bromwich.enclosure.boundary import NEAREST, ladder
from bromwich.enclosure.enclose import HARMLESS, Enclosure
from bromwich.errors import InputError
from bromwich.linalg.arnoldi import POLYNOMIAL, Arnoldi
from bromwich.linalg.factor import SingularShift
from bromwich.linalg.parallel import Workers
from bromwich.linalg.pencil import Pencil
from bromwich.log import logger
from bromwich.stats import Tally

Job: TypeAlias = Callable[[Pencil], Tally]
"""Other work on the pencil, which returns what it has cost."""

LUCK = 1e-3  # about the chance that the random vector has so little of one mode that its point is excluded
OWN_REACH = 120.0  # up to this |z| t, the solution's own pole excludes points at little extra cost
OWN_GROWTH = 15.0  # and up to this Re z t, the solution's basis can cope with a point that is not excluded
SHIFT_RANGE = 60.0  # the ratio of the largest to the smallest |z| that one shift excludes in about 35 steps
FIRST_STEPS = 60  # the most steps of a first probe
MORE_STEPS = 150  # and of a second one, beside a point where a mode would grow
CHECK_EVERY = 2  # steps between two looks at the test points
BEYOND = 30.0  # without a region, modes are sought this far beyond the row sums of A over those of M ...
FAR = 1e3  # ... and from a shift this much further out, which sees all those as one point
CONVERGED = 1e-4  # the relative error below which a Ritz value counts as an eigenvalue
LOCATED = 0.1  # and that below which its condition number says something about A
ANGLES = np.radians([0, 30, 55, 70, 80, 86, 90, 94, 100, 110, 125, 145, 165])  # densest where modes last
RITZ_STEPS = 18  # by products alone: enough to place the ends of a spectrum within a percent or so
UNSOLVED = 1e-2  # a solve that is off by this much has met a singular matrix
LONGEST_REUSE = 2.0  # a survey serves later calls up to this multiple of its horizon
# The first probe follows the growth of its start at these fractions of the horizon. Growth before the first
# of them would come from points beyond OWN_REACH.
GROWTH_TIMES = np.r_[np.geomspace(1 / OWN_REACH, 1 / 3, 9), 1 / 2, 2 / 3, 5 / 6, 1, 3 / 2, LONGEST_REUSE]


@dataclass(frozen=True)
class Survey:
    """The findings of the probes.

    Attributes
    ----------
    points : ndarray
        The points that are not excluded. For a real pencil, those in the upper half-plane.
    rate : float
        The largest real part of an eigenvalue that was found, or zero.
    times, amplification : ndarray
        The factors by which a random start has grown at these times. `amplification` is None if the first
        probe could not follow that start alone.
    condition : float
        The largest condition number of an eigenvalue that oscillates faster than it decays, or one. A basis
        may leave out a faint mode of that kind, and the mode can then grow from its start by this factor.
    """

    points: Array
    rate: float
    times: Array
    amplification: Array | None
    condition: float


@dataclass(frozen=True)
class _Shift:
    """A pole, the points that it is to exclude, and the range of |z| in which it sees modes."""

    pole: float
    test_points: Array
    low: float
    high: float
    steps: int = FIRST_STEPS


@dataclass(frozen=True)
class _Probe:
    basis: Arnoldi  # without its vectors
    found: Array  # the Ritz values in its range that have converged
    guesses: Array  # and those that have not
    condition: float  # as in `Survey`, from the probe's Hessenberg matrix
    amplification: Array | None
    tally: Tally


def survey(
    workers: Workers, enclosure: Enclosure, home: float, tally: Tally, beside: Job | None = None
) -> Survey:
    """Survey the spectrum of the pencil that `workers` share. The solution will use the pole `home` too.

    1. Lay a polar grid over the part of the plane that the enclosure leaves open, and cut it into rings.
    2. Probe each ring from a real shift within it.
    3. Probe again, for longer, where a ring has points left at which a mode would grow.
    4. Keep the points of the grid and the Ritz values that no probe excludes.

    The job `beside` goes to the workers first. It will factorise at `home`, so that ring is probed last.
    """
    pencil, horizon = workers.shared, enclosure.horizon
    grid, shifts = _rings(pencil, enclosure, home)
    times = GROWTH_TIMES * horizon
    probe, threads = partial(_probe, times=times), pencil.threaded
    if beside is None:
        probes = workers.map(probe, shifts, threads=threads)
    else:
        jobs = [beside, *(partial(probe, shift=shift) for shift in reversed(shifts))]
        work, *probes = workers.map(_run, jobs, threads=threads)
        probes.reverse()
        tally.add(work)

    closer = [_closer_look(shift, probes, pencil.n, horizon) for shift in shifts]
    probes += workers.map(probe, [shift for shift in closer if shift], threads=threads)
    for one in probes:
        tally.add(one.tally)

    candidates = np.concatenate([grid, *(_clip(one.guesses, enclosure) for one in probes)])
    found = _clip(np.concatenate([one.found for one in probes]), enclosure)
    points = np.r_[candidates[_not_excluded(candidates, probes, pencil.n)], found]
    fast_and_lasting = (np.abs(points) * horizon > OWN_REACH) & (points.real * horizon > -1)
    amplification = None if fast_and_lasting.any() else probes[0].amplification
    rate = float(found.real.max(initial=0))
    condition = max(one.condition for one in probes)
    logger.debug(
        "probes: %d of them found %d eigenvalues, which grow at a rate of at most %.3g, and left %d points",
        len(probes),
        len(found),
        rate,
        len(points),
    )
    return Survey(points[points.imag >= 0] if pencil.real else points, rate, times, amplification, condition)


def _run(pencil: Pencil, job: Callable[[Pencil], Any]) -> Any:
    return job(pencil)


def _rings(pencil: Pencil, enclosure: Enclosure, home: float) -> tuple[Array, list[_Shift]]:
    """The polar grid, and a shift for each of its rings. The innermost shift is the solution's own."""
    horizon, region = enclosure.horizon, enclosure.region
    near = OWN_REACH / horizon
    top = BEYOND * max(pencil.radius, near) if region is None else max(region.height, enclosure.rate, near)
    count = int(np.ceil(np.log(top / near) / np.log(SHIFT_RANGE)))
    rings = [(home, 0.0, near)]
    for low, high in pairwise(np.geomspace(near, top, count + 1)):
        rings.append((np.sqrt(low) * np.sqrt(high), low, high))
    if region is None:
        rings.append((FAR * top, top, FAR * FAR * top))

    grid = np.multiply.outer(ladder(NEAREST / horizon, rings[-1][2]), np.exp(1j * ANGLES)).ravel()
    grid = np.unique(_clip(grid if pencil.real else np.r_[grid, grid.conj()], enclosure))
    sizes, exponents = np.abs(grid), grid.real * horizon
    shifts = []
    for pole, low, high in rings:
        # Near zero, the solution's own basis deals with any mode that does not grow much.
        matters = exponents >= (-1 if low else HARMLESS)
        shifts.append(_Shift(pole, grid[(low <= sizes) & (sizes <= high) & matters], low, high))
    return grid, shifts


def _closer_look(shift: _Shift, probes: list[_Probe], n: int, horizon: float) -> _Shift | None:
    """A point where a mode would grow makes intervals short, so it is worth a longer probe from beside it."""
    points = shift.test_points
    points = points[(points.real * horizon > OWN_GROWTH) & _not_excluded(points, probes, n)]
    if not len(points):
        return None
    pole = np.sqrt(2) * abs(points[points.real.argmax()])
    return _Shift(pole, points, max(shift.low, 1 / horizon), shift.high, MORE_STEPS)


def _probe(pencil: Pencil, shift: _Shift, times: Array) -> _Probe:
    """Take Arnoldi steps with M (pole M - A)^-1 until the shift's test points are excluded."""
    tally, is_home = Tally(), not shift.low
    steps = pencil.basis_capacity(shift.steps)
    solver = pencil.shifted(float(shift.pole), tally, keep=is_home)
    pole = solver.z.real
    with tally.timing("probes"):
        # In the unknowns M u, each to its own scale, the algebraic ones of index 2 do not drown the rest.
        scale = 1 if pencil.mass is None else pencil.mass_sums + TINY
        basis = Arnoldi(pencil.times_mass(_random_start(pencil)) / scale, steps)
        excluded = False
        while len(basis) < steps and not excluded and (not len(basis) or tally.work < pencil.limits.work):
            basis.extend(lambda v: pencil.times_mass(solver.solve(scale * v)) / scale, pole)
            if basis.invariant or not len(basis) % CHECK_EVERY:
                excluded = bool(_excludes(basis, shift.test_points, pencil.n).all())

        hessenberg = np.nan_to_num(basis.projected(len(basis)))
        values, left, right = la.eig(hessenberg[:-1], left=True, check_finite=False)
        points = pole - 1 / values
        overlaps = (left.conj() * right).sum(axis=0)
        residuals = np.abs(hessenberg[-1] @ right) + EPS * np.abs(hessenberg).max()
        errors = residuals / np.abs(overlaps * values)
        converged = errors < CONVERGED
        # Far from its pole a probe sees too little: there, even the sign of a real part may be rounding.
        seen = (np.abs(points) <= 2 * shift.high) & (np.abs(points) >= shift.low / SHIFT_RANGE)
        oscillating = seen & (errors < LOCATED) & (np.abs(points.imag) > np.abs(points.real))
        condition = float(1 / np.abs(overlaps[oscillating]).min(initial=1))

        amplification = None
        if is_home and excluded and len(shift.test_points) and pencil.weights is not None:
            exponentials = np.where(seen | (points.real < 0), np.exp(np.outer(times, points)), 0)
            y = (exponentials * left[0].conj() / overlaps) @ right.T
            states = (y.real if pencil.real else y) @ basis.vectors[: len(basis)]
            amplification = max_norm(states) / max_norm(basis.vectors[0])
    tally.count(solves=len(basis))
    basis.vectors = np.empty((0, 0))
    return _Probe(basis, points[seen & converged], points[seen & ~converged], condition, amplification, tally)


def ritz_values(pencil: Pencil, tally: Tally, start: Array | None = None) -> Array:
    """A rough outline of the spectrum of M^-1 A, for a regular M, from products alone."""
    basis = Arnoldi(_random_start(pencil) if start is None else start, RITZ_STEPS)
    while len(basis) < RITZ_STEPS and not basis.invariant:
        basis.extend(lambda v: pencil.over_mass(pencil.A @ v, tally), POLYNOMIAL)
    tally.count(products=len(basis))
    return la.eigvals(basis.projected(len(basis))[:-1])


def check_regular(pencil: Pencil, pole: float, tally: Tally) -> None:
    """Refuse a pencil that is singular at the pole, at the scale of its entries, and between the two."""
    for z in pole * (1 + pencil.radius / pole) ** np.array([0, 0.5, 1]):
        b = noise(pencil.n)
        try:
            solver = pencil.shifted(float(z), tally)
            x = solver.solve(b)
            correction = solver.correction(b, x, pencil.accurate())
        except SingularShift:
            continue
        tally.count(solves=2)
        if max_norm(correction) < UNSOLVED * max_norm(x):
            return
    raise InputError(
        "The pencil z * mass - A is singular for every z that was tried, to working precision, so no unique "
        "solution can be found. Look for an equation that is missing or repeated, or an unknown in none."
    )


def _random_start(pencil: Pencil) -> Array:
    return noise(pencil.n) if pencil.real else noise(pencil.n) + 1j * noise(pencil.n, 1)


def _excludes(basis: Arnoldi, points: Array, n: int) -> Array:
    """Whether a mode at each point would have too small a share in the probe's start.

    Its shares in the basis vectors are proportional to the a_j(z) of `Arnoldi.basis_functions`, and their
    squares add up to at most one. So its share in the start is at most |a_0| / sqrt(1 + sum |a_j|^2).
    """
    a = np.abs(basis.basis_functions(points))
    return a[0] < LUCK / np.sqrt(n) * np.sqrt(1 + np.minimum(a**2, 1 / EPS**2).sum(axis=0))


def _not_excluded(points: Array, probes: list[_Probe], n: int) -> Array:
    left = np.ones(len(points), bool)
    for probe in probes:
        left[left] = ~_excludes(probe.basis, points[left], n)
    return left


def _clip(points: Array, enclosure: Enclosure) -> Array:
    """Move points into the set that is known to hold the spectrum."""
    if (region := enclosure.region) is None:
        return points
    x = np.clip(points.real, region.left, enclosure.rate)
    return x + 1j * np.clip(points.imag, region.bottom(x), region.top(x))
