"""What a call leaves behind, and what happens when it is cut short."""

import gc
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from promise import heat

import bromwich as bw
from bromwich.linalg.parallel import Workers, checkpoint

linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc, or forks")


def resident_mib():
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) / 256


@linux
@pytest.mark.slow
def test_factorisations_made_on_one_thread_and_dropped_on_another_are_freed():
    A, u0, _ = heat(130)
    sizes = []
    with ThreadPoolExecutor(2) as pool:
        for _ in range(12):
            assert pool.submit(bw.solve, A, u0, [1.0, 100.0], rtol=1e-4).result().stats.factorisations == 2
            sizes.append(resident_mib())
    assert sizes[-1] - max(sizes[:5]) < 60  # a leak would be some 140 MiB


@linux
@pytest.mark.slow
def test_forking_and_exiting_with_a_live_factorisation_are_silent():
    code = """
import os, bromwich as bw
from promise import heat
A, u0, exact = heat(70)
solution = bw.solve(A, u0, 5.0, source=-A @ u0 / 2)
assert solution.stats.factorisations
if not os.fork():
    os._exit(int(abs(solution(4.0) - u0 / 2).max() > 1e-8))
assert os.wait()[1] == 0 and abs(solution(4.0) - u0 / 2).max() < 1e-8
"""
    code = f"import sys; sys.path[:0] = {sys.path!r}" + code
    done = subprocess.run([sys.executable, "-W", "ignore", "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("failure", [MemoryError(), RuntimeError("SUPERLU_MALLOC fails for buf")])
def test_a_failed_allocation_is_not_taken_for_a_singular_matrix(failure, monkeypatch):
    def splu(*args, **options):
        raise failure

    monkeypatch.setattr("bromwich.linalg.superlu.splu", splu)
    with pytest.raises(bw.AccuracyError, match="ran out of memory"):
        bw.solve(*heat(70)[:2], 1e4)


def test_bases_stay_within_max_memory():
    A, u0, exact = heat(100)
    tracemalloc.start()
    solution = bw.solve(A, u0, [0.5, 50.0], max_memory=4e7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e7 and np.abs(solution.u[0] - exact(0.5)).max() < 1e-8


def test_an_interrupt_ends_the_tasks_that_are_running():
    started, ended = threading.Event(), threading.Event()

    def task(shared, item):
        if not item:
            started.wait()
            raise KeyboardInterrupt
        started.set()
        with pytest.raises(CancelledError):
            while not ended.wait(0.01):
                checkpoint()
        ended.set()

    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(KeyboardInterrupt):
            Workers(None, executor=pool).map(task, [0, 1])
        stopped = ended.wait(20)
        ended.set()
    assert stopped
