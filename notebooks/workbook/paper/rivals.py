"""Section 6's comparison of the ellipse with a rival: the tally of a panel, its picture and its verdict."""

from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from bromwich import paper, plots
from workbook.output.figures import describe, rows_of, style
from workbook.paper.experiments import Setting, column, fewest_intervals, singularities
from workbook.paper.ledger import Because, Ledger
from workbook.paper.settings import listed

Rows = list[dict[str, Any]]
COMPETITIVE = 2  # our reading of the paper's word: at most this many times the rival's solves
DECAYED = 1e-10  # a mode that has shrunk by this factor is far below the tolerances that are compared
SHOWS = [("solves", "error")]


def by_ellipse(case: Setting, tolerances: Any) -> Rows:
    """Build the ellipse for each tolerance, and return the cheapest sum that reaches it.

    Its solves include those of Algorithm 1, which stops when K changes by less than a tenth of itself.
    """
    rows, tolerances = [], listed(tolerances)
    assert case.exact.accuracy < min(tolerances) / 100, "the reference is too rough for these tolerances"
    for tol in tolerances:
        resolvent = case.resolvent()
        contour = paper.choose_contour(case.inner, case.t, tol)
        arc = paper.truncate(contour, resolvent, case.t, tol, relative=True)
        row = fewest_intervals(arc, resolvent, case.t, tol, case.exact)
        rows.append({"tol": tol, **row, "solves": row["solves"] + len(arc.iterates)})
    assert all(row["reached"] for row in rows if row["compared"]), "a tolerance above rounding was missed"
    return rows_of(rows, method="ellipse", variant="")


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


def readable(rows: Rows, rival: str) -> Rows:
    """Return the tallies under the headings that a reader sees."""
    return [
        {
            "Figure": row["figure"].split()[-1],
            "Panel": row["panel"],
            rival.title(): row[rival],
            "Ellipse cheaper": row["ellipse cheaper at"],
            f"{rival.title()} cheaper": row["rival cheaper at"],
            "Ratio of solves": f"{row['ratio']:.1f}",
            "Winner": row["winner"],
        }
        for row in rows
    ]


def outcome(winner: str) -> str:
    """Say who won, for the ledger's note: a method can be competitive and still lose."""
    return {"ellipse": "The ellipse wins.", "neither": "A draw."}.get(winner, "The ellipse loses.")


def record(ledger: Ledger, table: Rows, rival: str, results: dict[str, Rows], cases: list[Setting]) -> None:
    """Give each tally its row, whoever wins. Where the claim fails, see if decayed modes are to blame."""
    for row in table:
        why = None
        if ledger.judging and row["ratio"] > COMPETITIVE:
            (case,) = (case for case in cases if f"{row['panel']},".startswith(f"{case.name},"))
            ratio = _ratio_without_decayed_modes(
                case, results[row["figure"]], row["panel"], rival, row[rival]
            )
            text = "Our mesh has eigenvalues that make the ellipse high, although their modes have decayed."
            why = Because(ratio <= COMPETITIVE, f"{text} Without enclosing them the claim holds.")
        quantity = f"solves over the {rival}'s ({row[rival]}), {row['panel']}"
        options = {"remark": outcome(row["winner"]), "why": why}
        ledger.at_most(row["figure"], quantity, "competitive", row["ratio"], COMPETITIVE, **options)


def _ratio_without_decayed_modes(case: Setting, rows: Rows, panel: str, rival: str, variant: str) -> float:
    """Repeat a tally with an inner ellipse around only those eigenvalues whose modes are still alive."""
    z_left, z_right = case.inner.z_left, case.inner.z_right
    alive = singularities(case.system, max(z_left, np.log(DECAYED) / case.t))
    lower = replace(case, inner=paper.inner_ellipse(alive, z_left, z_right))
    ours = by_ellipse(lower, column(rows, "tol", panel=panel, method="ellipse", compared=True))
    theirs = [row for row in rows if row["method"] == rival]
    return tally(rows_of(ours, panel=panel) + theirs, panel, rival, variant)["ratio"]


def draw(rows: Rows, rival: str, title: str) -> Figure:
    """Draw each panel's errors against linear solves: the ellipse, the rival as given, and as tuned."""
    panels = list(dict.fromkeys(column(rows, "panel")))
    figure, (axes,) = plt.subplots(
        1, len(panels), figsize=(1 + 3.3 * len(panels), 4.4), squeeze=False, sharey=True
    )
    for panel, ax in zip(panels, axes, strict=True):
        curves = [({"method": "ellipse", "reached": True}, style("ellipse"))]
        missed = {"method": "ellipse", "reached": False}
        if column(rows, "N", panel=panel, **missed).size:
            curves.append((missed, style("ellipse", label="ellipse, stopped by rounding", ls="", marker="x")))
        variants = dict.fromkeys(column(rows, "variant", panel=panel, method=rival))
        for variant, look in zip(variants, [{}, {"ls": ":", "markerfacecolor": "white"}], strict=True):
            curves.append(({"variant": variant}, style(rival, label=f"{rival}, {variant}", **look)))
        for where, look in curves:
            points = (column(rows, name, panel=panel, **where) for name in ("solves", "error"))
            plots.convergence(*points, ax=ax, **look)
        ax.set(title=panel, xlabel="linear solves", ylabel="error (2-norm)" if panel == panels[0] else "")
        ax.xaxis.get_major_locator().set_params(integer=True)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2))
    text = (
        f"The error against the number of linear solves, for the ellipse and for two choices of the {rival}."
    )
    describe(figure, f"{text} The panels are {'; '.join(panels)}.", title=title)
    return figure
