"""The promise with solves that are only as tight as the tolerance needs."""

import logging

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from promise import assert_promise, check, heat, plate
from scipy.sparse.linalg import spilu

import bromwich as bw
from bromwich.linalg import factor, krylov
from bromwich.linalg.iterative import IterativeSolver

pytest.importorskip("pyamg")
TIMES = [0.01, 1e4]  # so stiff that no series is tried


def incomplete_lu(S):
    return spilu(S, drop_tol=1e-2).solve


@pytest.fixture(scope="module")
def elements():
    """Quadratic tetrahedra in two materials, whose A is not diagonally dominant, and the modes."""
    skfem = pytest.importorskip("skfem")
    basis = skfem.Basis(skfem.MeshTet.init_tensor(*[np.linspace(0, 1, 5)] * 3), skfem.ElementTetP2())
    conduction = skfem.BilinearForm(
        lambda u, v, w: (1 + 1e3 * (w.x[0] > 0.5)) * (u.grad * v.grad).sum(axis=0)
    )
    free = np.flatnonzero(basis.doflocs[0] > 0)
    K, M = (x.assemble(basis)[free][:, free] for x in (conduction, skfem.BilinearForm(lambda u, v, _: u * v)))
    return -K, M, *la.eigh(-K.toarray(), M.toarray())


@pytest.mark.parametrize("solver", ["iterative", incomplete_lu])
def test_tetrahedra_with_a_sampled_source_need_no_factorisation(elements, solver, monkeypatch):
    A, M, rates, modes = elements
    monkeypatch.delattr(factor, "SuperLU")
    random, t = np.random.default_rng(0), np.linspace(0, 1, 41)
    u0, b, levels = random.random(len(rates)), M @ random.random(len(rates)), random.random(41)
    weights = [modes.T @ (M @ u0)]
    for level in levels[:-1]:
        weights.append(np.exp(rates / 40) * weights[-1] + level * np.expm1(rates / 40) / rates * (b @ modes))
    state = np.random.get_state()  # noqa: NPY002
    source = bw.Sampled(t, levels, through=b, hold=True)
    solution = bw.solve(A, u0, t, source=source, mass=M, solver=solver, rtol=1e-6)
    assert_promise(solution, np.array(weights) @ modes.T)
    assert solution.stats.iterations and not solution.stats.factorisations
    assert (solution.stats.guard, solution.stats.proved) == ("probes", False)
    assert all(map(np.array_equal, state, np.random.get_state()))  # noqa: NPY002


def test_a_looser_tolerance_takes_fewer_iterations_for_each_solve():
    A, u0, exact = heat(9, 3)
    loose, tight = (check(A, u0, TIMES, exact, solver="iterative", rtol=x).stats for x in (1e-4, 1e-12))
    assert loose.iterations / loose.solves < 0.6 * tight.iterations / tight.solves
    assert tight.proved and not loose.proved


def test_solves_that_claim_too_much_are_found_out(monkeypatch, caplog):
    monkeypatch.setattr(krylov, "_still_to_go", lambda moves: 1e-9 * moves[-1])
    A, u0, exact = heat(9, 3)
    with caplog.at_level(logging.DEBUG, "bromwich"):
        check(A, u0, TIMES, exact, solver="iterative", rtol=1e-6)
    assert "built again with accurate solves" in caplog.text


def test_solves_that_keep_a_basis_from_converging_are_found_out(monkeypatch):
    random, honest = np.random.default_rng(0), IterativeSolver.approximate

    def spoilt(self, b, tolerance, *, reference, by_residual):
        x, error = honest(self, b, tolerance, reference=reference, by_residual=by_residual)
        return x + (not by_residual) * np.abs(x).max() * random.standard_normal(len(x)), error

    monkeypatch.setattr(IterativeSolver, "approximate", spoilt)
    A, u0, exact = heat(7, 3)
    assert check(A, u0, 1e5, exact, solver="iterative", rtol=1e-6).stats.steps == 1


def test_a_growing_mode_is_enclosed_without_a_factorisation():
    A, u0, rates, transform = plate(9, 3)
    A, rates = 1e5 * A, 1e5 * rates
    growth = 10 - rates.max()
    exact = transform(np.exp(rates + growth) * transform(u0))
    solution = bw.solve(A + growth * sp.eye_array(729), u0, 1.0, solver="iterative", rtol=1e-6)
    assert_promise(solution, exact)
    assert solution.stats.iterations and not solution.stats.factorisations


@pytest.mark.parametrize("solver", ["iterative", incomplete_lu])
def test_derivatives_and_steady_states_need_no_factorisation(elements, solver, monkeypatch):
    A, M, rates, modes = elements
    monkeypatch.delattr(factor, "SuperLU")
    u0, weights = np.random.default_rng(0).random((2, len(rates)))
    solution = bw.solve(A, u0, 0.3, mass=M, solver=solver, rtol=1e-4)
    by_scaling = modes @ (0.3 * rates * np.exp(0.3 * rates) * (modes.T @ (M @ u0)))
    jacobian = bw.jacobian(solution, [bw.Direction(A=A)], rtol=1e-4)[:, 0]
    assert np.abs(jacobian - by_scaling).max() < 1e-4 * np.abs(by_scaling).max()
    by_start = M @ (modes @ (np.exp(0.3 * rates) * (weights @ modes)))
    gradient = bw.gradient(solution, weights, rtol=1e-4).u0
    assert np.abs(gradient - by_start).max() < 1e-4 * np.abs(by_start).max()
    settled = modes @ (-(u0 @ modes) / rates)
    assert np.abs(bw.steady_state(A, source=u0, mass=M, solver=solver) - settled).max() < 1e-8 * settled.max()


def test_a_basis_shows_its_own_progress(capsys):
    pytest.importorskip("tqdm")
    A, u0, _ = heat(8, 3)
    bw.solve(A, u0, 1e4, solver="iterative", progress=True, rtol=1e-3)
    assert "basis" in capsys.readouterr().err
