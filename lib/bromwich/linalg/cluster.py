"""Run tasks on a Dask cluster, which receives their shared data once."""

import sys
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future, wait
from functools import partial
from typing import Any

from bromwich.linalg.locks import ForkSafeLock
from bromwich.linalg.tasks import CHECK_EVERY, Task, checkpoint, run_batch

RESENDS = 3  # how often one map sends its data again, before it takes the loss for lasting


def is_client(executor: Any) -> bool:
    """Whether the executor is a Dask Client."""
    return hasattr(executor, "scatter")


class Cluster:
    """A Dask client, and the copy of `shared` that its workers hold."""

    def __init__(self, client: Any, shared: Any) -> None:
        self._client, self._shared = client, shared
        self._scattered: Any = None
        self._lock = ForkSafeLock()

    def map(self, task: Task, items: list, watch: Callable[[list], Iterable]) -> list[Any] | None:
        """The results in order, or None if the work must be done locally. `watch` shows the progress.

        Dask thins scattered data to one copy and cannot rebuild it. If a worker is lost with that copy,
        the tasks are cancelled. The data is then sent again, and the tasks are repeated.
        """
        resends = 0
        while self._is_open() and not _inside_a_dask_task():
            try:
                return self._map_once(task, items, watch)
            except Exception as error:  # A client that is closing raises errors of many types.
                checkpoint()
                may_resend = isinstance(error, CancelledError) and resends < RESENDS
                if self._is_open() and not may_resend:
                    raise
            self._scattered = None
            resends += 1
        return None

    def _is_open(self) -> bool:
        return self._client.status == "running"

    def _map_once(self, task: Task, items: list, watch: Callable[[list], Iterable]) -> list[Any]:
        with self._lock:
            if self._scattered is None or self._scattered.status != "finished":
                send = partial(self._client.scatter, [self._shared], broadcast=True, hash=False)
                (self._scattered,) = self._while_open(send)
            shared = self._scattered
        futures = [self._client.submit(run_batch, task, shared, [item], pure=False) for item in items]
        try:
            return [self._while_open(future.result)[0] for future in watch(futures)]
        finally:
            for future in futures:
                future.release()  # Dask then drops the task if it has not started.

    def _while_open(self, request: Callable[[], Any]) -> Any:
        """The result of a blocking request to the client, or CancelledError once that has been closed.

        A request never returns if the client's event loop stops under it. So another thread makes it.
        """
        answer: Future = Future()

        def ask() -> None:
            try:
                answer.set_result(request())
            except BaseException as error:
                answer.set_exception(error)

        threading.Thread(target=ask, daemon=True, name="bromwich-dask").start()
        while not wait([answer], CHECK_EVERY).done:
            checkpoint()
            if not self._is_open():
                raise CancelledError
        return answer.result()


def _inside_a_dask_task() -> bool:
    """A task that waited for other tasks could hold the very thread that they need."""
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return False
    return True
