"""The option `solver`, which says how systems with z M - A are solved."""

from __future__ import annotations

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, TypeAlias

from bromwich.arrays import Array, Matrix
from bromwich.errors import InputError

Preconditioner: TypeAlias = Callable[[Array], Array]
"""Solves S x = b for one vector, exactly or roughly."""

SolverOption: TypeAlias = str | Callable[[Matrix], Preconditioner]
"""One of NAMES, or the caller's function from S to its preconditioner."""

NAMES = ("auto", "direct", "iterative")


def has_pyamg() -> bool:
    return find_spec("pyamg") is not None


def check_solver(solver: Any) -> SolverOption:
    """The option, if it can be used."""
    if callable(solver):
        return solver
    if not isinstance(solver, str) or solver not in NAMES:
        raise InputError(
            f'solver is {solver!r:.60}. Give "auto", "direct", "iterative", or a function that takes a '
            "sparse matrix S and returns a function that solves S x = b."
        )
    if solver == "iterative" and not has_pyamg():
        raise InputError(
            'solver="iterative" needs pyamg. Install it, or give a function of your own as the solver.'
        )
    return solver
