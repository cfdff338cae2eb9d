"""Laws that hold for every system, tried on random ones."""

from collections import Counter

import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import bromwich as bw
from workbook.validation.sweep import ALL, trial

quick = settings(max_examples=40, derandomize=True, database=None, deadline=None)
entries = st.integers(-40, 40).map(lambda k: k / 8)
times = st.floats(0.01, 2)


@st.composite
def systems(draw):
    """A matrix and two vectors. Few distinct entries make singular and defective matrices common."""
    n = draw(st.integers(1, 6))
    return tuple(draw(arrays(float, shape, elements=entries)) for shape in ((n, n), n, n))


def scale(A, t, *vectors):
    """A bound on the peak from these starts or constant sources."""
    growth = max(la.norm(la.expm(s * A), np.inf) for s in np.linspace(0, t, 30))
    return growth * max(1, t) * sum(np.abs(v).max() for v in vectors)


@quick
@given(systems(), times, st.sampled_from([1e-3, 1e-6, 1e-9]))
def test_promise(system, t, rtol):
    A, u0, b = system
    bordered = np.block([[A, b[:, None]], [np.zeros(len(b) + 1)]])
    path = np.array([la.expm(s * bordered)[:-1] @ np.r_[u0, 1] for s in np.linspace(0, t, 50)])
    try:
        u = bw.solve(A, u0, t, source=b, rtol=rtol).u
    except bw.AccuracyError:  # only where an unstable mode at rest amplifies rounding
        assert 1e-13 * scale(A, t, u0, b) > rtol * np.abs(path).max()
    else:
        assert np.abs(u - path[-1]).max() <= rtol * np.abs(path).max() + 1e-15 * scale(A, t, u0, b)


@quick
@given(systems(), times)
def test_linearity(system, t):
    A, u0, b = system
    options = {"rtol": 0, "atol": 1e-9 * scale(A, t, u0, b) + 1e-300}
    free, forced = bw.solve(A, u0, t, **options).u, bw.solve(A, 0 * u0, t, source=b, **options).u
    assert (
        np.abs(bw.solve(A, 2 * u0, t, source=-b, **options).u - (2 * free - forced)).max()
        <= 4 * options["atol"]
    )


@quick
@given(systems(), times, times)
def test_semigroup_law(system, s, t):
    A, u0, _ = system
    first = 1e-10 * scale(A, s, u0) + 1e-300
    second = first * scale(A, t, np.ones(1))
    halfway = bw.solve(A, u0, s, rtol=0, atol=first).u
    two, one = bw.solve(A, halfway, t, rtol=0, atol=second).u, bw.solve(A, u0, s + t, rtol=0, atol=second).u
    assert np.abs(two - one).max() <= 3 * second


@pytest.mark.parametrize("seed", [300252, 302897], ids=["rounding in a force", "two humps of growth"])
def test_problems_at_the_edge_of_rounding_are_right_or_refused(seed):
    assert trial(seed).verdict in ("kept", "refused", "out of reach")


def test_one_problem_of_each_family_of_the_sweep():
    verdicts = Counter(trial(seed).verdict for seed in range(len(ALL)))
    assert verdicts["silent miss"] == verdicts["estimate too low"] == 0 and verdicts["refused"] <= 1
