"""Matrix Market files.

NumPy's loadtxt reads the entries, and not SciPy's mmread, because that takes what it can of a number and
drops the rest without a word: 1.5D+03 becomes 1.5.
"""

import re
from contextlib import suppress

import numpy as np
from scipy import sparse

from bromwich.errors import InputError
from bromwich.readers.contents import check_sparse_size
from bromwich.readers.text import check_last_number

BANNER = re.compile(r"\s*%+\s*matrixmarket\s+(matrix|vector)\b", re.IGNORECASE)
NUMBERS_IN_VALUE = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "double": 1, "complex": 2}
MIRROR = {"general": None, "symmetric": np.positive, "skew-symmetric": np.negative, "hermitian": np.conj}


def has_banner(lines: list[str]) -> bool:
    """Say whether the text declares itself as Matrix Market, perhaps below a title."""
    return any(map(BANNER.match, lines[:20]))


def read_matrix_market(lines: list[str]) -> np.ndarray | sparse.coo_array:
    """Read the coordinate layout as a sparse matrix, and the array layout as a dense one."""
    start, is_sparse, field, symmetry = _banner(lines)
    filled = [k for k in range(start + 1, len(lines)) if lines[k].lstrip()[:1] not in ("", "%", "#")]
    if not filled:
        raise InputError(f"is truncated: no sizes follow the banner on line {start + 1}.")
    shape, count = _sizes(lines, filled[0], is_sparse, symmetry)
    if len(filled) - 1 != count:
        cause = "It is truncated, or that line is wrong" if len(filled) <= count else "Correct that line"
        raise InputError(
            f"line {filled[0] + 1} claims {count} entries, but {len(filled) - 1} follow. {cause}."
        )
    check_last_number(lines)

    table = _entries(lines, filled[1:], 2 * is_sparse + NUMBERS_IN_VALUE[field])
    values = np.ones(count) if field == "pattern" else table[:, -1]
    if field == "complex":
        values = table[:, -2] + 1j * table[:, -1]
    if not is_sparse and symmetry == "general":
        return values.reshape(shape, order="F")
    if is_sparse:
        check_sparse_size(shape, count)
        rows, columns = _indices(table[:, :2], shape, filled[1:], symmetry)
    else:
        columns, rows = np.triu_indices(shape[0], k=int(symmetry == "skew-symmetric"))
    if mirror := MIRROR[symmetry]:
        off = rows != columns
        values = np.r_[values, mirror(values[off])]
        rows, columns = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
    matrix = sparse.coo_array((values, (rows, columns)), shape=shape)
    return matrix if is_sparse else matrix.toarray()


def _banner(lines: list[str]) -> tuple[int, bool, str, str]:
    start = next((k for k, line in enumerate(lines[:20]) if BANNER.match(line)), 0)
    match BANNER.sub("", lines[start]).lower().split():
        case ["coordinate" | "array" as layout, field, symmetry] if field in NUMBERS_IN_VALUE:
            if symmetry in MIRROR and (layout, field) != ("array", "pattern"):
                return start, layout == "coordinate", field, symmetry
    example = "%%MatrixMarket matrix coordinate real general"
    raise InputError(f"line {start + 1}: expected a banner such as {example!r}, not {lines[start][:80]!r}.")


def _sizes(lines: list[str], k: int, is_sparse: bool, symmetry: str) -> tuple[tuple[int, int], int]:
    """Return the shape, and how many lines of entries must follow."""
    words = lines[k].partition("%")[0].split()
    if len(words) != 2 + is_sparse or not all(word.isdecimal() and len(word) < 100 for word in words):
        expected = "rows, columns and entries" if is_sparse else "rows and columns"
        raise InputError(f"line {k + 1}: expected the numbers of {expected}, not {lines[k][:80]!r}.")
    m, n, *count = map(int, words)
    if symmetry != "general" and m != n:
        raise InputError(f"line {k + 1}: a {symmetry} matrix cannot be {m} x {n}.")
    dense = {"general": m * n, "skew-symmetric": n * (n - 1) // 2}.get(symmetry, n * (n + 1) // 2)
    return (m, n), count[0] if is_sparse else dense


def _entries(lines: list[str], filled: list[int], width: int) -> np.ndarray:
    def parsed(which: list[int]) -> np.ndarray | None:
        with suppress(ValueError):
            body = [lines[k].replace("D", "e").replace("d", "e") for k in which]
            table = np.loadtxt(body, comments="%", ndmin=2) if body else np.empty((0, width))
            if table.shape[1] == width and np.isfinite(table).all():
                return table
        return None

    if (table := parsed(filled)) is not None:
        return table
    while len(filled) > 1:  # bisect for the first bad line
        half = len(filled) // 2
        filled = filled[:half] if parsed(filled[:half]) is None else filled[half:]
    expected = f"{width} finite number{'s' * (width > 1)}, with decimal points"
    raise InputError(f"line {filled[0] + 1}: expected {expected}, not {lines[filled[0]][:80]!r}.")


def _indices(pairs: np.ndarray, shape: tuple[int, int], filled: list[int], symmetry: str) -> np.ndarray:
    """Return the rows and the columns, counted from zero."""

    def refuse(bad: np.ndarray, cause: str) -> None:
        if bad.any():
            k = int(bad.argmax())
            raise InputError(f"line {filled[k] + 1}: entry ({pairs[k, 0]:.15g}, {pairs[k, 1]:.15g}) {cause}.")

    outside = ((pairs < 1) | (pairs > shape) | (pairs % 1 != 0)).any(axis=1)
    refuse(outside, f"is not in a {shape[0]} x {shape[1]} matrix whose rows and columns count from 1")
    above, below = pairs[:, 0] < pairs[:, 1], pairs[:, 0] > pairs[:, 1]
    if symmetry != "general" and below.any():
        refuse(above, f"is above the diagonal, but a {symmetry} file lists one triangle. Declare it general")
    return pairs.T.astype(np.int32 if max(shape) < 2**31 else np.int64) - 1
