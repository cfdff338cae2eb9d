"""A range of times that one line serves, and the accuracy that is wanted there."""

from __future__ import annotations

from dataclasses import dataclass

from bromwich.arrays import Array

WINDOW_RATIO = 3.7  # of a window's last time to its first; not round, so that its ends avoid round delays
SHORTEST_TIME, LONGEST_TIME = 1e-300, 1e300  # beyond these, the nodes leave the range of floating point


@dataclass(frozen=True)
class Window:
    """The inverse is wanted at the sorted `times`, and is then accurate wherever it is smooth between them.

    Attributes
    ----------
    error : float
        The absolute error to plan for.
    rtol : float
        The work also stops at this fraction of the largest value, if that is more than `error`.
    max_nodes : int
        The most nodes on the line.
    least_rounding : bool
        Whether to place the line where rounding is least, at the price of more nodes.
    earlier_frequency : float
        The highest frequency at which the inverse oscillates in earlier windows.
    resonance : float
        If the inverse has jumps or kinks, their frequencies up to this one are wanted too.
    extrapolate : bool
        Whether a time on a kink may be settled by extrapolation, which does not serve the times around it.
    """

    times: Array
    error: float
    rtol: float
    max_nodes: int
    least_rounding: bool = False
    earlier_frequency: float = 0.0
    resonance: float = 0.0
    extrapolate: bool = True

    @property
    def first(self) -> float:
        return float(self.times[0])

    @property
    def last(self) -> float:
        return float(self.times[-1])
