"""Inputs as people have them, inputs that must be refused, and the limits."""

import re
import tracemalloc

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from promise import assert_promise, check, heat, plate, rotation
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import bromwich as bw

B = np.array([[-3, 1, 0], [2, -3, 1], [0, 2, -3]])
FORMS = [
    np.ndarray.tolist,
    np.int8,
    np.float32,
    np.longdouble,
    np.complex64,
    np.asfortranarray,
    aslinearoperator,
]
FORMS += [
    getattr(sp, f"{f}_{kind}")
    for f in ["csr", "csc", "coo", "dia", "lil", "dok", "bsr"]
    for kind in ("array", "matrix")
]
FORMS += [lambda B: sp.csr_matrix(B).todense()]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_matrix(form):
    assert_promise(bw.solve(form(B), [1, 2, 3], 1), la.expm(B) @ [1, 2, 3], peak=3)


@pytest.mark.parametrize(
    "vector", [(1, 2, 3), [[1], [2], [3]], np.float32([[1, 2, 3]]), sp.csc_array([[1], [2], [3]])]
)
def test_every_form_of_vector(vector):
    v = np.array([1.0, 2, 3])
    assert_promise(
        bw.solve(B, vector, 1, source=vector), la.expm(B) @ v + la.solve(B, la.expm(B) @ v - v), peak=3
    )


def test_repeated_small_integers_do_not_wrap_round():
    A = sp.coo_array((np.int8([-100, -100]), ([0, 0], [0, 0])))
    assert_promise(bw.solve(A, [1], 0.01), [np.exp(-2)], peak=1)


def test_scalars_are_one_by_one():
    assert_promise(bw.solve(-2, 1, 1.0, source=4), [2 - np.exp(-2)])


@pytest.mark.parametrize("m", [4, 35])
def test_times_zero_unsorted_repeated_and_over_ten_decades(m):
    A, u0, exact = heat(m)
    solution = check(A, u0, [1.0, 0, 1e-9, 10, 1.0, 1e-4], exact)
    assert np.array_equal(solution.u[1], u0) and np.array_equal(solution.u[0], solution.u[4])


def test_no_times_and_no_motion():
    assert bw.solve(B, [1, 2, 3], []).u.shape == (0, 3)
    still = bw.solve(heat(12)[0], np.zeros(144), [1.0, 2.0])
    assert not still.u.any() and not still.error_estimate.any()


def test_eigenvector_and_steady_state():
    A, u0, rates, transform = plate(40)
    mode = transform(np.eye(1600)[3])
    check(A, mode, 0.01, lambda t: np.exp(rates[3] * t) * mode)
    check(A, u0, [0.01, 1e5], lambda t: u0, source=-A @ u0)


