"""Find the numbers in a table of text: below its title and headings, and right of its index column."""

from statistics import mode

from bromwich.errors import InputError
from bromwich.readers import labels
from bromwich.readers.cells import Row, is_word, split_rows
from bromwich.readers.contents import UNNAMED, Contents, Sought
from bromwich.readers.entries import read_headed_entries, refuse_bare_entries
from bromwich.readers.numbers import to_numbers
from bromwich.readers.text import check_last_number


def read_delimited(lines: list[str], sought: Sought, delimiter: str = "") -> Contents:
    """Return the matrix or the vector, or else the column that is named."""
    name, vector, shape = sought
    rows, delimiter = split_rows(lines, vector or (shape is not None and shape[1] in (None, 1)), delimiter)
    above, body = _split_at_first_numbers(_without_margin(rows))
    check_last_number(lines)
    headings, body = labels.find_headings(above, body, sought)
    _check_widths(body, headings)
    labels.refuse_lost_values(above, body, sought)
    if not vector and (matrix := read_headed_entries(headings, body, delimiter, sought)) is not None:
        return {UNNAMED: matrix}
    if shape is None:
        labels.refuse_totals(headings if name is None else [], body)
    index: list[str] = []
    while len(body[0].cells) > 1 and labels.has_index(headings, body, sought):
        index = [row.cells[0] for row in body]
        headings, body = headings[1:], [row._replace(cells=row.cells[1:]) for row in body]
    order = labels.column_order(headings, index, sought)

    if vector and name is not None and headings:
        if headings.count(name) != 1:
            raise InputError(f"has {headings.count(name)} columns called {name!r}. Its headings: {headings}.")
        k = headings.index(name)  # the other columns may hold anything
        return {name: to_numbers([row._replace(cells=[row.cells[k]]) for row in body], delimiter)}
    table = to_numbers(body, delimiter)[:, order]
    extent = f"lines {body[0].line} to {body[-1].line} hold {table.shape[0]} rows of {table.shape[1]} numbers"
    if vector and min(table.shape) > 1:
        remedy = f"Choose with name= from: {headings}" if headings else "Keep one column, or add headings"
        raise InputError(f"{extent}, which are several vectors. {remedy}.")
    if not (vector or index or (shape and shape[1])):
        refuse_bare_entries(table)
    if not (vector or shape) and table.shape[0] != table.shape[1]:
        remedy = f"Is it truncated, or has it numbers for labels? If it is whole, pass shape={table.shape}"
        raise InputError(f"{extent}, which is not a square matrix. {remedy}.")
    return {UNNAMED: table}


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop the empty columns to the left of a table that does not start in a sheet's first cell."""
    wide = [row.cells for row in rows if len(row.cells) > 1 and not row.is_comment]
    margin = min(list(map(bool, cells)).index(True) for cells in wide) if len(wide) > 1 else 0
    return [row._replace(cells=row.cells[margin:] or row.cells[-1:]) for row in rows] if margin else rows


def _split_at_first_numbers(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Part the titles and headings from the body. A row with one word too many belongs to the body."""
    data = [row for row in rows if not row.is_comment]
    width = mode([len(row.cells) for row in reversed(data)] or [0])
    for row in data:
        words = sum(map(is_word, row.cells))
        like_last = len(row.cells) == width and words <= sum(map(is_word, data[-1].cells)) + 1
        if not words or (words < sum(map(bool, row.cells)) and like_last):
            return [r for r in rows if r.line < row.line], [r for r in data if r.line >= row.line]
    raise InputError("holds no numbers.")


def _check_widths(body: list[Row], headings: list[str]) -> None:
    width = len(headings) or mode(len(row.cells) for row in body)
    for line, cells, _, padding in body:
        if len(cells) != width:
            cause = "A value is missing" if len(cells) + padding == width else "It is ragged or truncated"
            raise InputError(f"line {line}: expected {width} cells, but found {len(cells)}. {cause}.")
