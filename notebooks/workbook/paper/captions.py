"""Figures 6 to 9, which share their layout, and the ledger's rows for their captions."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from bromwich import plots
from workbook.output.figures import style
from workbook.paper.experiments import SETTLED, column, settled
from workbook.paper.ledger import Because, Ledger
from workbook.paper.printed import ATTAINABLE

Rows = list[dict[str, Any]]
SECOND_MESH = {"color": "#882255", "marker": "s", "markerfacecolor": "white"}


def draw(rows: Rows, title: str) -> Figure:
    """Draw a panel for each tolerance: the error on each mesh, and the precision forecast for it."""
    tolerances, meshes = (list(dict.fromkeys(column(rows, name))) for name in ("tol", "mesh"))
    width = min(len(tolerances), 2)
    height = -(-len(tolerances) // width)
    size = (8, 2.7 * height + 1)
    figure, axes = plt.subplots(height, width, figsize=size, sharex=True, sharey=True, squeeze=False)
    for ax, tol in zip(axes.flat, tolerances, strict=False):
        for mesh, changes in zip(meshes, [{}, SECOND_MESH], strict=False):
            look = style("ellipse", label=f"error, {mesh} points", **changes)
            plots.convergence(*(column(rows, k, tol=tol, mesh=mesh) for k in ("N", "error")), ax=ax, **look)
            for name, where, line in [("attainable", "whole arc", ":"), ("from_centre", "centre node", "-.")]:
                level, label = column(rows, name, tol=tol, mesh=mesh)[0], f"forecast from the {where}"
                ax.axhline(level, color=look["color"], ls=line, lw=0.9, label=label)
        ax.axhline(tol, color="black", ls="--", lw=0.9, label="tol")
        ax.set(title=f"{title}, tol = {tol:g}", ylabel="error (2-norm)")
        ax.label_outer()
    for ax in axes.flat[len(tolerances) :]:
        ax.remove()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=len(meshes) + 1)
    return figure


def printed(ledger: Ledger, t: float, tol: float) -> str:
    """Return the attainable precision in the caption, if this run has the paper's parameters."""
    model = ["Figure 8", "Figure 9"] if "heston" in ledger.name else ["Figure 6", "Figure 7"]
    found = {(time, float(key)): x for time, row in map(ATTAINABLE.get, model) for key, x in row.items()}
    return found[t, tol] if ledger.judging else ""


def record(ledger: Ledger, item: str, rows: Rows, why: Callable[[float, float, float], Because]) -> None:
    """Add each caption's claim and number. `why` takes t, tol and the printed precision."""
    t, captions = ATTAINABLE[item]
    for printed_tol, precision in captions.items():
        tol = float(printed_tol)
        error, noise = settled(rows, t=t, tol=tol)
        ledger.at_most(item, f"{SETTLED}, tol = {printed_tol}", printed_tol, error, tol, noise=noise)
        forecast = column(rows, "attainable", t=t, tol=tol)[0]
        quantity = f"attainable precision, tol = {printed_tol}"
        ledger.size(item, quantity, precision, forecast, why=why(t, tol, float(precision)))
