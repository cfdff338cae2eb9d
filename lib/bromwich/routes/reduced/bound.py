"""The error of a reduced model, as a function of A applied to the basis's next vector.

The exact solution is f(A) v_0, with f(z) = |start| (g - z) x(z, t) and x one mode's response to the signal.
Each vector is v_j = a_j(A) v_last. So the error of V y is F(A) v_last, where F = f a_0 - sum_j y_j a_j. By
the theorem of Crouzeix and Palencia its norm is at most (1 + sqrt 2) max |F| on the numerical range. Where
that is not enclosed, |F| is taken at every point where the probes leave room for a mode.
"""

from __future__ import annotations

import numpy as np

from bromwich.arrays import EPS, Array
from bromwich.enclosure.boundary import OPENING, RESOLVED, beside, boundary, decaying
from bromwich.linalg.pencil import Pencil
from bromwich.linalg.triangular import Triangular
from bromwich.method.automatic import FINEST, Window
from bromwich.problem.signals import CHUNK, Input
from bromwich.routes.reduced.basis import Basis
from bromwich.routes.reduced.contour import Values, by_contour
from bromwich.routes.reduced.task import ALIVE, Task

CROUZEIX = 1 + np.sqrt(2)
RESPONSE_BYTES = 64  # for the response at one time and point, with the work space beside it
EVALUATION_ROUNDINGS = (
    8  # roundings in evaluating F, which are not the basis's error and are counted elsewhere
)


def test_points(pencil: Pencil, task: Task) -> Array:
    """The points at which F is examined, whatever the basis.

    They lie around the region if that is proved. Otherwise they are the points that the probes have left,
    and a ray beside the negative axis.
    """
    first, region = float(task.ages.min()), task.enclosure.region
    if task.survey is None:
        assert region is not None
        return boundary(region, first, task.last, task.real, not task.smooth)
    distances = decaying(np.inf if region is None else max(-region.left, 1 / task.last), first, task.last)
    points = np.r_[task.survey.points, 1j / task.last - distances * (1 - 1j * OPENING)]
    if not task.smooth:  # a resonance must not fall between two points that the probes left
        heights = np.arange(-RESOLVED, RESOLVED, 2)[int(RESOLVED / 2) * task.real :] / task.last
        near = points[
            (np.abs(points) * task.last < RESOLVED) & (points.real * task.last > -RESOLVED * OPENING)
        ]
        gap = np.abs(np.abs(heights)[:, None] - np.abs(near.imag)).min(axis=1, initial=np.inf)
        points = np.r_[points, 1j * heights[gap < 2 * OPENING * np.abs(heights)]]
    return points if task.real else np.unique(np.r_[points, points.conj()])


