"""Sparse matrices given as lists of entries: a row, a column and a value on each line."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from bromwich.errors import InputError
from bromwich.readers.cells import Row
from bromwich.readers.contents import MAX_EMPTY_ROWS, Sought, checked_sparse
from bromwich.readers.numbers import to_numbers

# What each symmetry does to a value that is mirrored in the diagonal.
MIRROR = {"general": None, "symmetric": np.positive, "skew-symmetric": np.negative, "hermitian": np.conj}
AXES = (r"i?rows?([ _]?(ind|index|idx|id))?", r"j?col(umn)?s?([ _]?(ind|index|idx|id))?")
REMEDY = "Head a list of entries row,col,value"


def parse_entries(lines: list[str], filled: list[int], width: int) -> np.ndarray:
    """The `width` numbers on each of the lines whose indices are `filled`.

    If that fails, each half is parsed in turn, so that the error names the first bad line.
    """
    with suppress(ValueError):
        body = [lines[k].replace("D", "e").replace("d", "e") for k in filled]
        table = np.loadtxt(body, comments="%", ndmin=2) if body else np.empty((0, width))
        if table.shape[1] == width and np.isfinite(table).all():
            return table
    if len(filled) > 1:
        half = len(filled) // 2
        return np.vstack([parse_entries(lines, part, width) for part in (filled[:half], filled[half:])])
    expected = f"{width} finite number{'s' * (width > 1)}, with decimal points"
    raise InputError(f"line {filled[0] + 1}: expected {expected}, not {lines[filled[0]][:80]!r}.")


def from_entries(pairs: np.ndarray, values: np.ndarray, shape: Any, lines: Any, first: int) -> Any:
    """Build the matrix from indices that count from `first`. Repeated entries are added."""
    outside = ((pairs < first) | (pairs - first >= shape) | (pairs % 1 != 0)).any(axis=1)
    if outside.any():
        entry = "entry ({:.15g}, {:.15g})".format(*pairs[outside][0])
        where = f"a {shape[0]} x {shape[1]} matrix whose rows and columns count from {first}"
        raise InputError(f"line {lines[outside.argmax()]}: {entry} is not in {where}.")
    indices = pairs.T.astype(np.int32 if max(shape) < 2**31 else np.int64) - first
    return checked_sparse(sparse.coo_array((values, tuple(indices)), shape=shape))


def with_other_triangle(triangle: sparse.coo_array, symmetry: str) -> Any:
    """The whole matrix that one triangle stands for. A general matrix is returned as it is."""
    mirror = MIRROR[symmetry]
    if mirror is None:
        return triangle
    off_diagonal = triangle.row != triangle.col
    mirrored = mirror(triangle.data) * off_diagonal
    return triangle + sparse.coo_array((mirrored, (triangle.col, triangle.row)), triangle.shape)


def read_headed_entries(headings: list[str], body: list[Row], delimiter: str, sought: Sought) -> Any:
    """Return the matrix if the headings say that each line is one entry, and otherwise None."""
    words = [heading.lower() for heading in headings]
    if {"from", "to"} <= set(words) or {"source", "target"} <= set(words):
        raise InputError(f"the headings {headings} do not say which index is the row. {REMEDY}.")
    axes = _index_columns(words)
    if len(axes) != 2:
        return None
    others = [k for k, word in enumerate(words) if word and k not in axes]
    if len(others) != 1:
        raise InputError(f"the headings {headings} do not leave one column of values. {REMEDY}.")
    table = to_numbers(body, delimiter)
    pairs, values = table[:, axes].real, table[:, others[0]]
    counts_the_rest = len(body) > 1 and values[0] == len(body) - 1
    if counts_the_rest and (pairs <= pairs[0]).all():
        raise InputError(f"line {body[0].line} may be an entry, or the sizes. Move it down, or delete it.")
    first = 1 if pairs.min() > 0 else 0
    return from_entries(pairs, values, _shape(pairs, first, sought), [row.line for row in body], first)


def _index_columns(words: list[str]) -> list[int]:
    """Which headings name the row index, and then the column index."""
    # Beside h or k, the letters i and j are part of an alphabet that labels the columns.
    uses_letters = len(words) > 2 and {"h", "i", "j", "k"} & set(words) == {"i", "j"}
    patterns = ("i", "j") if uses_letters else AXES
    return [k for pattern in patterns for k, word in enumerate(words) if re.fullmatch(pattern, word)]


def _shape(pairs: np.ndarray, first: int, sought: Sought) -> tuple[int, int]:
    """The shape that the caller states, or else the smallest square that holds the entries."""
    largest = np.minimum(pairs.max(axis=0), MAX_EMPTY_ROWS + len(pairs))
    rows, columns = (int(index) + 1 - first for index in largest)
    if sought.shape is None:
        return max(rows, columns), max(rows, columns)
    return sought.shape[0] or rows, sought.shape[1] or columns


def refuse_bare_entries(table: np.ndarray) -> None:
    """Refuse three columns if the first two would do as distinct pairs of indices, and the third not."""
    if table.shape[1] != 3 or len(table) < 3:
        return
    could_be_index = np.isin(table, range(len(table) + 1)).all(axis=0).tolist()
    if could_be_index == [True, True, False] and len(np.unique(table[:, :2], axis=0)) == len(table):
        remedy = f"{REMEDY}. For a dense matrix, label the rows or pass shape={table.shape}"
        raise InputError(f"is ambiguous: a dense matrix, or triplets of row, column and value. {remedy}.")
