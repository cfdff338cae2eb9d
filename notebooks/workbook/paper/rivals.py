"""Section 6's comparison of the ellipse with a rival: the tally of a panel, its picture and its verdict."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from bromwich import plots
from workbook.output.figures import style
from workbook.paper.experiments import column
from workbook.paper.ledger import Ledger

Rows = list[dict[str, Any]]
COMPETITIVE = 2  # our reading of the paper's word: at most this many times the rival's solves
SHOWS = [("N", "error"), ("solves", "error")]


def solves_needed(rows: Rows, tolerances: np.ndarray, **where: Any) -> np.ndarray:
    """Return the fewest solves with which these rows reach each tolerance, or infinity."""
    solves, errors = column(rows, "solves", **where), column(rows, "error", **where)
    return np.array([solves[errors <= tol].min() if (errors <= tol).any() else np.inf for tol in tolerances])


def tally(rows: Rows, panel: str, rival: str, variant: str) -> dict[str, Any]:
    """Compare the solves that each method needs, at each tolerance that lies clear of rounding.

    The winner needs fewer at more of them. `ratio` is the geometric mean of the ellipse's solves over the
    rival's, where both arrive.
    """
    ours = {"panel": panel, "method": "ellipse", "compared": True}
    tolerances = column(rows, "tol", **ours)
    ellipse = np.where(column(rows, "reached", **ours), column(rows, "solves", **ours), np.inf)
    theirs = solves_needed(rows, tolerances, panel=panel, method=rival, variant=variant)
    wins, losses, both = (ellipse < theirs).sum(), (theirs < ellipse).sum(), np.isfinite(ellipse + theirs)
    return {
        "panel": panel,
        rival: variant,
        "ellipse cheaper at": wins,
        "rival cheaper at": losses,
        "ratio": np.exp(np.mean(np.log(ellipse[both] / theirs[both]))) if both.any() else np.nan,
        "winner": "ellipse" if wins > losses else rival if losses > wins else "neither",
    }


def tallies(results: dict[str, Rows], rival: str) -> Rows:
    """Tally each figure's panels, against the rival as first given and then as tuned."""
    return [
        {"figure": item, **tally(rows, panel, rival, variant)}
        for item, rows in results.items()
        for panel in dict.fromkeys(column(rows, "panel"))
        for variant in dict.fromkeys(column(rows, "variant", panel=panel, method=rival))
    ]


def outcome(winner: str) -> str:
    """Say who won, for the ledger's note: a method can be competitive and still lose."""
    return {"ellipse": "The ellipse wins.", "neither": "A draw."}.get(winner, "The ellipse loses.")


def record(ledger: Ledger, rows: Rows, rival: str) -> None:
    """Give each tally its row, whoever wins."""
    for row in rows:
        quantity = f"solves over the {rival}'s ({row[rival]}), {row['panel']}"
        remark = outcome(row["winner"])
        ledger.at_most(row["figure"], quantity, "competitive", row["ratio"], COMPETITIVE, remark=remark)


def draw(rows: Rows, rival: str) -> Figure:
    """Draw a column for each panel: the error against N above, and against linear solves below."""
    panels = list(dict.fromkeys(column(rows, "panel")))
    figure, axes = plt.subplots(
        2, len(panels), figsize=(1 + 3.3 * len(panels), 6.6), squeeze=False, sharey=True
    )
    for panel, pair in zip(panels, axes.T, strict=True):
        curves = [({"method": "ellipse", "reached": True}, style("ellipse"))]
        missed = {"method": "ellipse", "reached": False}
        if column(rows, "N", panel=panel, **missed).size:
            curves.append((missed, style("ellipse", label="ellipse, tol not reached", ls="", marker="x")))
        variants = dict.fromkeys(column(rows, "variant", panel=panel, method=rival))
        for variant, look in zip(variants, [{}, {"ls": ":", "markerfacecolor": "white"}], strict=True):
            curves.append(({"variant": variant}, style(rival, label=f"{rival}, {variant}", **look)))
        labels = [f"N, counted differently: the ellipse takes\nN / 2 solves, the {rival} N + 1"]
        labels.append("linear solves, with those of Algorithm 1")
        for ax, work, label in zip(pair, ["N", "solves"], labels, strict=True):
            ax.set_xlabel(label)
            ax.xaxis.get_major_locator().set_params(integer=True)
            for where, look in curves:
                points = (column(rows, name, panel=panel, **where) for name in (work, "error"))
                plots.convergence(*points, ax=ax, **look)
            ax.set(ylabel="error (2-norm)" if panel == panels[0] else "")
        pair[0].set_title(panel)
        pair[1].legend(loc="upper center", bbox_to_anchor=(0.5, -0.22))
    return figure
