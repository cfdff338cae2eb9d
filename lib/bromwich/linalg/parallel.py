"""One stateless map over independent work: on threads, on an executor or on a Dask cluster."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import partial
from math import ceil
from typing import Any

from bromwich.errors import InputError
from bromwich.linalg.blas_threads import numerics
from bromwich.linalg.cluster import Cluster, is_client
from bromwich.linalg.tasks import Stops, Task, checkpoint, present_stops, run_batch

__all__ = ["Workers", "check_executor", "checkpoint", "cores", "numerics", "watched"]

PATIENCE = 0.02  # seconds. A free thread starts a task sooner, so a task that waits longer has found none.


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_executor(executor: Any) -> Any:
    """The executor, if it is one or None."""
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor is {executor!r}. Give a concurrent.futures executor, a Dask Client or None."
        )
    return executor


class Workers:
    """Maps ``task(shared, item)`` over items. A cluster receives `shared` once for all maps.

    Parameters
    ----------
    shared : object
        What every task needs, such as the matrix.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Without one, there is a thread for each core. The same holds once the executor has been closed,
        and in a forked child, which cannot use its parent's executor.
    progress : bool
        Whether to show a tqdm bar.
    """

    def __init__(self, shared: Any, *, executor: Any = None, progress: bool = False) -> None:
        self.shared, self.executor, self.progress = shared, check_executor(executor), progress
        self._cluster = Cluster(executor, shared) if is_client(executor) else None
        self._process = os.getpid()

    @property
    def shares_memory(self) -> bool:
        """Whether the tasks run on threads, so that what they make stays in this process."""
        return self.executor is None or isinstance(self.executor, ThreadPoolExecutor)

    def map(self, task: Task, items: Iterable[Any], *, label: str = "", threads: bool = True) -> list[Any]:
        """The results in order. `threads=False` says that items are too small to repay local threads.

        The work goes to the first of these that takes it: the executor, local threads, this thread.
        Python refuses new threads to a pool once the main thread has ended.
        """
        items = list(items)
        results = self._on_executor(task, items, label)
        if results is None and threads and min(len(items), cores()) > 1:
            with ThreadPoolExecutor(cores()) as pool:
                results = self._on_pool(pool, task, items, label, patience=None)
        if results is None:
            results = run_batch(task, self.shared, watched(items, label, self.progress))
        return results

    def _on_executor(self, task: Task, items: list, label: str) -> list[Any] | None:
        if self.executor is None or os.getpid() != self._process:
            return None
        if self._cluster is not None:
            return self._cluster.map(task, items, partial(watched, label=label, progress=self.progress))
        on_main_thread = threading.current_thread() is threading.main_thread()
        may_be_its_worker = isinstance(self.executor, ThreadPoolExecutor) or not on_main_thread
        return self._on_pool(self.executor, task, items, label, PATIENCE if may_be_its_worker else None)

    def _on_pool(
        self, pool: Any, task: Task, items: list, label: str, patience: float | None
    ) -> list[Any] | None:
        """The results, or None if the pool takes no more work.

        If the pool does not start a batch within `patience` seconds, this thread takes it back and runs
        it. Otherwise solves that were submitted to their own executor would wait for each other for ever.
        """
        stop = threading.Event()
        stops: Stops = ()
        if isinstance(pool, ThreadPoolExecutor):
            stops, size = (*present_stops(), stop), 1
        else:  # A process pool pickles `shared` with every batch, so each of its workers gets only one.
            size = max(ceil(len(items) / getattr(pool, "_max_workers", cores())), 1)
        batches = [items[first : first + size] for first in range(0, len(items), size)]
        futures, results = [], []
        try:
            for batch in batches:
                try:
                    futures.append(pool.submit(run_batch, task, self.shared, batch, stops))
                except RuntimeError:
                    return None
            for batch, future in zip(watched(batches, label, self.progress), futures, strict=True):
                if _taken_back(future, patience):
                    results += run_batch(task, self.shared, batch)
                    patience = 0.0  # The pool is full or closed, so further waiting is of no use.
                else:
                    results += future.result()
            return results
        finally:
            stop.set()
            for future in futures:
                future.cancel()

    def __reduce__(self) -> tuple:
        """A copy leaves the executor behind, and works on its own machine's threads."""
        return Workers, (self.shared,)


def _taken_back(future: Any, patience: float | None) -> bool:
    """Cancel a future that does not start in time. One that a closing pool has cancelled counts too."""
    try:
        future.result(patience)
    except (TimeoutError, CancelledError):
        return future.cancel()
    return False


def watched(items: Any, label: str, progress: bool, **options: Any) -> Any:
    """The items, behind a progress bar if one is asked for."""
    if not progress:
        return items
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise InputError("progress=True needs tqdm. Install it, or leave progress off.") from None
    return tqdm(items, desc=label, leave=False, **options)
