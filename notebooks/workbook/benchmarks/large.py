"""Time and memory against n in three dimensions: multigrid, an LU, and bare inexact Arnoldi as the floor."""

from collections.abc import Sequence
from functools import reduce
from time import process_time
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pyamg
import scipy.linalg as la
import scipy.sparse as sp
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from numpy.typing import NDArray
from scipy.sparse.linalg import cg
from threadpoolctl import threadpool_limits

import bromwich as bw
from workbook.benchmarks.timing import alone
from workbook.output.figures import describe, style

LARGEST_LU = 100_000  # unknowns; beyond them an LU takes longer than all the rest
TIME, TARGET, CONTRAST = 0.05, 1e-6, 1e4
FLOOR_STEPS, REFERENCE_STEPS = 16, 26  # the floor's error is then about a tenth of the target
SAMPLES = 2000  # unknowns at which the answers are compared, so that no process sends a whole state
LOOKS = {
    "iterative": style("solve", label='solver="iterative"'),
    "direct": style("ellipse", label='solver="direct"'),
    "floor": style("floor", label="bare inexact Arnoldi"),
}


def cube_with_a_core(m: int) -> tuple[sp.csr_array, NDArray]:
    """Finite volumes in a unit cube whose core conducts far better, cooled below. One corner starts hot."""
    x, y, z = (np.indices((m, m, m)).reshape(3, -1) + 0.5) / m
    resistances = np.where(np.abs(np.array([x, y, z]) - 0.5).max(axis=0) < 0.2, 1 / CONTRAST, 1.0)
    difference = sp.eye_array(m - 1, m, k=1) - sp.eye_array(m - 1, m)
    K = sp.diags_array(2.0 * m**2 * (z < 1 / m))
    for axis in range(3):
        across = sp.csr_array(
            reduce(sp.kron, [difference if k == axis else sp.eye_array(m) for k in range(3)])
        )
        K = K + across.T @ sp.diags_array(2 * m**2 / (abs(across) @ resistances)) @ across
    return sp.csr_array(-K), 1.0 * ((x < 0.4) & (y < 0.6))


def inexact_arnoldi(A: sp.csr_array, u0: NDArray, steps: int, tolerance: float) -> NDArray:
    """Shift-invert Arnoldi with pyamg's own classical solver under CG, and no control of the error.

    Each solve's tolerance is divided by the weight that the last vector has in the answer so far.
    """
    shift = 10 / TIME
    S = sp.csr_array(shift * sp.eye_array(len(u0)) - A)
    S.indices, S.indptr = S.indices.astype(np.intc), S.indptr.astype(np.intc)
    cycle = pyamg.ruge_stuben_solver(S).aspreconditioner()
    vectors, hessenberg = np.empty((steps + 1, len(u0))), np.zeros((steps + 1, steps))
    vectors[0], last_weight = u0 / la.norm(u0), 1.0
    for size in range(1, steps + 1):
        new = cg(S, vectors[size - 1], M=cycle, rtol=min(tolerance / last_weight, 1e-2))[0]
        for _ in range(2):
            overlaps = vectors[:size] @ new
            hessenberg[:size, size - 1] += overlaps
            new -= overlaps @ vectors[:size]
        hessenberg[size, size - 1] = la.norm(new)
        vectors[size] = new / la.norm(new)
        weights = la.expm(TIME * (shift * np.eye(size) - la.inv(hessenberg[:size, :size])))[:, 0]
        last_weight = abs(weights[-1]) / la.norm(weights) if size > 3 else 1.0
    return la.norm(u0) * weights @ vectors[:steps]


def _run(method: str, m: int) -> tuple[NDArray, float]:
    """A sample of one method's answer, and its processor time with one BLAS thread."""
    A, u0 = cube_with_a_core(m)
    with threadpool_limits(1):
        began = process_time()
        if method == "floor":
            u = inexact_arnoldi(A, u0, FLOOR_STEPS, TARGET / 10)
        elif method == "reference":
            u = inexact_arnoldi(A, u0, REFERENCE_STEPS, TARGET / 1000)
        else:
            u = bw.solve(A, u0, TIME, rtol=TARGET, solver=method).u
        return u[np.linspace(0, len(u) - 1, SAMPLES).astype(int)], process_time() - began


def measure(sides: Sequence[int]) -> list[dict[str, Any]]:
    """A row for each method and each number of cells along an edge.

    Each run has a process of its own, whose peak memory is reported.
    """
    rows = []
    for m in sides:
        reference = _run("reference", m)[0]
        for method in LOOKS:
            if method == "direct" and m**3 > LARGEST_LU:
                continue
            (u, seconds), memory = alone(_run, method, m)
            if not (error := float(np.abs(u - reference).max())) <= TARGET:
                raise ValueError(f"{method} has the error {error:.1e} at n = {m**3:,}, above {TARGET:g}.")
            row = {"n": m**3, "method": method, "error": error, "noise": TARGET}
            rows.append(row | {"seconds": seconds, "measured_gib": memory})
    return rows


def draw(rows: list[dict[str, Any]]) -> Figure:
    """Time and memory against n, with a line for each method."""
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6))
    labels = {"seconds": "processor time (s)", "measured_gib": "peak memory of the process (GiB)"}
    sizes = sorted({row["n"] for row in rows})
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        for method, look in LOOKS.items():
            own = [row for row in rows if row["method"] == method]
            ax.loglog([row["n"] for row in own], [row[column] for row in own], **look)
        ax.set(xlabel="unknowns n", ylabel=label)
        ax.set_xticks(sizes, [f"{n:,}" for n in sizes])
        ax.set_xticks([], minor=True)
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.tick_params(which="minor", labelleft=False)
    axes[0].legend()
    text = "Time and memory against the number of unknowns, for multigrid, an LU and bare inexact Arnoldi."
    describe(figure, text, title=f"A cube with a conductive core, to an error of {TARGET:g}")
    return figure
