"""What the sums and the graph of A say about its conserved quantities, however slow its modes are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bromwich.analysis.steady.equilibrium import CLOSED
from bromwich.arrays import EPS, TINY, Array, Matrix
from bromwich.linalg.accurate import AccurateMatrix

CLEAR_LOSS = 1e3  # a sum that is negative by so many roundings was meant to be


@dataclass(frozen=True)
class Sums:
    """The sums of the columns of A, or those of its rows if more of these are zero.

    Attributes
    ----------
    matrix : sparse matrix
        A or its transpose, whichever has those sums in its rows.
    closed, losing : ndarray
        Which sums are zero but for rounding, and which are clearly negative.
    """

    matrix: sp.csr_array
    by_rows: bool
    closed: Array
    losing: Array

    @classmethod
    def of(cls, A: Matrix) -> Sums:
        sides, ones = [], np.ones(A.shape[0])
        for by_rows in (False, True):
            matrix = sp.csr_array(A if by_rows else A.T)
            sums, rounding = matrix @ ones, EPS * (abs(matrix) @ ones)
            closed, losing = np.abs(sums) <= CLOSED * rounding, sums.real < -CLEAR_LOSS * rounding
            sides.append(cls(matrix, by_rows, closed, losing))
        return max(sides, key=lambda side: side.closed.sum())

    def defects(self) -> Array:
        """What to take off the diagonal, so that the closed sums are exactly zero."""
        return (AccurateMatrix(self.matrix) @ np.ones(len(self.closed))) * self.closed


@dataclass(frozen=True)
class Chain:
    """The classes of a Markov chain, which may lose probability. Each holds states that reach one another.

    A class that nothing leaves conserves exactly one quantity. The states of all others are `transient`.
    """

    labels: Array
    transient: Array

    @classmethod
    def of(cls, sums: Sums) -> Chain:
        jumps = sp.coo_array(sums.matrix != 0)
        labels = connected_components(jumps, connection="strong")[1]
        leaving = jumps.row[labels[jumps.row] != labels[jumps.col]]
        return cls(labels, np.isin(labels, np.r_[labels[leaving], labels[sums.losing]]))

    def shapes(self, limit: Array) -> Array:
        """A positive limit on the closed classes, each scaled to a largest entry of one."""
        sizes, largest = np.abs(limit) * ~self.transient, np.zeros(self.labels.max() + 1)
        np.maximum.at(largest, self.labels, sizes)
        return sizes / (largest[self.labels] + TINY)
