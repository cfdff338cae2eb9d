"""Meshes that are fine near the strikes and the barrier, and coarse far from them."""

from __future__ import annotations

import math

import numpy as np

MARCH = 0.25  # the step of the table from which knots are interpolated, in local lengths
FEWEST_LENGTHS = 3  # local lengths that any axis is taken to have, so that refining always adds cells
MARGIN = 0.4  # in which the volatility fades, as a share of the distance that a path can stray


def graded_knots(low: float, high: float, features: np.ndarray, step: float) -> np.ndarray:
    """Knots from `low` to `high`, about `step` local lengths apart.

    Each row of `features` is (start, end, width): an interval in which the solution changes over that
    width. The local length at y is the least, over the features, of sqrt(width^2 + distance^2), where
    the distance is from y to the interval. One feature that is a point gives the usual sinh mesh.
    """
    starts, ends, widths = np.unique(features, axis=0).T

    def local_length(y: float) -> float:
        distances = np.maximum(np.maximum(starts - y, y - ends), 0)
        return np.hypot(widths, distances).min()

    # Tabulate the integral of 1 / local length, and cut it into equal pieces.
    table = [low]
    while table[-1] < high:
        midpoint = table[-1] + MARCH / 2 * local_length(table[-1])
        table.append(table[-1] + MARCH * local_length(midpoint))
    integral = MARCH * np.arange(len(table))
    total = np.interp(high, table, integral)
    cells = math.ceil(max(total, FEWEST_LENGTHS) / step)
    knots = np.interp(np.linspace(0, total, cells + 1), integral, table)
    knots[-1] = high
    return knots
