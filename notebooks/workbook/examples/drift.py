"""A bump that drifts and spreads: u_t = u_xx - convection * u_x on [0, 10], with u = 0 at both ends.

Run ``python -m workbook.examples.drift`` in notebooks/ to write the files of example/ again.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse as sp
from numpy.polynomial import Polynomial

from bromwich import Solution
from workbook.output.figures import COLOURS
from workbook.output.portrait import draw_plane

EXAMPLE_POINTS, EXAMPLE_CONVECTION = 120, 2.0
POINTS = 400  # with a mass matrix, enough that `solve` prefers a contour to a series or a dense exponential


def mesh(n: int) -> np.ndarray:
    return 10 / (n + 1) * np.arange(1, n + 1)


def bump(n: int) -> np.ndarray:
    return np.exp(-4 * (mesh(n) - 2) ** 2)


BUMP = bump(EXAMPLE_POINTS)


def operator(convection: float, n: int = EXAMPLE_POINTS) -> sp.csr_array:
    """Central differences, which are also linear finite elements divided by the spacing."""
    h = mesh(n)[0]
    weights = [1 / h**2 + convection / (2 * h), -2 / h**2, 1 / h**2 - convection / (2 * h)]
    return sp.csr_array(sp.diags(weights, [-1, 0, 1], shape=(n, n)))


def mass(n: int) -> sp.csr_array:
    """That of linear finite elements, divided by the spacing."""
    return sp.csr_array(sp.diags([1 / 6, 4 / 6, 1 / 6], [-1, 0, 1], shape=(n, n)))


def eigenvalues(A: sp.csr_array, M: sp.csr_array) -> np.ndarray:
    """Those of a tridiagonal Toeplitz pencil, in closed form: rounding would scatter computed ones.

    With b, d and a below, on and above the diagonal of A - z M, they solve d^2 = 4 a b cos^2(k pi / (n + 1)).
    """
    n = A.shape[0]
    b, d, a = (Polynomial([A[1, j], -M[1, j]]) for j in range(3))
    cosines = np.cos(np.pi * np.arange(1, n // 2 + 1) / (n + 1))
    return np.concatenate([(d**2 - 4 * c**2 * a * b).roots() for c in cosines] + [d.roots()] * (n % 2))


def draw(A: sp.csr_array, M: sp.csr_array, u0: np.ndarray, sol: Solution, title: str) -> float:
    """Show the contour, the solution and its error against the dense exponential. Return its maximum."""
    x, dense = mesh(len(u0)), np.linalg.solve(M.toarray(), A.toarray())
    errors = np.abs(sol.u - scipy.linalg.expm(sol.t * dense) @ u0)
    figure, (plane, solution, error) = plt.subplots(1, 3, figsize=(12, 3.4))
    figure.suptitle(title)
    draw_plane(dense, eigenvalues(A, M), sol.contours[-1], plane)
    solution.plot(x, u0, "--", color="grey", label="start")
    solution.plot(x, sol.u, color=COLOURS["solve"], label=f"t = {sol.t:.3g}")
    solution.set(xlabel="x", ylabel="u")
    error.semilogy(x, np.maximum(errors, 1e-17), color=COLOURS["solve"], label="true error")
    error.axhline(sol.error_estimate, color=COLOURS["solve"], linestyle=":", label="estimate")
    error.axhline(sol.atol, color="black", linestyle="--", label="tolerance")
    error.set(xlabel="x", ylabel="absolute error", ylim=(1e-17, 1))
    for ax in (plane, solution, error):
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1)
    plt.show()
    return float(errors.max())


if __name__ == "__main__":
    folder = Path(__file__).parents[2] / "example"
    folder.mkdir(exist_ok=True)
    scipy.io.mmwrite(
        folder / "drift.mtx", operator(EXAMPLE_CONVECTION), comment=" Written by workbook/examples/drift.py"
    )
    np.savetxt(folder / "bump.csv", BUMP, header="u0", comments="")
