"""What the inner ellipse must enclose: the critical curve, eigenvalues and singularities (section 4.1)."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from bromwich.arrays import Array, Matrix
from bromwich.checks import as_number, as_positive, expect
from bromwich.errors import InputError
from bromwich.linalg.parallel import numerics
from bromwich.paper._checks import as_entries
from bromwich.paper._pseudospectra import ResolventGrid
from bromwich.problem.system import System

LARGEST_DENSE_COPY = 3000  # unknowns; the paper's largest matrix has 2500


class BoxTooLow(InputError):
    """A level curve leaves the grid through its top."""


def level_curve(grid: ResolventGrid, eps: float, *, t: float = 0.0, interpolate: bool = True) -> Array:
    """The top of the curve on which exp(Re z t) |(zI - A)^-1| = 1 / eps: weighted, or plain for t = 0.

    With `interpolate`, the curve is placed between two rows of the grid. Without it, the highest grid point
    inside the curve stands for it. That is lower by up to one row, and is the reading that fits Table 4.

    Returns
    -------
    ndarray of complex
        One point x + iy for each column of the grid. y is the largest distance of the curve from the
        real axis, and 0 where the column does not meet it.
    """
    expect(grid, ResolventGrid, "grid", "resolvent_grid")
    eps, t = as_positive(eps, "eps"), as_number(t, "t", minimum=0)
    upper = grid.y >= 0
    y, norms = grid.y[upper], np.maximum(grid.norms, grid.norms[::-1])[upper]
    excess = np.log(np.clip(norms, 1e-300, 1e300)) + grid.x * t + np.log(eps)
    if (excess[-1] >= 0).any():
        raise BoxTooLow(
            f"The level curve for eps = {eps:g} leaves the grid at its height, {y[-1]:g}. Raise height."
        )
    heights = np.zeros_like(grid.x)
    for column in np.flatnonzero((excess >= 0).any(axis=0)):
        row = np.flatnonzero(excess[:, column] >= 0)[-1]
        # The last column always interpolates: a height of 0 would hide that z_right is inside the curve.
        if interpolate or column == len(grid.x) - 1:
            heights[column] = np.interp(0, -excess[row : row + 2, column], y[row : row + 2])
        else:
            heights[column] = y[row]
    return grid.x + 1j * heights


def critical_curve(
    grid: ResolventGrid, t: float, *, eps1: float = 1e-9, eps2: float = 1e-13, interpolate: bool = True
) -> Array:
    """The higher, in each column, of the weighted level curve for `eps1` and the plain one for `eps2`.

    The first keeps the integrand small, and the second the linear systems well conditioned. The point
    z_right itself is left out, since every inner ellipse passes through it. `interpolate` is as in
    `level_curve`.

    Examples
    --------
    >>> from bromwich.paper import resolvent_grid
    >>> grid = resolvent_grid([[-2.0]], -4, 0, 2, points=201)
    >>> print(critical_curve(grid, 1.0, eps2=1.0).imag.max().round(2))  # the circle |z + 2| = 1
    1.0
    """
    weighted = level_curve(grid, as_positive(eps1, "eps1"), t=as_positive(t, "t"), interpolate=interpolate)
    plain = level_curve(grid, as_positive(eps2, "eps2"), interpolate=interpolate)
    curve = np.where(weighted.imag > plain.imag, weighted, plain)
    return curve if curve[-1].imag else curve[:-1]


def strip_eigenvalues(A: Matrix, z_left: float) -> Array:
    """The eigenvalues with real part at least `z_left`, from left to right.

    Any that lie right of the strip are included, so that `inner_ellipse` can refuse them. Only a dense
    computation finds them all, so a sparse matrix may have at most 3000 rows.

    Examples
    --------
    >>> print(strip_eigenvalues([[-1, 7], [0, -50]], -40))
    [-1.+0.j]
    """
    A, z_left = as_entries(A), as_number(z_left, "z_left")
    if sp.issparse(A) and A.shape[0] > LARGEST_DENSE_COPY:
        raise InputError(
            f"A is sparse with {A.shape[0]} rows, and all its eigenvalues need a dense copy. Use "
            "bromwich.solve, give invert the outermost ones as eigenvalues=, or pass A.toarray()."
        )
    with numerics():
        values = scipy.linalg.eigvals(A.toarray() if sp.issparse(A) else A)
    return np.sort(values[values.real >= z_left])


def source_singularities(system: System) -> Array:
    """The poles and branch points of the source's transform."""
    expect(system, System, "system", "make_system")
    return system.forcing.singularities()
