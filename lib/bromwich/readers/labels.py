"""Tell a table's headings and row labels from its numbers, and use what they say."""

import re

from bromwich.errors import InputError
from bromwich.readers.cells import QUANTITY, Row, is_word
from bromwich.readers.contents import Sought

INDEX_HEADING = re.compile(r"|unnamed: \d+|index|idx|id|i|row|node|no\.?|nr\.?|#", re.IGNORECASE)
AMBIGUOUS = "is ambiguous: values, or a heading or index as pandas writes. Write values as in 0.0, or "


def find_headings(above: list[Row], body: list[Row], sought: Sought) -> tuple[list[str], list[Row]]:
    """Return one heading for each column, or none, and the rows below them.

    The headings are the lowest line above the body that has a cell for each column. A higher line wins if
    it has more of the row labels, or the name that is sought. The lower one then holds units.
    """
    if len(body) > 1 and _is_numbered_heading(body[0], body[1:], sought):
        above, body = body[:1], body[1:]
    width = len(body[0].cells)
    labels = [row.cells[0] for row in body]
    labelled_by_words = len(body) > 1 and is_word(labels[0])
    labelled_by_numbers = len(body) > 1 and _counts(labels)
    candidates = []
    for _, cells, is_comment, _ in reversed(above):
        heads_empty_cells = not is_comment and len(cells) == width + body[0].padding
        if len(cells) == width or heads_empty_cells:
            candidates.append(cells)
        elif len(cells) == width - 1 and (labelled_by_words or (labelled_by_numbers and not is_comment)):
            candidates.append(["", *cells])  # R and pandas' to_string leave out the corner.
    known = {sought.name, *labels}
    return max(candidates, key=lambda cells: len(known & set(cells)), default=[]), body


def has_index(headings: list[str], body: list[Row], sought: Sought) -> bool:
    """Say whether the first column labels the rows."""
    name, vector, shape = sought
    labels = [row.cells[0] for row in body]
    width = len(body[0].cells)
    columns = _expected_columns(sought, len(body))
    if headings:
        needed_as_data = columns is not None and width <= columns and headings[0] != ""
        if headings[0] == name or needed_as_data:
            return False
    lone_quantity = not headings and len(body) == 1 and QUANTITY.match(labels[0])
    if all(map(is_word, labels)) and not lone_quantity:
        return True
    if headings and (not headings[0] or sorted(headings[1:]) == sorted(labels)):
        return True
    if headings and INDEX_HEADING.fullmatch(headings[0]):
        return _counts_in_any_order(labels)

    # Nothing marks it as an index. So it must count far enough, and leave just what is sought.
    if len(body) < 3 or not _counts(labels, (0,) if vector else (0, 1)):
        return False
    if shape and not columns:
        raise InputError(f"its first column {AMBIGUOUS}head it 'index'.")
    if shape:
        return False
    if vector:
        return not headings and width == 2
    return width == len(body) + 1


def _expected_columns(sought: Sought, rows: int) -> int | None:
    if sought.vector:
        return None
    return sought.shape[1] if sought.shape else rows


def column_order(top: list[str], side: list[str], sought: Sought) -> list[int] | slice:
    """Put a square matrix's columns in the order of its rows, if they have the same labels."""
    if top != side and not _counts(side) and _counts_in_any_order(side):
        raise InputError("its rows are numbered, but not in the order of their numbers. Sort them.")
    if sorted(top) != sorted(side):  # Capitals matter only where they tell labels apart.
        top = [label.casefold() for label in top]
        side = [label.casefold() for label in side]
    if len(top) != len(side):
        return slice(None)
    displaced = any(above != left and above in side for above, left in zip(top, side, strict=True))
    if not displaced:
        return slice(None)
    if sought.shape or sorted(top) != sorted(set(side)):
        raise InputError("its columns have labels of its rows, but in another order. Put both in one order.")
    return [top.index(label) for label in side]


def _counts(cells: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    """Whether the cells are consecutive whole numbers, from one of `starts` on."""
    return any(all(cell == str(k) for k, cell in enumerate(cells, start)) for start in starts)


def _counts_in_any_order(cells: list[str]) -> bool:
    return _counts(sorted(cells, key=lambda cell: (len(cell), cell)))


def _is_numbered_heading(first: Row, rest: list[Row], sought: Sought) -> bool:
    """Say whether the first row of numbers only numbers the columns, as pandas does by default."""
    top = first.cells
    labels = [row.cells[0] for row in rest]
    width = len(rest[0].cells)
    has_corner = len(top) == width > 1 and (not top[0] or is_word(top[0]))
    if has_corner:
        return _numbers_beside_a_corner(top, labels, sought)
    if len(top) == width - 1:  # The corner is left out.
        return _counts(top, (0,)) and _counts(labels, (0,))
    return _numbers_above_bare_values(first, rest, sought)


def _numbers_beside_a_corner(top: list[str], labels: list[str], sought: Sought) -> bool:
    """The first cell is empty or a word, so the table has a column of row labels."""
    corner, *numbers = top
    if is_word(corner) and is_word(labels[0]):  # The corner may be the label of a first row of data.
        expected_rows = sought.shape[0] if sought.shape else len(numbers)
        return not sought.vector and len(labels) == expected_rows and _counts(numbers)
    if sorted(numbers) == sorted(labels) or (sought.vector and numbers == ["0"]):
        return True
    return _counts(numbers) and (_counts(labels) or is_word(labels[0]))


def _numbers_above_bare_values(first: Row, rest: list[Row], sought: Sought) -> bool:
    """The table has no row labels, so only its size and the look of its values can decide."""
    name, vector, shape = sought
    top = first.cells
    width = len(rest[0].cells)
    all_decimal = all(re.search(r"[.,eEj]", cell) for row in rest for cell in row.cells)
    if vector and width == 1 and top[0] in ("0", str(len(rest))):
        if all_decimal and name is None:
            raise InputError(f"line {first.line}: {top[0]!r} {AMBIGUOUS}pass the heading as name=.")
        return name == top[0]
    if shape and not shape[0] and _counts(top) and (width > 2 or all_decimal):
        raise InputError(f"line {first.line} {AMBIGUOUS}head the columns with words.")
    if len(top) != width or not _counts(top, (0,)):
        return False
    if vector:
        return name in top or (width > 2 and len(rest) == 1)
    if shape:
        return len(rest) == shape[0]
    return len(rest) == width or (width > 2 and all_decimal)
