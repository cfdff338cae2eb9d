"""Refuse a table in which a line that would be passed over may be data, or the other way round."""

import re

from bromwich.errors import InputError
from bromwich.readers.cells import DIGITS_FIRST, QUANTITY, Row, is_word
from bromwich.readers.contents import Sought

# As in "start: 100" or "u(1) = 5". A time, as in "t = 0", is a title.
NAMED_VALUE = re.compile(r"(?!(?:t|[Tt]ime)\b)[^\W\d][\w()\[\]]* ?[:=] ?([-+]?[\d.,]+(?:[eE][-+]?\d+)?)")
SUMS = r"total[es]?|totaal|sum[as]?|s[ou]mme|gesamt\w*"
TOTAL = re.compile(rf"\W*((grand|sub|row|column)\W?)?({SUMS})\b|(all|mean|average|Σ)\W*$", re.IGNORECASE)


def refuse_lost_values(above: list[Row], body: list[Row], sought: Sought) -> None:
    """Refuse to pass over what may be the first row: a value such as "5 mol", or a label with no value."""
    numeric = [k for k, cell in enumerate(body[0].cells) if not is_word(cell)]
    expected_rows, _ = sought.shape or (len(numeric), None)
    if not sought.vector and len(body) == expected_rows:  # Nothing can be missing.
        return
    above = [row for row in above if not row.is_comment]
    rows_have_labels = 0 not in numeric
    lone_cell_below_headings = [len(row.cells) for row in above[-2:]] == [len(body[0].cells), 1]
    if rows_have_labels and lone_cell_below_headings:
        raise InputError(f"line {above[-1].line}: a value is missing. Add it, or put # before the line.")
    lost = None
    for row in reversed(above):
        if sought.name in row.cells or not _may_be_a_value(row, numeric, body):
            break
        lost = row
    if lost:
        cause = f"{' '.join(lost.cells)[:60]!r} is not a finite number, but may be meant as one"
        raise InputError(f"line {lost.line}: {cause}. Correct it, put # before it, or pass it as name=.")


def _may_be_a_value(row: Row, numeric: list[int], body: list[Row]) -> bool:
    """Whether a row above the body may be data. `numeric` lists the body's columns that hold numbers."""
    cells = [row.cells[k] for k in numeric if k < len(row.cells)]
    if len(cells) > 1 and DIGITS_FIRST.match(cells[0]) and all(map(is_word, cells)):
        return False  # These are names, such as 238U and 234Th.
    named = NAMED_VALUE.fullmatch(" ".join(row.cells)) if len(body[0].cells) == 1 else None
    if named and named[1] != str(len(body)):  # Above three values, "n = 3" is their count.
        return True
    return bool(cells and QUANTITY.match(cells[0]))


def refuse_totals(headings: list[str], body: list[Row]) -> None:
    """Refuse a row or a last column whose label says that it sums up the others."""
    labels = []
    if len(body) > 1:
        labels = [(f"line {row.line}", cell) for row in body for cell in row.cells[:2]]
    if len(headings) > 2:
        labels.append(("the last heading", headings[-1]))
    for where, label in labels:
        if TOTAL.match(label):
            raise InputError(f"{where}: {label!r} seems to label totals. Delete them, or change the label.")
    if len(body) > 1 and not body[-1].cells[0]:
        raise InputError(f"line {body[-1].line}: a cell is empty. Fill it, or delete a row of totals.")
