"""The spectrum, pseudospectra and contours of any system, at a cost that stays near that of solving it."""

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bromwich import Solution, paper, plots
from bromwich.arrays import Matrix
from bromwich.linalg.arnoldi import POLYNOMIAL, Arnoldi
from bromwich.linalg.factor import Factor
from bromwich.linalg.fill import estimate_fill, graph, nested_dissection
from workbook.output.figures import COLOURS

LARGEST_WHOLE = 300  # unknowns; a larger system is projected
BASIS = 80


def was_summed(sol: Solution) -> bool:
    """Whether the answer came from `sol.contours`. Other routes build a contour only on request."""
    routes = sol.stats.route.split(" + ")
    return "shift-invert" in routes and "nodes" not in routes and sol.stats.nodes > 0


def small_matrix(A: Matrix, mass: Matrix | None, sol: Solution) -> tuple[np.ndarray, str]:
    """Return a small dense matrix with the spectrum of the system near its contours, and say what it is.

    A mass matrix is never inverted, and a large A never made dense: both are projected on a Krylov basis.
    """
    n = A.shape[0]
    if mass is None and n <= LARGEST_WHOLE:
        return A.toarray() if sp.issparse(A) else A, "A itself"
    if mass is None and sol.stats.route == "polynomial":  # a factorisation may be too dear
        pole, step = POLYNOMIAL, lambda v: A @ v
    else:
        # Right of every contour, so that it is no eigenvalue and those near the contours converge first.
        ends = [arc.contour.right_end for arc in sol.contours] or [1.0]
        pole = max(ends) + abs(min(ends))
        if mass is not None:
            mass = sp.csr_array(mass) if sp.issparse(A) else sp.csr_array(mass).toarray()
        order = nested_dissection(graph(A, mass)) if estimate_fill(A, mass).dissect else None
        factor = Factor(A, mass, pole, order)

        def step(v: np.ndarray) -> np.ndarray:
            return factor.solve(v if mass is None else mass @ v)

    # One step first keeps the basis clear of the infinite eigenvalues of a singular mass matrix.
    size = n if n <= LARGEST_WHOLE else BASIS
    basis = Arnoldi(step(np.random.default_rng(0).standard_normal(n)), size)
    while len(basis) < size and not basis.invariant:
        basis.extend(step, pole)
    small = basis.projected(len(basis))[:-1]
    if pole != POLYNOMIAL:
        small = _undo_shift_invert(small, pole)
    return small, f"a projection of size {len(small)}"


def _undo_shift_invert(projected: np.ndarray, pole: float) -> np.ndarray:
    """Map back, without eigenvalues a million times further off than the nearest: they may be infinite."""
    floor = 1e-6 * np.abs(np.linalg.eigvals(projected)).max()
    schur, _, kept = scipy.linalg.schur(projected, sort=lambda x, y=0: np.hypot(abs(x), y) > floor)
    return pole * np.eye(kept) - np.linalg.inv(schur[:kept, :kept])


def draw_plane(small: np.ndarray, eigenvalues: np.ndarray, arc: paper.Arc, ax: Axes) -> None:
    """Draw one contour over the pseudospectra around it."""
    end, right = complex(arc.contour.z(np.pi * arc.truncation)), arc.contour.right_end
    width = right - end.real
    height = max(1.2 * end.imag, 0.4 * width)
    left = min(end.real - 0.1 * width, right - 1.5 * height)
    grid = paper.resolvent_grid(small, left, right + 0.1 * (right - left), height, points=60)
    plots.pseudospectra(grid, eigenvalues=eigenvalues, ax=ax)
    plots.contour(arc, ax=ax, color=COLOURS["solve"], label="contour")
    ax.grid(False)


def portrait(small: np.ndarray, sol: Solution) -> Figure:
    """Draw the whole spectrum, and beside it the first and the last of the solution's contours."""
    eigenvalues = np.linalg.eigvals(small)
    shown = sorted({0, len(sol.contours) - 1}) if sol.contours else []
    figure, (axes,) = plt.subplots(1, 1 + len(shown), figsize=(4.4 + 4.4 * len(shown), 3.8), squeeze=False)
    axes[0].plot(eigenvalues.real, eigenvalues.imag, ".", color="black", markersize=3, label="eigenvalues")
    axes[0].set(xlabel="Re z", ylabel="Im z", title="The spectrum")
    for ax, k in zip(axes[1:], shown, strict=True):
        draw_plane(small, eigenvalues, sol.contours[k], ax)
        if was_summed(sol):
            ax.set_title(f"Contour {k + 1} of {len(sol.contours)}")
        else:
            ax.set_title(f"A contour for illustration (route: {sol.stats.route})")
    for ax in axes:
        ax.ticklabel_format(scilimits=(-3, 3))
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