def test_inputs_and_the_random_state_are_left_alone():
    A, u0, _ = heat(50)
    A = sp.csr_array((A.data[::-1].copy(), A.indices[::-1].copy(), A.indptr))  # with unsorted indices
    given = [A.data, A.indices, u0, np.array([0.02, 0.01])]
    before, state = [x.copy() for x in given], np.random.get_state()  # noqa: NPY002
    first, second = (bw.solve(sp.eye(2500) * -1e4 + A / 10, u0, given[3]) for _ in range(2))
    bw.solve(A, u0, 1e-4)
    assert all(np.array_equal(x, y) for x, y in zip(given, before, strict=True))
    assert np.array_equal(first.u, second.u)
    assert all(np.array_equal(x, y) for x, y in zip(state, np.random.get_state(), strict=True))  # noqa: NPY002


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"A": np.ones((2, 3))}, "A has shape.*square"),
        ({"A": [[1, 2], [3]]}, "A must be numbers"),
        ({"A": sp.csr_array([[np.inf, 0], [0, 1]])}, "A must be finite"),
        ({"A": "A.mtx"}, "A must be numbers"),
        ({"u0": [1, 2, 3]}, "u0 has shape"),
        ({"u0": [np.nan, 1]}, "u0 must be finite"),
        ({"u0": [1e308, 1]}, "u0 has size"),
        ({"u0": None}, "u0 must be numbers"),
        ({"u0": np.ma.masked_less([0, 1], 1)}, "u0 has masked"),
        ({"t": [1, -2]}, "negative time -2"),
        ({"t": 1j}, "t is complex"),
        ({"t": np.ones((2, 2))}, "t has shape"),
        ({"rtol": 0}, "both zero"),
        ({"atol": -1}, "atol is -1"),
        ({"mass": np.eye(3)}, "mass has shape"),
        ({"source": np.sin}, "Sampled"),
        ({"source": [[1, 2], [1, 2, 3]]}, "source has shape"),
        ({"source": bw.Exponential([1, 1], power=0.5)}, "power.*Transform"),
        ({"source": bw.Delayed([1, 1], -1)}, "start is -1"),
        ({"source": bw.Sampled([1, 0], np.eye(2))}, "increasing"),
        ({"source": bw.Sampled([0, 1, 2], np.eye(2))}, "one row for each time"),
        ({"source": bw.Transform(lambda z: [1 / z], [0])}, "func.*length 2"),
        ({"u0": np.ones((3, 2))}, "u0 has shape.*column for each start"),
        ({"output": np.ones((2, 3))}, "output has shape"),
        ({"relative_to": "end"}, "relative_to is 'end'"),
        ({"order": 1.5}, "order is 1.5"),
        ({"order": 0.5, "source": bw.Sampled([0, 1], np.eye(2))}, "order.*Sampled"),
        ({"source": bw.Sampled([0, 1], [1, 2], through=[1, 2, 3])}, "through has shape"),
        ({"source": bw.Sampled([0, 1], [1, 2], through=np.eye(2))}, "each column of through"),
        ({"source": bw.Sampled([0, 1], np.eye(2), hold="no")}, "hold"),
        ({"source": bw.Impulse([1, 2, 3])}, "v has shape"),
        ({"executor": 4}, "executor"),
        ({"max_memory": 0}, "max_memory"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(bw.InputError, match=words):
        bw.solve(**{"A": -np.eye(2), "u0": [1, 1], "t": 1.0} | changes)


@pytest.mark.parametrize("matvec", [lambda x: 1 - x, lambda x: -x.astype(np.float32), lambda x: x * np.nan])
@pytest.mark.parametrize("n", [3, 500])
def test_operator_that_is_not_linear_in_double_precision(matvec, n):
    with pytest.raises(bw.InputError, match="LinearOperator"):
        bw.solve(LinearOperator((n, n), matvec=matvec, dtype=float), np.ones(n), 1.0)


@pytest.mark.parametrize(
    "A, u0, t, rtol",
    [(B, [1, 2, 3], 1.0, 1e-18), (rotation(1e10), [1, 0], 1.0, 1e-9), (*heat(30)[:2], 0.1, 1e-17)],
    ids=["below rounding", "phase lost", "sparse"],
)
def test_the_accuracy_that_an_error_offers_can_be_had(A, u0, t, rtol):
    with pytest.raises(bw.AccuracyError, match="rtol") as caught:
        bw.solve(A, u0, t, rtol=rtol)
    offer = float(re.search(r"Ask for rtol=(\S+) ", str(caught.value))[1])
    assert offer < 1e-3 and bw.solve(A, u0, t, rtol=offer).error_estimate < caught.value.achievable


@pytest.mark.parametrize(
    "A, source",
    [
        ([[800.0]], None),
        ([[800.0, 1], [0, 800]], None),
        ([[-1.0]], bw.Exponential([1], 900)),
        (heat(12)[0] * -1, None),
    ],
)
def test_overflow(A, source):
    with pytest.raises(bw.AccuracyError, match="overflow"):
        bw.solve(A, np.arange(1, np.shape(A)[0] + 1), 1.0, source=source)


def test_work_limit_can_be_raised():
    A, u0, rates, transform = plate(1300, 1)
    with pytest.raises(bw.AccuracyError, match="max_work"):
        bw.solve(1j * A, u0, 1e-4, max_work=1e6)
    check(1j * A, u0, 1e-4, lambda t: transform(np.exp(1j * rates * t) * transform(u0)), max_work=np.inf)


def test_memory_limit():
    A, u0, _ = heat(22, 3)
    with pytest.raises(bw.AccuracyError, match="Factorising A.*max_memory"):
        bw.solve(A, u0, 1.0, mass=2 * sp.eye(len(u0)) + A / 4000, max_memory=2.2e7, solver="direct")
    with pytest.raises(bw.AccuracyError, match="fewer times"):
        bw.solve(A, u0, np.linspace(0, 1, 10**6))


def test_a_wide_graph_without_fill_is_not_refused():
    n = 30_000  # a star: as wide as a graph can be
    spokes = sp.coo_array((np.ones(n - 1), (np.arange(1, n), np.zeros(n - 1, int))), shape=(n, n))
    A = spokes + spokes.T
    A = A - sp.diags(A @ np.ones(n))
    u0 = np.r_[0, 1, -1, np.zeros(n - 3)] + 1
    check(A, u0, 2.0, lambda t: 1 + (u0 - 1) * np.exp(-t), mass=sp.eye(n), max_memory=2e8)


def test_operator_that_reuses_a_buffer_and_takes_only_real_vectors():
    A, u0, exact = heat(46)
    buffer = np.empty(len(u0))

    def matvec(x):
        buffer[:] = A @ x
        x[:] = 0
        return buffer

    check(LinearOperator(A.shape, matvec, dtype=float), 1j * u0, [1e-4, 3e-3], lambda t: 1j * exact(t))


@pytest.mark.parametrize("argument", ["u0", "source", "t", "through", "values"])
def test_a_huge_argument_is_refused_before_it_is_copied(argument):
    A, ones = -sp.eye_array(10**5), np.ones(10**5)
    changes = {
        "u0": {"u0": A},
        "source": {"source": A},
        "t": {"t": np.broadcast_to(1.0, 10**10)},
        "through": {"source": bw.Sampled([0], [ones], through=A)},
        "values": {"source": bw.Sampled(range(10**5), A)},
    }
    tracemalloc.start()
    with pytest.raises(bw.BromwichError):
        bw.solve(**{"A": A, "u0": ones, "t": 1.0} | changes[argument])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**25
