"""The benchmark's problems, references and diagrams."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import scipy.sparse as sp
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

import bromwich as bw
from bromwich.models import Problem
from workbook.benchmarks import peers
from workbook.benchmarks.timing import Point, timed
from workbook.output.figures import style
from workbook.paper.experiments import first_passing

CUBE_TIME = 0.02
FLOOR_PAIRS = [14, 16, 18, 24, 48]  # of steps, tried in turn: close together where Heston needs them
KRYLOV_TOLERANCES = tuple(10.0**-k for k in range(1, 13))
LOOKS = {  # of the methods that the workbook's style does not name
    "paper's route": style("ellipse", label="paper's route"),
    "funm_multiply_krylov": style("hyperbola", label="funm_multiply_krylov"),
}


def ours(problem: Problem, t: ArrayLike, atol: float, threads: int = 1) -> bw.Solution:
    """`solve` from scratch, with an absolute tolerance."""
    with ThreadPoolExecutor(threads) as pool:
        return bw.solve(problem.A, problem.u0, t, source=problem.source, rtol=0, atol=atol, executor=pool)


def timed_solve(problem: Problem, t: ArrayLike, atol: float) -> tuple[NDArray, float, Any]:
    """The values, time and statistics of `ours`. It can be sent to another process."""
    solution, seconds = timed(lambda: ours(problem, t, atol), budget=0.6)
    return solution.u, seconds, solution.stats


def reference(problem: Problem, t: ArrayLike) -> NDArray:
    """Long runs of bare Arnoldi, one for each half-decade of times. It uses dense expm and no contour."""
    times = np.atleast_1d(t)
    groups, u = np.floor(2 * np.log10(times.max() / times)), np.empty((len(times), len(problem.u0)))
    for group in np.unique(groups):
        some = times[groups == group]
        u[groups == group] = peers.arnoldi(problem, some, 60, shift=40 / some.max())
    return u if np.ndim(t) else u[0]


def floor_seconds(problem: Problem, t: float, exact: NDArray, target: float) -> float:
    """The time of bare Arnoldi with the fewest pairs of steps that meet the target."""

    def meets(pairs: int) -> bool:
        return np.abs(peers.arnoldi(problem, t, 2 * pairs) - exact).max() <= target

    if (pairs := first_passing(meets, FLOOR_PAIRS)) == np.inf:
        raise ValueError(f"Bare Arnoldi does not reach the error {target:g}. Choose a looser target.")
    return timed(lambda: peers.arnoldi(problem, t, 2 * int(pairs)), budget=0.6)[1]


def swirling_cube(m: int, speed: float = 20.0, swirl: float = 20.0) -> Problem:
    """u_t = lap u - wind . grad u in the unit cube, by central differences, from a box of height one."""
    axis = np.arange(1, m + 1) / (m + 1)
    x, y, z = (grid.ravel() for grid in np.meshgrid(2 * axis - 1, 2 * axis - 1, 2 * axis - 1, indexing="ij"))
    winds = [speed + swirl * y * (1 - x * x), speed / 2 - swirl * x * (1 - y * y), speed / 3 + 0 * z]
    up = sp.eye(m, k=1)
    A = -6.0 * (m + 1) ** 2 * sp.eye(m**3)
    for k, wind in enumerate(winds):
        step = sp.kron(sp.eye(m**k), sp.kron(up, sp.eye(m ** (2 - k))))
        A = A + (m + 1) ** 2 * (step + step.T) - sp.diags(wind * (m + 1) / 2) @ (step - step.T)
    box = np.abs(np.array([x, y, z]) + 0.4).max(axis=0) < 0.3
    return Problem(sp.csr_array(A), 1.0 * box, [], (axis, axis, axis))


def diagram(points: list[Point], title: str, tolerance: float, ax: Axes) -> None:
    """Time against true error, a line for each method."""
    for method in dict.fromkeys(point.method for point in points):
        own = [point for point in points if point.method == method]
        look = LOOKS.get(method) or style(method)
        ax.loglog([point.error for point in own], [point.seconds for point in own], **look)
    ax.axvline(tolerance, color="0.3", linestyle=":", label="target error")
    ax.set(title=title, xlabel="true error (max norm)", ylabel="time (s)")
    decades = np.log10([point.seconds for point in points])
    ax.set_ylim(10 ** np.floor(decades.min() - 0.05), 10 ** np.ceil(decades.max() + 0.05))
    ax.tick_params(which="minor", labelleft=False)
    ax.invert_xaxis()
