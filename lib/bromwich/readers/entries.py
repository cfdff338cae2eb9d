"""Sparse matrices given as lists of entries: a row, a column and a value on each line."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from bromwich.errors import InputError
from bromwich.readers.cells import Row
from bromwich.readers.contents import MAX_EMPTY_ROWS, Sought, checked_sparse
from bromwich.readers.numbers import to_numbers

AXES = (r"i?rows?([ _]?(ind|index|idx|id))?", r"j?col(umn)?s?([ _]?(ind|index|idx|id))?")
REMEDY = "Head a list of entries row,col,value"


def from_entries(pairs: np.ndarray, values: np.ndarray, shape: Any, lines: Any, first: int) -> Any:
    """Build the matrix from indices that count from `first`. Repeated entries are added."""
    outside = ((pairs < first) | (pairs - first >= shape) | (pairs % 1 != 0)).any(axis=1)
    if outside.any():
        entry = "entry ({:.15g}, {:.15g})".format(*pairs[outside][0])
        where = f"a {shape[0]} x {shape[1]} matrix whose rows and columns count from {first}"
        raise InputError(f"line {lines[outside.argmax()]}: {entry} is not in {where}.")
    indices = pairs.T.astype(np.int32 if max(shape) < 2**31 else np.int64) - first
    return checked_sparse(sparse.coo_array((values, tuple(indices)), shape=shape))


def read_headed_entries(headings: list[str], body: list[Row], delimiter: str, sought: Sought) -> Any:
    """Return the matrix if the headings say that each line is one entry, and otherwise None."""
    words = [heading.lower() for heading in headings]
    if {"from", "to"} <= set(words) or {"source", "target"} <= set(words):
        raise InputError(f"the headings {headings} do not say which index is the row. {REMEDY}.")
    short = len(words) > 2 and {"h", "i", "j", "k"} & set(words) == {"i", "j"}  # not part of an alphabet
    axes = [k for axis in ("ij" if short else AXES) for k, w in enumerate(words) if re.fullmatch(axis, w)]
    if len(axes) != 2:
        return None
    others = [k for k, word in enumerate(words) if word and k not in axes]
    if len(others) != 1:
        raise InputError(f"the headings {headings} do not leave one column of values. {REMEDY}.")
    table = to_numbers(body, delimiter)
    pairs = table[:, axes].real
    if table[0, others[0]] == len(body) - 1 > 0 and (pairs <= pairs[0]).all():
        raise InputError(f"line {body[0].line} may be an entry, or the sizes. Move it down, or delete it.")
    first = int(pairs.min() > 0)
    sides = [int(min(last, MAX_EMPTY_ROWS + len(body))) + 1 - first for last in pairs.max(axis=0)]
    shape = [stated or side for stated, side in zip(sought.shape or [max(sides)] * 2, sides, strict=True)]
    return from_entries(pairs, table[:, others[0]], tuple(shape), [row.line for row in body], first)


def refuse_bare_entries(table: np.ndarray) -> None:
    """Refuse three columns that would also do as distinct pairs of indices, and values that would not."""
    index = np.isin(table, range(len(table) + 1)).all(axis=0).tolist() if table.shape[1] == 3 else []
    if index == [True, True, False] and len(np.unique(table[:, :2], axis=0)) == len(table) > 2:
        remedy = f"{REMEDY}. For a dense matrix, label the rows or pass shape={table.shape}"
        raise InputError(f"is ambiguous: a dense matrix, or triplets of row, column and value. {remedy}.")
