"""The form in which the data were given, which their checked copies forget. A gradient has that form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import Array, Matrix
from bromwich.checks import as_array, shape_of
from bromwich.problem.forcing import Forcing
from bromwich.problem.source_tree import delayed_leaves
from bromwich.problem.sources import Exponential, Impulse, Periodic, Sampled, Sinusoid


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

    A: sp.csr_array | None = None
    mass: sp.csr_array | None = None
    source: Samples | None = None


def pattern_of(given: Any, checked: Matrix | None) -> sp.csr_array | None:
    """The pattern of a matrix that was given as sparse. Its checked copy has lost the stored zeros."""
    if not (sp.issparse(given) and sp.issparse(checked)):
        return None
    assert checked is not None
    if given.nnz == checked.nnz:
        return checked
    entries = given.tocoo()
    return sp.csr_array((np.ones(entries.nnz, bool), (entries.row, entries.col)), shape=checked.shape)


def samples_of(source: Any, forcing: Forcing, n: int) -> Samples | None:
    """The samples of a source that is constant or one `Sampled`. `forcing` is its checked copy."""
    if source is None or forcing.cycles or forcing.transforms:
        return None
    leaves = [(leaf, start) for leaf, start in delayed_leaves(source, n) if leaf is not None]
    if len(leaves) == 1 and isinstance(sampled := leaves[0][0], Sampled):
        start, table = leaves[0][1], forcing.tables[0]
        times = start + as_array(sampled.times, "source: times", size_checked=True).ravel()
        return Samples(shape_of(sampled.values, "source: values"), times, start, table.hold, table.directions)
    if not leaves or any(start or not _is_constant(leaf) for leaf, start in leaves):
        return None
    is_plain = len(leaves) == 1 and not isinstance(leaves[0][0], Exponential)
    return Samples(shape_of(leaves[0][0], "source") if is_plain else (n,), np.zeros(1))


def _is_constant(leaf: Any) -> bool:
    if isinstance(leaf, Exponential):
        return not (np.any(leaf.rate) or leaf.power)
    return not isinstance(leaf, Impulse | Periodic | Sampled | Sinusoid)
