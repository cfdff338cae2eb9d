"""Limits on BLAS that hold for one thread only, as in builds with OpenMP."""

import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

from bromwich.linalg import blas_threads
from bromwich.linalg.parallel import Workers, numerics


class OpenMP(threading.local):
    """As in the real runtime, each thread starts with the default."""

    user_api, count = "openmp", 8

    def get_num_threads(self):
        return self.count

    def set_num_threads(self, count):
        self.count = count


def blas(internal_api, threading_layer, *symbols):
    return SimpleNamespace(
        user_api="blas", internal_api=internal_api, threading_layer=threading_layer, check_symbols=symbols
    )


def test_libraries_are_sorted_by_the_reach_of_their_limit():
    runtime, wheel = OpenMP(), blas("openblas", "pthreads")
    old_mkl = blas("mkl", "intel", "MKL_Set_Num_Threads")
    new_mkl = blas("mkl", "intel", "MKL_Set_Num_Threads_Local")
    assert blas_threads.by_reach([runtime, wheel, old_mkl, new_mkl]) == ([wheel, old_mkl], [new_mkl])
    assert blas_threads.by_reach([runtime, wheel, blas("openblas", "openmp")]) == ([wheel], [runtime])


def test_each_thread_is_limited_and_gets_its_own_count_back(monkeypatch):
    runtime = OpenMP()
    monkeypatch.setattr(blas_threads, "_libraries", lambda: blas_threads.Libraries([], [runtime]))
    runtime.count = 3
    first, last = numerics(), numerics()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        assert Workers(None, executor=other).map(lambda *_: runtime.count, range(3)) == [1, 1, 1]
        other.submit(last.__enter__).result()
        first.__exit__(None, None, None)
        assert (runtime.count, other.submit(runtime.get_num_threads).result()) == (3, 1)
        other.submit(last.__exit__, None, None, None).result()
        assert (runtime.count, other.submit(runtime.get_num_threads).result()) == (3, 8)
