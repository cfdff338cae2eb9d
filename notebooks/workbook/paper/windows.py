"""Section 7's windows of times: the errors of a rule over one, the fewest nodes, and the picture."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from bromwich import paper, plots
from workbook.output.figures import describe, shades
from workbook.paper.experiments import NOISE_MARGIN, column, first_passing, measure
from workbook.paper.settings import listed
from workbook.references.radau import Reference

Rows = list[dict[str, Any]]
MakeRule = Callable[[Any, float, int], paper.Rule]  # from a window, a time and N
WORK = {
    "ellipse": "N (N / 2 solves for each time)",
    "one cut": "N (N / 2 solves for all times)",
    "hyperbola": "N (N + 1 solves for all times)",
}


@dataclass(frozen=True)
class Study:
    """A model on a `paper.time_window` that took `set_up` solves, with the reference at some of its times."""

    model: str
    window: Any
    exact: dict[float, Reference]
    resolvent: paper.DirectResolvent
    set_up: int

    @property
    def labels(self) -> dict[str, str]:
        return {"model": self.model, "window": f"[{self.window.t0:g}, {self.window.t1:g}]"}

    def at(self, tol: float) -> Study:
        """Return the same study with its contour built for another tolerance."""
        inner, t0, t1 = self.window.first.contour.inner, self.window.t0, self.window.t1
        return replace(self, window=paper.time_window(inner, self.resolvent, t0, t1, tol))

    def errors(self, method: str, rule: MakeRule, counts: list[int]) -> Rows:
        """Measure a rule at each time and each N."""
        labels = {**self.labels, "method": method, "tol": self.window.tol}
        return [
            {**labels, "t": t, "N": N, **self._measure(rule, t, N)}
            for t in self.exact
            for N in listed(counts)
        ]

    def fewest(self, rule: MakeRule, counts: list[int], times: Iterable[float]) -> float:
        """Return the smallest N, up to the last of `counts`, that brings these times within tol."""

        def passes(N: int) -> bool:
            return all(self._measure(rule, t, N)["error"] <= self.window.tol for t in times)

        return first_passing(passes, listed(counts))

    def rounding(self) -> float:
        """Return the machine's epsilon times the sizes of the ellipse's terms, at the last time."""
        enough = 40  # intervals, for those sizes to add up to their integral
        row = self._measure(lambda window, t, N: paper.trapezoid(window.last, N), self.window.t1, enough)
        return row["noise"] / NOISE_MARGIN

    def _measure(self, rule: MakeRule, t: float, N: int) -> dict[str, Any]:
        return measure(rule(self.window, t, N), self.resolvent, t, self.exact[t])


def draw(rows: Rows, title: str) -> Figure:
    """Draw one method's errors: a row for each model, a column for each window, a line for each time."""
    models, windows = (list(dict.fromkeys(column(rows, name))) for name in ("model", "window"))
    method, size = rows[0]["method"], (8.4, 0.9 + 3.2 * len(models))
    figure, axes = plt.subplots(len(models), len(windows), figsize=size, sharey="row", squeeze=False)
    for model, line in zip(models, axes, strict=True):
        for window, ax in zip(windows, line, strict=True):
            where = {"model": model, "window": window}
            times = list(dict.fromkeys(column(rows, "t", **where)))
            ax.set(title=f"{model} on {window}", xlabel=WORK[method], ylabel="error (2-norm)")
            for t, look in zip(times, shades(len(times)), strict=True):
                N, error = (column(rows, name, t=t, **where) for name in ("N", "error"))
                tol = column(rows, "tol", **where)[0] if t == times[-1] else None
                plots.convergence(N, error, tol=tol, ax=ax, label=f"t = {t:.2g}", **look)
            ax.label_outer()
            ax.legend()
    text = "The error against N, with a panel for each window and a curve for each time."
    describe(figure, text, title=title)
    return figure
