"""The limit of a system that conserves something, so that A is singular and the limit depends on the start.

The limit is that of z u^(z) as z goes to zero. It is found by implicit Euler steps of a huge length 1 / s:

    (s M - A) x_k = s M x_(k-1) + c.

Each step keeps every conserved quantity, and divides a mode that decays at the rate r by 1 + r / s. So no
basis of the null space is needed, however many absorbing states there are.

The entries of A are rounded, so a conserved quantity usually leaks at a rate of about eps |A|. That leak
shows as a slow drift of x_k, and is removed by extrapolating back to k = 0. The shift s must lie far above
the leak, and below the slowest true decay. A drift that rounding cannot explain means that there is no limit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bromwich.analysis.steady.equilibrium import CLOSED, MOST_CORRECTIONS, unit
from bromwich.analysis.steady.lasting import ROUNDINGS
from bromwich.arrays import EPS, TINY, Array, Matrix, max_norm, noise
from bromwich.enclosure.probes import check_regular
from bromwich.engine.context import Context
from bromwich.errors import AccuracyError
from bromwich.linalg.accurate import AccurateMatrix
from bromwich.linalg.factor import SingularShift
from bromwich.log import logger

# The shift as a multiple of the leak. With the first, the extrapolation is exact to rounding. The second is
# the least at which the solves can still be refined, and is tried if a mode decays too slowly for the first.
SEPARATIONS = (1e5, 30.0)
SAME_SHIFT = 10.0  # a shift within this factor of one that has failed is not tried
MOST_SHIFTS, MOST_STEPS = 8, 50
STEADY_DRIFT = 0.9  # a drift that keeps this much of its size from one step to the next does not die
ALIKE = 100.0  # times their tolerance: the difference up to which two limits count as the same
GROWN = 1e3  # a start that gets so many times larger on its way is taken to grow


@dataclass(frozen=True)
class Limit:
    """`error` is infinite if the steps did not converge. `largest` is the size that they reached."""

    x: Array
    error: float
    drifts: bool
    largest: float


class Conservation:
    """Finds limits for one singular pencil. It raises if a random start has none.

    Attributes
    ----------
    defects : ndarray
        What is taken off the diagonal of A, so that sums which are zero but for rounding are exactly zero.
    is_generator : bool
        Whether A generates a Markov chain. All its conserved quantities are then exact, and none may drift.
    solver : ShiftedSolver
        For the shift s.
    """

    def __init__(self, context: Context, rtol: float) -> None:
        self.context, self.pencil, self.rtol = context, context.pencil, rtol
        self.sizes = abs(self.pencil.A)
        self.defects, is_closed = _defects(self.pencil.A, self.sizes)
        self.is_generator = is_closed and context.workspace.spectrum.is_metzler()
        self._without_source = _bordered(self.pencil.A, np.zeros(self.pencil.n))
        self._random_limit = self._choose_shift()

    def limit(
        self, amount: Array, constant: Array, rounding: Array | float = 0.0, floor: float = 0.0
    ) -> Limit:
        """The limit from M u0 = `amount`, under a `constant` source whose error is `rounding`.

        Errors below `floor` do not matter.
        """
        pencil, shift = self.pencil, self.solver.z.real
        bordered = _bordered(pencil.A, constant) if constant.any() else self._without_source
        x = np.zeros(pencil.n, np.result_type(amount, constant, pencil.A.dtype, pencil.times_mass(amount)))
        recent, estimate, largest, drift = [x], None, 0.0, np.inf
        for k in range(1, MOST_STEPS + 1):
            x, doubt = self._step(x, amount if k == 1 else None, bordered, floor)
            recent, largest = [*recent[-2:], x], max(largest, float(max_norm(x)))
            if not doubt < np.inf:
                break
            if k < 3:
                continue
            # The parabola through the last three steps, at k = 0.
            slope = recent[2] - recent[1]
            curvature = slope - (recent[1] - recent[0])
            previous, estimate = estimate, x - k * slope + k * (k + 1) / 2 * curvature
            if previous is None:
                continue
            change, noise_level = float(max_norm(estimate - previous)), 2 * k**2 * doubt
            drift_before, drift = drift, float(np.abs(pencil.times_mass(slope)).sum())
            if change > max(self.rtol * max_norm(estimate), 2 * noise_level):
                continue
            explained = self._explained_drift(estimate, constant, rounding) / shift
            drifts = drift > explained + ROUNDINGS * doubt * pencil.mass_sums.sum()
            if not drifts or drift > STEADY_DRIFT * drift_before:
                return Limit(estimate, change + noise_level, drifts, largest)
        return Limit(x, np.inf, False, largest)

    def check_unique(self, limit: Array) -> None:
        """The limits of a connected chain are multiples of one vector, unless a rate was too slow to show."""
        if not self.is_generator or connected_components(self.sizes > 0, connection="strong")[0] > 1:
            return
        if not self._is_like_the_random_limit(limit):
            raise _too_slow()

    def has_one_limit(self) -> bool:
        """Whether a second random start settles into a multiple of the limit of the first."""
        start = self.pencil.times_mass(1 + np.abs(noise(self.pencil.n, 9)))
        return self._is_like_the_random_limit(self.limit(start, 0 * start).x)

    def _is_like_the_random_limit(self, limit: Array) -> bool:
        largest = np.abs(self._random_limit).argmax()
        multiple = limit[largest] / self._random_limit[largest]
        return bool(max_norm(limit - multiple * self._random_limit) <= ALIKE * self.rtol * max_norm(limit))

    def _step(self, x: Array, amount: Array | None, bordered: _Bordered, floor: float) -> tuple[Array, float]:
        """One Euler step from x, or from the `amount` M x, refined to the last digit. Also its error."""
        pencil, shift, new, size = self.pencil, self.solver.z.real, x, np.inf
        for _ in range(MOST_CORRECTIONS):
            held = pencil.times_mass(x - new) if amount is None else amount - pencil.times_mass(new)
            correction = self.solver.solve(shift * held + (bordered.slope(new) - self.defects * new))
            new, previous, size = new + correction, size, float(max_norm(correction))
            last_digit = max(EPS * float(max_norm(new)), floor)
            if size <= 2 * last_digit:
                return new, last_digit
            if not size < previous / 2:
                break
        return new, size if size < np.sqrt(EPS) * max_norm(new) else np.inf

    def _explained_drift(self, x: Array, constant: Array, rounding: Array | float) -> float:
        """The sum of |M u'| that the last digits of A and of the source can cause."""
        if self.is_generator and not constant.any():
            return 0.0
        return ROUNDINGS * float((EPS * (self.sizes @ np.abs(x) + np.abs(constant)) + rounding).sum())

    def _choose_shift(self) -> Array:
        """Find a shift at which a random start settles, and return its limit.

        The first shift suits the largest entries of A. The slowest modes may involve far smaller ones, as in
        a decay chain, so each further shift follows the leak that the one before has shown.
        """
        pencil, tally = self.pencil, self.context.tally
        start, zero = 1 + np.abs(noise(pencil.n, 6)), np.zeros(pencil.n)
        shift, tried, largest = SEPARATIONS[0] * EPS * (pencil.radius or 1.0), [], 0.0
        for _ in range(MOST_SHIFTS):
            tried.append(shift)
            try:
                self.solver = pencil.shifted(shift, tally)
            except SingularShift:
                largest = np.inf
                break
            found = self.limit(pencil.times_mass(start), zero)
            logger.debug("with the shift %.1e, a random start has a limit to %.1e", shift, found.error)
            if found.error < np.inf and not found.drifts:
                return found.x
            largest, leak = max(largest, found.largest), self._leak(start)
            untried = [x * leak for x in SEPARATIONS if not _is_near(x * leak, tried)]
            if not untried or not TINY < leak < np.inf:
                break
            shift = untried[0]
        check_regular(pencil, pencil.radius or 1.0, tally)
        if largest < GROWN * max_norm(start):
            raise _too_slow()
        raise AccuracyError(
            "There is no steady state, because a mode grows like a power of t, as the position of a free "
            "body does: zero is a defective eigenvalue. Fix or damp that mode, or use solve with a finite t."
        )

    def _leak(self, start: Array) -> float:
        """The rate eps |w|' |A| |v| / |w* M v| that rounding gives to the modes that are slower than s."""
        pencil = self.pencil
        right = unit(self.solver.solve(pencil.times_mass(unit(self.solver.solve(pencil.times_mass(start))))))
        left = unit(self.solver.solve_adjoint(right))
        rate = np.abs(left) @ (self.sizes @ np.abs(right)) / abs(np.vdot(left, pencil.times_mass(right)))
        # An absorbing state does not leak at all. The shift then need only be far below the slowest rate.
        rates = np.abs(pencil.A.diagonal()) / (pencil.mass_sums + TINY)
        return EPS * float(max(rate, rates[rates > 0].min(initial=pencil.radius)))


