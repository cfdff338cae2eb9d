"""Checks of the arguments that several of the paper's stages take."""

from typing import Any

from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import Matrix
from bromwich.checks import as_number
from bromwich.errors import InputError
from bromwich.problem.matrices import as_matrix


def as_entries(A: Any) -> Matrix:
    """A square matrix whose entries are at hand."""
    if isinstance(A, LinearOperator):
        raise InputError("A is a LinearOperator, which cannot be factorised. Give a sparse matrix.")
    return as_matrix(A, "A")


def as_strip(z_left: Any, z_right: Any) -> tuple[float, float]:
    """The two ends of the strip, in order."""
    left, right = as_number(z_left, "z_left"), as_number(z_right, "z_right")
    if left >= right:
        raise InputError(f"z_left = {left:g} is not left of z_right = {right:g}. Lower z_left.")
    return left, right
