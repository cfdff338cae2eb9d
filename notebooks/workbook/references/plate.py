"""Heat in an interval or a square with cold walls, and its exact solutions by separation of variables."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import NDArray


class Plate:
    """The Laplacian `A` on m points a side, its eigenvalues `rates`, and a hot `patch` of height one.

    A `graded` mesh has Chebyshev's points, which crowd at the walls and make A far stiffer.
    """

    def __init__(self, m: int, *, dims: int = 2, graded: bool = False) -> None:
        x = np.linspace(0, 1, m + 2)
        x = np.sin(np.pi * x / 2) ** 2 if graded else x
        conductances = 1 / np.diff(x) if graded else np.full(m + 1, m + 1.0)
        cells = (1 / conductances[1:] + 1 / conductances[:-1]) / 2
        beside = conductances[1:-1]
        stiffness = sp.diags([beside, -conductances[1:] - conductances[:-1], beside], [-1, 0, 1])
        line = sp.diags(1 / cells) @ stiffness
        rates, self._modes = la.eigh(stiffness.toarray(), np.diag(cells))
        self._inverse = self._modes.T * cells
        self.dims, self.n = dims, m**dims
        self.A = sp.csr_array(line if dims == 1 else sp.kronsum(line, line))
        self.norm = float(abs(self.A).sum(axis=1).max())
        self.rates = reduce(np.add.outer, [rates] * dims).ravel()
        self.points = np.array(np.meshgrid(*[x[1:-1]] * dims, indexing="ij")).reshape(dims, -1)
        self.patch = 1.0 * (abs(self.points - 0.35).max(axis=0) < 0.2)

    def _along_axes(self, matrix: NDArray, u: NDArray) -> NDArray:
        if self.dims == 1:
            return u @ matrix.T
        return (matrix @ u.reshape(-1, *matrix.shape) @ matrix.T).reshape(u.shape)

    def to_modes(self, u: NDArray) -> NDArray:
        """The coefficients of a vector, or of each row, in A's eigenvectors."""
        return self._along_axes(self._inverse, u)

    def from_modes(self, coefficients: NDArray) -> NDArray:
        """The inverse of `to_modes`."""
        return self._along_axes(self._modes, coefficients)

    def read_modes(self, row: NDArray) -> NDArray:
        """The product of a row with each eigenvector."""
        return self._along_axes(self._modes.T, row)

    def apply(self, function: Callable[[NDArray], NDArray], u: NDArray) -> NDArray:
        """function(A) times a vector, or times each row."""
        return self.from_modes(function(self.rates) * self.to_modes(u))


def sample_weights(rates: NDArray, spacing: float) -> tuple[NDArray, NDArray, NDArray]:
    """For y' = rate y + s(t) with s linear over a step, the weights of y, the old s and the new s."""
    z = rates * spacing
    new = (np.expm1(z) / z - 1) / rates
    return np.exp(z), np.expm1(z) / rates - new, new


def driven_modes(rates: NDArray, signal: NDArray, spacing: float) -> NDArray:
    """The solution of y' = rates y + signal(t) from rest, with a row for each sample."""
    decay, old, new = sample_weights(rates, spacing)
    y = np.zeros((len(signal), len(rates)), decay.dtype)
    for k in range(1, len(signal)):
        y[k] = decay * y[k - 1] + old * signal[k - 1] + new * signal[k]
    return y
