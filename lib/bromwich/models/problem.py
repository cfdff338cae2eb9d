"""What a model becomes once space is discretised."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bromwich.sources import Exponential


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """The system ``u' = A @ u + b(t)``, ``u(0) = u0``.

    Attributes
    ----------
    A : sparse array or ndarray, shape (n, n)
    u0 : ndarray, shape (n,)
    source : list of Exponential
        The terms of b(t), one for each rate. They carry the boundary data.
    axes : tuple of ndarray
        The unknowns' coordinates: ``u.reshape(shape)[i, j]`` is the value at ``axes[0][i], axes[1][j]``.
    parts : tuple of Problem
        For splitting methods, problems whose `A` and `source` add up to this one's: the mixed
        derivatives first, then one for each axis. Empty in one dimension.
    """

    A: Any
    u0: np.ndarray
    source: list[Exponential]
    axes: tuple[np.ndarray, ...]
    parts: tuple[Problem, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of unknowns along each axis."""
        return tuple(len(axis) for axis in self.axes)

    def __repr__(self) -> str:
        return f"Problem(n={len(self.u0)}, shape={self.shape})"
