"""The guard: where in the plane may eigenvalues lie?

Cheap bounds give a box. Probes, which are short Krylov runs from a random vector, clear most of it: a
random vector has a share of about 1 / sqrt(n) in every mode, so no mode lies where `Profile` bounds the
share far below that. Every point that is not cleared stays a suspect, and the basis that computes the
solution must then show that a mode there would do no harm. So a weak probe costs time, not accuracy.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.linalg as la

from bromwich.arrays import EPS, Array, noise
from bromwich.engine.bounds import FAR, Bounds
from bromwich.engine.pencil import THREADED, Pencil
from bromwich.linalg.arnoldi import POLYNOMIAL, Arnoldi, Profile, preimage
from bromwich.linalg.factor import SingularShift
from bromwich.linalg.parallel import Workers
from bromwich.stats import Tally

LUCK = 1e-3  # about the chance that the random vector has so little of one mode that it is cleared
RUNG = 60.0  # the ratio of the largest to the smallest |z| that one pole clears in about 35 steps
REACH = 75.0  # up to this |z| t, the solution's own basis rules modes out at little extra cost
STEPS = (60, 150)  # at most, in a first probe and in a second
ANGLES = np.radians([0, 30, 55, 70, 80, 86, 90, 94, 100, 110, 125, 145, 165, 180])


@dataclass(frozen=True)
class Survey:
    """The suspects, in the upper half-plane if the pencil is real.

    Where a probe came near an eigenvalue, `gains` estimates its condition number, and where it converged,
    `rates` is a lower estimate of its real part. Elsewhere they are one and minus infinity.
    """

    points: Array
    gains: Array
    rates: Array
    tally: Tally


@dataclass(frozen=True)
class _Probe:
    hessenberg: Array
    poles: list[float]
    tally: Tally


def survey(workers: Workers, bounds: Bounds, horizon: float, *, factorise: bool) -> Survey:
    """Survey the spectrum of the pencil that `workers` share, for times up to `horizon`."""
    pencil: Pencil = workers.shared
    grid, tally, probes = _grid(bounds, horizon, pencil.real), Tally(), list[_Probe]()
    rungs = [
        (
            pole,
            grid[
                (grid.real >= -1 / horizon)
                & (low <= np.abs(grid) + 3 * grid.real.clip(0, low / 8))
                & (np.abs(grid) <= high)
            ],
        )
        for pole, low, high in ladder(bounds, horizon, factorise=factorise)
    ]
    for steps in STEPS:
        tasks = [(pole, duty, steps) for pole, duty in rungs]
        probes += workers.map(_probe, tasks, threads=pencil.n > THREADED)
        # A suspect that would grow makes steps short. That is worth a longer probe with a pole beside it.
        growing = [duty[duty.real * horizon > 12] for _, duty in rungs]
        left = [duty[_uncleared(duty, probes, pencil.n)] for duty in growing]
        rungs = [
            (1.213 * float(abs(duty[duty.real.argmax()])) if factorise else POLYNOMIAL, duty)
            for duty in left
            if len(duty)
        ]
    with tally.timing("guard"):
        columns = [(grid, np.ones(len(grid)), np.full(len(grid), -np.inf))]
        columns += [_ritz_values(probe, pencil.n) for probe in probes]
        points, gains, rates = (np.concatenate(column) for column in zip(*columns, strict=True))
        keep = (np.abs(points) <= 2 * bounds.ceiling) & ((points.imag >= 0) | (not pencil.real))
        points = _clip(points, bounds)
        # Where a Ritz value has converged, the recurrence is unstable and must not be asked.
        keep &= (rates > -np.inf) | _uncleared(points, probes, pencil.n)
    for probe in probes:
        tally.add(probe.tally)
    return Survey(points[keep], gains[keep], np.minimum(rates, points.real)[keep], tally)


def ladder(bounds: Bounds, horizon: float, *, factorise: bool) -> list[tuple[float, float, float]]:
    """Each probe's pole, and the range of |z| that it is to clear right of the imaginary axis."""
    low, top = REACH / horizon, max(bounds.imag, bounds.right)
    if bounds.proved and bounds.right * horizon <= 3 and (not factorise or top <= 1.5 * low):
        return []  # the solution's own basis covers the whole box
    if not factorise:
        return [(POLYNOMIAL, min(top / 4, bounds.radius / 30), np.inf)]
    top = max(top if bounds.proved else 30 * top, 4 * low)
    edges = np.geomspace(low, top, int(np.ceil(np.log(top / low) / np.log(RUNG))) + 1)
    rungs = [(float(1.0137 * np.sqrt(a) * np.sqrt(b)), a, 1.2 * b) for a, b in pairwise(edges)]
    return rungs if bounds.proved else [*rungs, (FAR * bounds.radius, top, np.inf)]


