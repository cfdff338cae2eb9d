"""Matrix Market files. SciPy's mmread is not used, because it reads 1.5D+03 as 1.5 without a word."""

import re

import numpy as np
from scipy import sparse

from bromwich.errors import InputError
from bromwich.readers.entries import MIRROR, from_entries, parse_entries, with_other_triangle
from bromwich.readers.text import check_last_number

BANNER = re.compile(r"^\s*%+\s*matrixmarket\s+(matrix|vector)\b", re.IGNORECASE | re.MULTILINE)
NUMBERS_IN_VALUE = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "double": 1, "complex": 2}


def read_matrix_market(lines: list[str]) -> np.ndarray | sparse.coo_array:
    """Read the coordinate layout as a sparse matrix, and the array layout as a dense one."""
    start = next((k for k, line in enumerate(lines) if BANNER.match(line)), 0)
    is_sparse, field, symmetry = _banner(lines, start)
    filled = [k for k in range(start + 1, len(lines)) if lines[k].lstrip()[:1] not in ("", "%", "#")]
    size_line, *body = filled or [len(lines) - 1]
    sides, count = _sizes(lines, size_line, is_sparse, symmetry, "vector" in lines[start].lower())
    if len(body) != count:
        cause = "It is truncated, or that line is wrong" if len(body) < count else "Correct that line"
        raise InputError(f"line {size_line + 1} claims {count} entries, but {len(body)} follow. {cause}.")
    check_last_number(lines)

    indices_per_line = len(sides) if is_sparse else 0
    table = parse_entries(lines, body, indices_per_line + NUMBERS_IN_VALUE[field])
    values = _values(table, field)
    shape = (*sides, 1)[:2]
    if is_sparse:
        pairs = table[:, :2] if len(sides) == 2 else np.c_[table[:, 0], np.ones(count)]
    elif symmetry == "general":
        return values.reshape(shape, order="F")
    else:  # The lower triangle follows column by column. A skew-symmetric one has no diagonal.
        columns, rows = np.triu_indices(shape[0], k=1 if symmetry == "skew-symmetric" else 0)
        pairs = np.c_[rows, columns] + 1
    matrix = from_entries(pairs, values, shape, np.add(body, 1), first=1)
    above, below = matrix.row < matrix.col, matrix.row > matrix.col
    if symmetry != "general" and above.any() and below.any():
        cause = f"this entry is above the diagonal, but a {symmetry} file lists one triangle"
        raise InputError(f"line {body[above.argmax()] + 1}: {cause}. Declare it general.")
    matrix = with_other_triangle(matrix, symmetry)
    return matrix if is_sparse else matrix.toarray()


def _banner(lines: list[str], k: int) -> tuple[bool, str, str]:
    """Whether the layout is sparse, the kind of the values, and the symmetry."""
    match BANNER.sub("", lines[k]).lower().split():
        case [*_, "coordinate" | "array" as layout, field, symmetry]:
            if field in NUMBERS_IN_VALUE and symmetry in MIRROR:
                return layout == "coordinate", field, symmetry
    example = "%%MatrixMarket matrix coordinate real general"
    raise InputError(f"line {k + 1}: expected a banner such as {example!r}.")


def _sizes(lines: list[str], k: int, is_sparse: bool, symmetry: str, vector: bool) -> tuple[list[int], int]:
    """Return the sides, of which a vector may state only one, and how many lines of entries must follow."""
    words = lines[k].partition("%")[0].split()
    side_words = words[:-1] if is_sparse else words
    has_sides = len(side_words) == 2 or (vector and len(side_words) == 1)
    if not has_sides or not all(re.fullmatch(r"\d{1,18}", word) for word in words):
        expected = "rows, columns and entries" if is_sparse else "rows and columns"
        raise InputError(f"line {k + 1}: expected the numbers of {expected}, not {lines[k][:80]!r}.")
    sides = [int(word) for word in side_words]
    m, n = (*sides, 1)[:2]
    if symmetry != "general" and m != n:
        raise InputError(f"line {k + 1}: a {symmetry} matrix cannot be {m} x {n}.")
    if is_sparse:
        return sides, int(words[-1])
    if symmetry == "general":
        return sides, m * n
    diagonal = 0 if symmetry == "skew-symmetric" else n
    return sides, n * (n - 1) // 2 + diagonal


def _values(table: np.ndarray, field: str) -> np.ndarray:
    if field == "pattern":
        return np.ones(len(table))
    if field == "complex":
        return table[:, -2] + 1j * table[:, -1]
    return table[:, -1]
