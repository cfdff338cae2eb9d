"""A bump that drifts and spreads: u_t = u_xx - convection * u_x on [0, 10], with u = 0 at both ends.

Run ``python -m workbook.drift`` in notebooks/ to write the files of example/ again.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse as sp

from bromwich import Solution
from workbook.figures import COLOURS
from workbook.portrait import draw_plane

N = 120
H = 10 / (N + 1)
X = H * np.arange(1, N + 1)
BUMP = np.exp(-4 * (X - 2) ** 2)
EXAMPLE_CONVECTION = 2.0


def operator(convection: float) -> sp.csr_array:
    """Central differences."""
    weights = [1 / H**2 + convection / (2 * H), -2 / H**2, 1 / H**2 - convection / (2 * H)]
    return sp.csr_array(sp.diags(weights, [-1, 0, 1], shape=(N, N)))


def eigenvalues(A: sp.csr_array) -> np.ndarray:
    """Those of a tridiagonal Toeplitz matrix, in closed form: rounding would scatter computed ones."""
    return A[0, 0] + 2 * np.sqrt(complex(A[0, 1] * A[1, 0])) * np.cos(np.pi * np.arange(1, N + 1) / (N + 1))


def errors(A: sp.csr_array, sol: Solution) -> np.ndarray:
    """The error in each unknown, against the dense matrix exponential."""
    return np.abs(sol.u - scipy.linalg.expm(sol.t * A.toarray()) @ BUMP)


def draw(A: sp.csr_array, sol: Solution, title: str) -> None:
    """Show the contour, the solution and its error side by side."""
    figure, (plane, solution, error) = plt.subplots(1, 3, figsize=(12, 3.4))
    figure.suptitle(title)
    draw_plane(A.toarray(), eigenvalues(A), sol.contours[-1], plane)
    solution.plot(X, BUMP, "--", color="grey", label="start")
    solution.plot(X, sol.u, color=COLOURS["solve"], label=f"t = {sol.t:.3g}")
    solution.set(xlabel="x", ylabel="u")
    error.semilogy(X, np.maximum(errors(A, sol), 1e-17), color=COLOURS["solve"], label="true error")
    error.axhline(sol.error_estimate, color=COLOURS["solve"], linestyle=":", label="estimate")
    error.axhline(sol.atol, color="black", linestyle="--", label="tolerance")
    error.set(xlabel="x", ylabel="absolute error", ylim=(1e-17, 1))
    for ax in (plane, solution, error):
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1)
    plt.show()


if __name__ == "__main__":
    folder = Path(__file__).parents[1] / "example"
    folder.mkdir(exist_ok=True)
    scipy.io.mmwrite(
        folder / "drift.mtx", operator(EXAMPLE_CONVECTION), comment=" Written by workbook/drift.py"
    )
    np.savetxt(folder / "bump.csv", BUMP, header="u0", comments="")
