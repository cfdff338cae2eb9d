"""Assemble a differential operator on a product of axes, and turn its boundary data into sources."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import zip_longest

import numpy as np
import scipy.sparse as sp

from bromwich.models._differences import Axis
from bromwich.models.problem import Problem
from bromwich.problem.sources import Exponential


class Grid:
    """The product of some axes. The last varies fastest."""

    def __init__(self, *axes: Axis) -> None:
        self.axes = axes
        self.shape = tuple(len(axis.points) for axis in axes)

    def coordinates(self) -> tuple[np.ndarray, ...]:
        """The unknowns' coordinates, shaped to broadcast against each other."""
        return np.ix_(*(axis.points for axis in self.axes))

    def term(self, coefficient: np.ndarray | float, *operators: sp.csr_array | None) -> sp.csr_array:
        """`coefficient` times one operator along each axis. None, or none given, is the identity."""
        factors = [a.identity() if op is None else op for a, op in zip_longest(self.axes, operators)]
        product = reduce(lambda left, right: sp.kron(left, right, format="csr"), factors)
        return sp.csr_array(sp.diags(np.broadcast_to(coefficient, self.shape).ravel()) @ product)

    def blank(self) -> np.ndarray:
        """Zero boundary data. Along each axis, index 0 is the bottom, -2 the top, -1 the slope at the top."""
        return np.zeros([len(axis.nodes) + 1 for axis in self.axes])

    def problem(
        self,
        parts: Sequence[sp.csr_array],
        initial: np.ndarray,
        boundary: Sequence[tuple[float, np.ndarray]],
    ) -> Problem:
        """The problem u_t = sum(parts) u. Its boundary data are sum(data * exp(rate * t)) over `boundary`."""
        entries = self.blank()
        unknown = np.arange(entries.size).reshape(entries.shape)[tuple(a.unknown for a in self.axes)].ravel()
        u0 = np.broadcast_to(initial, self.shape).flatten()
        axes = tuple(axis.points for axis in self.axes)
        merged: dict[float, np.ndarray] = {}
        for rate, data in boundary:
            merged[rate + 0.0] = merged.get(rate, 0.0) + data.ravel()  # -0.0 + 0.0 is 0.0

        def restrict(operator: sp.csr_array, parts: tuple[Problem, ...] = ()) -> Problem:
            A = operator[:, unknown]
            A.eliminate_zeros()
            A.sort_indices()
            A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)  # as SuperLU wants
            source = [Exponential(v, rate) for rate, data in merged.items() if (v := operator @ data).any()]
            return Problem(A, u0, source, axes, parts)

        return restrict(sum(parts[1:], parts[0]), tuple(map(restrict, parts)) if len(parts) > 1 else ())
