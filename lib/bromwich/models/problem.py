"""The linear system that a model becomes when space is discretised."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from bromwich.errors import InputError
from bromwich.models import _checks
from bromwich.problem.sources import Exponential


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

    def interpolate(self, u: ArrayLike, *coordinates: ArrayLike) -> np.ndarray:
        """Read a solution between the nodes, by cubic splines.

        Parameters
        ----------
        u : array_like, shape (n,) or (times, n)
        *coordinates : array_like
            A number or an array for each axis. The result holds every combination, after any times.

        Examples
        --------
        >>> from bromwich.models import Heston
        >>> problem = Heston().discretise()
        >>> print(problem.interpolate(problem.u0, [150, 200], 0.04).round(3))
        [ 50. 100.]
        """
        values = _checks.numbers("u", u)
        if values.shape[-1:] != self.u0.shape:
            raise InputError(
                f"u must have {len(self.u0)} entries in each row, but its shape is {values.shape}."
            )
        if len(coordinates) != len(self.axes):
            raise InputError(
                f"coordinates must be {len(self.axes)}, one for each axis, not {len(coordinates)}."
            )
        values = values.reshape(*values.shape[:-1], *self.shape)
        for k, (axis, given) in enumerate(zip(self.axes, coordinates, strict=True)):
            x = _checks.numbers(f"coordinates[{k}]", given)
            if ((x < axis[0]) | (x > axis[-1])).any():
                raise InputError(f"coordinates[{k}] must lie in the mesh, from {axis[0]:g} to {axis[-1]:g}.")
            values = CubicSpline(axis, values, axis=k - len(self.axes))(x)
        return values

    def __repr__(self) -> str:
        return f"Problem(n={len(self.u0)}, shape={self.shape})"
