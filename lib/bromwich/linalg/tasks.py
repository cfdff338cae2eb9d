"""Run a batch of tasks on one thread, and end it early once nobody waits for it."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from typing import Any, TypeAlias

from bromwich.linalg.blas_threads import numerics

Task: TypeAlias = Callable[[Any, Any], Any]  # called as task(shared, item)
Stops: TypeAlias = tuple[threading.Event, ...]  # one for each map that a task works for

CHECK_EVERY = 0.1  # seconds between two checkpoints of a thread that waits


class _Running(threading.local):
    stops: Stops = ()


_running = _Running()


def checkpoint() -> None:
    """End the present task if its caller has gone, as after Ctrl-C. Long loops call this often."""
    for stop in _running.stops:
        if stop.is_set():
            raise CancelledError


def present_stops() -> Stops:
    """The events that end the present task. Tasks that it starts must end with it."""
    return _running.stops


def run_batch(task: Task, shared: Any, items: Iterable[Any], stops: Stops = ()) -> list[Any]:
    """``task(shared, item)`` for each item. Setting one of `stops` ends it at its next `checkpoint`."""
    outer = _running.stops
    _running.stops = outer + stops
    try:
        with numerics():
            return [task(shared, item) for item in items]
    finally:
        _running.stops = outer
