"""The paper's results on Heston that depend on the mesh, redone on one mesh for notebook 15."""

from collections.abc import Mapping
from dataclasses import dataclass

from bromwich import paper
from bromwich.models import Problem
from workbook.paper import remark_1
from workbook.paper.experiments import (
    fewest_intervals,
    measure,
    over_critical_level,
    singularities,
    trial_ellipse,
)
from workbook.paper.printed import ATTAINABLE, HESTON_BOXES, SETTINGS, TERM_B, WINDOW_TOLERANCES
from workbook.paper.verdicts import SIZE, verdict
from workbook.references.radau import reference

TABLE_TOL = SETTINGS["07_cost"]["tol"]  # of Table 3, and of the last panel of Figure 9
RACE_TOL = 1e-3  # one of the tolerances of Figures 11 and 15, clear of rounding on every mesh
ENOUGH = 61  # intervals, with which the sums at t = 10 have converged


@dataclass(frozen=True)
class MeshStudy:
    """The results on one mesh. `table` says what each one is. The mappings are by time and tolerance."""

    index: int
    crosses: bool
    arcs: dict[tuple[int, float], paper.Arc]
    forecasts: dict[tuple[int, float], float]
    error_at_30: float
    late_error: float
    late_solves: int
    window_error: float


def run(problems: Mapping[int, Problem]) -> MeshStudy:
    """Study a mesh, given its problem for t = 1 and for t = 10. The window [1, 10] takes the second."""
    systems = {t: paper.make_system(each.A, each.u0, source=each.source) for t, each in problems.items()}
    resolvents = {t: paper.DirectResolvent(system) for t, system in systems.items()}
    exact = {t: reference(problem, t) for t, problem in problems.items()}
    strips = {t: (z_left, z_right) for t, z_left, z_right, _ in HESTON_BOXES}

    def ellipse(t: int, z_left: float, z_right: float, **options: int) -> paper.InnerEllipse:
        return paper.inner_ellipse(singularities(systems[t], z_left), z_left, z_right, **options)

    def cut(inner: paper.InnerEllipse, t: int, tol: float) -> paper.Arc:
        return paper.truncate(paper.choose_contour(inner, t, tol), resolvents[t], t, tol)

    def error(arc: paper.Arc, t: int, intervals: int) -> float:
        return measure(paper.trapezoid(arc, intervals), resolvents[t], t, exact[t])["error"]

    search = ellipse(1, *strips[1], foci=SETTINGS["02_inner_ellipse"]["foci"])
    rejected = len(search.iterates)

    arcs, forecasts = {}, {}
    for t, captions in (ATTAINABLE["Figure 8"], ATTAINABLE["Figure 9"]):
        for tol in map(float, captions):
            arcs[t, tol] = cut(ellipse(t, *strips[t]), t, tol)
            forecasts[t, tol] = paper.feasibility(arcs[t, tol], systems[t].A, t, tol, samples=1).attainable

    race = cut(ellipse(10, *strips[10]), 10, RACE_TOL)
    # A window's inner ellipse has the z_left of its first time, and its contour is chosen for the last.
    window = cut(ellipse(10, strips[1][0], strips[10][1]), 10, float(WINDOW_TOLERANCES["Heston"][1]))
    return MeshStudy(
        index=rejected - 1,
        crosses=over_critical_level(systems[1].A, trial_ellipse(search, rejected), 1) >= 1,
        arcs=arcs,
        forecasts=forecasts,
        error_at_30=error(arcs[1, TABLE_TOL], 1, 30),
        late_error=error(arcs[10, TABLE_TOL], 10, ENOUGH),
        late_solves=fewest_intervals(race, resolvents[10], 10, RACE_TOL, exact[10])["solves"],
        window_error=error(window, 10, ENOUGH),
    )


def table(studies: Mapping[str, MeshStudy]) -> dict[str, list[str]]:
    """Return the columns of a table: the quantity, what the paper says, and the result on each mesh."""
    paper_says = {
        "Figure 4: index of the chosen ellipse": "96",
        "Figure 4: does the next one cross the critical curve?": "yes",
        "Figure 8: forecasts within a factor of 10 of the caption": "4 of 4",
        "Figure 9: forecasts within a factor of 10 of the caption": "4 of 4",
        "Figure 9: error at tol = 5e-6": "below 1e-4",
        "Figures 11 and 15: solves in the sum at t = 10, tol = 1e-3": "",
        "Figure 17: error at t = 10, tol = 1e-4": "at most 1e-4",
        "Table 3: iterations at t = 1 and 10": "4 and 4",
        "Table 3: error at t = 1 with only N = 30, tol = 5e-6": "",
        "Remark 1: values that the fitted reading comes near": "8 of 8",
    }
    columns = {"Quantity": list(paper_says), "Paper": list(paper_says.values())}
    return columns | {name: _column(study) for name, study in studies.items()}


def _column(study: MeshStudy) -> list[str]:
    def fitting(item: str) -> str:
        t, captions = ATTAINABLE[item]
        found = [verdict(SIZE, printed, study.forecasts[t, float(tol)]) for tol, printed in captions.items()]
        return f"{found.count('agrees')} of 4"

    near = [
        remark_1.is_near(remark_1.fitted_side_term(arc, t, tol), TERM_B[f"Heston, t = {t}"][tol])
        for (t, tol), arc in study.arcs.items()
    ]
    return [
        str(study.index),
        "yes" if study.crosses else "no",
        fitting("Figure 8"),
        fitting("Figure 9"),
        f"{study.late_error:.0e}",
        str(study.late_solves),
        f"{study.window_error:.0e}",
        " and ".join(str(len(study.arcs[t, TABLE_TOL].iterates)) for t in (1, 10)),
        f"{study.error_at_30:.0e}",
        f"{sum(near)} of 8",
    ]
