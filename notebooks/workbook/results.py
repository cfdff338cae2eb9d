"""Draw and save a solution for a list of times."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from bromwich import Solution
from workbook.figures import COLOURS

MOST_CURVES = 6


def draw_solution(sol: Solution, u0: np.ndarray) -> Figure:
    """Draw u at a few of the times, and the error estimate at all of them."""
    order = np.argsort(sol.t)
    times, u, estimates = np.asarray(sol.t)[order], sol.u[order], np.asarray(sol.error_estimate)[order]
    part, label = (np.abs, "|u|") if np.iscomplexobj(u) else (np.real, "u")
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6))
    marker = "." if len(u0) < 30 else ""
    left.plot(part(u0), color="grey", linestyle="--", marker=marker, label="start")
    for k in np.unique(np.linspace(0, len(times) - 1, MOST_CURVES).round().astype(int)):
        left.plot(part(u[k]), marker=marker, label=f"t = {times[k]:g}")
    left.set(xlabel="index of the unknown", ylabel=label, title="The solution")
    left.legend(loc="upper left", bbox_to_anchor=(1, 1))

    # The promise uses the peak over all of [0, t], of which these samples give a lower bound.
    peak = np.maximum.accumulate(np.maximum(np.abs(u).max(axis=1), np.abs(u0).max()))
    right.plot(
        times, sol.atol + sol.rtol * peak, "_--", color="black", label="atol + rtol * (largest |u| so far)"
    )
    right.plot(
        times, np.where(estimates > 0, estimates, np.nan), "o", color=COLOURS["solve"], label="estimate"
    )
    right.set(xlabel="t", ylabel="absolute error, max norm", title="The error")
    if estimates.any():
        right.set_yscale("log")
    if times[-1] > 30 * times[0] > 0:
        right.set_xscale("log")
    right.legend()
    return figure


def save_solution(sol: Solution, name: str, output_dir: str | Path) -> list[Path]:
    """Write NAME.csv, with a column for each time, and NAME.npz, both with every digit."""
    table, archive = (Path(output_dir, name + extension) for extension in (".csv", ".npz"))
    table.parent.mkdir(parents=True, exist_ok=True)
    header = ",".join(f"t={time:.15g}" for time in np.asarray(sol.t))
    number = "%.17g%+.17gj" if np.iscomplexobj(sol.u) else "%.17g"
    np.savetxt(
        table,
        np.ascontiguousarray(sol.u.T),
        fmt=[number] * len(sol.u),
        delimiter=",",
        header=header,
        comments="",
    )
    np.savez(archive, t=sol.t, u=sol.u, error_estimate=sol.error_estimate)
    return [table, archive]
