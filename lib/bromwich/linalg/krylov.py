"""Preconditioned Krylov iterations: one that solves S x = b, and one that tests S for definiteness.

SciPy's iterations stop on the residual alone. Where coefficients differ by orders of magnitude, the residual
is several digits larger than the error, and those digits would double the work. They also need a
preconditioner that is linear, which a caller's own inner iteration is not.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from math import sqrt

import numpy as np

from bromwich.arrays import EPS, TINY, Array, Matrix, max_norm, noise, two_norm
from bromwich.linalg.tasks import checkpoint

MOST_ITERATIONS = 3000  # of one solve: enough for a preconditioner as weak as the diagonal
PATIENCE = 200  # iterations in which the residual must halve. With a weak preconditioner it has long plateaus
DIRECTIONS = 30  # that the method for general matrices keeps. Each takes two vectors of memory
BEST_RATE = 0.1  # no iteration is trusted to lower the error by more than this factor
ASYMMETRY = 1e3 * EPS  # relative to the row sums: what assembling a symmetric matrix may leave
DRIFT = 1e3 * EPS  # between the two residuals, relative to |S| |x|: what the recurrence may well lose
CHANCE = 1e-6  # that an indefinite matrix passes the test for definiteness


class Stalled(Exception):
    """The iteration does not converge. The text says how it failed."""


class NotDefinite(Stalled):
    """Conjugate gradients have met a direction p for which p* S p is not positive."""


def is_hermitian(matrix: Matrix, row_sums: Array) -> bool:
    """Whether S and S* agree on a random vector, up to rounding. `row_sums` are those of |S|."""
    v = noise(len(row_sums))
    return bool((np.abs(matrix @ v - (matrix.T @ v).conj()) <= ASYMMETRY * row_sums).all())


def iterate(
    matrix: Matrix,
    row_sums: Array,
    precondition: Callable[[Array], Array],
    b: Array,
    tolerance: float,
    *,
    definite: bool,
    reference: float = 0.0,
    by_residual: bool = False,
) -> tuple[Array, float]:
    """x, and an estimate of its error in the max norm. `row_sums` are those of |S|.

    Each iteration takes the direction p = precondition(r), for the residual r, and makes S p orthogonal to
    the test vectors of earlier directions. It then moves x along p, so that r becomes orthogonal to p's own
    test vector.

    - If S is Hermitian and positive `definite`, that vector is p, and one earlier direction is enough. These
      are flexible conjugate gradients.
    - Otherwise it is S p over the row sums, which minimises the residual with those weights. This is the
      generalised conjugate residual method, a flexible form of GMRES.

    It stops when the error is at most `tolerance` times the size of x, or times `reference` if that is
    larger and x has begun to settle. It also stops when the residual is within the rounding of S x, and then
    gives the error as zero.

    The error is estimated from the sizes of the last moves, which needs a good preconditioner. If it goes
    `by_residual` instead, the relative error is taken to be the relative residual. Either way, it is infinite
    if the residual of the recurrence has drifted away from the true one.
    """
    x, residual, weights = np.zeros_like(b), b.copy(), 1 / (row_sums + TINY)
    earlier: deque[tuple[Array, Array]] = deque(maxlen=1 if definite else DIRECTIONS)
    moves: list[float] = []
    first, record, record_at = float(max_norm(b)), np.inf, 0
    for count in range(MOST_ITERATIONS):
        checkpoint()
        p = precondition(residual)
        proposed = float(max_norm(p))
        image = matrix @ p
        for old_p, old_image in earlier:
            overlap = np.vdot(old_p, image) if definite else np.vdot(old_image, weights * image)
            p -= overlap * old_p
            image -= overlap * old_image
        test = p if definite else weights * image
        square = np.vdot(test, image).real
        if not (np.isfinite(square) and proposed):
            raise Stalled("its preconditioner returned zeros, or numbers that are not finite")
        if square <= 0:
            raise (NotDefinite if definite else Stalled)("it broke down")
        step = np.vdot(test, residual) / square
        x += step * p
        residual -= step * image
        moves.append(max(proposed, abs(step) * float(max_norm(p))))
        p /= sqrt(square)
        image /= sqrt(square)
        earlier.append((p, image))

        size, backward = float(max_norm(x)), float(max_norm(weights * residual))
        error = size * float(max_norm(residual)) / first if by_residual else _still_to_go(moves)
        error = 0.0 if backward <= EPS * size else error
        if error <= min(tolerance * max(size, reference), size / 2) and size:
            drift = np.abs(b - matrix @ x - residual)
            is_true = (drift <= max_norm(residual) + DRIFT * size * row_sums).all()
            return x, error if is_true else np.inf
        if backward < record / 2:
            record, record_at = backward, count
        elif count - record_at > PATIENCE:
            raise Stalled(f"its residual did not halve in {PATIENCE} iterations")
    raise Stalled(f"it needed more than {MOST_ITERATIONS} iterations")


def _still_to_go(moves: list[float]) -> float:
    """The sum of the moves to come, if they fall at the slower of their last rate and their mean rate."""
    if len(moves) < 2:
        return np.inf
    mean_rate = (moves[-1] / moves[0]) ** (1 / (len(moves) - 1))
    rate = max(moves[-1] / moves[-2], mean_rate, BEST_RATE)
    return moves[-1] * rate / (1 - rate) if rate < 1 else np.inf


def seems_definite(hermitian: Matrix, precondition: Callable[[Array], Array]) -> bool | None:
    """Whether conjugate gradients converge from a random right-hand side, with p* S p > 0 throughout.

    The preconditioner B must be linear and positive definite. While p* S p stays positive, the residual is a
    polynomial in S B, with positive zeros and the value one at zero, times the first residual. So its
    component along an eigenvector with an eigenvalue <= 0 never shrinks. That component starts as a normal
    deviate, which is below CHANCE in size with about that probability.

    The result is None if the iteration is too slow to tell.
    """
    scale = np.sqrt(hermitian.diagonal().real)
    residual = (scale * noise(len(scale))).astype(hermitian.dtype)
    p, last_product = np.zeros_like(residual), 1.0
    for _ in range(MOST_ITERATIONS):
        checkpoint()
        preconditioned = precondition(residual)
        product = np.vdot(preconditioned, residual).real
        p = preconditioned + product / last_product * p
        image = hermitian @ p
        square = np.vdot(p, image).real
        if not (square > 0 and product > 0):
            return False
        residual = residual - product / square * image
        if two_norm(residual / scale) <= CHANCE:
            return True
        last_product = product
    return None