class Bound:
    """max |F| for one task, for bases of growing size.

    `height` is the largest |Im z| of a test point at which a mode would not have decayed.
    """

    def __init__(self, pencil: Pencil, task: Task, pole: float) -> None:
        self.task, self.pole, self.points = task, pole, test_points(pencil, task)
        self.factor = CROUZEIX * task.enclosure.norm_constant if task.survey is None else 1.0
        lasting = self.points[self.points.real * task.ages.min() > ALIVE]
        self.height = float(np.abs(lasting.imag).max(initial=0))
        # The response to an impulse is cheap, and is computed for a few times at once when it is needed.
        self.exact, self.exact_noise = None, np.zeros(len(task.times))
        if not task.impulsive:
            pencil.limits.check_memory(
                RESPONSE_BYTES * len(task.times) * len(self.points),
                "The error bound",
                "ask for fewer times at once",
            )
            self.exact, self.exact_noise = self._all_responses()

    def _all_responses(self) -> tuple[Array, Array]:
        """f / |start| for each time and point, and its error for each time."""
        task, points = self.task, self.points
        gains = self.pole - points
        if isinstance(task.signal, Input):
            responses = task.signal.responses(points, task.times)[:, 0]
            responses *= gains
            return responses, np.zeros(len(task.times))
        modes = Triangular(np.diag(1 / gains), np.eye(len(points)), self.pole, np.ones(len(points)))
        window = Window(task.times[0], task.times[-1], FINEST, False)
        values = by_contour(modes, np.ones(len(points), bool), task.signal, task.times, task.order, window)
        return values.y, values.noise

    def responses(self, rows: slice | Array) -> Array:
        """f / |start| for these times and each point."""
        if self.exact is not None:
            return self.exact[rows]
        return (self.pole - self.points) * np.exp(np.multiply.outer(self.task.times[rows], self.points))

    def __call__(self, basis: Basis, values: Values) -> tuple[Array, Array]:
        """The bound at each time, and the point that sets it."""
        task, arnoldi, points = self.task, basis.arnoldi, self.points
        bounds, where = np.zeros(len(task.times)), np.zeros(len(task.times), complex)
        if arnoldi.invariant:
            return bounds, where
        basis_functions = arnoldi.basis_functions(points)
        noise = values.noise + EPS * (1 + self.pole * task.times**task.order) * values.reached
        size = max(1, CHUNK // len(points))
        for rows in (slice(first, first + size) for first in range(0, len(task.times), size)):
            errors = self._errors(basis, basis_functions, rows, values.y[rows], noise[rows, None])
            bounds[rows], where[rows] = errors.max(axis=1), points[errors.argmax(axis=1)]
        if len(far := self._unresolved(values.modes)):
            ringing, worst = self._ringing(far, arnoldi.norm * np.abs(arnoldi.basis_functions(far)[0]))
            bounds, where = bounds + ringing, np.where(ringing > bounds, worst, where)
        return self.factor * bounds, where

    def _errors(self, basis: Basis, basis_functions: Array, rows: slice, y: Array, noise: Array) -> Array:
        """|F| at these times and each point, less what the `noise` in y explains."""
        task, points, times = self.task, self.points, self.task.times[rows, None]
        shares = basis.arnoldi.norm * basis_functions[0]
        f = np.where(shares == 0, 0, shares * self.responses(rows))
        F = f - (
            y @ basis_functions if np.iscomplexobj(y) else (y @ basis_functions.view(float)).view(complex)
        )
        phases = 1 + times**task.order * np.hypot(points.imag, np.maximum(points.real, 0))
        slack = noise * np.abs(basis_functions).sum(axis=0) + self.exact_noise[rows, None] * np.abs(shares)
        slack += EVALUATION_ROUNDINGS * EPS * phases * np.abs(f)
        errors = np.maximum(np.abs(F) - slack, 0)
        # An exponential of the source adds F's divided difference between z and its rate.
        w = basis.arnoldi.vectors[: y.shape[1] + 1, basis.n :]
        missed = basis.scales * np.exp(times * task.rates) - y @ w[:-1]
        for rate, last, own in zip(task.rates, w[-1], missed.T, strict=True):
            difference = np.abs(F * last - own[:, None]) - slack * abs(last) - EVALUATION_ROUNDINGS * noise
            gains = np.abs(self.pole - points) / np.maximum(np.abs(points - rate), OPENING / task.last)
            errors += np.maximum(difference, 0) * gains
        return np.nan_to_num(errors, nan=np.inf, posinf=np.inf)

    def _unresolved(self, ritz: Array) -> Array:
        """Points so near the imaginary axis that F may peak between them, with those beside Ritz values."""
        task, region = self.task, self.task.enclosure.region
        points = self.points[:0] if task.smooth else self.points
        if task.survey is None and region is not None:
            points = np.r_[points, beside(region, ritz.imag[np.abs(ritz.imag) <= region.height], task.last)]
        return points[np.abs(points.imag) > np.maximum(RESOLVED / task.last, -points.real / OPENING / 2)]

    def _ringing(self, points: Array, shares: Array) -> tuple[Array, Array]:
        """A bound on the free oscillation that the signal can leave in a mode near one of the points."""
        task = self.task
        if not isinstance(task.signal, Input):
            return np.zeros(len(task.times)), points[0]
        exponents = np.minimum(points.real * task.ages.min(), 0) + np.maximum(points.real * task.last, 0)
        gains = shares * np.abs(self.pole - points) * np.exp(exponents)
        (kicks, variation) = task.signal.variation(task.times)
        # After an integration by parts, the signal's variation enters with 1 / |z|.
        ringing = kicks * gains.max() + variation * (gains / np.abs(points)).max()
        return np.nan_to_num(ringing, nan=np.inf, posinf=np.inf), points[np.argmax(gains / np.abs(points))]
