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

# The places of the boundary data along each axis: all the nodes, and then the slope at the top.
BOTTOM, TOP, TOP_SLOPE = 0, -2, -1


class Grid:
    """The product of some axes. The last varies fastest."""

    def __init__(self, *axes: Axis) -> None:
        self.axes = axes
        self.shape = tuple(len(axis.points) for axis in axes)

    def coordinates(self) -> tuple[np.ndarray, ...]:
        """The unknowns' coordinates, shaped to broadcast against each other."""
        return np.ix_(*(axis.points for axis in self.axes))

    def term(self, coefficient: np.ndarray | float, *operators: sp.csr_array | None) -> sp.csr_array:
        """`coefficient` times the Kronecker product of one operator for each axis.

        An operator that is None, or is left out at the end, is the identity.
        """
        pairs = zip_longest(self.axes, operators)
        factors = [axis.identity() if operator is None else operator for axis, operator in pairs]
        product = reduce(lambda left, right: sp.kron(left, right, format="csr"), factors)
        diagonal = sp.diags(np.broadcast_to(coefficient, self.shape).ravel())
        return sp.csr_array(diagonal @ product)

    def blank(self) -> np.ndarray:
        """Zero boundary data, to be filled in at `BOTTOM`, `TOP` or `TOP_SLOPE` along each axis."""
        return np.zeros([len(axis.nodes) + 1 for axis in self.axes])

    def problem(
        self,
        parts: Sequence[sp.csr_array],
        initial: np.ndarray,
        boundary: Sequence[tuple[float, np.ndarray]],
    ) -> Problem:
        """The problem u_t = sum(parts) u, with u = `initial` at t = 0.

        The boundary data are the sum of data * exp(rate * t) over the pairs (rate, data) in `boundary`.
        The operators act on the unknowns and on those data together. Their columns for the unknowns
        become A, and the other columns turn the data into sources.
        """
        blank = self.blank()
        columns = np.arange(blank.size).reshape(blank.shape)
        unknown = columns[tuple(axis.unknown for axis in self.axes)].ravel()
        u0 = np.broadcast_to(initial, self.shape).flatten()
        axes = tuple(axis.points for axis in self.axes)
        merged: dict[float, np.ndarray] = {}
        for rate, data in boundary:
            merged[rate + 0.0] = merged.get(rate, 0.0) + data.ravel()  # adding 0.0 turns -0.0 into 0.0

        def restrict(operator: sp.csr_array, parts: tuple[Problem, ...] = ()) -> Problem:
            A = operator[:, unknown]
            A.eliminate_zeros()
            A.sort_indices()
            A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)  # as SuperLU wants
            vectors = {rate: operator @ data for rate, data in merged.items()}
            source = [Exponential(vector, rate) for rate, vector in vectors.items() if vector.any()]
            return Problem(A, u0, source, axes, parts)

        if len(parts) == 1:
            return restrict(parts[0])
        whole = sum(parts[1:], start=parts[0])
        return restrict(whole, tuple(restrict(part) for part in parts))
