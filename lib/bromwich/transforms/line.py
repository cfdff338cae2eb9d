"""The Bromwich integral along a vertical line, for a transform that grows to the left.

The trapezoidal sum with spacing 2 pi / P is the Fourier series of exp(-s t) f(t), repeated with period P.
Its terms decay slowly, so they are faded out smoothly, as in Euler's summation. That converges fast at
every time where f is smooth.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from bromwich.arrays import EPS, Array, max_norm
from bromwich.method.automatic import HEADROOM, Window
from bromwich.method.truncation import Resolvent

PERIOD = 6.0  # times the last time; rounding is amplified by exp(DAMPING / PERIOD)
DAMPING = 34.0  # s P: the next period adds exp(-34) f(t + P)
FADE = 12.0  # erfc(FADE (k / N - 1 / 2)) / 2 is one at k = 0 and zero at k = N, to rounding
FIRST_NODES = 256
BATCH = 2**20  # times by nodes in one product


@dataclass(frozen=True)
class LineSum:
    """`values` has a row for each node. `beyond` is about the size of f a period later."""

    nodes: Array
    values: Array
    period: float
    real: bool
    beyond: float

    def __call__(self, times: Array) -> tuple[Array, Array]:
        """The values, and their error in the max norm, from the sum that fades twice as early."""
        height = np.abs(self.nodes.imag) / self.nodes.imag.max()
        weights = np.where(self.real & (height > 0), 2, 1) / self.period
        fine, coarse = (weights * erfc(FADE * (stretch * height - 0.5)) / 2 for stretch in (1, 2))
        terms = np.hstack([fine[:, None] * self.values, (fine - coarse)[:, None] * self.values])
        batches = np.array_split(times, 1 + len(times) * len(self.nodes) // BATCH)
        sums = np.vstack([np.exp(np.multiply.outer(some, self.nodes)) @ terms for some in batches])
        total, change = np.hsplit(sums.real if self.real else sums, 2)
        rounding = EPS * np.exp(self.nodes[0].real * times) * (fine @ max_norm(self.values))
        return total, max_norm(change) + 2 * rounding + np.exp(-DAMPING) * self.beyond


def sum_along_line(
    transform: Resolvent, frequency: float, window: Window, times: Array, max_nodes: int, tol: float
) -> LineSum:
    """Double the nodes, up to `max_nodes`, until the sum settles at `times`: to `tol`, or to rounding.

    No singularity lies right of zero, or above `frequency`.
    """
    period = PERIOD * window.last
    beyond = HEADROOM * float(max_norm(transform(np.array([(np.pi + 1j) / period])))[0]) / period
    count = FIRST_NODES + int(FADE * frequency * period / np.pi)
    nodes, values = np.empty(0, complex), list[Array]()
    while True:
        k = np.arange(len(nodes) if window.real else (len(nodes) + 1) // 2, min(count, max_nodes))
        new = (DAMPING + 2j * np.pi * (k if window.real else np.r_[k, -k[k > 0]])) / period
        nodes, values = np.r_[nodes, new], [*values, transform(new)]
        line = LineSum(nodes, np.vstack(values), period, window.real, beyond)
        least = (
            EPS * np.exp(DAMPING * times / period) * max_norm(line.values).sum() / period
            + np.exp(-DAMPING) * beyond
        )
        if count >= max_nodes or (line(times)[1] <= np.maximum(HEADROOM * least, tol)).all():
            return line
        count *= 2
