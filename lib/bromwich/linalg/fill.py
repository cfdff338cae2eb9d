"""What a factorisation will cost, known before it is tried, and the ordering that lowers it."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from bromwich.arrays import Array, Matrix


@dataclass(frozen=True)
class Fill:
    """Estimates for one LU: its entries, its work, and whether nested dissection repays its own cost."""

    entries: float
    work: float
    dissect: bool


def estimate_fill(A: Matrix, mass: Matrix | None) -> Fill:
    """Judge by the width of the graph, which on a mesh is the size of its largest separator."""
    n = A.shape[0]
    if not sp.issparse(A):
        return Fill(n**2, n**3 / 30, False)
    width = np.sqrt(n)
    if n > 3000:  # below that, any factorisation is cheap
        pattern = A if mass is None else abs(A) + abs(mass)
        rank = np.empty(n, np.int64)
        rank[reverse_cuthill_mckee(pattern, symmetric_mode=True)] = np.arange(n)
        filled = np.flatnonzero(np.diff(pattern.indptr))
        reach = rank[filled] - np.minimum.reduceat(rank[pattern.indices], pattern.indptr[filled])
        width = 1 + float(np.maximum(reach, 0).sum()) / n
    # The constants are fitted to SuperLU on meshes in two and three dimensions.
    entries = min(n * (3 + 7 * np.log2(width)) + 20 * width**2, n**2)
    return Fill(entries, 30 * entries + 5 * width**3, width > max(2.2 * np.sqrt(n), 200))


def graph(A: Matrix, mass: Matrix | None) -> sp.csr_array:
    """The symmetric pattern of z M - A, without its diagonal."""
    upper = sum(sp.triu(abs(x) + abs(x).T, 1) for x in (A, mass) if x is not None)
    return sp.csr_array(upper + upper.T)  # type: ignore[union-attr]


def nested_dissection(edges: sp.csr_array) -> Array | None:
    """METIS's ordering, or None where pymetis is not installed."""
    try:
        import pymetis
    except ImportError:
        return None
    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(edges.indptr, edges.indices))
    return np.asarray(order)


def count_fill(edges: sp.csr_array, order: Array | None) -> float:
    """The entries of L and U, from the elimination tree. Slow, but right for graphs that are no mesh."""
    n = edges.shape[0]
    if order is None:  # an incomplete LU that drops everything still computes SuperLU's ordering
        dominant = sp.csc_matrix(edges.sign() + n * sp.eye_array(n))
        order = np.argsort(spilu(dominant, drop_tol=1.0, fill_factor=1, permc_spec="COLAMD").perm_c)
    lower = sp.csr_array(sp.tril(edges[order][:, order], -1))
    starts, columns = lower.indptr.tolist(), lower.indices.tolist()
    parent, root = [n] * n, [n] * n
    for i in range(n):
        for j in columns[starts[i] : starts[i + 1]]:
            while j < i:
                if root[j] == n:
                    parent[j] = i
                root[j], j = i, root[j]
    # Row i of L is the union of the paths from its entries up to i. The last rows are the longest.
    sample = np.unique(np.r_[np.linspace(0, n - 1, 100), n - np.geomspace(1, n, 60)].astype(int))
    lengths = []
    for i in sample.tolist():
        seen = {i}
        for j in columns[starts[i] : starts[i + 1]]:
            while j not in seen:
                seen.add(j)
                j = parent[j]
        lengths.append(len(seen))
    return 2 * float(np.interp(np.arange(n), sample, lengths).sum())
