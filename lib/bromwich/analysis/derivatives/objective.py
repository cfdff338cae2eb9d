"""The number whose gradient is wanted, and the sums from which both methods build that gradient.

Let the number be Re sum_k w_k* u(t_k). The adjoint state p runs backwards from rest, by

    -M* p' = A* p + sum_k w_k delta(t - t_k).

A star is the conjugate transpose, and integrals go from zero to the last time. The gradients are

    by A:   int p u* dt,          by M:   -int p u'* dt,
    by u0:  M* p(0),              by the sample of a source B values_j phi_j(t):   B* int p phi_j dt.

In u', every jump of u counts, also the one from u0 onto the constraints of a singular M.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bromwich.analysis.derivatives.request import Request
from bromwich.arrays import Array
from bromwich.linalg.fill import DENSE_SPEED
from bromwich.problem.layout import Layout

CACHED_NUMBERS = 2**15  # so many gathered numbers stay in the processor's cache
Parts = dict[str, Array]
"""Arrays under the names "A", "mass", "u0" and "source", for those that apply.

A sparse matrix is held as its stored entries, u0 with a row for each start, and a source with a row for each
sample.
"""


@dataclass(frozen=True)
class Objective:
    """`weights` has the axes (time, start, value), for the request's times.

    `at_zero` has a row for each start: the gradient by u0 of the terms at t = 0.
    """

    request: Request
    weights: Array
    at_zero: Array
    layout: Layout

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of the parts that apply."""
        setup, n, samples = self.request.setup, self.request.n, self.layout.source
        shapes: dict[str, tuple[int, ...]] = {"u0": self.at_zero.shape}
        if not setup.plain().pencil.operator:
            shapes["A"] = (n, n) if self.layout.A is None else (self.layout.A.nnz,)
        if setup.mass is not None:
            shapes["mass"] = (n, n) if self.layout.mass is None else (self.layout.mass.nnz,)
        if samples is not None:
            shapes["source"] = (
                len(samples.times),
                n if samples.directions is None else len(samples.directions),
            )
        return shapes

    def first_terms(self) -> Parts:
        """The gradient of the terms at t = 0 alone, to which the others are added."""
        return {name: np.zeros(shape) for name, shape in self.shapes().items()} | {"u0": self.at_zero}

    def loads(self, weights: Array) -> Array:
        """The vectors w of the adjoint's impulses, for rows of weights on the outputs."""
        output = self.request.problem.output
        return weights if output is None else (output.T.conj() @ weights.T).T

    def outer(self, name: str, left: Array, right: Array) -> Array:
        """sum_q left[q] right[q]*, in the pattern of the matrix with this name."""
        pattern: sp.csr_array | None = getattr(self.layout, name)
        if pattern is None:
            return left.T @ right.conj()
        rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
        if pattern.shape[0] ** 2 <= min(DENSE_SPEED * pattern.nnz, left.size):
            return (left.T @ right.conj())[rows, pattern.indices]
        left, right = np.ascontiguousarray(left.T), np.ascontiguousarray(right.conj().T)
        entries = np.empty(pattern.nnz, np.result_type(left, right))
        size = 1 + CACHED_NUMBERS // max(left.shape[1], 1)
        for first in range(0, pattern.nnz, size):
            some = slice(first, first + size)
            pairs = left.take(rows[some], axis=0), right.take(pattern.indices[some], axis=0)
            np.einsum("eq,eq->e", *pairs, out=entries[some])
        return entries

    def through(self, rows: Array) -> Array:
        """B* p for each row p."""
        assert self.layout.source is not None
        directions = self.layout.source.directions
        return rows if directions is None else rows @ directions.conj().T

    def by_start(self, adjoint: Array, start: int) -> Array:
        """The gradient by the starts, where that of this number has the adjoint state p(0)."""
        mass = self.request.setup.mass
        row = adjoint if mass is None else mass.T.conj() @ adjoint
        return np.outer(np.arange(len(self.at_zero)) == start, row)


def largest(x: Array) -> float:
    return float(np.abs(x).max(initial=0))
