"""SuperLU factorisations that any thread may use and drop, and that survive Ctrl-C and a fork.

SciPy records SuperLU's allocations in the state of the thread that made them. This has two effects:

1. A factorisation is freed only on the thread that made it, and leaks elsewhere. So a few lasting threads
   make them all, and each frees its own when the last user lets go.
2. If that record is destroyed while it is not empty, SciPy leaves an exception pending, which breaks
   whatever runs next. Python destroys the state of all other threads at exit and in a forked child. So a
   thread holds a reference to its state for as long as it has allocations: see `_thread_state`.
"""

from __future__ import annotations

import atexit
import ctypes
import os
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bromwich.arrays import Array, Matrix
from bromwich.linalg.blas_threads import numerics
from bromwich.linalg.tasks import CHECK_EVERY, checkpoint

Inbox: TypeAlias = SimpleQueue[Callable[[], None]]  # the jobs of one lasting thread

_idle: list[Inbox] = []  # of the threads that are not factorising
_in_progress: set[Future] = set()
_state_address = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_GetDict", ctypes.pythonapi))


class SuperLU:
    """`splu` with these options. It raises ZeroDivisionError for a singular matrix, or MemoryError.

    Attributes
    ----------
    entries : int
        The number of entries in L and U.
    """

    def __init__(self, matrix: Matrix, **options: Any) -> None:
        matrix = sp.csc_array(matrix)
        matrix.indices = matrix.indices.astype(np.intc, copy=False)
        matrix.indptr = matrix.indptr.astype(np.intc, copy=False)
        # This list holds the only lasting reference to SciPy's object, so clearing it frees the factors.
        self._holder: list[Any] = []
        done: Future[None] = Future()
        job = partial(_factorise, matrix, options, self._holder, done)
        inbox = _idle_thread()
        if inbox is None:
            job(None)
        else:
            weakref.finalize(self, inbox.put, self._holder.clear).atexit = False
            inbox.put(partial(job, inbox))
        while not wait([done], CHECK_EVERY).done:
            checkpoint()
        done.result()
        self.entries: int = self._holder[0].nnz

    def solve(self, b: Array, transposed: bool = False) -> Array:
        """The solution for a vector or for the columns of a matrix. The transpose is not conjugated."""
        _kept_alive = _thread_state()  # A solve allocates work space, and another thread may fork.
        return self._holder[0].solve(b, "T" if transposed else "N")

    def has_positive_pivots(self) -> bool:
        """Whether every pivot was on the diagonal and positive."""
        factors = self._holder[0]
        on_diagonal = np.array_equal(factors.perm_r, factors.perm_c)
        return on_diagonal and bool((factors.U.diagonal().real > 0).all())


def _thread_state() -> dict:
    """The dictionary in which extension modules keep their data for the present thread.

    Python does not release the local variables of a thread that vanishes. So the dictionary is never
    destroyed while a local variable holds it.
    """
    return ctypes.cast(_state_address(), ctypes.py_object).value


def _idle_thread() -> Inbox | None:
    """The inbox of a thread that is free to factorise, or None if none can be started, as at exit."""
    try:
        return _idle.pop()
    except IndexError:
        inbox: Inbox = SimpleQueue()
    try:
        threading.Thread(target=_serve, args=(inbox,), daemon=True, name="bromwich-superlu").start()
    except RuntimeError:
        return None
    return inbox


def _serve(inbox: Inbox) -> None:
    _kept_alive = _thread_state()
    while True:
        inbox.get()()


def _factorise(matrix: Matrix, options: dict, holder: list, done: Future, inbox: Inbox | None) -> None:
    """Put the factors into `holder`, mark this thread as idle, and report through `done`."""
    _in_progress.add(done)
    failure: Exception | None = None
    try:
        with numerics():
            holder.append(splu(matrix, **options))
    except (RuntimeError, SystemError) as error:  # SuperLU reports failed allocations in both ways.
        kind = ZeroDivisionError if "singular" in str(error) else MemoryError
        failure = kind(str(error))
    except Exception as error:
        failure = error.with_traceback(None)
    finally:
        _in_progress.discard(done)
    if inbox is not None:
        _idle.append(inbox)
    if failure is None:
        done.set_result(None)
    else:
        done.set_exception(failure)


@atexit.register
def _finish_factorisations() -> None:
    """SuperLU cannot be stopped, and crashes if Python ends under it. After Ctrl-C, exit must wait."""
    wait(_in_progress.copy())


def _forget_threads() -> None:
    """A forked child has none of the lasting threads. It can still use the factorisations."""
    _idle.clear()
    _in_progress.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)
