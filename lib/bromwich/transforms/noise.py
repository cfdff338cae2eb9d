"""Measure the rounding errors in a transform, which are far above eps |F| if its formula cancels."""

from __future__ import annotations

from math import comb, sqrt

import numpy as np

from bromwich.arrays import Array, max_norm
from bromwich.method.truncation import Resolvent

ORDER = 8  # of the differences
STEP = 0.0043  # of the distance to the nearest singularity: the difference of F itself is then below rounding


def noise_near(transform: Resolvent, z: complex, distance: float) -> float:
    """The size of the errors in F near z, where no singularity is nearer than `distance`.

    A difference of high order over closely spaced points removes the smooth function and leaves its errors.
    Independent errors of size one give a difference of size sqrt(binomial(2 ORDER, ORDER)).
    """
    values: Array = transform(z + STEP * distance * np.arange(ORDER + 2))
    differences = max_norm(np.diff(values, ORDER, axis=0))
    return float(np.nan_to_num(differences).max()) / sqrt(comb(2 * ORDER, ORDER))
