import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import bromwich as bw
from workbook.references.derivatives import Rod
from workbook.validation.derivatives import gradients

ABSORPTION = np.array([[-1.2, 0], [1.2, -0.4]])
TENTHS, NEARLY_TENTHS = np.arange(1, 8) / 10, np.arange(1, 8) * 0.1


def assert_close(found, exact, rtol=1e-6):
    assert np.shape(found) == np.shape(exact)
    assert np.abs(found - exact).max() <= rtol * np.abs(exact).max()


def assert_agrees_with_jacobian(sol, **changes):
    weights = np.random.default_rng(1).random(sol.u.shape)
    g = bw.gradient(sol, weights, rtol=1e-7)
    for name, change in changes.items():
        column = bw.jacobian(sol, [bw.Direction(**{name: change})], rtol=1e-8)[..., 0]
        assert_close((getattr(g, name) * change).sum(), np.sum(weights * column))


@pytest.mark.parametrize("seed", range(4))
def test_generated_problems(seed):
    problem = gradients(np.random.default_rng(seed))
    assert (np.abs(problem.run(1e-6) - problem.exact) <= 1e-6 * problem.scale).all()


def test_a_complex_block_at_times_in_any_order():
    rng = np.random.default_rng(0)
    A, starts, *weights = rng.standard_normal((6, 4, 4)) + 1j * rng.standard_normal((6, 4, 4))
    times = [1.0, 0.0, 0.3, 1.0]
    g = bw.gradient(bw.solve(A, starts, times), weights)
    pairs = [(t * A.conj().T, t, w) for t, w in zip(times, weights, strict=True)]
    assert_close(g.A, sum(la.expm_frechet(B, t * w @ starts.conj().T)[1] for B, t, w in pairs))
    assert_close(g.u0, sum(la.expm(B) @ w for B, _, w in pairs))
    assert g.mass is None and g.source is None


def test_a_rare_state_of_a_chain_gives_a_sparse_gradient_to_its_own_digits():
    Q = sp.diags_array([np.ones(11), -np.ones(12)], offsets=[-1, 0])
    first, last = np.eye(12)[[0, -1]]
    g = bw.gradient(bw.solve(Q, first, 1.0), last)
    assert sp.issparse(g.A) and g.A.nnz == Q.nnz
    assert_close(g.A.toarray(), la.expm_frechet(Q.T.toarray(), np.outer(last, first))[1] * (Q.toarray() != 0))


def test_a_solution_that_has_decayed():
    g = bw.gradient(bw.solve(np.diag([-60.0, -61]), [1, 2], 1.0), [1, 0])
    assert_close(g.A, np.exp(-60) * np.array([[1, 2 * (1 - np.exp(-1))], [0, 0]]))
    assert_close(g.u0, [np.exp(-60), 0])


@pytest.mark.parametrize(("omega", "rtol"), [(1e3, 5e-10), (1e7, 1e-6)], ids=["quadrature", "eigenvectors"])
def test_many_radians(omega, rtol):
    g = bw.gradient(bw.solve([[1j * omega]], [1.0], 1.0, rtol=1e-6), [1.0], rtol=rtol)
    assert_close(g.A, [[np.exp(-1j * omega)]], rtol)


@pytest.mark.parametrize("gap", [0, 1e-7, 1e-4, 1e-2])
def test_nearly_parallel_eigenvectors(gap):
    A, u0, weights = 500j * np.eye(3) + np.eye(3, k=1) + np.diag([0, gap, 2 * gap]), np.ones(3), np.arange(3)
    assert_close(
        bw.gradient(bw.solve(A, u0, 1.0), weights).A, la.expm_frechet(A.conj().T, np.outer(weights, u0))[1]
    )


@pytest.mark.parametrize("n", [20, 300], ids=["general", "fast"])
@pytest.mark.parametrize("hold", [True, False])
def test_every_sample_of_a_source(n, hold):
    A, mass = Rod(n, n * n, 1).matrices()
    knots, through = np.array([0.0, 0.02, 0.05, 0.06]), np.random.default_rng(0).random((n, 2))
    weights = np.random.default_rng(1).random((2, n))

    def solve(u0, values):
        source = bw.Sampled(knots, values, through=through, hold=hold)
        return bw.solve(A, u0, [0.05, 0.1], mass=mass, source=source, rtol=1e-9)

    g = bw.gradient(solve(np.ones(n), np.ones((4, 2))), weights)
    values = np.random.default_rng(2).random((4, 2))
    assert_close(np.sum(g.source * values), np.sum(weights * solve(np.zeros(n), values).u))


def test_a_floating_capacitor_whose_null_spaces_turn():
    mass, A = (
        np.array([[1, -1, 0], [-1, 1, 0], [0, 0, 2.0]]),
        np.array([[-2, 0, 1], [0, -3, 1], [1, 1, -4.0]]),
    )
    source, X = [np.eye(3)[0], bw.Delayed(bw.Impulse([1, 0, 0]), 0.7)], np.arange(9.0).reshape(3, 3) / 9

    def solve(mass):
        return bw.solve(A, [1, 0, 2], [0.5, 1], mass=mass, source=source, rtol=1e-10)

    weights = np.array([[1, 2, 3.0], [-1, 4, 1]])
    g = bw.gradient(solve(mass), weights)
    for change in (X @ mass, mass @ X):
        difference = (solve(mass + 1e-4 * change).u - solve(mass - 1e-4 * change).u) / 2e-4
        assert_close(np.sum(g.mass * change), np.sum(weights * difference), 1e-5)


