"""One style for every figure, and saving that gives the same bytes each time.

A notebook calls `use_style` once, draws each method with `style`, and ends with `save_figure`, which
writes NAME.png, NAME.pdf and the data as NAME.csv, and seals the three together (`workbook.output.seals`).
`describe` gives a picture its title and its alternative text. Without it, that text is made from the axes.

`workbook.output.baselines` compares a fresh CSV with the committed one. The name of a column says how:

==============================================  ==========================================================
Column                                          Comparison
==============================================  ==========================================================
has ``seconds`` or ``measured`` in its name     none: times, memory, their ratios, and whatever else
                                                belongs to one machine
has ``error`` or ``estimate`` in its name       within a factor of 2, after adding the row's ``noise``
``noise``                                       none. It is the level below which the row's errors are
                                                rounding; without this column the level is 1e-10
``compared``                                    a row with ``False`` here is skipped
any other                                       text exactly; numbers to 1e-3 of their size
==============================================  ==========================================================
"""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from IPython import get_ipython
from IPython.display import Markdown, display
from matplotlib.figure import Figure

from workbook.output.seals import check_drawn, seal

Row = Mapping[str, Any]
Data = Mapping[str, Any] | Iterable[Row]

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = {
    "ellipse": "#0072B2",
    "parabola": "#E69F00",
    "hyperbola": "#009E73",
    "solve": "#D55E00",
    "expm_multiply": "#CC79A7",
    "BDF": "#56B4E9",
    "ADI": "#000000",
    "floor": "#888888",
}
CRITICAL = "#882255"  # for the critical curve, which belongs to no method
PRINTED = "#DDAA33"  # for a value that the paper prints
MARKERS = dict(zip(COLOURS, "os^DvP*x", strict=True))


def use_style() -> None:
    """Set Matplotlib's defaults to the workbook's, and store each picture with its alternative text."""
    if shell := get_ipython():
        formatter = shell.display_formatter.mimebundle_formatter
        formatter.for_type(Figure, lambda figure: ({}, {"alt": alternative_text(figure)}))
    mpl.rcParams.update(
        {
            "figure.figsize": (6.0, 3.8),
            "figure.dpi": 80,
            "figure.constrained_layout.use": True,
            "font.size": 10,
            "axes.titlesize": 10,
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.prop_cycle": mpl.cycler(color=list(COLOURS.values())),
            "grid.color": "#E6E6E6",
            "legend.fontsize": 8.5,
            "legend.framealpha": 0.9,
            "legend.edgecolor": "none",
            "lines.linewidth": 1.4,
            "lines.markersize": 3.5,
            "image.cmap": "viridis",
        }
    )


def describe(figure: Figure, text: str, *, title: str | None = None) -> None:
    """Say in `text` what a picture shows, for a reader who cannot see it, and write `title` above it."""
    figure.set_label(f"{title}. {text}" if title else text)
    if title:
        figure.suptitle(title, fontsize=11, fontweight="bold")


def alternative_text(figure: Figure) -> str:
    """Return the text given to `describe`, or else list each panel's title, axes and curves."""
    if figure.get_label():
        return figure.get_label()
    sentences = [figure.get_suptitle()]
    for ax in figure.axes:
        axes = " against ".join(filter(None, [ax.get_ylabel(), ax.get_xlabel()]))
        curves = ", ".join(dict.fromkeys(ax.get_legend_handles_labels()[1]))
        sentences.append(": ".join(filter(None, [ax.get_title(), axes, curves])))
    return " ".join(". ".join(filter(None, sentences)).replace("$", "").split())


def style(method: str, **changes: Any) -> dict[str, Any]:
    """Return a method's colour, marker and label, for ``ax.plot(x, y, **style("solve"))``."""
    return {"color": COLOURS[method], "marker": MARKERS[method], "label": method, **changes}


def shades(count: int) -> list[dict[str, Any]]:
    """Return looks for times, or other ordered values: dark to light, with distinct markers."""
    colours = mpl.colormaps["plasma"](np.linspace(0, 0.8, count))  # the rest is too pale on white
    return [{"color": colour, "marker": "os^DvP"[k % 6]} for k, colour in enumerate(colours)]


def rows_of(data: Data, **labels: Any) -> list[dict[str, Any]]:
    """Return `data`, which is rows or a mapping of columns, as rows that each start with `labels`.

    In a mapping of columns a single value stands for the whole column.
    """
    if isinstance(data, Mapping):
        columns = np.broadcast_arrays(*(np.atleast_1d(column) for column in data.values()))
        data = [dict(zip(data, values, strict=True)) for values in zip(*columns, strict=True)]
    return [{**labels, **row} for row in data]


def save_table(data: Data, name: str, output_dir: str | Path, *, header: list[str] | None = None) -> None:
    """Write rows, or a mapping of columns, to NAME.csv with six significant digits."""
    rows = rows_of(data)
    path = Path(output_dir) / f"{name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, header or _header(rows), lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: _text(value, 6) for key, value in row.items()} for row in rows)


def save_figure(
    figure: Figure, name: str, output_dir: str | Path, data: Data, *, shows: Iterable[tuple[str, str]] = ()
) -> None:
    """Write NAME.png, NAME.pdf and NAME.csv, with no date or version in them.

    `shows` lists pairs of columns, x and y. The figure is refused unless it draws all their points.
    """
    rows = rows_of(data)
    for x, y in shows:
        check_drawn(figure, rows, x, y)
    save_table(rows, name, output_dir)
    folder = Path(output_dir)
    figure.savefig(folder / f"{name}.png", dpi=150, metadata={"Software": None})
    figure.savefig(folder / f"{name}.pdf", metadata=dict.fromkeys(["CreationDate", "Creator", "Producer"]))
    seal(folder / f"{name}.png")


def show_table(data: Data) -> None:
    """Display rows, or a mapping of columns, as a Markdown table with three significant digits."""
    display(Markdown(markdown_table(data)))


def markdown_table(data: Data) -> str:
    """Return the text that `show_table` displays."""
    rows = rows_of(data)
    header = _header(rows)
    lines = [header, ["---"] * len(header), *([_text(row.get(key), 3) for key in header] for row in rows)]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def _header(rows: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def _text(value: Any, digits: int) -> str:
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.{digits}g}"  # adding zero turns -0 into 0
    return "" if value is None else str(value)
