"""Check the arguments that are matrices, and copy them in double precision."""

from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import Matrix
from bromwich.checks import as_array, doubles_per_entry, shape_of
from bromwich.errors import InputError
from bromwich.limits import Limits

DOUBLE_BYTES, INDEX_BYTES = 8, 4


def as_matrix(value: Any, name: str, limits: Limits | None = None) -> Matrix:
    """A square matrix: CSR if it was sparse, an ndarray if dense. A LinearOperator passes as it is.

    The copy must fit in `limits`. Without them, the general limit of `as_array` applies.
    """
    shape = shape_of(value, name)
    if prod(shape) == 1:
        shape = (1, 1)
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise InputError(f"{name} has shape {shape}. Give a square matrix with at least one row.")
    if isinstance(value, LinearOperator):
        return value
    return _copy(value, name, shape, limits)


def as_output(value: Any, n: int, limits: Limits | None = None) -> Matrix:
    """The matrix C of the outputs C u. A sparse one stays sparse, and a vector becomes one row."""
    shape = shape_of(value, "output")
    if len(shape) > 2 or shape[-1:] != (n,) or not shape[0]:
        raise InputError(
            f"output has shape {shape}. Give a matrix with {n} columns, one row for each output."
        )
    return _copy(value, "output", (prod(shape) // n, n), limits)


def _copy(value: Any, name: str, shape: tuple[int, ...], limits: Limits | None) -> Matrix:
    """A copy of this shape, made only after its size has been checked."""
    sparse = sp.issparse(value) and len(value.shape) == 2
    if limits is not None:
        entry_bytes = DOUBLE_BYTES * doubles_per_entry(value)
        if sparse:
            needed = (entry_bytes + INDEX_BYTES) * value.nnz + INDEX_BYTES * shape[0]
            limits.check_memory(needed, f"A copy of {name}", "use a smaller matrix")
        else:
            limits.check_memory(entry_bytes * prod(shape), f"A copy of {name}", "give it as a sparse matrix")
    if sparse:
        return _as_csr(value, name, size_checked=limits is not None)
    return as_array(value, name, size_checked=limits is not None).reshape(shape)


def _as_csr(value: Matrix, name: str, size_checked: bool) -> sp.csr_array:
    """A CSR copy with no repeated entries and no stored zeros.

    Entries become doubles before repeated ones are summed, because small integers would wrap round.
    """
    if value.format == "csr":
        small = max(value.nnz, *value.shape) <= np.iinfo(np.int32).max
        index = np.int32 if small else np.int64
        data = as_array(value.data, name, size_checked=size_checked)
        parts = data, value.indices.astype(index), value.indptr.astype(index)
        matrix = sp.csr_array(parts, shape=value.shape)
        matrix.sum_duplicates()
    else:
        entries = value.tocoo(copy=True)
        data = as_array(entries.data, name, size_checked=size_checked)
        matrix = sp.csr_array((data, (entries.row, entries.col)), shape=value.shape)
    if not matrix.data.all():
        matrix.eliminate_zeros()
    return matrix
