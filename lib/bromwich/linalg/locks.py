"""A lock that a forked child finds open.

A child of `os.fork` has only the thread that forked. An ordinary lock that another thread held at that
moment would stay shut for ever.
"""

from __future__ import annotations

import os
import threading


class ForkSafeLock:
    """A re-entrant lock for `with`, of which each process has its own.

    What it guards must be usable at every moment, since the child inherits it as it was at the fork.
    """

    def __init__(self) -> None:
        self._by_process: dict[int, threading.RLock] = {}

    def _own(self) -> threading.RLock:
        process = os.getpid()
        return self._by_process.get(process) or self._by_process.setdefault(process, threading.RLock())

    def __enter__(self) -> None:
        self._own().acquire()

    def __exit__(self, *exception: object) -> None:
        try:
            self._own().release()
        except RuntimeError:  # This thread forked while it held the parent's lock.
            return