def _uncleared(points: Array, probes: list[_Probe], n: int) -> Array:
    """A mask of the points that no probe clears."""
    left = np.ones(len(points), bool)
    for probe in probes:
        share = Profile(points[left], len(probe.poles)).follow(probe.hessenberg, probe.poles).share()
        left[left] = ~(share < LUCK / np.sqrt(n))
    return left


def _clip(points: Array, bounds: Bounds) -> Array:
    if not bounds.proved:
        return points
    return np.clip(points.real, -bounds.radius, bounds.right) + 1j * np.clip(
        points.imag, -bounds.imag, bounds.imag
    )


def _grid(bounds: Bounds, horizon: float, real: bool) -> Array:
    """A polar grid, densest near the imaginary axis, pressed into the box."""
    low = 0.31 / horizon
    high = max(1.5 * bounds.ceiling, 2 * low)
    radii = np.geomspace(low, high, int(8 * np.log10(high / low)) + 2)
    points = np.append(np.multiply.outer(radii, np.exp(1j * ANGLES)), 0)
    return np.unique(_clip(points if real else np.r_[points, points.conj()], bounds))


def _probe(pencil: Pencil, task: tuple[float, Array, int]) -> _Probe:
    """Take steps at one pole until the points of its duty are cleared."""
    (pole, duty, steps), tally = task, Tally()
    steps = min(steps, pencil.largest_basis())
    if pole != POLYNOMIAL:
        try:
            factor = pencil.factor(pole, tally, keep=False)
        except SingularShift:
            pole *= 1.0731
            factor = pencil.factor(pole, tally, keep=False)

    def operator(v: Array) -> Array:
        if pole == POLYNOMIAL:
            return pencil.A @ v
        return (factor.solve if len(basis) else factor.checked_solve)(pencil.times_mass(v))

    with tally.timing("guard"):
        start = noise(pencil.n) if pencil.real else noise(pencil.n) + 1j * noise(pencil.n, 1)
        basis, profile, clear = Arnoldi(start, steps), Profile(duty, steps), LUCK / np.sqrt(pencil.n)
        while len(basis) < steps and not basis.invariant:
            basis.extend(operator, pole, passes=1 if steps <= STEPS[0] else 2)
            if profile.follow(basis.hessenberg, basis.poles).share().max(initial=0) < clear:
                break
    tally.counts["products" if pole == POLYNOMIAL else "solves"] += len(basis)
    tally.counts["probes"] += 1
    return _Probe(basis.hessenberg[: len(basis) + 1, : len(basis)], basis.poles, tally)


def _ritz_values(probe: _Probe, n: int) -> tuple[Array, Array, Array]:
    """The probe's eigenvalue estimates, with `Survey`'s gains and rates."""
    pole, square = probe.poles[0], np.nan_to_num(probe.hessenberg[:-1])
    values, left, right = la.eig(square, left=True, check_finite=False)
    points, condition = preimage(values, pole), 1 / np.abs((left.conj() * right).sum(axis=0))
    error = (np.abs(probe.hessenberg[-1, -1] * right[-1]) + EPS * np.abs(square).max()) * condition
    near, found = error < 1e-2 * np.abs(values), error < 1e-4 * np.abs(values)
    # A mode's amplitude in the random vector is about its condition number in the whole space.
    gains = np.maximum(1, np.sqrt(n) * np.abs(left[0]) * condition)
    rates = points.real - 10 * error * (1 if pole == POLYNOMIAL else np.abs(values) ** -2)
    return points, np.where(near, gains, 1), np.where(found, rates, -np.inf)
