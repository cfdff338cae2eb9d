"""The protocol for solving with the shifted matrix z M - A, on which every route and the derivatives stand.

`Pencil.shifted` makes a solver and keeps it. There are two kinds, `Factor` and `IterativeSolver`, and both
are accurate up to rounding.
"""

from __future__ import annotations

from typing import Protocol, TypeAlias

from bromwich.arrays import Array, Matrix

AccuratePair: TypeAlias = tuple[Matrix, Matrix | None]
"""A and M, wrapped so that their products have doubled precision."""


class ShiftedSolver(Protocol):
    """Solves with S = z M - A. A right-hand side is a vector, or has a column for each system.

    Attributes
    ----------
    z : complex
        The shift. It differs a little from the one that was asked for if that one is an eigenvalue.
    entries : int
        The numbers that a solve goes through. An iteration counts its further work by itself.
    """

    z: complex
    entries: int

    def solve(self, b: Array) -> Array:
        """The solution of S x = b."""

    def solve_adjoint(self, b: Array) -> Array:
        """The solution of S* x = b, where S* is the conjugate transpose."""

    def correction(self, b: Array, x: Array, accurate: AccuratePair | None = None) -> Array:
        """S^-1 (b - S x), with the residual in doubled precision. Its size is that of the error in x."""
