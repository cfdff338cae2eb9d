"""Matrix Market files. SciPy's mmread is not used, because it reads 1.5D+03 as 1.5 without a word."""

import re
from contextlib import suppress

import numpy as np
from scipy import sparse

from bromwich.errors import InputError
from bromwich.readers.entries import from_entries
from bromwich.readers.text import check_last_number

BANNER = re.compile(r"^\s*%+\s*matrixmarket\s+(matrix|vector)\b", re.IGNORECASE | re.MULTILINE)
NUMBERS_IN_VALUE = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "double": 1, "complex": 2}
MIRROR = {"general": None, "symmetric": np.positive, "skew-symmetric": np.negative, "hermitian": np.conj}


def read_matrix_market(lines: list[str]) -> np.ndarray | sparse.coo_array:
    """Read the coordinate layout as a sparse matrix, and the array layout as a dense one."""
    start = next((k for k, line in enumerate(lines) if BANNER.match(line)), 0)
    layout, field, symmetry = ["", "", "", *BANNER.sub("", lines[start]).lower().split()][-3:]
    is_sparse = layout == "coordinate"
    if field not in NUMBERS_IN_VALUE or symmetry not in MIRROR or not (is_sparse or layout == "array"):
        example = "%%MatrixMarket matrix coordinate real general"
        raise InputError(f"line {start + 1}: expected a banner such as {example!r}.")
    filled = [k for k in range(start + 1, len(lines)) if lines[k].lstrip()[:1] not in ("", "%", "#")]
    top, *body = filled or [len(lines) - 1]
    sides, count = _sizes(lines, top, is_sparse, symmetry, "vector" in lines[start].lower())
    if len(body) != count:
        cause = "It is truncated, or that line is wrong" if len(body) < count else "Correct that line"
        raise InputError(f"line {top + 1} claims {count} entries, but {len(body)} follow. {cause}.")
    check_last_number(lines)

    table = _entries(lines, body, len(sides) * is_sparse + NUMBERS_IN_VALUE[field])
    values = np.ones(count) if field == "pattern" else table[:, -1]
    if field == "complex":
        values = table[:, -2] + 1j * table[:, -1]
    shape = (*sides, 1)[:2]
    if is_sparse:
        pairs = table[:, :2] if len(sides) == 2 else np.c_[table[:, 0], np.ones(count)]
    elif symmetry == "general":
        return values.reshape(shape, order="F")
    else:
        pairs = np.transpose(np.triu_indices(shape[0], k=int(symmetry == "skew-symmetric"))[::-1]) + 1
    matrix = from_entries(pairs, values, shape, np.add(body, 1), first=1)
    if mirror := MIRROR[symmetry]:
        rows, columns = matrix.row, matrix.col
        above, below = rows < columns, rows > columns
        if above.any() and below.any():
            cause = f"this entry is above the diagonal, but a {symmetry} file lists one triangle"
            raise InputError(f"line {body[above.argmax()] + 1}: {cause}. Declare it general.")
        matrix = matrix + sparse.coo_array((mirror(values) * (above | below), (columns, rows)), shape)
    return matrix if is_sparse else matrix.toarray()


def _sizes(lines: list[str], k: int, is_sparse: bool, symmetry: str, vector: bool) -> tuple[list[int], int]:
    """Return the sides, of which a vector may state only one, and how many lines of entries must follow."""
    words = lines[k].partition("%")[0].split()
    if len(words) - is_sparse not in (2, 2 - vector) or not all(re.fullmatch(r"\d{1,18}", w) for w in words):
        expected = "rows, columns and entries" if is_sparse else "rows and columns"
        raise InputError(f"line {k + 1}: expected the numbers of {expected}, not {lines[k][:80]!r}.")
    sides = [int(word) for word in words[: len(words) - is_sparse]]
    m, n = (*sides, 1)[:2]
    if symmetry != "general" and m != n:
        raise InputError(f"line {k + 1}: a {symmetry} matrix cannot be {m} x {n}.")
    dense = {"general": m * n, "skew-symmetric": n * (n - 1) // 2}.get(symmetry, n * (n + 1) // 2)
    return sides, int(words[-1]) if is_sparse else dense


def _entries(lines: list[str], filled: list[int], width: int) -> np.ndarray:
    """Parse these lines. If that fails, parse each half, so as to name the first bad line."""
    with suppress(ValueError):
        body = [lines[k].replace("D", "e").replace("d", "e") for k in filled]
        table = np.loadtxt(body, comments="%", ndmin=2) if body else np.empty((0, width))
        if table.shape[1] == width and np.isfinite(table).all():
            return table
    if half := len(filled) // 2:
        return np.vstack([_entries(lines, filled[:half], width), _entries(lines, filled[half:], width)])
    expected = f"{width} finite number{'s' * (width > 1)}, with decimal points"
    raise InputError(f"line {filled[0] + 1}: expected {expected}, not {lines[filled[0]][:80]!r}.")
