"""Check the arguments that are matrices, and copy them in double precision."""

from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import Matrix
from bromwich.checks import as_array, shape_of
from bromwich.errors import InputError


def as_matrix(value: Any, name: str) -> Matrix:
    """A square matrix: CSR if it was sparse, an ndarray if dense. A LinearOperator passes as it is."""
    value = value if hasattr(value, "shape") else as_array(value, name)
    shape = (1, 1) if prod(value.shape) == 1 else tuple(value.shape)
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise InputError(f"{name} has shape {shape}. Give a square matrix with at least one row.")
    if isinstance(value, LinearOperator):
        return value
    if sp.issparse(value) and len(value.shape) == 2:
        return _as_csr(value, name)
    return as_array(value, name).reshape(shape)


def as_output(value: Any, n: int) -> Matrix:
    """The matrix C of the outputs C u, which stays sparse if it is."""
    shape = shape_of(value, "output")
    if len(shape) > 2 or shape[-1:] != (n,) or not shape[0]:
        raise InputError(
            f"output has shape {shape}. Give a matrix with {n} columns, one row for each output."
        )
    if sp.issparse(value) and len(shape) == 2:
        return _as_csr(value, "output")
    return as_array(value, "output").reshape(-1, n)


def _as_csr(value: Matrix, name: str) -> sp.csr_array:
    """Entries are widened first: small integers would wrap round when repeated ones are summed."""
    if value.format == "csr":
        index = np.int32 if max(value.nnz, *value.shape) <= np.iinfo(np.int32).max else np.int64
        parts = as_array(value.data, name), value.indices.astype(index), value.indptr.astype(index)
        matrix = sp.csr_array(parts, shape=value.shape)
        matrix.sum_duplicates()
    else:
        entries = value.tocoo(copy=True)
        matrix = sp.csr_array((as_array(entries.data, name), (entries.row, entries.col)), shape=value.shape)
    if not matrix.data.all():
        matrix.eliminate_zeros()
    return matrix
