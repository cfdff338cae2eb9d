"""The values of some parts, with splines on finer and finer meshes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bromwich.log import logger
from bromwich.models._valuation.dynamics import Dynamics
from bromwich.models._valuation.on_mesh import OnMesh
from bromwich.models._valuation.parts import Part

COARSEST_STEP = 0.55  # between knots, in local lengths. From it, three meshes meet most tolerances.
REFINEMENT = 0.75  # of the step between knots, from one mesh to the next
MOST_MESHES = 12
FEWEST_MESHES = 3  # which give two changes, and so an estimate of the error
SETTLING = 4  # the change from one mesh to the next is taken to fall by no more than this
MOST_UNKNOWNS = 25_000  # of a mesh after the first three


def spline_values(
    dynamics: Dynamics, parts: list[Part], shape: tuple[int, ...], rtol: float, with_greeks: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the sum of the parts on ever finer meshes, each time with an estimate of its error.

    The estimate is the change from the mesh before. That is about the error of the coarser mesh, so it is
    usually several times too large. Two meshes can agree by chance, so the change before it counts too.
    """
    equations = [OnMesh(dynamics, part.contracts) for part in parts]
    history: list[np.ndarray] = []
    first = 1 if with_greeks else 0  # derivatives need finer meshes
    all_steps = COARSEST_STEP * REFINEMENT ** (first + np.arange(MOST_MESHES))
    for steps in np.split(all_steps, range(FEWEST_MESHES, MOST_MESHES)):  # the first three, then one by one
        meshes = [[equation.space(step) for step in steps] for equation in equations]
        if history and max(spaces[-1].size for spaces in meshes) > MOST_UNKNOWNS:
            return
        totals = np.zeros((len(steps), *shape))
        for part, equation, spaces in zip(parts, equations, meshes, strict=True):
            logger.debug("valuing %d options on meshes of %s", len(part.indices), [s.shape for s in spaces])
            values = equation.values(spaces, rtol, with_greeks)
            values[:, 0] = np.maximum(values[:, 0], 0)
            totals[..., part.indices] += part.weight * values
        history.extend(totals)
        before, last = abs(np.diff(history[-3:], axis=0))
        yield history[-1], np.maximum(last, before / SETTLING)
