import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import bromwich as bw
from bromwich.linalg.cache import Cache, Store


def test_caches_that_share_a_store_drop_what_was_used_longest_ago():
    store = Store(max_bytes=10)
    first, second = Cache(store), Cache(store)
    first.get("a", lambda: 4, size=float)
    second.get("a", lambda: 5, size=float)
    first.get("a", pytest.fail)
    second.get("b", lambda: 3, size=float)
    assert (first.items(), second.items()) == ([("a", 4)], [("b", 3)])


def test_a_value_is_made_once_for_all_threads():
    cache, calls = Cache(), []

    def make():
        calls.append(time.sleep(0.01))
        return 7

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: cache.get(0, make), range(4))) == [7] * 4
    assert len(calls) == 1


def test_many_small_plans_evict_no_factorisation():
    n = 3000
    flow = bw.Propagator(n**2 * sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)))
    assert flow.solve(np.ones(n), [0.5, 1.0]).stats.factorisations > 0
    for t in np.linspace(1e-9, 2e-9, 40):
        flow.solve(np.ones(n), t)
    assert flow.solve(np.ones(n), [0.5, 1.0]).stats.factorisations == 0
