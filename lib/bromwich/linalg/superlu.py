"""SuperLU factorisations that any thread may drop.

SciPy frees one only on the thread that made it, and leaks it elsewhere. So a few lasting threads make
them all, and each takes its own back when the last user lets go.
"""

from __future__ import annotations

import atexit
import os
import threading
import weakref
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bromwich.arrays import Array, Matrix

_idle: list[SimpleQueue] = []  # the inboxes of the threads that are not factorising
_living: weakref.WeakSet[SuperLU] = weakref.WeakSet()


class SuperLU:
    """`splu` with these options. It raises ZeroDivisionError for a singular matrix, or MemoryError."""

    def __init__(self, matrix: Matrix, **options: Any) -> None:
        matrix = sp.csc_array(matrix)
        matrix.indices, matrix.indptr = (
            x.astype(np.intc, copy=False) for x in (matrix.indices, matrix.indptr)
        )
        self._matrix, self._options, self._box = matrix, options, list[Any]()
        self.entries: int = self._factors().nnz

    def _factors(self) -> Any:
        if kept := self._box[:1]:
            return kept[0]
        try:
            inbox = _idle.pop()
        except IndexError:
            inbox = SimpleQueue()
            threading.Thread(target=_serve, args=(inbox,), daemon=True, name="bromwich-superlu").start()
        box, done = list[Any](), Future[None]()
        inbox.put(partial(_factorise, self._matrix, self._options, box, done, inbox))
        weakref.finalize(self, inbox.put, box.clear)
        self._box, self._inbox = box, inbox
        _living.add(self)
        done.result()
        return box[0]

    def solve(self, b: Array, transposed: bool = False) -> Array:
        return self._factors().solve(b, "T" if transposed else "N")

    def has_positive_pivots(self) -> bool:
        """Whether every pivot was on the diagonal and positive."""
        factors = self._factors()
        return np.array_equal(factors.perm_r, factors.perm_c) and bool((factors.U.diagonal().real > 0).all())


def _release_all() -> None:
    """SciPy leaves an exception pending when a thread that holds an LU vanishes, at a fork or at exit.

    Whoever still needs a factorisation makes it again.
    """
    living = list(_living)
    for lu in living:
        lu._inbox.put(lu._box.clear)
    _living.clear()
    for inbox in {*_idle, *(lu._inbox for lu in living)}:
        inbox.put((emptied := threading.Event()).set)
        emptied.wait()


atexit.register(_release_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_release_all, after_in_child=_idle.clear)


def _serve(inbox: SimpleQueue) -> None:
    while True:
        inbox.get()()


def _factorise(matrix: Matrix, options: dict, box: list, done: Future, inbox: SimpleQueue) -> None:
    failure: Exception | None = None
    try:
        box.append(splu(matrix, **options))
    except (RuntimeError, SystemError) as error:  # SuperLU reports failed allocations in both ways
        failure = (ZeroDivisionError if "singular" in str(error) else MemoryError)(str(error))
    except Exception as error:
        failure = error.with_traceback(None)
    _idle.append(inbox)
    if failure is None:
        done.set_result(None)
    else:
        done.set_exception(failure)
