"""The canonical convection-diffusion problem (section 5.1 of the paper)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bromwich.models import _checks
from bromwich.models.problem import Problem
from bromwich.problem.sources import Exponential


@dataclass(frozen=True, kw_only=True)
class Canonical:
    """``u_t = u_xx + convection * u_x`` on [0, length], from u = 0, held at 0 on the left and 1 on the right.

    Examples
    --------
    >>> from bromwich.models import Canonical
    >>> Canonical().discretise()
    Problem(n=64, shape=(64,))
    """

    length: float = 400.0
    convection: float = 1.0

    def __post_init__(self) -> None:
        _checks.parameters(self, length="positive", convection="finite")

    def discretise(self, *, points: int = 64) -> Problem:
        """Collocate at `points` interior Chebyshev points, in increasing order. The matrix is dense."""
        (m,) = _checks.counts(points, 1)
        k = np.arange(m + 2)
        x = self.length * np.sin(np.pi * k / (2 * (m + 1))) ** 2

        # The differentiation matrix has the entries (w_j / w_i) / (x_i - x_j), for barycentric weights w.
        barycentric = (-1.0) ** k
        barycentric[[0, -1]] /= 2
        D = barycentric / barycentric[:, None] / (x[:, None] - x + np.eye(m + 2))
        D -= np.diag(D.sum(axis=1))  # constants have no slope
        operator = (D @ D + self.convection * D)[1:-1]
        A = operator[:, 1:-1].copy()
        from_right_end = Exponential(operator[:, -1].copy())
        return Problem(A, np.zeros(m), [from_right_end], (x[1:-1],))
