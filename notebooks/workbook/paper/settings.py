"""Complete a notebook's parameters, so that one time or one tolerance may stand in place of a list."""

from collections.abc import Sequence
from math import log, sqrt
from typing import Any

import numpy as np

from bromwich import InputError
from workbook.paper.ledger import same
from workbook.paper.printed import SETTINGS

Table = Sequence[Sequence[float]]


def listed(values: Any) -> list[Any]:
    """Return a list, of one entry if `values` is one number."""
    return list(values) if np.iterable(values) else [values]


def counts_of(intervals: Any) -> list[int]:
    """Return the values of N, given as one value, or as a start, a stop and perhaps a step."""
    values = listed(intervals)
    return values if len(values) == 1 else list(range(*values))


def box_for(t: float, printed: Table) -> list[float]:
    """Scale the paper's t, z_left, z_right and height from the nearest of its times to this one.

    t z_left stays the same. A longer strip needs a higher box, since the pseudospectra follow a parabola.
    """
    if not t > 0:
        raise InputError(f"A time must be positive, not {t:g}.")
    near, z_left, z_right, height = min(printed, key=lambda row: abs(log(row[0] / t)))
    scale = near / t
    return [t, z_left * scale, z_right * min(scale, 1), height * sqrt(max(scale, 1))]


def boxes(given: Any, printed: Table) -> list[list[float]]:
    """Return rows of t, z_left, z_right and height. What a row leaves out at its end comes from `box_for`."""
    rows = _rows(given)
    if not rows or not all(1 <= len(row) <= 4 for row in rows):
        raise InputError(f"Each setting is t alone, or t, z_left, z_right and height, unlike {given}.")
    return [row + box_for(row[0], printed)[len(row) :] for row in rows]


def window_boxes(given: Any, printed: Table) -> list[list[float]]:
    """Return rows of t0, z_left and height, completed in the same way."""
    padded = [[t0, z_left, 0, height] for t0, z_left, height in printed]
    rows = [row[:2] + [0] + row[2:] if len(row) > 2 else row for row in _rows(given)]
    return [[t0, z_left, height] for t0, z_left, _, height in boxes(rows, padded)]


def per_time(
    notebook: str, times: Any, z_lefts: Any, z_rights: Any, heights: Any, tolerances: Any
) -> dict[float, tuple[list[float], list[float]]]:
    """Map each time to its z_left, z_right and height, and to its tolerances.

    A list that is still the paper's follows the times. Any other has one entry, or one for each time.
    """
    times, paper = listed(times), SETTINGS[notebook]
    given = {"z_lefts": z_lefts, "z_rights": z_rights, "heights": heights, "tolerances": _rows(tolerances)}
    printed = list(zip(*(paper[name] for name in ["times", "z_lefts", "z_rights", "heights"]), strict=True))
    found = {}
    for k, t in enumerate(times):
        values: list[Any] = box_for(t, printed)[1:]
        values.append(paper["tolerances"][np.abs(np.log(np.divide(paper["times"], t))).argmin()])
        for place, (name, entries) in enumerate(given.items()):
            if same(entries, paper[name]):
                continue
            if len(entries := listed(entries)) not in (1, len(times)):
                raise InputError(f"{name} has {len(entries)} entries. Give one, or one for each of {times}.")
            values[place] = entries[k % len(entries)]
        found[t] = values[:3], values[3]
    return found


def _rows(given: Any) -> list[list[Any]]:
    entries = listed(given)
    return [listed(row) for row in entries] if any(map(np.iterable, entries)) else [entries]
