"""Pictures of the prices that a notebook has computed."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np

from bromwich import paper
from bromwich.models import Problem
from workbook.output.figures import COLOURS, describe, shades, style
from workbook.paper.experiments import Setting

VARIANCE = 0.04  # at which Heston's surface is cut
HIGHEST_SPOT = 160.0  # beyond it the prices of both models are all but straight
MARKS = 8  # along a curve: more would hide the line
PLOT_TOL, PLOT_INTERVALS = 1e-3, 60  # a sum that no eye can tell from the solution

Sums = Mapping[str, np.ndarray]


def ellipse_sum(case: Setting) -> np.ndarray:
    """Return the solution by the ellipse, accurate enough to draw."""
    resolvent = case.resolvent()
    arc = paper.truncate(paper.choose_contour(case.inner, case.t, PLOT_TOL), resolvent, case.t, PLOT_TOL)
    return paper.integrate(paper.trapezoid(arc, PLOT_INTERVALS), resolvent, case.t)


def draw_prices(panels: Mapping[str, tuple[Problem, Sums]]) -> None:
    """Draw a panel for each title: the payoff, the first of its sums as a line, and the others as marks."""
    size = (1.5 + max(4, 1.8 * len(panels)), 3.0)
    figure, axes = plt.subplots(1, len(panels), figsize=size, sharey=True, squeeze=False)
    for ax, (title, (problem, sums)) in zip(axes.flat, panels.items(), strict=True):
        s, cut = np.linspace(problem.axes[0][0], HIGHEST_SPOT, 200), [VARIANCE] * (len(problem.axes) - 1)
        ax.plot(s, problem.interpolate(problem.u0, s, *cut), color="grey", ls="--", label="payoff")
        for k, ((name, u), shade) in enumerate(zip(sums.items(), shades(len(sums)), strict=True)):
            look = style(name) if name in COLOURS else {**shade, "label": name}
            look |= {"ls": "", "markevery": len(s) // MARKS, "markersize": 5} if k else {"marker": ""}
            ax.plot(s, problem.interpolate(u, s, *cut), **look)
        ax.set(
            title=title + f"\nv = {VARIANCE:g}" * len(cut), xlabel="asset price s", ylabel="price of the call"
        )
        ax.label_outer()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    describe(
        figure,
        f"The computed price of the call and its payoff, against the asset's price, for {'; '.join(panels)}.",
    )
