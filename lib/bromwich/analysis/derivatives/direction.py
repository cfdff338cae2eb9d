"""The derivatives of the data by one parameter: as the caller gives them, and checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from bromwich.analysis.derivatives.request import Request, check_source
from bromwich.arrays import Array, Matrix
from bromwich.checks import as_array, is_vector, shape_of
from bromwich.errors import InputError
from bromwich.problem.forcing import Forcing
from bromwich.problem.matrices import as_matrix
from bromwich.problem.operators import as_operator
from bromwich.problem.source_inputs import as_forcing


@dataclass(frozen=True, eq=False, kw_only=True)
class Direction:
    """The derivatives of the data by one parameter p, for `jacobian`. What is left out does not depend on p.

    Parameters
    ----------
    A, mass : array_like or sparse matrix, shape (n, n), optional
        dA/dp and dM/dp. They need not have the patterns of A and M. If A is a LinearOperator, so may dA/dp.
    u0 : array_like, shape (n,) or (n, k), optional
        du0/dp. For a block of k starts, one vector stands for all of them.
    source : optional
        db/dp, as a source of any kind but `Transform`.
    """

    A: Matrix | None = None
    mass: Matrix | None = None
    u0: ArrayLike | None = None
    source: Any = None


@dataclass(frozen=True)
class Change:
    """A checked `Direction`. A matrix of zeros has become None, and `starts` has a row for each start."""

    name: str
    A: Matrix | None
    mass: Matrix | None
    starts: Array
    forcing: Forcing

    @property
    def of_matrices(self) -> bool:
        return self.A is not None or self.mass is not None


def as_changes(directions: Any, request: Request) -> list[Change]:
    """Check the argument `directions`."""
    if isinstance(directions, Direction):
        raise InputError("directions is one Direction. Put it in a list: jacobian(sol, [direction]).")
    if (
        isinstance(directions, np.ndarray | str | dict)
        or sp.issparse(directions)
        or not np.iterable(directions)
    ):
        raise InputError(
            f"directions is of type {type(directions).__name__}. Give a list with a Direction for each "
            "parameter, such as [Direction(A=dA)]."
        )
    return [_as_change(one, f"directions[{i}]", request) for i, one in enumerate(directions)]


def _as_change(direction: Any, name: str, request: Request) -> Change:
    if not isinstance(direction, Direction):
        raise InputError(
            f"{name} is of type {type(direction).__name__}. Give a Direction, such as Direction(A=dA)."
        )
    A = _as_matrix(direction.A, f"{name}.A", request)
    mass = _as_matrix(direction.mass, f"{name}.mass", request)
    is_operator = isinstance(request.setup.A, LinearOperator)
    if isinstance(mass, LinearOperator) or (isinstance(A, LinearOperator) and not is_operator):
        raise InputError(
            f"{name} holds a LinearOperator, which is supported only as the derivative of an A that is one "
            "too. Give a sparse matrix."
        )
    if mass is not None and is_operator:
        raise InputError(
            f"{name}.mass is not supported where A is a LinearOperator, which allows no mass matrix. Give A "
            "as a sparse matrix."
        )
    try:
        forcing = as_forcing(direction.source, request.n, request.setup.limits)
    except InputError as error:
        raise InputError(f"In {name}: {error}") from None
    check_source(forcing, f"{name}.source")
    return Change(name, A, mass, _as_starts(direction.u0, f"{name}.u0", request), forcing)


def _as_matrix(value: Any, name: str, request: Request) -> Matrix | None:
    if value is None:
        return None
    n, limits = request.n, request.setup.limits
    shape = shape_of(value, name)
    if shape != (n, n) and not (n == 1 and is_vector(shape, 1)):
        raise InputError(f"{name} has shape {shape}. Give it the shape of A, {(n, n)}.")
    matrix = (
        as_operator(value, limits) if isinstance(value, LinearOperator) else as_matrix(value, name, limits)
    )
    if isinstance(matrix, LinearOperator):
        return matrix
    return matrix if (matrix.nnz if sp.issparse(matrix) else matrix.any()) else None


def _as_starts(value: Any, name: str, request: Request) -> Array:
    count, n = request.problem.starts.shape
    if value is None:
        return np.broadcast_to(0.0, (count, n))
    shape = shape_of(value, name)
    if shape != (n, count) and not is_vector(shape, n):
        block = f", or the shape of u0, {(n, count)}" if request.problem.block else ""
        raise InputError(f"{name} has shape {shape}. Give a vector of length {n}{block}.")
    return np.broadcast_to(as_array(value, name).reshape(n, -1).T, (count, n))
