"""One stateless map over independent work: on threads, on an executor or on a Dask cluster."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from bromwich.errors import InputError

_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    return ThreadpoolController()


@contextmanager
def numerics() -> Iterator[None]:
    """Run with one BLAS thread and without NumPy's warnings.

    Our own threads then do not fight BLAS, and sums do not depend on the number of cores. The stages
    test their results for overflow themselves. The limit is global, so the last user lifts it.
    """
    global _blas_users
    with _blas_lock:
        if not _blas_users:
            _blas_limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()


def _run(task: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any]) -> list[Any]:
    with numerics():
        return [task(shared, item) for item in items]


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
        By default, one thread for each core.
    progress : bool
        Whether to show a tqdm bar.
    """

    def __init__(self, shared: Any, *, executor: Any = None, progress: bool = False) -> None:
        self.shared, self.executor, self.progress = shared, check_executor(executor), progress
        self._scattered: Any = None
        self._lock = threading.Lock()

    def map(
        self, task: Callable[[Any, Any], Any], items: Iterable[Any], *, label: str = "", threads: bool = True
    ) -> list[Any]:
        """The results in order. `threads=False` says that items are too small to repay local threads."""
        items = list(items)
        if self.executor is not None:
            return self._submit(self.executor, task, items, label)
        if threads and min(len(items), cores()) > 1:
            with ThreadPoolExecutor(cores()) as pool:
                return self._submit(pool, task, items, label)
        return _run(task, self.shared, watched(items, label, self.progress))

    def _submit(self, executor: Any, task: Callable[[Any, Any], Any], items: list, label: str) -> list[Any]:
        shared, size, options = self.shared, 1, {}
        if hasattr(executor, "scatter"):
            with self._lock:
                if self._scattered is None:
                    (self._scattered,) = executor.scatter([shared], broadcast=True, hash=False)
            shared, options = self._scattered, {"pure": False}
        elif not isinstance(executor, ThreadPoolExecutor):
            # A process pool pickles `shared` with every task, so each worker gets one batch.
            size = -(-len(items) // getattr(executor, "_max_workers", cores())) or 1
        futures = [
            executor.submit(_run, task, shared, items[i : i + size], **options)
            for i in range(0, len(items), size)
        ]
        try:
            return [result for future in watched(futures, label, self.progress) for result in future.result()]
        except BaseException:
            for future in futures:
                future.cancel()
            raise

    def __reduce__(self) -> tuple:
        """Executors and locks do not travel: a copy works on its own machine's threads."""
        return Workers, (self.shared,)


def watched(items: Any, label: str, progress: bool, **options: Any) -> Any:
    """The items, behind a progress bar if one is asked for."""
    if not progress:
        return items
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise InputError("progress=True needs tqdm. Install it, or leave progress off.") from None
    return tqdm(items, desc=label, leave=False, **options)
