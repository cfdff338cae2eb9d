"""The solvers by iteration, their choice, and what happens when they fail."""

import pickle
import threading
from concurrent.futures import CancelledError
from functools import reduce

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from promise import check, heat
from scipy.sparse.linalg import splu

import bromwich as bw
from bromwich.errors import OutOfMemory
from bromwich.limits import NO_LIMITS, Limits
from bromwich.linalg import solver_option, solvers
from bromwich.linalg.fill import count_fill, estimate_fill, graph, nested_dissection
from bromwich.linalg.parallel import numerics
from bromwich.linalg.pencil import Pencil
from bromwich.linalg.tasks import run_batch
from bromwich.stats import Tally

pytest.importorskip("pyamg")


def single_precision(S):
    kind = np.complex64 if np.iscomplexobj(S) else np.float32
    factors = splu(S.astype(kind))
    return lambda b: factors.solve(b.astype(kind))


def windy(m, speed):
    """Diffusion in a cube, with central differences for a wind along one edge."""
    wind = speed * (m + 1) / 2 * (sp.eye_array(m, k=-1) - sp.eye_array(m, k=1))
    return sp.csr_array(heat(m, 3)[0] + sp.kron(wind, sp.eye_array(m * m)))


def tetrahedra(*shape):
    """The pattern of linear elements on a box whose cells are cut into six tetrahedra each."""
    upper = reduce(sp.kron, [sp.eye_array(m) + sp.eye_array(m, k=1) for m in shape])
    return sp.csr_array(upper + upper.T - 30 * sp.eye_array(upper.shape[0]))


def solved(A, z, b, solver="iterative"):
    tally = Tally()
    with numerics():
        return Pencil(A, None, NO_LIMITS, solver=solver).shifted(z, tally).solve(b), tally.counts


@pytest.mark.parametrize("solver", ["iterative", single_precision])
@pytest.mark.parametrize(("factor", "z"), [(1, 30.0), (1, -20 + 60j), (1 + 1j, 30.0)])
def test_solves_and_adjoint_solves_are_as_accurate_as_an_lu(solver, factor, z):
    A, random = factor * windy(7, 10.0), np.random.default_rng(0)
    units, b = 2.0 ** random.integers(-2, 1, 343), random.standard_normal((343, 2)) * [1, 1j]
    pencil, tally = Pencil(A, None, NO_LIMITS, solver=solver).in_units(units), Tally()
    S = z * np.eye(343) - pencil.A.toarray()
    with numerics():
        shifted = pencil.shifted(z, tally)
        answers = shifted.solve(b), shifted.solve_adjoint(b)
    for x, expected in zip(answers, (la.solve(S, b), la.solve(S.conj().T, b)), strict=True):
        assert np.abs(x - expected).max() < 1e-13 * np.abs(expected).max()
    assert tally.counts["iterations"] and not tally.counts["factorisations"]


def test_the_callers_solver_gets_the_matrix_in_the_callers_units():
    A, given, tally = windy(4, 10.0), [], Tally()
    pencil = Pencil(A, None, NO_LIMITS, solver=lambda S: given.append(S) or splu(S).solve)
    shifted = pencil.in_units(2.0 ** -(np.arange(64) % 20)).shifted(3.0, tally)
    shifted.solve(np.ones(64))
    shifted.solve_adjoint(np.ones(64))
    S = 3 * np.eye(64) - A.toarray()
    assert np.array_equal(given[0].toarray(), S) and np.array_equal(given[1].toarray(), S.T)
    assert tally.counts["iterations"] <= 6


@pytest.mark.parametrize("kind", ["strong wind", "scaled rows", "scaled columns"])
def test_multigrid_converges_quickly_without_symmetry(kind):
    scales = sp.diags_array(10 ** np.random.default_rng(0).uniform(-2, 2, 12**3))
    A = {"strong wind": windy(12, 200.0), "scaled rows": scales @ windy(12, 0)}.get(
        kind, windy(12, 0) @ scales
    )
    x, counts = solved(sp.csr_array(A), 10.0, np.ones(12**3))
    assert np.abs(10 * x - A @ x - 1).max() < 1e-10
    assert counts["iterations"] < 80 and not counts["factorisations"]


def test_an_indefinite_matrix_is_solved_after_conjugate_gradients_give_up():
    A, u0, _ = heat(8, 3)
    x, counts = solved(A, -40.0, u0)
    assert np.allclose(x, la.solve(-40 * np.eye(512) - A.toarray(), u0), rtol=0, atol=1e-13)
    assert not counts["factorisations"]


@pytest.mark.parametrize("like_mass", [False, True])
def test_an_iteration_tells_definite_from_barely_indefinite(like_mass):
    A, least = heat(10, 3)[0], 3 * 121 * 4 * np.sin(np.pi / 22) ** 2
    choice = Pencil(A, None, NO_LIMITS, solver="iterative").solvers
    for factor, expected in ((0.999, True), (1.001, False)):
        matrix = -A - factor * least * sp.eye_array(1000)
        assert choice.is_definite(matrix, Tally(), like_mass=like_mass) is expected


