"""Pictures of pseudospectra, contours and convergence.

Each function draws on `ax`, or on new axes, and returns the axes. Nothing is shown or saved.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bromwich.arrays import Array
from bromwich.checks import as_array, as_positive
from bromwich.errors import InputError
from bromwich.paper import Arc, Contour, InnerEllipse, ResolventGrid, Rule

__all__ = ["contour", "convergence", "pseudospectra"]


def pseudospectra(
    grid: ResolventGrid,
    *,
    eigenvalues: ArrayLike | None = None,
    levels: ArrayLike | int = 8,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Shade the logarithm of the resolvent norm, and mark the eigenvalues.

    Parameters
    ----------
    grid : ResolventGrid
        From `bromwich.paper.resolvent_grid`.
    eigenvalues : array_like of complex, optional
        Those outside the grid do not widen the view.
    levels : int or array_like
        About how many shades, or their edges as powers of ten.
    colorbar : bool
    ax : Axes, optional

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from bromwich import paper, plots
    >>> grid = paper.resolvent_grid([[-1, 50], [0, -2]], -4, 1, 2)
    >>> plots.pseudospectra(grid, eigenvalues=[-1, -2], ax=Figure().subplots()).get_xlabel()
    'Re z'
    """
    if not isinstance(grid, ResolventGrid):
        raise InputError(f"grid is of type {type(grid).__name__}. Give the result of paper.resolvent_grid.")
    ax = _plane(ax)
    # Norms far past 1 / eps, which are all alike to the method, would use up the scale.
    logs = np.log10(np.clip(grid.norms, 1e-300, 1e16 * min(max(grid.norms.min(), 1), 1e280)))
    shades = ax.contourf(grid.x, grid.y, logs, levels=levels, cmap="Greys", alpha=0.6, extend="max")
    if colorbar:
        ax.figure.colorbar(shades, cax=ax.inset_axes((1.02, 0, 0.03, 1)), label=r"$\log_{10}\|(zI-A)^{-1}\|$")
    if eigenvalues is not None:
        z = as_array(eigenvalues, "eigenvalues").ravel()
        z = z[(grid.x[0] <= z.real) & (z.real <= grid.x[-1]) & (np.abs(z.imag) <= grid.y[-1])]
        ax.plot(z.real, z.imag, ".", color="black", markersize=3, label="eigenvalues")
    return ax


def contour(shape: InnerEllipse | Contour | Arc | Rule, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw an inner ellipse's right half, a contour's, a truncated arc, or a rule's nodes.

    Keywords go to `Axes.plot`.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from bromwich import paper, plots
    >>> inner = paper.inner_ellipse([-4 + 2j], -10, 0)
    >>> ax = plots.contour(inner, ax=Figure().subplots())
    >>> ax = plots.contour(paper.choose_contour(inner, 4, 1e-6), ax=ax, color="red")
    >>> [line.get_label() for line in ax.lines]
    ['inner ellipse', 'contour']
    """
    z, defaults = _outline(shape)
    ax = _plane(ax)
    ax.plot(z.real, z.imag, **_over(defaults, style))
    return ax


def _outline(shape: Any) -> tuple[Array, dict[str, Any]]:
    x = np.linspace(-np.pi / 2, np.pi / 2, 401)
    match shape:
        case InnerEllipse():
            z = shape.z_left + shape.width * np.cos(x) + 1j * shape.height * np.sin(x)
            return z, {"label": "inner ellipse", "linestyle": "--"}
        case Contour():
            return shape.z(x), {"label": "contour"}
        case Arc():
            return shape.contour.z(2 * shape.truncation * x), {"label": "truncated contour"}
        case Rule():
            mirrored = shape.nodes[shape.halved & (shape.nodes.imag != 0)].conj()[::-1]
            return np.append(mirrored, shape.nodes), {"label": "nodes", "linestyle": "", "marker": "."}
    raise InputError(f"shape is of type {type(shape).__name__}. Give an InnerEllipse, Contour, Arc or Rule.")


def convergence(
    work: ArrayLike, errors: ArrayLike, *, tol: float | None = None, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw errors, on a logarithmic scale, against N or another measure of work, and `tol` as a line.

    Keywords go to `Axes.plot`. An error of exactly zero leaves a gap.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from bromwich import plots
    >>> plots.convergence([5, 10, 20], [1e-1, 1e-4, 1e-9], tol=1e-8, ax=Figure().subplots()).get_yscale()
    'log'
    """
    work, errors = as_array(work, "work").ravel(), np.abs(as_array(errors, "errors")).ravel()
    if work.size != errors.size:
        raise InputError(f"work has {work.size} entries and errors has {errors.size}. Give one for each.")
    level = None if tol is None else as_positive(tol, "tol")
    ax = _axes(ax, "N", "error")
    ax.set_yscale("log")
    ax.plot(work, np.where(errors > 0, errors, np.nan), **_over({"marker": "o"}, style))
    if level is not None:
        ax.axhline(level, color="black", linestyle="--", linewidth=0.9, label=f"tol = {level:g}")
    return ax


def _over(defaults: dict[str, Any], style: dict[str, Any]) -> dict[str, Any]:
    return defaults | {"linestyle" if key == "ls" else key: value for key, value in style.items()}


def _axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        ax = plt.subplots(layout="constrained")[1]
    ax.set(xlabel=ax.get_xlabel() or xlabel, ylabel=ax.get_ylabel() or ylabel)
    return ax


def _plane(ax: Axes | None) -> Axes:
    ax = _axes(ax, "Re z", "Im z")
    ax.set_aspect("equal")
    return ax