def _too_slow() -> AccuracyError:
    return AccuracyError(
        "The steady state cannot be found in double precision, because a mode grows or decays so slowly that "
        "it cannot be told from one that is conserved. Merge the unknowns that the fastest rates tie "
        "together, or use solve with a finite t."
    )


def _is_near(shift: float, others: list[float]) -> bool:
    return any(other / SAME_SHIFT < shift < other * SAME_SHIFT for other in others)


def _defects(A: Matrix, sizes: Matrix) -> tuple[Array, bool]:
    """The sums of the columns, or of the rows, that are zero but for rounding, and whether all are."""
    ones = np.ones(A.shape[0])
    transposed = sp.csr_array(A.T) if sp.issparse(A) else A.T
    sides = [(transposed, sizes.T @ ones), (A, sizes @ ones)]
    closed = [np.abs(matrix @ ones) <= CLOSED * EPS * scale for matrix, scale in sides]
    side = int(closed[1].sum() > closed[0].sum())
    return (AccurateMatrix(sides[side][0]) @ ones) * closed[side], bool(closed[side].all())


@dataclass(frozen=True)
class _Bordered:
    """[A, c / scale], so that A x + c is one product in doubled precision."""

    matrix: AccurateMatrix
    scale: float

    def slope(self, x: Array) -> Array:
        return self.matrix @ np.r_[x, self.scale]


def _bordered(A: Matrix, constant: Array) -> _Bordered:
    """The scale is a power of two near max|c| / max|A|, below which no steady state can lie."""
    scale = 2.0 ** np.frexp(max_norm(constant) / (abs(A).max() or 1.0))[1]
    parts = [A, constant[:, None] / scale]
    matrix = sp.csr_array(sp.hstack(parts)) if sp.issparse(A) else np.hstack(parts)
    return _Bordered(AccurateMatrix(matrix), scale if constant.any() else 0.0)
