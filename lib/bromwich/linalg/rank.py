"""The few directions that many vectors span."""

import numpy as np

from bromwich.arrays import EPS, Array, max_norm

NOISE = 16 * EPS  # of an entry that is a short sum of rounded products
MAX_RANK = 64  # each direction costs a pass over all the data, so beyond this the search is given up


def compress(rows: Array, noise: float = NOISE) -> tuple[Array, Array]:
    """Coordinates and directions, as few as will do, whose product is `rows` but for `noise`.

    This is Gaussian elimination with complete pivoting. Rows and columns are first scaled to size one,
    so that neither a faint sample nor an unknown in small units is lost.
    """
    heights = max_norm(rows)[:, None]
    rest = rows * (1 / np.maximum(heights, np.finfo(float).tiny))
    widths = max_norm(rest.T)
    rest *= 1 / np.maximum(widths, np.finfo(float).tiny)
    coordinates, directions = np.empty((len(rows), 0), rows.dtype), np.empty((0, rows.shape[1]), rows.dtype)
    while len(directions) <= MAX_RANK:
        i, j = divmod(int(np.abs(rest).argmax()), rows.shape[1])
        if abs(rest[i, j]) <= noise * (1 + len(directions)):
            return coordinates * heights, directions * widths
        coordinates = np.column_stack([coordinates, rest[:, j]])
        directions = np.vstack([directions, rest[i] / rest[i, j]])
        rest -= coordinates[:, -1:] * directions[-1]
    return (np.eye(len(rows)), rows) if len(rows) < rows.shape[1] else (rows, np.eye(rows.shape[1]))
