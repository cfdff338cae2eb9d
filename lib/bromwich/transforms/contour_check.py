"""Check that an ellipse around the listed singularities gives the right inverse.

With a fractional order, the source's transform is evaluated on the solution's own ellipse. A singularity
outside it would be lost without a sign. The sum along a line finds unlisted singularities, so the two
inverses of the source must agree.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bromwich.arrays import TINY, Array, max_norm
from bromwich.errors import InputError, TooLong
from bromwich.method import automatic
from bromwich.transforms.inversion import BareTransform, invert
from bromwich.transforms.window import WINDOW_RATIO, Window

MARGIN = 100.0  # on the estimated errors of the two inverses, before they are said to disagree


def check_singularities(source: BareTransform, ages: Array, precision: float, max_nodes: int) -> None:
    """Raise `InputError` if the inverses disagree at the sorted `ages`, or `TooLong` if no ellipse serves."""
    source = replace(source, singularities=np.r_[source.singularities, 0])
    frequency = 0.0
    for rows in automatic.windows(ages, WINDOW_RATIO):
        times = ages[rows]
        # A pole's part may vanish by chance at one time, so two more are compared.
        times = np.r_[times[0] * np.array([0.83, 0.94]), times]
        error = precision * source.bound(times[0], times[-1]).size()
        on_line = invert(source, Window(times, error, precision, max_nodes, earlier_frequency=frequency))
        frequency = max(frequency, on_line.frequency)
        window = automatic.Window(times[0], times[-1], precision, source.real)
        values, errors = _on_ellipse(source, window, max_nodes)(times)
        differs = max_norm(values - on_line.values) > MARGIN * (errors + on_line.errors + TINY)
        if differs.any():
            raise InputError(
                f"source: the Transform has a pole, a branch point or a cut that singularities does not "
                f"list: two contours disagree at t = {times[differs][0]:.2g}. With order below 1, list "
                "them all, and write func so that its cuts run to the left."
            )


def _on_ellipse(source: BareTransform, window: automatic.Window, max_nodes: int) -> automatic.Inverse:
    """The narrowest ellipse if it serves, and else one that also avoids the places where F is large."""
    try:
        return automatic.invert(source.values, source.singularities, window, max_nodes, scan=False)
    except TooLong:
        return automatic.invert(source.values, source.singularities, window, max_nodes, scan=True)
