"""What the experiments on the paper share: a prepared problem, and errors against its reference."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from math import log, pi
from typing import Any

import numpy as np

from bromwich import paper
from bromwich.linalg.parallel import numerics
from bromwich.models import Problem
from bromwich.problem.system import System
from workbook.paper.cache import cached
from workbook.paper.printed import LEVELS
from workbook.references.radau import Reference, reference

LOWEST_Z_LEFT = -400.0  # one list of eigenvalues then serves all of the paper's strips
NOISE_MARGIN = 100  # over eps times the terms of a sum, since the solves are not correctly rounded
STALLS = 3  # steps of N without progress, after which an error at rounding level is taken to stay there
# Not the smallest error, for then a lucky dip in the rounding would pass for convergence
SETTLED = "largest error at the last three N"


@dataclass(frozen=True)
class Setting:
    """A problem at one time, with its inner ellipse and its contour-free reference."""

    name: str
    t: float
    system: System
    inner: paper.InnerEllipse
    exact: Reference

    def resolvent(self) -> paper.DirectResolvent:
        """Return a resolvent that has solved nothing yet."""
        return paper.DirectResolvent(self.system)


def singularities(system: System, z_left: float) -> np.ndarray:
    """Return the eigenvalues from `z_left` on, and the poles of the source."""
    eigenvalues = cached(paper.strip_eigenvalues, system.A, min(z_left, LOWEST_Z_LEFT))
    return np.append(eigenvalues[eigenvalues.real >= z_left], paper.source_singularities(system))


def prepare(
    name: str, problem: Problem, t: float, z_left: float, z_right: float, height: float, *, points: int
) -> Setting:
    """Take the steps from the grid to the inner ellipse, which notebooks 02 to 05 show one by one."""
    system = paper.make_system(problem.A, problem.u0, source=problem.source)
    grid = cached(paper.resolvent_grid, system.A, z_left, z_right, height, points=points)
    enclosed = np.append(paper.critical_curve(grid, t, interpolate=False), singularities(system, z_left))
    inner = paper.inner_ellipse(enclosed, z_left, z_right)
    return Setting(f"{name}, t = {t:g}", t, system, inner, reference(problem, t))


@numerics()  # idle BLAS threads would spin against those that solve
def measure(rule: paper.Rule, resolvent: paper.DirectResolvent, t: float, exact: Reference) -> dict[str, Any]:
    """Return a rule's solves, its error in the 2-norm, and a level below which that error is rounding."""
    error = exact.error(paper.integrate(rule, resolvent, t))
    terms = np.abs(rule.kernel(t)) @ np.linalg.norm(resolvent(rule.nodes), axis=1)
    return {"solves": len(rule.nodes), "error": error, "noise": NOISE_MARGIN * np.finfo(float).eps * terms}


def fewest_intervals(
    arc: paper.Arc, resolvent: paper.DirectResolvent, t: float, tol: float, exact: Reference, *, most: int = 0
) -> dict[str, Any]:
    """Step from the paper's forecast of N to the smallest odd N that reaches `tol`, and `measure` that rule.

    An even N costs as many solves as the odd one above it, so it is not tried. The search ends at `most`,
    or well past the forecast, or when rounding has stopped the error. Then ``reached`` is false.
    """

    def attempt(N: int) -> dict[str, Any]:
        row = measure(paper.trapezoid(arc, N), resolvent, t, exact)
        # Which N first dips below a tolerance at rounding level is a matter of chance.
        return {"N": N, **row, "reached": row["error"] <= tol, "compared": row["noise"] < tol}

    c, contour = arc.truncation, arc.contour
    forecast = c / contour.strip_half_width * (contour.outer_right_end * t - log(tol / (2 * pi * c)))
    row = attempt(max(3, 2 * int(forecast / 2) + 1))
    while row["reached"] and row["N"] > 3 and (fewer := attempt(row["N"] - 2))["reached"]:
        row = fewer
    stalls = 0
    while not row["reached"] and row["N"] < (most or 1.5 * forecast + 10) and stalls < STALLS:
        previous, row = row, attempt(row["N"] + 2)
        if previous["error"] / 2 < row["error"] <= row["noise"]:
            stalls += 1
    return row


def over_critical_level(A: Any, ellipse: paper.InnerEllipse, t: float, *, points: int = 50) -> float:
    """Return the largest ratio of the resolvent norm to the critical level, along an ellipse's upper arc.

    The ellipse crosses the critical curve if this is 1 or more. It is sampled at the grid's columns.
    """
    x = np.linspace(ellipse.z_left, ellipse.z_right, points)[:-1]
    z = x + 1j * ellipse.height * np.sqrt(1 - ((x - ellipse.z_left) / ellipse.width) ** 2)
    level = np.minimum(np.exp(-t * x) / LEVELS["eps1"], 1 / LEVELS["eps2"])
    return float((paper.resolvent_norms(A, z) / level).max())


def trial_ellipse(inner: paper.InnerEllipse, index: int) -> paper.InnerEllipse:
    """Return an ellipse that the search for `inner` tried. Index 1 is the circle, as in Figure 4."""
    return paper.InnerEllipse(inner.z_left, inner.z_right, complex(inner.z_left, inner.iterates[index - 1]))


def first_passing(passes: Callable[[int], bool], listed: list[int]) -> float:
    """Return the smallest N that passes, by bisection below the first listed N that does, or infinity."""
    low = 1  # no rule has so few intervals
    for high in sorted(listed):
        if passes(high):
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (low, middle) if passes(middle) else (middle, high)
            return high
        low = high
    return np.inf


def settled(rows: list[dict[str, Any]], **where: Any) -> tuple[float, float]:
    """Return the error at which a curve ends, as `SETTLED` defines it, and its rounding level."""
    return column(rows, "error", **where)[-3:].max(), column(rows, "noise", **where)[-1]


def column(rows: list[dict[str, Any]], name: str, **where: Any) -> np.ndarray:
    """Return one column of the rows that have the given values."""
    return np.array([row[name] for row in rows if all(row.get(key) == value for key, value in where.items())])


def timed(stage: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    """Return a stage's result and its seconds."""
    start = time.perf_counter()
    return stage(*args, **options), time.perf_counter() - start
