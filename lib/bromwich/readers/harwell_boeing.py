"""Assembled matrices in Harwell-Boeing and Rutherford-Boeing files. SciPy reads only a few of them.

The header has four lines: a title, the number of lines in each block, the type with the sizes, and a
Fortran format for each block. A fifth line describes the right-hand sides, if there are any. The blocks
hold the matrix in compressed columns (pointers, row indices and values), and then the right-hand sides.
"""

import re
from typing import Any

import numpy as np
from scipy import sparse

from bromwich.errors import InputError
from bromwich.readers.contents import Contents, Sought, checked_sparse
from bromwich.readers.entries import with_other_triangle
from bromwich.readers.fortran import Format, parse_format, read_numbers

HEADER = re.compile(
    r".*\n *\d+(?: +\d+){3,4} *\n *[RCPIQ][SUHZR][AE](?: +\d{1,14}){3,4} *\n *\(", re.IGNORECASE
)
BRACKETED = re.compile(r"\((?:[^()]|\([^()]*\))*\)")
RIGHT_SIDES = re.compile(r" *([FM])[A-Z ]*?(?: +(\d{1,14})(?: +(\d{1,14}))?)? *", re.IGNORECASE)
SYMMETRIES = {"U": "general", "R": "general", "S": "symmetric", "H": "hermitian", "Z": "skew-symmetric"}


def read_harwell_boeing(lines: list[str], sought: Sought) -> Contents:
    """Return the matrix as "A", or the right-hand sides as "b" if they are what is sought."""
    try:
        return _read(lines, sought)
    except InputError as error:
        raise InputError(f"is a Harwell-Boeing file of type {lines[2].split()[0]}, but {error}.") from None


def _read(lines: list[str], sought: Sought) -> Contents:
    kind, *sizes = lines[2].upper().split()
    field, symmetry, storage = kind[0], SYMMETRIES[kind[1]], kind[2]
    rows, columns, entries = map(int, sizes[:3])
    if storage == "E":
        raise InputError("its element matrices are not assembled. Export the assembled matrix")
    if field == "Q":
        raise InputError("its values are in another file. Export the matrix with its values")
    if symmetry != "general" and rows != columns:
        raise InputError(f"a {symmetry} matrix cannot be {rows} x {columns}")
    formats = BRACKETED.findall(lines[3])
    if len(formats) < (2 if field == "P" else 3):
        raise InputError("line 4 does not give a format for each block. Export it again")
    right_sides = RIGHT_SIDES.fullmatch(lines[4]) if len(lines) > 4 else None
    blocks = _Blocks(lines, 5 if right_sides else 4, [parse_format(text) for text in formats[:2]], field)

    pointer_lines, index_lines, value_lines = map(int, lines[1].split()[1:4])
    positions = blocks.positions((rows, columns), entries, pointer_lines, index_lines)
    values = np.ones(entries) if field == "P" else blocks.values(entries, formats[2], value_lines)
    matrix = checked_sparse(sparse.coo_array((values, positions), shape=(rows, columns)))
    if symmetry != "general" and (matrix.row < matrix.col).any() and (matrix.row > matrix.col).any():
        raise InputError(f"it has entries in both triangles, where a {symmetry} file lists one")
    contents = {"A": with_other_triangle(matrix, symmetry)}
    if not (right_sides and int(right_sides[2] or 0)):
        return contents
    if sought.name == "A" or (sought.name is None and not sought.vector):
        return contents
    b = _right_sides(blocks, right_sides, rows, formats[-1])
    return {"b": b} if sought.name is None else contents | {"b": b}


def _right_sides(blocks: "_Blocks", description: re.Match, rows: int, format_text: str) -> Any:
    """A column for each right-hand side. They are stored in full (F), or as the matrix is (M)."""
    storage, count, entries = description[1].upper(), int(description[2]), int(description[3] or 0)
    if storage == "F":
        return blocks.values(rows * count, format_text).reshape(count, rows).T
    positions = blocks.positions((rows, count), entries)
    return sparse.coo_array((blocks.values(entries, format_text), positions), shape=(rows, count))


class _Blocks:
    """Reads the blocks of numbers below the header, one after another."""

    def __init__(self, lines: list[str], first: int, index_formats: list[Format], field: str) -> None:
        self._lines, self._next = lines, first
        self._pointer_format, self._index_format = index_formats
        self._is_complex = field == "C"

    def positions(
        self, shape: tuple[int, int], entries: int, pointer_lines: int = 0, index_lines: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of each entry, counted from 0."""
        rows, columns = shape
        pointers = self._numbers("column pointers", columns + 1, self._pointer_format, pointer_lines)
        lengths = np.diff(pointers)
        if pointers[0] != 1 or pointers[-1] != entries + 1 or (lengths < 0).any() or (pointers % 1).any():
            raise InputError(f"its column pointers do not rise from 1 to {entries + 1}. It is damaged")
        indices = self._numbers("row indices", entries, self._index_format, index_lines)
        if ((indices < 1) | (indices > rows) | (indices % 1 != 0)).any():
            raise InputError(f"its row indices are not all between 1 and {rows}. It is damaged")
        return indices.astype(int) - 1, np.repeat(np.arange(columns), lengths.astype(int))

    def values(self, count: int, format_text: str, stated_lines: int = 0) -> np.ndarray:
        """A complex value is stored as two numbers."""
        form = parse_format(format_text)
        if self._is_complex:
            return self._numbers("values", 2 * count, form, stated_lines).view(complex)
        return self._numbers("values", count, form, stated_lines)

    def _numbers(self, what: str, count: int, form: Format, stated_lines: int) -> np.ndarray:
        """The block has as many lines as the header states. If that is wrong, its format decides."""
        first = self._next
        for length in dict.fromkeys([stated_lines, form.lines_for(count)]):
            end = first + length
            may_be_cut = length > 0 and end == len(self._lines) and self._lines[-1] != ""
            numbers = read_numbers(self._lines[first:end], count, form, may_be_cut)
            if numbers is not None and end <= len(self._lines):
                self._next = end
                return numbers
        raise InputError(
            f"the block from line {first + 1} does not hold {count} {what}. It is truncated or damaged"
        )
