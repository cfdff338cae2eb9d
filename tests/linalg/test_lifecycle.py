"""Interrupts, forks and the end of the interpreter. Each script runs in a process of its own."""

import subprocess
import sys
import threading
from concurrent.futures import Executor, ThreadPoolExecutor

import pytest
from promise import assert_promise, heat

import bromwich as bw
from bromwich.linalg.parallel import Workers

PRELUDE = f"""
import sys
sys.path[:0] = {sys.path!r}
import os, signal, threading, time
import numpy as np
import bromwich as bw
from bromwich.linalg import superlu
from promise import heat

A, u0, exact = heat(70)

def is_right(flow):
    solution = flow.solve(u0, [0.01, 5.0], source=-A @ u0 / 2)
    expected = [(u0 + exact(t)) / 2 for t in solution.t]
    return np.abs(solution.u - expected).max() < 1e-8 * np.abs(u0).max()
"""


def run_silently(script):
    command = [sys.executable, "-W", "ignore", "-c", PRELUDE + script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
@pytest.mark.slow
def test_ctrl_c_during_a_factorisation_and_then_a_normal_exit():
    script = """
def interrupted_splu(*arguments, splu=superlu.splu, **options):
    os.kill(os.getpid(), signal.SIGINT)
    caught.wait()
    factors = splu(*arguments, **options)
    print("finished")
    return factors

signal.signal(signal.SIGINT, signal.default_int_handler)
caught, superlu.splu = threading.Event(), interrupted_splu
try:
    superlu.SuperLU(heat(200)[0])
except KeyboardInterrupt:
    print("caught")
    caught.set()
"""
    assert run_silently(script) == ["caught", "finished"]


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.slow
def test_forks_while_another_thread_solves():
    script = """
from concurrent.futures import ThreadPoolExecutor

def keep_solving():
    global flow
    while not finished.is_set():
        flow = bw.Propagator(A, executor=pool)  # so that a fork may come while its caches are being filled
        verdicts.append(is_right(flow))

pool = ThreadPoolExecutor(2)
flow, finished, verdicts = bw.Propagator(A, executor=pool), threading.Event(), []
verdicts.append(is_right(flow))
solver = threading.Thread(target=keep_solving)
solver.start()
for k in range(12):
    time.sleep(0.003 * k)
    if not os.fork():
        os._exit(0)
finished.set()
solver.join()
print(all(verdicts), all(os.wait()[1] == 0 for _ in range(12)))
"""
    assert run_silently(script) == ["True", "True"]


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.slow
def test_a_child_reuses_a_propagator_that_was_in_the_middle_of_a_call():
    # The call is held just before its LU. It then has the caches' locks, and is not inside BLAS.
    script = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info, threadpool_limits

def held_splu(*arguments, splu=superlu.splu, parent=os.getpid(), **options):
    if os.getpid() == parent:
        arrived.set()
        forked.wait()
    return splu(*arguments, **options)

threadpool_limits(2, user_api="blas")
blas = threadpool_info()
arrived, forked, superlu.splu = threading.Event(), threading.Event(), held_splu
flow, verdicts = bw.Propagator(A, executor=ThreadPoolExecutor(1)), []
solver = threading.Thread(target=lambda: verdicts.append(is_right(flow)))
solver.start()
arrived.wait()
if not os.fork():
    signal.alarm(60)
    os._exit(int(not is_right(flow) or threadpool_info() != blas))
forked.set()
solver.join()
print(*verdicts, os.wait()[1] == 0)
"""
    assert run_silently(script) == ["True", "True"]


@pytest.mark.slow
def test_solves_after_the_main_thread_has_ended():
    script = """
import atexit

def late():
    threading.main_thread().join()
    print(is_right(flow))

flow = bw.Propagator(A)
atexit.register(lambda: print(is_right(flow)))
threading.Thread(target=late).start()
"""
    assert run_silently(script) == ["True", "True"]


def test_a_factorisation_when_no_thread_can_be_started(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    monkeypatch.setattr("bromwich.linalg.superlu._idle", [])
    A, u0, _ = heat(70)
    solution = bw.solve(A, u0, [1.0, 1e3], source=-A @ u0)
    assert_promise(solution, [u0, u0])


class Wrapper(Executor):
    """An executor that does not show that it has threads."""

    def __init__(self, workers):
        pool = ThreadPoolExecutor(workers)
        self.submit, self.shutdown = pool.submit, pool.shutdown


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, Wrapper])
def test_maps_submitted_to_their_own_executor(kind):
    pool = kind(2)
    workers = Workers(2, executor=pool)
    jobs = [pool.submit(workers.map, pow, range(5)) for _ in range(3)]
    try:
        assert [job.result(timeout=30) for job in jobs] == 3 * [[1, 2, 4, 8, 16]]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def test_a_pool_that_is_shut_down_in_mid_map():
    def task(pool, item):
        pool.shutdown(wait=False, cancel_futures=True)
        return -item

    pool = ThreadPoolExecutor(1)
    assert Workers(pool, executor=pool).map(task, range(50)) == [-item for item in range(50)]
