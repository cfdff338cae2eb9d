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

from bromwich.analysis.steady.chains import Chain, Sums
from bromwich.analysis.steady.equilibrium import MOST_CORRECTIONS, unit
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
        Whether A generates a Markov chain. Its conserved quantities are then exact, and none may drift.
    solver : ShiftedSolver
        For the shift s.
    """

    def __init__(self, context: Context, rtol: float) -> None:
        self.context, self.pencil, self.rtol = context, context.pencil, rtol
        self.sizes = abs(self.pencil.A)
        sums = Sums.of(self.pencil.A)
        self.defects = sums.defects()
        is_metzler = context.workspace.spectrum.is_metzler()
        self.is_generator = is_metzler and bool((sums.closed | sums.losing).all())
        self._without_source = _bordered(self.pencil.A, np.zeros(self.pencil.n))
        self._random_limit = self._choose_shift()
        if self.is_generator:
            self._check_classes(sums)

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

    def has_one_limit(self) -> bool:
        """Whether a second random start settles into a multiple of the limit of the first."""
        first, second = self._random_limit, self._free_limit(self._random_start(seed=9))
        largest = np.abs(first).argmax()
        return self._is_negligible(second / second[largest] - first / first[largest])

    def _check_classes(self, sums: Sums) -> None:
        """Refuse a chain in which something that must decay is too slow even to drift, as a rare escape is.

        Nothing may be left of the transient states, and each closed class has limits of only one shape.
        """
        chain, first = Chain.of(sums), self._random_limit
        left = chain.transient * first
        if sums.by_rows and chain.transient.any():  # then it is their starts that must leave nothing
            left = self._free_limit(1.0 * chain.transient)
        second = self._free_limit(self._random_start(seed=9))
        difference = chain.shapes(first) - chain.shapes(second)
        if not (self._is_negligible(left / (1 + max_norm(first))) and self._is_negligible(difference)):
            raise _too_slow()

    def _is_negligible(self, relative: Array) -> bool:
        return bool(max_norm(relative) <= ALIKE * self.rtol)

    def _random_start(self, seed: int) -> Array:
        return 1 + np.abs(noise(self.pencil.n, seed))

    def _free_limit(self, start: Array) -> Array:
        return self.limit(self.pencil.times_mass(start), 0 * start, floor=EPS).x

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
        start, zero = self._random_start(seed=6), np.zeros(pencil.n)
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
