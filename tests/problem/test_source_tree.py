"""Sources that are nested deeply, have many parts, or do not fit in memory together."""

import tracemalloc
from functools import reduce

import numpy as np
import pytest
import scipy.sparse as sp
from promise import assert_promise

import bromwich as bw


def wrapped(wrap, times, source):
    return reduce(lambda inner, _: wrap(inner), range(times), source)


def test_a_thousand_delays_add_up():
    source = wrapped(lambda inner: bw.Delayed(inner, 2.0**-10), 1000, bw.Impulse([1.0]))
    assert_promise(bw.solve([[-1.0]], [0.0], 2.0, source=source), [np.exp(1000 / 1024 - 2)], peak=1)


def test_a_part_counts_as_often_as_it_occurs():
    source = wrapped(lambda inner: [inner, inner], 6, np.array([1.0, 2.0]))
    assert_promise(bw.solve(np.zeros((2, 2)), [0, 0], 1.0, source=source), [64, 128])


@pytest.mark.parametrize(
    "wrap, times, words",
    [
        (lambda inner: bw.Delayed(inner, 1e-4), 1001, "nested more than 1,000"),
        (lambda inner: [inner], 5000, "nested more than 1,000"),
        (lambda inner: [inner, inner], 40, "more than 1,000,000 parts"),
    ],
)
@pytest.mark.parametrize("leaf", [bw.Impulse([1.0, 1.0]), [1.0, 1.0], []])
def test_limits_on_nesting_and_on_parts(wrap, times, words, leaf):
    with pytest.raises(bw.InputError, match=words):
        bw.solve(-np.eye(2), [1, 1], 1.0, source=wrapped(wrap, times, leaf))


def test_a_list_that_holds_itself():
    source = [bw.Impulse([1.0])]
    source.append(source)
    with pytest.raises(bw.InputError, match="holds itself"):
        bw.solve([[-1.0]], [1.0], 1.0, source=source)


@pytest.mark.parametrize(
    "part",
    [
        lambda v: v,
        bw.Impulse,
        bw.Exponential,
        lambda v: bw.Sinusoid(v, 1.0),
        lambda v: bw.Sampled([0], [v]),
        lambda v: bw.Sampled([0], [1], through=v),
    ],
)
def test_parts_that_fit_alone_are_refused_together_before_they_are_copied(part):
    v = np.ones(10_000)
    source = [bw.Delayed(part(v), k / 1000) for k in range(1000)]
    tracemalloc.start()
    with pytest.raises(bw.AccuracyError, match="source, with its 1,000 parts.*max_memory"):
        bw.solve(-sp.eye_array(len(v)), v, 1.0, source=source, max_memory=2**26)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22
