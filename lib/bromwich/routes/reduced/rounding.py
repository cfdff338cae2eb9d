"""Estimate the rounding in a reduced model, along its own solution and against the caller's A and M.

A defect d in S V = V H acts as the source g^2 d on a slow mode, and shifts an eigenvalue z by about
|g - z|^2 d. So a low pole g keeps slow modes exact, while a fast oscillation needs a pole of its own size.
The small problem's own rounding shows when it is solved again with H disturbed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bromwich.arrays import EPS, TINY, TWO_RUN_MARGIN, Array, max_norm, noise
from bromwich.problem.signals import Input
from bromwich.routes.interval import LOST_PHASE
from bromwich.routes.reduced.basis import REPEATS
from bromwich.routes.reduced.contour import Values
from bromwich.routes.reduced.model import Model
from bromwich.routes.reduced.projection import Projection
from bromwich.routes.reduced.task import ALIVE, POLE_RANGE

NEGLIGIBLE = 1e-3  # a disturbance with less effect than this part of the tolerance need not be repeated
REFINED = 16 * EPS  # a defect that refined solves would not lower
BLUR = 100 * EPS  # the uncertainty of an eigenvalue of H, relative to the norm of H


@dataclass(frozen=True)
class Rounding:
    """The rounding at each time, in the three parts that `StepResult` has, and what would lower it.

    Attributes
    ----------
    shortfall : float
        The largest ratio of the rounding to the error that is allowed.
    refinable : bool
        Whether refined solves would lower it.
    pole : float
        A pole that would lower it, if that is far above the present one.
    """

    growing: Array
    grown: Array
    repeated: Array
    shortfall: float
    refinable: bool
    pole: float


def estimate_rounding(
    projection: Projection, model: Model, values: Values, sizes: Array, height: float
) -> Rounding:
    """`sizes` are those of the solution, and `height` bounds |Im z| for the modes that last."""
    task, basis, pole = projection.task, projection.basis, model.pole
    pencil, size = basis.pencil, values.y.shape[1]
    defects = _defects(projection, model, values)
    first_solve = basis.arnoldi.norm * projection.lift(np.ones((1, 1)))
    if task.impulsive:  # the start itself is rounded, however u decays
        sizes = np.maximum(sizes, basis.pole * first_solve)

    # By how much a relative defect in the solves changes a slow mode, and the phase of a fast one.
    modes = _lasting(model, values.modes, task.ages.min(), height)
    times = task.times**task.order
    lifetimes = np.minimum(times[:, None], 1 / np.maximum(-modes.real, TINY))
    slow, fast = 1 + pole * times, (modes.imag**2 / pole * lifetimes).max(axis=1, initial=0)
    # The error of a start's load acts once. That of a source keeps acting, and each M v is rounded as well.
    acts_once = task.impulsive and not len(task.rates) and pencil.weights is not None
    solves, growing = (
        (start * (1 if acts_once else slow) + defect * slow + max(defect, EPS) * fast) * sizes
        for start, defect in zip(basis.start_error, defects, strict=True)
    )
    if size - len(task.rates) >= pencil.dynamic:  # with every mode in the model, no growth is unseen
        growing = 0 * growing

    # A mode whose phase is that uncertain, or that the first solve sank in rounding, is lost in every run.
    repeated = np.where(EPS * fast > LOST_PHASE, EPS * fast * sizes, 0)
    if basis.arnoldi.invariant and size < basis.n:
        repeated += EPS * height / basis.pole * sizes

    small = _small_problem(projection, model, values, float(defects[0]), task.allowed(sizes))
    if task.enclosure.region is None and isinstance(task.signal, Input):
        # An algebraic unknown follows the signal at once, with the error of the first solve.
        levels = [part.at(task.times, before=True)[:, 0, 0] for part in task.signal.components]
        small += (
            TWO_RUN_MARGIN * max(basis.start_error[0], REFINED) * first_solve * np.abs(levels).sum(axis=0)
        )
    small = np.nan_to_num(small, nan=np.inf)

    allowed = task.allowed(sizes)
    shortfall = float(((solves + small + repeated) / allowed).max())
    refinable = not basis.refine and defects[0] > REFINED and bool((solves > allowed).any())
    # A large H shows that g lies in the pseudospectra.
    outside = pole * min(np.sqrt(pole * np.abs(model.matrix).max()), POLE_RANGE)
    better_pole = max(np.abs(modes.imag).max(initial=0) / 2, outside)
    return Rounding(growing, small + (solves - growing), repeated, shortfall, refinable, better_pole)


def _defects(projection: Projection, model: Model, values: Values) -> Array:
    """The defect is linear, so one sum of the solution early, late and at its largest shows all three."""
    y = values.y
    with projection.basis.tally.timing("rounding"):
        rows = -1, max_norm(y).argmax()
        late = [y[row] for row in rows if max_norm(y[row]) > np.sqrt(EPS) * values.reached[row]]
        samples = np.array([x / max_norm(x) for x in (model.load, *late)])
        signs = np.where((samples.conj() @ samples[0]).real < 0, -1, 1)  # so that they do not cancel
        return len(samples) * projection.basis.defect(model.hessenberg, signs @ samples)


def _small_problem(
    projection: Projection, model: Model, values: Values, defect: float, allowed: Array
) -> Array:
    """The effect of disturbing H by its own uncertainty, and the error of the contour or of the steps."""
    y, size = values.y, values.y.shape[1]
    uncertainty = (EPS + defect / np.sqrt(projection.basis.n)) * np.abs(model.matrix).max()
    effect = np.zeros(len(y))
    for seed in range(REPEATS):
        disturbed = model.hessenberg + uncertainty * noise(model.hessenberg.size, seed).reshape(-1, size)
        other = projection.solve(replace(model, hessenberg=disturbed)).y
        effect = np.maximum(effect, projection.lift(other - y))
        if (effect <= NEGLIGIBLE * allowed).all():
            break
    return TWO_RUN_MARGIN * np.maximum.accumulate(effect) + projection.lift(np.ones((1, size))) * values.noise


def _lasting(model: Model, modes: Array, age: float, height: float) -> Array:
    """The eigenvalues that may not have decayed, at the least damping that their rounding allows."""
    norm = np.abs(model.matrix).max()
    blur = BLUR * norm * np.abs(model.pole - modes) ** 2
    resolved = blur < np.abs(modes)
    if BLUR * height * norm > 1 and not resolved.all():
        return np.array([1j * height])  # so fast a mode cannot be told from an infinite one
    possible = resolved & (np.abs(modes.imag) <= 2 * height) & (modes.real - blur <= model.right)
    modes = (modes + blur)[possible]
    return modes[modes.real * age > ALIVE]
