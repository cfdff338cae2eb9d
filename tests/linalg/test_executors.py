"""The same answer wherever the work runs."""

import multiprocessing
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from promise import assert_promise, drift, heat, hide, rotation
from threadpoolctl import threadpool_info, threadpool_limits

import bromwich as bw
from bromwich import paper
from bromwich.linalg.parallel import Workers

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(params=["threads", "processes", "cluster"])
def executor(request):
    if request.param == "cluster":
        yield request.getfixturevalue("client")
    elif request.param == "threads":
        with ThreadPoolExecutor(1) as pool:
            yield pool
    else:
        with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
            yield pool


def test_same_answer_as_without(executor):
    A, u0, exact = hide(rotation(2e4), [1.0, 0.0])
    solution = bw.solve(A, u0, [0.01, 3.0], executor=executor)
    assert_promise(solution, [exact(0.01), exact(3.0)], peak=np.abs(u0).max())
    assert np.array_equal(solution.u, bw.solve(A, u0, [0.01, 3.0]).u)

    system = paper.make_system(*drift(50, 10.0))
    nodes = 1 + 1j * np.arange(5)
    assert np.array_equal(
        paper.DirectResolvent(system, executor=executor)(nodes), paper.DirectResolvent(system)(nodes)
    )


def test_the_cluster_gets_the_matrix_once_and_does_the_work(client, monkeypatch):
    A, u0, _ = hide(rotation(2e4), [1.0, 0.0])
    sent, scatter = [], client.scatter
    monkeypatch.setattr(
        client, "scatter", lambda *args, **options: (sent.append(1), scatter(*args, **options))[1]
    )
    monkeypatch.setattr("bromwich.linalg.superlu.splu", None)  # in this process only
    assert bw.solve(A, u0, [0.01, 3.0], executor=client).stats.factorisations > 2
    assert len(sent) == 1


def test_the_callers_blas_threads_come_back():
    with threadpool_limits(2, user_api="blas"):
        before = threadpool_info()
        bw.solve([[-1.0]], [1.0], 1.0)
        assert threadpool_info() == before


@pytest.mark.slow
def test_a_lost_worker_loses_nothing_after_dask_has_thinned_the_copies(client):
    A, u0, exact = heat(60)
    flow = bw.Propagator(A, executor=client)
    flow.solve(u0, 5.0)
    deadline = time.monotonic() + 30
    while len(holders := max(client.who_has().values(), key=len)) > 1 and time.monotonic() < deadline:
        client.amm.run_once()
        time.sleep(0.2)
    assert len(holders) == 1
    client.restart_workers(list(holders))
    assert_promise(flow.solve(1 + 0 * u0, 5.0, source=-A @ u0), u0, peak=1)


def test_a_client_that_is_closed_in_mid_call_leaves_the_work_to_local_threads(client):
    def negate(caller, item):
        if os.getpid() != caller:  # on the cluster, stay busy until the client has been closed
            distributed.Event("running").set()
            distributed.Event("closed").wait(30)
        return -item

    own = distributed.Client(client.scheduler.address, set_as_default=False)
    with ThreadPoolExecutor(1) as caller:
        job = caller.submit(Workers(os.getpid(), executor=own).map, negate, range(4))
        assert distributed.Event("running", client).wait(30)
        own.close()
        results = job.result(timeout=30)
    distributed.Event("closed", client).set()
    assert results == [0, -1, -2, -3]


def test_maps_submitted_to_their_own_cluster(client):
    def powers(base):
        return Workers(base, executor=distributed.get_client()).map(pow, range(3))

    jobs = client.map(powers, [2, 3])
    assert [job.result(timeout=30) for job in jobs] == [[1, 2, 4], [1, 3, 9]]


def test_a_solution_outlives_its_executor():
    A, u0, exact = heat(60)
    with ThreadPoolExecutor(1) as pool:
        solution = bw.solve(A, u0, 5.0, source=-A @ u0 / 2, executor=pool)
    assert np.abs(solution(4.0) - u0 / 2).max() < 1e-8


@pytest.mark.slow
def test_blas_has_its_threads_back_after_concurrent_callers():
    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        list(pool.map(lambda m: bw.solve(*heat(m)[:2], 1.0), (20, 90, 10)))
        assert threadpool_info() == before


@pytest.mark.slow
def test_blas_has_its_threads_back_when_the_first_caller_is_not_the_last():
    script = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info, threadpool_limits
from bromwich.linalg.parallel import numerics

def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

def limited():
    with threadpool_limits(1):
        return counts()

before, first, last = counts(), numerics(), numerics()
with ThreadPoolExecutor(1) as other:
    first.__enter__()
    other.submit(last.__enter__).result()
    first.__exit__(None, None, None)
    assert counts() == {1}
    other.submit(last.__exit__, None, None, None).result()
    assert counts() == before
    assert limited() == {1}, "the caller's own limits must still work"
"""
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"})
