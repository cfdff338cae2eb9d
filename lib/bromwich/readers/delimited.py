"""Find the numbers in a table of text: below its title and headings, and right of its index column."""

from statistics import mode

import numpy as np

from bromwich.errors import InputError
from bromwich.readers import doubts, labels
from bromwich.readers.cells import Row, is_word, split_rows
from bromwich.readers.contents import UNNAMED, Contents, HeadedTable, Sought
from bromwich.readers.entries import read_headed_entries, refuse_bare_entries
from bromwich.readers.numbers import to_numbers
from bromwich.readers.text import check_last_number


def read_delimited(lines: list[str], sought: Sought, delimiter: str = "") -> Contents:
    """Return the matrix or the vector, or else the column that is named.

    The steps are: split the lines into cells, find the first row of numbers and the headings above it,
    drop the columns that label the rows, and convert the rest.
    """
    name, vector, shape = sought
    may_be_one_column = vector or (shape is not None and shape[1] in (None, 1))
    rows, delimiter = split_rows(lines, may_be_one_column, delimiter)
    above, body = _split_at_first_numbers(_without_margin(rows))
    check_last_number(lines)
    headings, body = labels.find_headings(above, body, sought)
    _check_widths(body, headings)
    doubts.refuse_lost_values(above, body, sought)
    if not vector:
        matrix = read_headed_entries(headings, body, delimiter, sought)
        if matrix is not None:
            return {UNNAMED: matrix}
    if shape is None:
        doubts.refuse_totals(headings if name is None else [], body)

    row_labels: list[str] = []
    label_headings: list[str] = []
    while len(body[0].cells) > 1 and labels.has_index(headings, body, sought):
        row_labels = [row.cells[0] for row in body]
        label_headings, headings = label_headings + headings[:1], headings[1:]
        body = [row._replace(cells=row.cells[1:]) for row in body]
    order = labels.column_order(headings, row_labels, sought)

    if vector and name is not None and headings:
        return {name: _named_column(name, headings, body, delimiter)}
    table = to_numbers(body, delimiter)[:, order]
    if not (vector or row_labels or (shape and shape[1])):
        refuse_bare_entries(table)
    _check_shape(table, headings, body, sought)
    if isinstance(order, list):
        headings = [headings[k] for k in order]
    return {UNNAMED: HeadedTable(table, headings, label_headings)}


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop the empty columns to the left of a table that does not start in a sheet's first cell."""
    wide = [row.cells for row in rows if len(row.cells) > 1 and not row.is_comment]
    if len(wide) < 2:
        return rows
    margin = min(next(k for k, cell in enumerate(cells) if cell) for cells in wide)
    if not margin:
        return rows
    # A title in the margin has no cell to the right of it, and is kept.
    return [row._replace(cells=row.cells[margin:] or row.cells[-1:]) for row in rows]


def _split_at_first_numbers(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Part the titles and headings from the body.

    The body starts at the first row that has no words, or that looks like the last row. One word more than
    the last row has is allowed, so that a mistyped number is reported and not taken for a heading.
    """
    data = [row for row in rows if not row.is_comment]
    usual_width = mode([len(row.cells) for row in reversed(data)] or [0])
    for k, row in enumerate(data):
        words = _count_words(row)
        has_numbers = words < sum(map(bool, row.cells))
        like_last = len(row.cells) == usual_width and words <= _count_words(data[-1]) + 1
        if not words or (has_numbers and like_last):
            return [other for other in rows if other.line < row.line], data[k:]
    raise InputError("holds no numbers.")


def _count_words(row: Row) -> int:
    return sum(map(is_word, row.cells))


def _check_widths(body: list[Row], headings: list[str]) -> None:
    width = len(headings) or mode(len(row.cells) for row in body)
    for line, cells, _, padding in body:
        if len(cells) != width:
            cause = "A value is missing" if len(cells) + padding == width else "It is ragged or truncated"
            raise InputError(f"line {line}: expected {width} cells, but found {len(cells)}. {cause}.")


def _named_column(name: str, headings: list[str], body: list[Row], delimiter: str) -> np.ndarray:
    """The column under this heading. The other columns may hold anything."""
    if headings.count(name) != 1:
        raise InputError(f"has {headings.count(name)} columns called {name!r}. Its headings: {headings}.")
    k = headings.index(name)
    return to_numbers([row._replace(cells=[row.cells[k]]) for row in body], delimiter)


def _check_shape(table: np.ndarray, headings: list[str], body: list[Row], sought: Sought) -> None:
    """A vector must be one row or one column. A matrix must be square, unless the caller gave a shape."""
    extent = f"lines {body[0].line} to {body[-1].line} hold {table.shape[0]} rows of {table.shape[1]} numbers"
    if sought.vector:
        if min(table.shape) > 1:
            remedy = f"Choose with name= from: {headings}" if headings else "Keep one column, or add headings"
            raise InputError(f"{extent}, which are several vectors. {remedy}.")
    elif not sought.shape and table.shape[0] != table.shape[1]:
        remedy = f"Is it truncated, or has it numbers for labels? If it is whole, pass shape={table.shape}"
        raise InputError(f"{extent}, which is not a square matrix. {remedy}.")
