"""The asset's price, on a mesh that suits the options to be priced."""

from __future__ import annotations

import math

import numpy as np

from bromwich.models._differences import Axis
from bromwich.models._options import Options

STEP = 0.4  # of the sinh's argument, at level 1


def asset_axis(options: Options, narrow: np.ndarray, wide: np.ndarray, level: int) -> Axis:
    """The forward's axis: zero, then a sinh mesh in its logarithm, with a node at the strike.

    For each option, `narrow` is the least width over which the payoff's kink gets smoothed, and `wide` the
    largest standard deviation that the logarithm can plausibly have. The steps go as 1 / `level`.
    """
    width = np.clip(narrow.min(), 1e-6, 1)
    reach = 5 * max(wide.max(), width) + wide.max() ** 2 / 2 + 2 * abs(np.log(options.bond)).max()
    # However fat the tails, a martingale grows by e^16 with a probability below 1e-6.
    extents = min(reach, 16), min(reach, 16 + np.log(np.clip(options.forward.max(), 1, 1e20)))
    below, above = (level * math.ceil(np.arcsinh(extent / width) / STEP) for extent in extents)
    x = width * np.sinh(np.arange(-below, above + 1) * STEP / level)
    return Axis(np.append(0, np.exp(x)), "free", "value")
