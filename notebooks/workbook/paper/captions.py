"""Figures 6 to 9, which share their layout, and the ledger's rows for their captions."""

from collections.abc import Callable, Iterable
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from bromwich import plots
from workbook.output.figures import COLOURS, PRINTED, describe, save_figure, style
from workbook.paper.experiments import SETTLED, column, settled
from workbook.paper.ledger import Because, Ledger
from workbook.paper.printed import ATTAINABLE, SHARPER

Rows = list[dict[str, Any]]
Cause = Callable[[float, float], Because | None]  # of a difference at this t and tol
DESCRIPTION = (
    "One panel for each tolerance. The error falls steeply with N and then levels off. Horizontal lines "
    "mark the tolerance, our forecast of the attainable precision, and any value that the caption prints."
)


def printed(item: str, t: float, tol: float) -> str:
    """Return the attainable precision in a figure's caption, or nothing if it has no such panel."""
    time, panels = ATTAINABLE[item]
    return next((value for key, value in panels.items() if (time, float(key)) == (t, tol)), "")


def save(
    ledger: Ledger, number: int, model: str, rows: Rows, times: Iterable[float], output_dir: str
) -> None:
    """Draw and save the figure with this number, once for each of `times`."""
    for t in times:
        own = [{**row, "paper": printed(f"Figure {number}", t, row["tol"])} for row in rows if row["t"] == t]
        own = ledger.beside(own)
        figure = draw(own)
        describe(figure, DESCRIPTION, title=f"Figure {number}: {model}, t = {t:g}")
        name = f"figure_{number:02}_{model.lower().replace('-', '_')}_t{t:g}"
        save_figure(figure, name, output_dir, own, shows=[("N", "error")])


def draw(rows: Rows) -> Figure:
    """Draw a panel for each tolerance: the error, our forecast of rounding, and the paper's."""
    tolerances = list(dict.fromkeys(column(rows, "tol")))
    width = min(len(tolerances), 2)
    height = -(-len(tolerances) // width)
    size = (8, 2.7 * height + 1)
    figure, axes = plt.subplots(height, width, figsize=size, sharex=True, sharey=True, squeeze=False)
    for ax, tol in zip(axes.flat, tolerances, strict=False):
        panel = [row for row in rows if row["tol"] == tol]
        ax.set(title=f"tol = {tol:.0e}", xlabel="N (the sum takes N / 2 solves)", ylabel="error (2-norm)")
        plots.convergence(
            column(panel, "N"), column(panel, "error"), ax=ax, **style("ellipse", label="error")
        )
        ax.axhline(tol, color="black", ls="--", lw=0.9, label="tolerance")
        if caption := panel[0].get("paper"):
            ax.axhline(float(caption), color=PRINTED, lw=2.5, zorder=1, label="attainable precision: paper")
        ax.axhline(
            panel[0]["attainable"], color=COLOURS["ellipse"], ls=":", label="attainable precision: ours"
        )
        ax.label_outer()
    for ax in axes.flat[len(tolerances) :]:
        ax.remove()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def record(
    ledger: Ledger,
    item: str,
    rows: Rows,
    *,
    why_missed: Cause | None = None,
    why_forecast: Cause | None = None,
) -> None:
    """Add, for each panel, whether it reaches its tolerance and whether our forecast is the caption's."""
    t, captions = ATTAINABLE[item]
    for printed_tol, precision in captions.items():
        tol, where = float(printed_tol), f"tol = {printed_tol}"
        error, noise = settled(rows, t=t, tol=tol)
        why = why_missed(t, tol) if why_missed else None
        ledger.at_most(item, f"{SETTLED}, {where}", printed_tol, error, tol, why=why, noise=noise)
        forecast = column(rows, "attainable", t=t, tol=tol)[0]
        why = why_forecast(t, tol) if why_forecast else None
        ledger.size(item, f"attainable precision, {where}", precision, forecast, why=why)
        if SHARPER.get(item) == printed_tol:
            quantity = f"the same error against the caption's forecast, {where}"
            why = Because(error <= noise, "Rounding, which on our mesh is about as large as this forecast.")
            claim = f"sharper than {precision}"
            ledger.below(item, quantity, claim, error, float(precision), why=why, noise=noise)
