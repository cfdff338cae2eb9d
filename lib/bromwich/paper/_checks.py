"""Checks of the arguments that several of the paper's stages take."""

from typing import Any

from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import Matrix
from bromwich.errors import InputError
from bromwich.inputs import as_matrix, as_number


def as_entries(A: Any) -> Matrix:
    """A square matrix whose entries are at hand."""
    if isinstance(A, LinearOperator):
        raise InputError("A is a LinearOperator, which cannot be factorised. Give a sparse matrix.")
    return as_matrix(A, "A")


def as_count(value: Any, name: str, minimum: int) -> int:
    """One whole number."""
    number = as_number(value, name, minimum=minimum)
    if number % 1:
        raise InputError(f"{name} is {number:g}. Give a whole number.")
    return int(number)


def as_strip(z_left: Any, z_right: Any) -> tuple[float, float]:
    """The two ends of the strip, in order."""
    left, right = as_number(z_left, "z_left"), as_number(z_right, "z_right")
    if left >= right:
        raise InputError(f"z_left = {left:g} is not left of z_right = {right:g}. Lower z_left.")
    return left, right


def expect(value: Any, kind: type, name: str, maker: str) -> None:
    """Refuse anything but the result of the stage before."""
    if not isinstance(value, kind):
        raise InputError(f"{name} is of type {type(value).__name__}. Give the {kind.__name__} from {maker}.")
