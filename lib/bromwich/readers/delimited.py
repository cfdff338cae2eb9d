"""Find the numbers in a table of text: below its title and headings, and right of its index column."""

import re
from collections import Counter

from bromwich.errors import InputError
from bromwich.readers.cells import Row, is_word, split_rows
from bromwich.readers.contents import UNNAMED, Contents
from bromwich.readers.numbers import to_numbers
from bromwich.readers.text import check_last_number

INDEX_HEADING = re.compile(r"|unnamed: \d+|index|idx|id|i|row|node|no\.?|nr\.?|#", re.IGNORECASE)


def read_delimited(lines: list[str], name: str | None, vector: bool) -> Contents:
    """Return a square matrix, or a vector, or else the columns under their headings."""
    rows, delimiter = split_rows(lines, vector)
    above, body = _split_at_first_numbers(_without_margin(rows))
    check_last_number(lines)
    headings, body = _headings(above, body, name, vector)
    _check_widths(body, headings)
    while len(body[0].cells) > 1 and _has_index(headings, body, name, vector):
        headings, body = headings[1:], [row._replace(cells=row.cells[1:]) for row in body]

    if vector and name is not None and headings:
        if headings.count(name) != 1:
            raise InputError(f"has {headings.count(name)} columns called {name!r}. Its headings: {headings}.")
        k = headings.index(name)  # the other columns may hold anything
        return {name: to_numbers([row._replace(cells=[row.cells[k]]) for row in body], delimiter)}
    table = to_numbers(body, delimiter)
    extent = f"lines {body[0].line} to {body[-1].line} hold {table.shape[0]} rows of {table.shape[1]} numbers"
    if vector and min(table.shape) > 1:
        remedy = f"Choose with name= from: {headings}" if headings else "Keep one column, or add headings"
        raise InputError(f"{extent}, which are several vectors. {remedy}.")
    if not vector and table.shape[0] != table.shape[1]:
        remedy = "Is it truncated, or has it numbers for labels? Lists of entries need a Matrix Market banner"
        raise InputError(f"{extent}, which is not a square matrix. {remedy}.")
    return {UNNAMED: table}


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop the empty columns to the left of a table that does not start in a sheet's first cell."""
    while True:
        wide = [row for row in rows if len(row.cells) > 1 and not row.is_comment]
        if len(wide) < 2 or any(row.cells[0] for row in wide):
            return rows
        rows = [row._replace(cells=row.cells[1:]) if len(row.cells) > 1 else row for row in rows]


def _split_at_first_numbers(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Part the titles and headings from the body. A row with one bad cell belongs to the body."""
    data = [row for row in rows if not row.is_comment]
    width = Counter(len(row.cells) for row in data[:-101:-1]).most_common(1)[0][0] if data else 0
    for row in data:
        words = sum(map(is_word, row.cells))
        filled = sum(map(bool, row.cells))
        if not words or (words < filled and len(row.cells) == width and _is_like(row, data[-1])):
            return [r for r in rows if r.line < row.line], [r for r in data if r.line >= row.line]
    raise InputError("holds no numbers.")


def _is_like(row: Row, last: Row) -> bool:
    """Say whether a row of words and numbers has at most one more word than the table's last row."""
    return sum(map(is_word, row.cells)) <= sum(map(is_word, last.cells)) + 1


def _counts(cells: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    return any(all(cell == str(k) for k, cell in enumerate(cells, start)) for start in starts)


def _headings(
    above: list[Row], body: list[Row], name: str | None, vector: bool
) -> tuple[list[str], list[Row]]:
    """Return one heading for each column, or none, and the rows below them."""
    if len(body) > 1 and _is_numbered_heading(body[0], body[1:], name, vector):
        above, body = body[:1], body[1:]
    width, labels = len(body[0].cells), [row.cells[0] for row in body]
    for row in reversed(above):  # a line of units may stand between the headings and the numbers
        if len(row.cells) == width or (
            not row.is_comment and width < len(row.cells) == width + body[0].padding
        ):
            nearer = [r.cells for r in above if len(r.cells) == width and name in r.cells]
            return (nearer[-1] if nearer else row.cells), body
        if len(row.cells) == width - 1 and not row.is_comment and len(body) > 1 and _counts(labels):
            return ["", *row.cells], body  # R and pandas' to_string leave out the corner
    return [], body


def _is_numbered_heading(first: Row, rest: list[Row], name: str | None, vector: bool) -> bool:
    """Say whether the first row of numbers only numbers the columns, as pandas does by default."""
    top, labels = first.cells, [row.cells[0] for row in rest]
    width = len(rest[0].cells)
    if len(top) == width > 1 and (not top[0] or is_word(top[0])):  # a corner, so there is an index column
        if is_word(top[0]) and is_word(labels[0]):
            return not vector and len(rest) == width - 1 and _counts(top[1:])
        numbered = _counts(top[1:]) and (_counts(labels) or is_word(labels[0]))
        return top[1:] == labels or numbered or (vector and top[1:] == ["0"])
    if len(top) == width - 1:
        return _counts(top, (0,)) and _counts(labels, (0,))

    all_decimal = all(re.search(r"[.,eE]", cell) for row in rest for cell in row.cells)
    if vector and width == 1 and top[0] in ("0", str(len(rest))):
        if all_decimal and name is None:
            raise InputError(
                f"line {first.line}: {top[0]!r} is ambiguous: the first value, or a heading such as pandas "
                f"writes. Write {top[0]}.0 if it is a value, and pass name={top[0]!r} if it is not."
            )
        return name == top[0]
    if len(top) != width or not _counts(top, (0,)):
        return False
    if vector:
        return name in top or (width > 2 and len(rest) == 1)
    return len(rest) == width or (width > 2 and all_decimal)


def _check_widths(body: list[Row], headings: list[str]) -> None:
    width = len(headings) or Counter(len(row.cells) for row in body).most_common(1)[0][0]
    for row in body:
        if len(row.cells) != width:
            cause = (
                "A value is missing" if len(row.cells) + row.padding == width else "It is ragged or truncated"
            )
            raise InputError(f"line {row.line}: expected {width} cells, but found {len(row.cells)}. {cause}.")


def _has_index(headings: list[str], body: list[Row], name: str | None, vector: bool) -> bool:
    """Say whether the first column labels the rows."""
    labels, width = [row.cells[0] for row in body], len(body[0].cells)
    if headings and (headings[0] == name or (not vector and width <= len(body) and headings[0])):
        return False
    if all(map(is_word, labels)) or (headings and (not headings[0] or headings[1:] == labels)):
        return True
    if headings and INDEX_HEADING.fullmatch(headings[0]):
        return _counts(labels)
    # With nothing to mark it as an index, it must count far enough, and leave just what is sought.
    if vector:
        return not headings and width == 2 and len(body) > 2 and _counts(labels, (0,))
    return width == len(body) + 1 > 3 and _counts(labels)
