"""Hold BLAS to one thread while a call lasts.

Our own threads then do not compete with those of BLAS, and sums do not depend on the number of cores.
There are two kinds of limit:

- OpenBLAS as NumPy's wheels build it has one limit for the whole process. The first thread to enter
  `numerics` sets it, and the last to leave restores it.
- OpenBLAS built with OpenMP has a limit for each thread, and so has MKL under a recent threadpoolctl.
  Every thread that enters sets its own, and restores it when it leaves.

A library that threadpoolctl does not know, such as Apple's Accelerate, keeps its threads.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from threadpoolctl import ThreadpoolController

Counts: TypeAlias = list[tuple[Any, int]]  # libraries, each with its number of threads


class Libraries(NamedTuple):
    """The controllers of threadpoolctl, by the reach of their limits."""

    process_wide: list[Any]
    per_thread: list[Any]


_lock = threading.RLock()
_threads_inside: set[int] = set()
_process_counts: Counts = []  # what to restore when the last thread leaves


@contextmanager
def numerics() -> Iterator[None]:
    """Run with one BLAS thread and without NumPy's warnings. Each stage tests for overflow itself."""
    thread = threading.get_ident()
    outermost = thread not in _threads_inside
    own_counts: Counts = []
    try:
        if outermost:
            own_counts = [(library, library.get_num_threads()) for library in _libraries().per_thread]
            _enter(thread)
        with np.errstate(all="ignore"):
            yield
    finally:
        if outermost:
            _leave(thread, own_counts)


def _enter(thread: int) -> None:
    libraries = _libraries()
    with _lock:
        if not _threads_inside and not _process_counts:
            counts = ((library, library.get_num_threads()) for library in libraries.process_wide)
            _process_counts[:] = [(library, count) for library, count in counts if count != 1]
            for library, _ in _process_counts:
                _set_threads(library, 1)
        _threads_inside.add(thread)
        for library in libraries.per_thread:
            _set_threads(library, 1)


def _leave(thread: int, own_counts: Counts) -> None:
    with _lock:
        _threads_inside.discard(thread)
        if not _threads_inside:
            for library, count in _process_counts:
                _set_threads(library, count)
            _process_counts.clear()
        for library, count in own_counts:
            _set_threads(library, count)


def _set_threads(library: Any, count: int) -> None:
    """Since threadpoolctl 3.8, a thread that sets OpenBLAS's count shuts out the others until it lets go."""
    library.set_num_threads(count)
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@cache
def _libraries() -> Libraries:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    return by_reach(ThreadpoolController().lib_controllers)


def by_reach(controllers: list[Any]) -> Libraries:
    """Sort the loaded libraries by whether their limit holds for the process or for one thread.

    OpenBLAS built with OpenMP is limited through the OpenMP runtime, which it consults on every call.
    Its own functions, which older versions of threadpoolctl use, mix the two kinds of limit.
    """
    libraries = Libraries([], [])
    needs_openmp = False
    for blas in (library for library in controllers if library.user_api == "blas"):
        if blas.internal_api == "openblas" and blas.threading_layer == "openmp":
            needs_openmp = True
        elif "MKL_Set_Num_Threads_Local" in getattr(blas, "check_symbols", ()):
            libraries.per_thread.append(blas)
        else:
            libraries.process_wide.append(blas)
    if needs_openmp:
        libraries.per_thread.extend(library for library in controllers if library.user_api == "openmp")
    return libraries


def _after_fork_in_child() -> None:
    """Only the thread that forked lives on, so the others will never leave `numerics`.

    The limit is lifted at the end of the child's first call. Doing it here could hang a child that never uses
    BLAS, because a thread that has vanished may hold the lock on OpenBLAS's memory.
    """
    _threads_inside.intersection_update({threading.get_ident()})
    _lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_after_fork_in_child
    )
