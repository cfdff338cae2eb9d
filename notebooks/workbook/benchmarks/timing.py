"""Time, error and memory of one call, and the time that a method would take for a given error."""

import multiprocessing
import re
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

CURVE_BUDGET = 0.4  # seconds of repeats for each point of a curve: there are some forty points


@dataclass(frozen=True)
class Point:
    """One run on a work-precision diagram. `knob` is the method's own setting."""

    method: str
    knob: float
    error: float
    seconds: float


def timed(call: Callable[[], Any], budget: float = 1.5) -> tuple[Any, float]:
    """The result and the best time, with one BLAS thread, of the runs that start within `budget` seconds."""
    times: list[float] = []
    with threadpool_limits(1):
        while sum(times) < budget and len(times) < 25:
            start = perf_counter()
            result = call()
            times.append(perf_counter() - start)
    return result, min(times)


def time_ratio(call: Callable[[], Any], base: Callable[[], Any], pairs: int = 7) -> float:
    """The median ratio of two calls' times, taken in turns so that a change in the load hits both."""
    return float(np.median([timed(call, 1e-9)[1] / timed(base, 1e-9)[1] for _ in range(pairs)]))


def curve(
    method: str, run: Callable[[Any], NDArray], knobs: Iterable[Any], reference: NDArray
) -> list[Point]:
    """Run a method at each setting. Errors are absolute, in the max norm."""
    results = ((knob, *timed(lambda knob=knob: run(knob), budget=CURVE_BUDGET)) for knob in knobs)
    return [Point(method, knob, float(np.abs(u - reference).max()), seconds) for knob, u, seconds in results]


def seconds_at(points: list[Point], method: str, error: float) -> float:
    """The time of a method that is tuned, with hindsight, to just this error: interpolated on its curve."""
    own = sorted((point for point in points if point.method == method), key=lambda point: point.error)
    if own[0].error > error:
        raise ValueError(f"{method} did not reach the error {error:g}. Give it tighter settings.")
    errors, seconds = np.log([[max(point.error, 1e-300), point.seconds] for point in own]).T
    return float(np.exp(np.interp(np.log(error), errors, seconds)))


def alone(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result of a call in a new process, and that process's peak memory in GiB (NaN but on Linux)."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak_memory, function, *arguments).result()


def _with_peak_memory(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result, status = function(*arguments), Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return result, int(peak[1]) / 2**20 if peak else float("nan")
