"""Measure the rounding in a reduced model, along its own solution and against the caller's A and M.

A defect d in S V = V H acts as the source g^2 d on a slow mode, and shifts an eigenvalue z by about
|g - z|^2 d. So a low pole g keeps slow modes exact, while a fast oscillation needs a pole of its own size.
The small problem's rounding is measured by solving it again with H disturbed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bromwich.arrays import EPS, TINY, Array, max_norm, noise
from bromwich.problem.signals import Input
from bromwich.routes.reduced.contour import Values
from bromwich.routes.reduced.model import Model
from bromwich.routes.reduced.projection import Projection
from bromwich.routes.reduced.task import ALIVE, POLE_RANGE

# A random disturbance of the small problem may by chance do little. So unless its effect is negligible beside
# the tolerance, it is repeated, and the largest effect gets a margin.
NEGLIGIBLE, REPEATS, TWO_RUN_MARGIN = 1e-3, 3, 3.0
REFINED = 16 * EPS  # a defect that refined solves would not lower
BLUR = 100 * EPS  # of an eigenvalue of H, relative to its norm


@dataclass(frozen=True)
class Rounding:
    """The errors at each time from the solves that may yet grow, and those `measured` as they end up.

    `shortfall` is their sum over what is allowed. Refined solves would lower it if it is `refinable`, and
    so would `pole`, if that is far from the present one.
    """

    solves: Array
    measured: Array
    shortfall: float
    refinable: bool
    pole: float


def measure_rounding(
    projection: Projection, model: Model, values: Values, sizes: Array, height: float
) -> Rounding:
    """`sizes` are those of the solution, and `height` bounds |Im z| for the modes that last."""
    task, basis, y, pole = projection.task, projection.basis, values.y, model.pole
    with basis.tally.timing("rounding"):
        # The defect is linear, so one sum of the solution early, late and at its largest shows all three.
        late = [
            y[row]
            for row in (-1, max_norm(y).argmax())
            if max_norm(y[row]) > np.sqrt(EPS) * values.reached[row]
        ]
        samples = np.array([x / max_norm(x) for x in (model.load, *late)])
        signs = np.where((samples.conj() @ samples[0]).real < 0, -1, 1)
        defects = len(samples) * basis.defect(model.hessenberg, signs @ samples)
        defect = float(defects[0])
    first = basis.arnoldi.norm * projection.lift(np.ones((1, 1)))
    if task.impulsive:  # the start itself is rounded, however u decays
        sizes = np.maximum(sizes, basis.pole * first)
    modes, times = _lasting(model, values.modes, task.ages.min(), height), task.times[:, None] ** task.order
    drifts = modes.imag**2 / pole * np.minimum(times, 1 / np.maximum(-modes.real, TINY))
    slow, fast = 1 + pole * times[:, 0], drifts.max(axis=1, initial=0)
    # The error of a start's load acts once. That of a source keeps acting, and each M v is rounded as well.
    once = task.impulsive and not len(task.rates) and basis.pencil.weights is not None
    solves, growing = (
        (start * (1 if once else slow) + each * slow + max(each, EPS) * fast) * sizes
        for start, each in zip(basis.start_error, defects, strict=True)
    )
    # The first solve may have sunk a fast mode in rounding.
    if basis.arnoldi.invariant and y.shape[1] < basis.n:
        solves, growing = (x + EPS * height / basis.pole * sizes for x in (solves, growing))

    size = (EPS + defect / np.sqrt(basis.n)) * np.abs(model.matrix).max()
    gap = np.zeros(len(y))
    for seed in range(REPEATS):
        disturbed = model.hessenberg + size * noise(model.hessenberg.size, seed).reshape(-1, y.shape[1])
        gap = np.maximum(gap, projection.lift(projection.solve(replace(model, hessenberg=disturbed)).y - y))
        if (gap <= NEGLIGIBLE * task.allowed(sizes)).all():
            break
    measured = (
        TWO_RUN_MARGIN * np.maximum.accumulate(gap) + projection.lift(np.ones((1, y.shape[1]))) * values.noise
    )
    if task.enclosure.region is None and isinstance(task.signal, Input):
        # An algebraic unknown follows the signal at once, with the error of the first solve.
        levels = [component.at(task.times, before=True)[:, 0, 0] for component in task.signal.components]
        measured += TWO_RUN_MARGIN * max(basis.start_error[0], REFINED) * first * np.abs(levels).sum(axis=0)
    measured, allowed = np.nan_to_num(measured, nan=np.inf), task.allowed(sizes)

    refinable = not basis.refine and defect > REFINED and bool((solves > allowed).any())
    # A large H puts g in the pseudospectra.
    outside = min(np.sqrt(pole * np.abs(model.matrix).max()), POLE_RANGE)
    better = max(np.abs(modes.imag).max(initial=0) / 2, outside * pole)
    shortfall = float(((solves + measured) / allowed).max())
    # With every mode in the model, no growth is unseen.
    if y.shape[1] - len(task.rates) >= basis.pencil.dynamic:
        growing = 0 * growing
    return Rounding(growing, measured + (solves - growing), shortfall, refinable, better)


def _lasting(model: Model, modes: Array, age: float, height: float) -> Array:
    """The eigenvalues that may not have decayed, at the least damping that their rounding allows."""
    blur = BLUR * np.abs(model.matrix).max() * np.abs(model.pole - modes) ** 2
    if BLUR * height * np.abs(model.matrix).max() > 1 and not (blur < np.abs(modes)).all():
        return np.array([1j * height])  # so fast a mode cannot be told from an infinite one
    possible = (
        (np.abs(modes.imag) <= 2 * height) & (modes.real - blur <= model.right) & (blur < np.abs(modes))
    )
    modes = (modes + blur)[possible]
    return modes[modes.real * age > ALIVE]
