"""The form in which the data were given, which their checked copies forget. A gradient has that form."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import Array, Matrix
from bromwich.problem.forcing import Forcing


@dataclass(frozen=True)
class Samples:
    """A source b(t) = sum_j phi_j(t) values[j] @ directions from `begin` on, without its values.

    The phi_j are the hat functions on `times`, or boxes if `hold` is true. A constant is one sample at zero.
    `shape` is that in which the values were given, and `directions` is None for the identity.
    """

    shape: tuple[int, ...]
    times: Array
    begin: float = 0.0
    hold: bool = True
    directions: Array | None = None

    def functions(self, points: Array) -> sp.csr_array:
        """phi_j just before each of the points, with a row for each sample."""
        last = len(self.times) - 1
        left = np.searchsorted(self.times, points) - 1
        active = (left >= 0) & (points > self.begin)
        left = np.maximum(left, 0)
        right = np.minimum(left + 1, last)
        fractions = np.zeros(len(points))
        if not self.hold:
            lengths = np.append(np.diff(self.times), np.inf)
            fractions = (points - self.times[left]) / lengths[left]
        values = np.r_[active * (1 - fractions), active * fractions]
        columns = np.tile(np.arange(len(points)), 2)
        return sp.csr_array((values, (np.r_[left, right], columns)), shape=(last + 1, len(points)))


@dataclass(frozen=True)
class Layout:
    """`A` and `mass` are CSR matrices with the given patterns, or None if they were not given as sparse.

    `source` is None unless the source is a constant or one `Sampled`.
    """

    A: sp.csr_array | None
    mass: sp.csr_array | None
    source: Samples | None


def layout_of_copies(A: Matrix, mass: Matrix | None, forcing: Forcing) -> Layout:
    """The layout as far as the checked copies show it."""
    terms, tables, samples = forcing.terms, forcing.tables, None
    if forcing.cycles:
        pass
    elif len(tables) == 1 and not terms:
        table = tables[0]
        shape = table.values.shape if table.values.shape[1] > 1 else table.times.shape
        samples = Samples(shape, table.times, 0.0, table.hold, table.directions)
    elif len(terms) == 1 and not (tables or terms[0].rate or terms[0].power or terms[0].start):
        samples = Samples(terms[0].vector.shape, np.zeros(1))
    return Layout(A if sp.issparse(A) else None, mass if sp.issparse(mass) else None, samples)
