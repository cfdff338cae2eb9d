"""Matrices from Abaqus's *MATRIX OUTPUT, which have the extension .mtx but are not Matrix Market.

Each line is one entry: the node and the degree of freedom of its row, those of its column, and its value.
"""

import re

import numpy as np
from scipy import sparse

from bromwich.errors import InputError
from bromwich.readers.entries import parse_entries, with_other_triangle
from bromwich.readers.text import check_last_number

ENTRY = re.compile(r"(?:\s*-?\d+\s*,\s*\d+\s*,){2}\s*[-+]?\d*\.[-+\dEeDd]*\s*")
BARE_TRIPLET = re.compile(r"(?:\s*\d+[\s,]+){2}[-+]?\d*\.[-+\dEeDd]*\s*")
EXPORT = "*MATRIX GENERATE and *MATRIX OUTPUT, FORMAT=MATRIX INPUT"


def read_abaqus(lines: list[str]) -> sparse.sparray | None:
    """The matrix, or None if the lines do not look like Abaqus's.

    The unknowns are the pairs (node, degree of freedom) that occur, in increasing order. A file that lists
    only one triangle stands for a symmetric matrix, as it does for Abaqus's own *MATRIX INPUT.
    """
    filled = [k for k, line in enumerate(lines) if line.strip() and not line.startswith("**")]
    first = lines[filled[0]] if filled else ""
    if re.match(r"\*[A-Za-z]", first):
        raise InputError(
            f"starts with the Abaqus keyword {first.split(',')[0]!r}. Element matrices and loads are not "
            f"read. Export an assembled matrix with {EXPORT}."
        )
    if BARE_TRIPLET.fullmatch(first):
        raise InputError(
            "has triplets but no Matrix Market banner, as in Abaqus's FORMAT=COORDINATE. If it lists the "
            "whole matrix, head its columns row, col and value, and rename it to .txt. "
            f"Or export it with {EXPORT}."
        )
    if not ENTRY.fullmatch(first):
        return None
    check_last_number(lines)
    table = parse_entries([line.replace(",", " ") for line in lines], filled, width=5)
    labels = np.vstack([table[:, 0:2], table[:, 2:4]])
    if (labels % 1).any():
        raise InputError("looks like Abaqus's matrix output, but not all of its nodes are whole numbers.")
    unknowns, positions = np.unique(labels, axis=0, return_inverse=True)
    rows, columns = positions.reshape(2, -1)
    matrix = sparse.coo_array((table[:, 4], (rows, columns)), shape=(len(unknowns), len(unknowns)))
    has_both_triangles = (rows < columns).any() and (rows > columns).any()
    return matrix if has_both_triangles else with_other_triangle(matrix, "symmetric")
