"""Solve (z M - A) x = b at z = 0 or on the imaginary axis, with an estimate of the error."""

from __future__ import annotations

import numpy as np

from bromwich.arrays import EPS, TINY, TWO_RUN_MARGIN, Array, max_norm, noise
from bromwich.linalg.factor import SingularShift
from bromwich.linalg.pencil import Pencil
from bromwich.linalg.shifted import ShiftedSolver
from bromwich.log import logger
from bromwich.stats import Tally

MOST_CORRECTIONS = 30  # of iterative refinement; they are given up sooner if one is not half the one before
SINGULAR = 4.0  # A counts as singular if changing each entry by so many roundings can make it so
CLOSED = 4.0  # and a row or a column sums to zero if it does so within so many roundings


def refined(
    pencil: Pencil, solver: ShiftedSolver, b: Array, rounding: Array, rtol: float
) -> tuple[Array, float]:
    """x and its error, by iterative refinement with residuals in doubled precision.

    No residual shows the error that b has already: its last digits, and `rounding`. So those are solved for.
    """
    x, error = solver.solve(b), np.inf
    for _ in range(MOST_CORRECTIONS):
        correction = solver.correction(b, x, pencil.accurate())
        x, previous, error = x + correction, error, float(max_norm(correction))
        if error <= max(rtol, EPS) * max_norm(x):
            break
        if not error < previous / 2:
            error = TWO_RUN_MARGIN * max(error, previous)
            break
    disturbance = rounding + EPS * np.abs(b) * noise(pencil.n, 4)
    return x, error + float(TWO_RUN_MARGIN * max_norm(solver.solve(disturbance)) + EPS * max_norm(x))


def solver_at_zero(pencil: Pencil, tally: Tally) -> ShiftedSolver | None:
    """The solver for -A, or None if A is singular but for the rounding of its entries.

    One step of inverse iteration gives the vectors v and w of a nearly singular A. Changing each entry by a
    relative d can change w* A v by d |w|' |A| |v|. That test does not depend on the units of the unknowns,
    so a very stiff matrix is not mistaken for a singular one.
    """
    ones, sizes = np.ones(pencil.n), abs(pencil.A)
    if any(
        (np.abs(A @ ones) <= CLOSED * EPS * (B @ ones)).all()
        for A, B in ((pencil.A, sizes), (pencil.A.T, sizes.T))
    ):
        logger.debug("A is singular: its rows or its columns sum to zero")
        return None
    try:
        solver = pencil.shifted(0.0, tally)
    except SingularShift:
        return None
    load = pencil.row_sums * noise(pencil.n, 5)
    right = solver.solve(load)
    size = max_norm(right)
    left = unit(solver.solve_adjoint(right / size))
    distance = abs(np.vdot(left, load / size)) / (np.abs(left) @ (sizes @ np.abs(right / size)))
    logger.debug("a relative change of about %.1e in its entries would make A singular", distance)
    return solver if distance > SINGULAR * EPS else None


def unit(x: Array) -> Array:
    """x over its largest entry."""
    return x / (max_norm(x) + TINY)
