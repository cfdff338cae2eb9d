"""One problem solved by `bromwich` and by its peers at equal error, and the picture of many such races."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from time import process_time
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from workbook.output.figures import COLOURS

BUDGET = 0.5  # seconds for each runner, after which it is not repeated: a slow run is steady enough
MOST_RUNS = 5  # the best time hardly falls after this many
SHORTEST = 0.02  # seconds over which a quick call is averaged: some processor clocks tick at 64 Hz


@dataclass(frozen=True)
class Peer:
    """A method, `run(setting)`. Its `dial` goes from cheap to dear, and the search starts at `stored`.

    `reaches` is the error allowed to a peer that cannot get to the race's.
    """

    name: str
    run: Callable[[Any], NDArray]
    dial: Sequence[Any] = (None,)
    stored: Any = None
    reaches: float = 0.0


@dataclass(frozen=True)
class Race:
    """`ours(rtol)` and the peers all compute `exact`. `start` counts towards the solution's peak."""

    name: str
    n: int
    ours: Callable[[float], NDArray]
    peers: Sequence[Peer]
    exact: NDArray
    start: NDArray | float = 0.0

    def error(self, u: NDArray) -> float:
        """The error in the max norm, over the peak."""
        if u.shape != self.exact.shape:
            raise ValueError(f"{self.name}: an answer has shape {u.shape}, not {self.exact.shape}")
        return float(np.abs(u - self.exact).max() / max(np.abs(self.exact).max(), np.abs(self.start).max()))


def clocked(call: Callable[[], NDArray]) -> tuple[NDArray, float]:
    """The result of a call, and the processor time that it takes on all threads together."""
    began, calls = process_time(), 0
    while not calls or process_time() - began < SHORTEST:
        result, calls = call(), calls + 1
    return result, (process_time() - began) / calls


def tune(race: Race, peer: Peer, target: float) -> tuple[Any, float, float]:
    """The peer's cheapest setting that meets the target, with the error and the time of that run."""

    def attempt(k: int) -> tuple[Any, float, float]:
        u, seconds = clocked(partial(peer.run, peer.dial[k]))
        return peer.dial[k], race.error(u), seconds

    allowed, first = max(target, peer.reaches), peer.dial.index(peer.stored)
    best = attempt(first)
    if best[1] <= allowed:
        for cheaper in map(attempt, reversed(range(first))):
            if not cheaper[1] <= allowed:
                break
            best = cheaper
        return best
    for dearer in map(attempt, range(first + 1, len(peer.dial))):
        if dearer[1] <= allowed:
            return dearer
    raise ValueError(f"{race.name}: {peer.name} did not reach the error {allowed:g}. Extend its dial.")


def run(race: Race, target: float) -> dict[str, Any]:
    """A row of results against the fastest peer. The runners take turns, so a change in the load hits all."""
    with threadpool_limits(1):
        settings, errors, firsts = zip(*(tune(race, peer, target) for peer in race.peers), strict=True)
        calls = [partial(peer.run, setting) for peer, setting in zip(race.peers, settings, strict=True)]
        calls.append(partial(race.ours, target))
        u, seconds = clocked(calls[-1])
        times = [[first] for first in (*firsts, seconds)]
        for _ in range(MOST_RUNS - 1):
            for call, own in zip(calls, times, strict=True):
                if sum(own) < BUDGET:
                    own.append(clocked(call)[1])
    *theirs, ours = map(min, times)
    k = int(np.argmin(theirs))
    return {
        "problem": race.name,
        "n": race.n,
        "measured_peer": race.peers[k].name,  # which of several is fastest belongs to the machine
        "measured_setting": settings[k],
        "stored_settings_hold": list(settings) == [peer.stored for peer in race.peers],
        "peer_error": errors[k],
        "our_error": race.error(u),
        "noise": target,
        "peer_seconds": theirs[k],
        "our_seconds": ours,
        "measured_ratio": theirs[k] / ours,
    }


def draw(rows: list[dict[str, Any]], target: float) -> Figure:
    """A bar for each race, from 1 to the peer's time over ours."""
    rows = sorted(rows, key=lambda row: row["measured_ratio"])
    ratios, places = np.array([row["measured_ratio"] for row in rows]), np.arange(len(rows))
    win, loss = COLOURS["solve"], COLOURS["floor"]
    figure, ax = plt.subplots(figsize=(9, 1.4 + 0.28 * len(rows)))
    ax.barh(places, ratios - 1, left=1, height=0.65, color=np.where(ratios >= 1, win, loss))
    for place, ratio in zip(places, ratios, strict=True):
        gap, side = (3, "left") if ratio >= 1 else (-3, "right")
        text = f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.1f}" if ratio >= 1 else f"{ratio:.2g}"
        ax.annotate(text, (ratio, place), (gap, 0), textcoords="offset points", ha=side, va="center")
    ax.axvline(1, color="black", linewidth=0.9)
    low, high = min(ratios.min(), 1), max(ratios.max(), 1)
    room = max((high / low) ** 0.2, 3)  # for the labels beside the longest bars
    ax.set(xscale="log", xlim=(low / room, high * room))
    ax.set(xlabel="the peer's processor time over ours", ylim=(-0.6, len(rows) - 0.4))
    ax.set_title(f"Against the strongest peer (right), at an error of {target:g} of the peak")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.tick_params(which="minor", labelbottom=False)
    ax.set_yticks(places, [f"{row['problem']}, n = {row['n']:,}" for row in rows])
    ax.grid(axis="y", visible=False)
    names = [
        row["measured_peer"] + (f" (error {row['peer_error']:.0e})" if row["peer_error"] > target else "")
        for row in rows
    ]
    ax.secondary_yaxis("right").set_yticks(places, names)
    legend = [Patch(color=loss, label="the peer is faster"), Patch(color=win, label="bromwich is faster")]
    figure.legend(handles=legend, loc="outside lower center", ncols=2)
    return figure
