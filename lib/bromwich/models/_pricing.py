"""Price options on finer and finer meshes, until the extrapolated prices settle."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from bromwich.errors import AccuracyError, InputError
from bromwich.models import _checks
from bromwich.models._grid import Grid
from bromwich.models._options import Options
from bromwich.models._time_value import time_value_on

Kind = Literal["call", "put"]
Equation = Callable[[Options, int], tuple[Grid, sp.csr_array]]

LEVELS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
SAFETY = 1.5  # in a thin tail, the limits can move less than they are off


def price(
    kind: Kind,
    options: Options,
    equation: Equation,
    *,
    mesh_rtol: float,
    rtol: float,
    floor: float = 1e-3,
    max_unknowns: int = 200_000,
) -> Any:
    """The options' prices. `equation` gives the grid and the operator at a level of refinement.

    A price below `floor` times the discounted strike gets the absolute tolerance of that amount.
    """
    if not isinstance(kind, str) or kind not in ("call", "put"):
        raise InputError(f'kind must be "call" or "put", not {kind!r}.')
    mesh_rtol = _checks.number("mesh_rtol", mesh_rtol, "positive")
    rtol = _checks.number("rtol", rtol, "positive")
    value = np.array(np.maximum((1 if kind == "call" else -1) * (options.forward - options.bond), 0))
    is_live = (options.maturity > 0) & (options.forward > 0)
    if is_live.any():
        live = options.select(is_live)
        least = floor * live.bond
        # A call and a put share their time value. Stopping on that alone keeps their parity exact.
        for time_value, error in _refine(live, equation, rtol, max_unknowns):
            if (error <= mesh_rtol * np.maximum(time_value, least)).all():
                break
        value[is_live] += time_value
        relative = error / np.maximum(value[is_live], least)
        if relative.max() > mesh_rtol:
            worst = f" at index {np.argwhere(is_live)[relative.argmax()].tolist()}" if value.ndim else ""
            raise AccuracyError(
                f"On the finest mesh the price{worst} has a relative error of about {relative.max():.2g}, "
                f"above mesh_rtol = {mesh_rtol:g}. Pass mesh_rtol={1.1 * relative.max():.2g}"
                f"{', or price that option alone' if value.size > 1 else ''}.",
                float((error * live.unit).max()),
            )
    value *= options.unit
    return value if value.ndim else float(value)


def _refine(
    options: Options, equation: Equation, rtol: float, max_unknowns: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield ever better time values, each with an estimate of its error."""
    values, limits = [], []
    for k, level in enumerate(LEVELS):
        grid, operator = equation(options, level)
        if k > 3 and operator.shape[0] > max_unknowns:
            return
        values.append(time_value_on(grid, operator, options, rtol))
        if k >= 1:  # Richardson's extrapolation: the error falls as level^-2
            limits.append(values[-1] + (values[-1] - values[-2]) / ((level / LEVELS[k - 1]) ** 2 - 1))
        if k >= 3:
            # Two limits can agree by chance, so the change before counts too. It should be 4 times larger.
            error = SAFETY * np.maximum(abs(limits[-1] - limits[-2]), abs(limits[-2] - limits[-3]) / 4)
            yield np.clip(limits[-1], 0, np.minimum(options.forward, options.bond)), error
