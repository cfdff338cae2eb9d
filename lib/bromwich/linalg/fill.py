"""What a factorisation will cost, known before it is tried, and the ordering that lowers it."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from bromwich.arrays import Array, Matrix

NARROW_BAND = 12  # up to so many diagonals beside the main one, LAPACK beats SuperLU
DENSE_SPEED = 30  # floating-point operations that BLAS does in the time of one sparse or Python operation
SMALL_GRAPH = 3000  # with fewer unknowns any factorisation is cheap, and the width is not worth measuring
SOLVE_WORK = 2.5  # for each entry of an LU
# Fitted to SuperLU on flat meshes.
ENTRIES_PER_ROW, ENTRIES_PER_LEVEL, ENTRIES_PER_SEPARATOR = 3, 7, 20
WORK_PER_ENTRY, WORK_PER_SEPARATOR = 30, 5
FLAT_WIDTH, LEAST_DISSECTED_WIDTH = 2.2, 200  # a flat mesh is at most 2.2 sqrt(n) wide
FIVE_POINTS = 5  # a mesh with no more entries in a row is flat
SLENDER = 100  # a mesh of at most this width is a band, however thick it is
SECTION_LEVELS = 3  # of a breadth-first search, which make a connected cross-section
SOLID_THICKNESS = 10  # a flat mesh measures from 2 to 7
MESH_WIDTH = 4.0  # a mesh is at most this times n^(2/3) wide. A network with hubs, or a tree, is wider
# Fitted to SuperLU on solid meshes, in the order of nested dissection.
CUBE_ROW, SLAB_ROW, WORK_PER_ROW_ENTRY = 20.0, 3.2, 0.14
LEAST_DISSECTED_ROW = 300  # with shorter rows in the factors, the ordering takes as long as the LU
SAMPLED_ROWS = 80  # of L, whose lengths are counted and interpolated


@dataclass(frozen=True)
class Fill:
    """Estimates for one LU: its entries, its work, and whether nested dissection repays its own cost.

    The graph may look like a `mesh`, for which alone the estimates are reliable. It is `solid` if it has
    three dimensions or more.
    """

    entries: float
    work: float
    dissect: bool
    mesh: bool = False
    solid: bool = False


def bandwidths(matrix: sp.csr_array) -> tuple[int, int]:
    """The diagonals below and above the main one, out to the last that holds an entry."""
    rows = np.flatnonzero(np.diff(matrix.indptr))
    first, last = (
        extreme.reduceat(matrix.indices, matrix.indptr[rows]) for extreme in (np.minimum, np.maximum)
    )
    return int((rows - first).max(initial=0)), int((last - rows).max(initial=0))


def estimate_fill(A: Matrix, mass: Matrix | None) -> Fill:
    """Judge by the width of the graph, which on a mesh is the size of its largest separator.

    The width of a cross-section is the mesh's thickness, which tells a solid from a flat mesh. In a cube, the
    factors have about n^(1/3) entries in a row, which is the root of the width. A slab is like a flat mesh of
    blocks that are as large as it is thick. Tetrahedra, hexahedra and differences fit these within a factor
    of two.
    """
    n = A.shape[0]
    if not sp.issparse(A):
        return Fill(n**2, n**3 / DENSE_SPEED, False)
    pattern = A if mass is None else abs(A) + abs(mass)
    below, above = bandwidths(pattern)
    if below + above <= NARROW_BAND or not (below and above):
        entries = 2 * (pattern.nnz + n)
        return Fill(entries, WORK_PER_ENTRY * entries, False)
    width, thickness = np.sqrt(n), 1.0
    if n > SMALL_GRAPH:
        if (np.bincount(pattern.indices, minlength=n) != np.diff(pattern.indptr)).any():
            pattern = sp.csr_array(abs(pattern) + abs(pattern).T)  # the search must follow one-way edges back
        width, order = _width(pattern)
        if pattern.nnz > FIVE_POINTS * n and width > SLENDER:
            half = int(SECTION_LEVELS * width / 2) + 1
            section = order[max(n // 2 - half, 0) : n // 2 + half]
            thickness = _width(pattern[section][:, section])[0]
    mesh, solid = bool(width <= MESH_WIDTH * n ** (2 / 3)), bool(thickness >= SOLID_THICKNESS)
    is_wide = bool(width > max(FLAT_WIDTH * np.sqrt(n), LEAST_DISSECTED_WIDTH))
    if mesh and solid:
        as_slab = SLAB_ROW * thickness * (1 + np.log2(max(width / thickness, 1)))
        per_row = min(CUBE_ROW * np.sqrt(width), as_slab)
        work = n * per_row * (WORK_PER_ENTRY + WORK_PER_ROW_ENTRY * per_row)
        return Fill(n * per_row, work, is_wide or per_row > LEAST_DISSECTED_ROW, mesh, solid)
    per_row = ENTRIES_PER_ROW + ENTRIES_PER_LEVEL * np.log2(width)
    entries = min(n * per_row + ENTRIES_PER_SEPARATOR * width**2, n**2)
    return Fill(entries, WORK_PER_ENTRY * entries + WORK_PER_SEPARATOR * width**3, is_wide, mesh, solid)


def _width(pattern: sp.csr_array) -> tuple[float, Array]:
    """The mean width of the band in the order of Cuthill and McKee, and that order."""
    n, order = pattern.shape[0], reverse_cuthill_mckee(pattern, symmetric_mode=True)
    rank = np.empty(n, np.int64)
    rank[order] = np.arange(n)
    filled = np.flatnonzero(np.diff(pattern.indptr))
    reach = rank[filled] - np.minimum.reduceat(rank[pattern.indices], pattern.indptr[filled])
    return 1 + float(np.maximum(reach, 0).sum()) / n, order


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
    sample = np.unique(
        np.r_[np.linspace(0, n - 1, SAMPLED_ROWS), n - np.geomspace(1, n, SAMPLED_ROWS)].astype(int)
    )
    lengths = []
    for i in sample.tolist():
        seen = {i}
        for j in columns[starts[i] : starts[i + 1]]:
            while j not in seen:
                seen.add(j)
                j = parent[j]
        lengths.append(len(seen))
    return 2 * float(np.interp(np.arange(n), sample, lengths).sum())
