"""Draw and save a solution for a list of times."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bromwich import Solution
from workbook.output.figures import COLOURS

MOST_CURVES = 6
MOST_MARKERS = 30  # more than these run together
WIDE_SPAN = 30  # times further apart than this factor get a logarithmic axis


def draw_solution(sol: Solution, u0: np.ndarray, *, relative_to: str = "peak") -> Figure:
    """Draw u at a few of the times, and the error estimate at all of them."""
    times, u, estimates = _in_order(sol)
    part, label = (np.abs, "|u|") if np.iscomplexobj(u) else (np.real, "u")
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6))
    marker = "." if len(u0) < MOST_MARKERS else ""
    left.plot(part(u0), color="grey", linestyle="--", marker=marker, label="start")
    for k in np.unique(np.linspace(0, len(times) - 1, MOST_CURVES).round().astype(int)):
        left.plot(part(u[k]), marker=marker, label=f"t = {times[k]:g}")
    left.set(xlabel="index of the unknown", ylabel=label, title="The solution")
    left.legend(loc="upper left", bbox_to_anchor=(1, 1))

    # The estimate is of the largest error, so with "entry" too it is compared with the largest entry.
    size, when = np.abs(u).max(axis=1), "at that time"
    if relative_to == "peak":  # it is over all of [0, t], of which these samples give a lower bound
        size, when = np.maximum.accumulate(np.maximum(size, np.abs(u0).max())), "so far"
    tolerance = sol.atol + sol.rtol * size
    right.plot(times, tolerance, "_--", color="black", label=f"atol + rtol * (largest |u| {when})")
    _draw_estimates(times, estimates, right)
    return figure


def draw_outputs(sol: Solution) -> Figure:
    """Draw the first few outputs against time. No tolerance is drawn: it depends on the states."""
    times, y, estimates = _in_order(sol)
    part, label = (np.abs, "|C u|") if np.iscomplexobj(y) else (np.real, "C u")
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6))
    for k, output in enumerate(y.T[:MOST_CURVES]):
        left.plot(times, part(output), marker="." if len(times) < MOST_MARKERS else "", label=f"row {k} of C")
    title = f"The first {MOST_CURVES} of {y.shape[1]} outputs" if y.shape[1] > MOST_CURVES else "The outputs"
    _draw_estimates(times, estimates, right)
    left.set(xlabel="t", ylabel=label, title=title, xscale=right.get_xscale())
    left.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _in_order(sol: Solution) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    order = np.argsort(sol.t)
    return np.asarray(sol.t)[order], sol.u[order], np.asarray(sol.error_estimate)[order]


def _draw_estimates(times: np.ndarray, estimates: np.ndarray, ax: Axes) -> None:
    ax.plot(times, np.where(estimates > 0, estimates, np.nan), "o", color=COLOURS["solve"], label="estimate")
    ax.set(xlabel="t", ylabel="absolute error, max norm", title="The error")
    if estimates.any():
        ax.set_yscale("log")
    if times[-1] > WIDE_SPAN * times[0] > 0:
        ax.set_xscale("log")
    ax.legend(frameon=True)  # or its marker would pass for a point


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