@pytest.mark.parametrize(("times", "knots"), [(TENTHS, NEARLY_TENTHS), (NEARLY_TENTHS, TENTHS)])
def test_times_that_differ_from_the_knots_by_rounding(times, knots):
    doses = [bw.Delayed(bw.Impulse([1.0, 0]), t) for t in knots]
    assert_agrees_with_jacobian(bw.solve(ABSORPTION, [1, 0], times, source=doses), A=ABSORPTION)
    held = bw.Sampled(knots, np.sin(9 * knots), through=[1.0, 1], hold=True)
    sol = bw.solve(ABSORPTION, [1, 0], times, mass=np.diag([1.0, 0]), source=held)
    assert_agrees_with_jacobian(sol, A=np.ones((2, 2)), mass=np.array([[1.0, 0], [2, 0]]))


def test_periodic_doses():
    sol = bw.solve(
        ABSORPTION, [0, 0], [24.0, 29, 120], mass=np.eye(2), source=bw.Periodic(bw.Impulse([9, 0]), 12)
    )
    assert_agrees_with_jacobian(sol, A=ABSORPTION, mass=np.diag([1.0, 2]))


def test_small_batches_give_the_same_gradient():
    A, u0 = Rod(30, 900.0, 0).matrices()[0], np.arange(30.0)
    g = bw.gradient(bw.solve(A, u0, 0.1, max_memory=1e6), u0)
    assert_close(
        g.A.toarray(), la.expm_frechet(0.1 * A.toarray(), 0.1 * np.outer(u0, u0))[1] * (A.toarray() != 0)
    )


def test_an_operator_needs_its_adjoint_and_has_no_gradient_by_a():
    rod = Rod(450, 3.0, 0)
    A, weights = rod.matrices()[0], np.linspace(0, 1, 450)
    g = bw.gradient(bw.solve(aslinearoperator(A), np.ones(450), 1.0), weights)
    assert g.A is None
    assert_close(g.u0, rod.sines @ (np.exp(rod.rates) * (rod.sines @ weights)))
    with pytest.raises(bw.InputError, match="rmatvec"):
        bw.gradient(bw.solve(LinearOperator(A.shape, A.dot, dtype=float), np.ones(450), 1.0), weights)


def test_parts_that_vanish_are_returned():
    sol = bw.solve([[-3.0, 3], [3, -3]], [1, 1], 1.0, mass=np.eye(2))
    assert np.abs(bw.gradient(sol, [1, 0]).mass).max() < 1e-12
    assert not bw.gradient(sol, [0, 0]).A.any()


def test_a_weight_on_a_force_of_index_two_is_refused():
    A = [[-1, 0.5, 1], [0.2, -2, 1], [1, 1, 0]]
    sol = bw.solve(A, [1, -1, 0], 1.0, mass=np.diag([1.0, 1, 0]))
    with pytest.raises(bw.AccuracyError, match="index 2"):
        bw.gradient(sol, [0, 0, 1])


def test_bad_weights_and_too_little_memory_are_named():
    with pytest.raises(bw.InputError, match=r"weights has shape \(2, 3\).*\(3, 2\)"):
        bw.gradient(bw.solve(ABSORPTION, [1, 0], [1, 2, 3]), np.ones((2, 3)))
    with pytest.raises(bw.AccuracyError, match="The gradient would take.*max_memory"):
        bw.gradient(bw.solve(-np.eye(150), np.ones(150), 1.0, max_memory=1e6), np.ones(150))


def test_each_matrix_keeps_the_form_that_it_was_given_in():
    A = sp.csr_array(([-1.0, 0, -2], ([0, 1, 1], [0, 0, 1])))
    g = bw.gradient(bw.solve(A, [1, 1], 1.0, mass=np.eye(2)), [1, 1])
    exact = la.expm_frechet(np.diag([-1.0, -2]), np.ones((2, 2)))[1]
    assert_close(g.A.toarray(), np.tril(exact))
    assert isinstance(g.mass, np.ndarray)


def test_a_source_keeps_the_form_that_it_was_given_in():
    def by_source(source):
        return bw.gradient(bw.solve([[0.0]], [1.0], 2.0, source=source), [1.0]).source

    assert_close(by_source(np.zeros(1)), [2])
    assert_close(by_source(bw.Sampled([0, 2], [[0.0], [0]])), [[1], [1]])
    assert_close(by_source(bw.Delayed(bw.Sampled([-3, -1, 1], [1, 2, 3]), 1.0)), [0, 0.25, 0.75])
    assert by_source([np.zeros(1), bw.Impulse([0.0])]) is None
