"""Barrier options against QuantLib's finite-difference engines, at equal error in the price.

Those engines take a mesh and not a tolerance, so we try a table of meshes. Their errors in time and in space
have opposite signs, and may cancel on a coarse mesh. That gives two ways to choose, and both are reported.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

from bromwich.models import BlackScholes, Heston
from workbook.benchmarks.timing import timed
from workbook.references import quantlib

# Steps in time, points in the spot, and points in the variance.
MESHES = {
    BlackScholes: list(product([100, 200, 400, 800, 1600, 3200], [100, 200, 400, 800])),
    Heston: list(product([50, 100, 200, 400, 800], [100, 200, 400], [25])),
}
REPEAT_BUDGET = 0.02  # seconds within which a quick run is repeated


@dataclass(frozen=True)
class Run:
    """One run of QuantLib. `error` is the relative error of its price."""

    mesh: tuple[int, ...]
    values: dict[str, float]
    error: float
    seconds: float


def quantlib_runs(model: BlackScholes | Heston, contract: dict[str, Any], exact: float) -> list[Run]:
    """Run the model's engine on each of its `MESHES`."""
    runs = []
    for mesh in MESHES[type(model)]:
        values, seconds = timed(
            partial(quantlib.barrier_by_differences, model, mesh, **contract), REPEAT_BUDGET
        )
        runs.append(Run(mesh, values, abs(values["price"] / exact - 1), seconds))
    return runs


def luckiest(runs: list[Run], target: float) -> Run:
    """The smallest mesh that meets the target. Only someone who knows the price could pick it."""
    return _smallest([run for run in runs if run.error <= target], runs)


def converged(runs: list[Run], target: float) -> Run:
    """The smallest mesh that meets the target, and still does if it is refined in any direction."""

    def stays(run: Run) -> bool:
        finer = [other for other in runs if all(a >= b for a, b in zip(other.mesh, run.mesh, strict=True))]
        return all(other.error <= target for other in finer)

    return _smallest([run for run in runs if stays(run)], runs)


def _smallest(good: list[Run], runs: list[Run]) -> Run:
    """If no run is good, the largest stands in. Its time is then less than the target would take."""

    def size(run: Run) -> int:
        return math.prod(run.mesh)

    return min(good, key=size) if good else max(runs, key=size)