@pytest.mark.parametrize(
    "poor", [lambda b: 0 * b, lambda b: np.nan * b, lambda b: np.ones(len(b)), lambda b: -1e30 * b]
)
def test_a_solver_that_returns_nonsense_gives_no_wrong_answer(poor):
    A, u0, exact = heat(16)
    check(A, u0, [0.01, 1e4], exact, solver=lambda S: poor, rtol=1e-4)


def test_a_solver_may_overwrite_what_it_is_given():
    def careless(S):
        factors = splu(S)
        S.data[:] = S.indices[:] = 0

        def solve(b):
            b[:] = factors.solve(b)
            return b

        return solve

    A, u0, exact = heat(16)
    stats = check(A, u0, [0.01, 1e4], exact, solver=careless).stats
    assert stats.iterations and not stats.factorisations


def test_a_stall_without_room_for_an_lu_says_so():
    A, u0, _ = heat(12, 3)
    pencil = Pencil(A, None, Limits(1e11, 2e6), solver=lambda S: lambda b: 0 * b)
    with pytest.raises(OutOfMemory, match="stalled.*returned zeros.*max_memory"):
        pencil.shifted(1.0, Tally()).solve(u0)


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("lu!", "solver is 'lu!'"),
        (None, "solver is None"),
        (splu, "solver returned SuperLU"),
        (lambda S: lambda b: (b, 0), "x alone"),
        (lambda S: lambda b: b[1:], "x alone"),
    ],
)
def test_a_solver_that_cannot_be_used_is_refused(solver, message):
    A, u0, _ = heat(16)
    with pytest.raises(bw.InputError, match=message):
        bw.solve(A, u0, 1e4, solver=solver)


def test_auto_iterates_on_large_solids_and_factorises_flat_meshes():
    def iterates(A):
        return Pencil(A, None, Limits(1e11, 2**33)).solvers.expects_iteration()

    assert iterates(heat(40, 3)[0])
    assert not iterates(heat(16, 3)[0]) and not iterates(heat(250)[0])


def test_auto_iterates_if_the_lu_does_not_fit_and_else_names_pyamg(monkeypatch):
    A, u0, exact = heat(16, 3)
    stats = check(A, u0, 1e4, exact, max_memory=8e6, rtol=1e-4).stats
    assert stats.iterations and not stats.factorisations
    options = {"max_memory": 8e6, "max_work": 1e8}
    with pytest.raises(OutOfMemory, match='solver="iterative"'):
        bw.solve(A, u0, 1e4, solver="direct", **options)
    for module in (solvers, solver_option):
        monkeypatch.setattr(module, "has_pyamg", lambda: False)
    with pytest.raises(OutOfMemory, match="install pyamg"):
        bw.solve(A, u0, 1e4, **options)
    with pytest.raises(bw.InputError, match="needs pyamg"):
        bw.solve(A, u0, 1e4, solver="iterative")


def test_an_lu_takes_over_once_the_iterations_have_cost_more():
    A, u0, _ = heat(8, 3)
    tally = Tally()
    shifted = Pencil(A, None, NO_LIMITS, solver="iterative").shifted(1.0, tally)
    shifted.system.patience = 1.0
    first = shifted.solve(u0)
    iterations = tally.counts["iterations"]
    assert np.allclose(shifted.solve(u0), first, rtol=0, atol=1e-14)
    assert tally.counts["factorisations"] == 1 and tally.counts["iterations"] == iterations


def test_a_copy_for_another_process_carries_no_hierarchy():
    A, u0, _ = heat(8, 3)
    pencil = Pencil(A, None, NO_LIMITS, solver="iterative")
    size = len(pickle.dumps(pencil))
    x = pencil.shifted(1.0, Tally()).solve(u0)
    assert len(copy := pickle.dumps(pencil)) == size
    assert np.array_equal(pickle.loads(copy).shifted(1.0, Tally()).solve(u0), x)


def test_an_iteration_ends_as_soon_as_its_caller_has_gone():
    (A, u0, _), stop, tally = heat(8, 3), threading.Event(), Tally()
    pencil = Pencil(A, None, NO_LIMITS, solver=lambda S: lambda b: stop.set() or b)
    with pytest.raises(CancelledError):
        run_batch(lambda shifted, b: shifted.solve(b), pencil.shifted(1.0, tally), [u0], (stop,))
    assert tally.counts["iterations"] == 1


@pytest.mark.parametrize("shape", [(20, 20, 20), (40, 40, 8), (12, 12, 70)])
def test_the_fill_of_tetrahedra_is_forecast_within_a_factor_of_two(shape):
    pytest.importorskip("pymetis")
    A = tetrahedra(*shape)
    edges, fill = graph(A, None), estimate_fill(A, None)
    assert fill.solid and 1 / 2 < fill.entries / count_fill(edges, nested_dissection(edges)) < 2
