"""Convert cells to numbers, with one decimal mark for the whole file."""

import cmath
import re
from contextlib import suppress

import numpy as np

from bromwich.errors import InputError
from bromwich.readers.cells import Row

GROUPED = re.compile(r"[-+]?\d{1,3}([.,]\d{3})+[.,]\d+")  # two marks, so the first groups thousands
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234
REPEATED_MARK = re.compile(r"[-+]?\d{1,3}([.,])\d{3}(\1\d{3})+")  # 1,234,567, whose mark groups thousands


def to_numbers(rows: list[Row], delimiter: str) -> np.ndarray:
    """Return the table, or name the first cell that is not a finite number."""
    mark = _decimal_mark(rows, delimiter)
    grouped = any(GROUPED.fullmatch(cell) for row in rows for cell in row.cells)
    return np.array([[_number(cell, mark, grouped, row.line) for cell in row.cells] for row in rows])


def _decimal_mark(rows: list[Row], delimiter: str) -> str:
    """Take the mark from the first number that can be read in one way only, which 1,234 cannot."""
    doubtful = None
    cells_with_rows = ((cell, row) for row in rows for cell in row.cells)
    for cell, row in cells_with_rows:
        marks = re.findall(r"[.,]", cell)
        if EITHER_WAY.fullmatch(cell):
            # A point groups thousands only in the countries that put semicolons between cells.
            if marks == [","] or (delimiter == ";" and len(row.cells) > 1):
                doubtful = doubtful or f"line {row.line}: {cell!r} is ambiguous: a decimal mark, or thousands"
        elif REPEATED_MARK.fullmatch(cell):
            return "," if marks[0] == "." else "."
        elif marks:
            return marks[-1]
    if doubtful:
        raise InputError(f"{doubtful}. Save it without grouping, or with another number of decimals.")
    return "."


def _number(cell: str, mark: str, grouped: bool, line: int) -> float | complex:
    """Convert one cell. Blanks and apostrophes may group thousands, and the other mark may if `grouped`."""
    text = cell
    other = "," if mark == "." else "."
    if other in text or " " in text or "'" in text:
        separators = " '" + (other if grouped else "")
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{separators}]\d{{3}})+([{mark}]\d*)?", text):
            text = re.sub(f"[{separators}]", "", text)
        elif re.fullmatch(rf"[-+]?\d*[{other}]\d+([Ee][-+]?\d+)?", text):
            raise InputError(f"line {line}: {cell!r} has {other!r} where others have {mark!r}. Use one mark.")
    text = text.replace(mark, ".").replace("D", "e").replace("d", "e")
    is_complex = text.endswith(("i", "j", "i)", "j)"))
    if is_complex:
        text = re.sub(r" *\+?([-+]) *", r"\1", text).replace("i", "j").replace("+-", "-")
    with suppress(ValueError):
        value = complex(text) if is_complex else float(text)
        if cmath.isfinite(value) and "_" not in text:  # Python would read 1_0 as ten.
            return value
    cause = f"{cell[:40]!r} is not a finite number" if cell else "a cell is empty"
    raise InputError(f"line {line}: {cause}. Correct it, or start the line with # if it is a remark.")
