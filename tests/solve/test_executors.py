"""The same answer wherever the work runs."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from promise import assert_promise, drift, hide, rotation
from threadpoolctl import threadpool_info, threadpool_limits

import bromwich as bw
from bromwich import paper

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
    solution = bw.solve(A, u0, [0.01, 0.3], executor=executor)
    assert_promise(solution, [exact(0.01), exact(0.3)], peak=np.abs(u0).max())
    assert np.array_equal(solution.u, bw.solve(A, u0, [0.01, 0.3]).u)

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
    monkeypatch.setattr("bromwich.linalg.factor.splu", None)  # in this process only
    assert bw.solve(A, u0, [0.01, 0.3], executor=client).stats.factorisations > 2
    assert len(sent) == 1


def test_the_callers_blas_threads_come_back():
    with threadpool_limits(2, user_api="blas"):
        before = threadpool_info()
        bw.solve([[-1.0]], [1.0], 1.0)
        assert threadpool_info() == before
