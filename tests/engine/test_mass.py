"""The promise with a mass matrix: from finite elements, singular, or of no use."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
import skfem
from promise import assert_promise, check, heat, plate, rotation
from skfem.helpers import dot, grad

import bromwich as bw


def test_finite_elements_with_convection():
    basis = skfem.Basis(skfem.MeshTri().refined(3), skfem.ElementTriP2())
    inside = basis.complement_dofs(basis.get_dofs())
    K = skfem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v)) + 25 * grad(u)[0] * v).assemble(basis)
    M = skfem.BilinearForm(lambda u, v, _: u * v).assemble(basis)[inside][:, inside]
    A, b = -K[inside][:, inside], skfem.LinearForm(lambda v, _: 10 * v).assemble(basis)[inside]
    u0, steady = 1.0 * (basis.doflocs[0, inside] < 0.4), la.solve(-A.toarray(), b)
    generator = la.solve(M.toarray(), A.toarray())
    check(A, u0, [0.002, 0.05], lambda t: steady + la.expm(t * generator) @ (u0 - steady), mass=M, source=b)


def test_large_stiff_pencil_needs_no_steps():
    A, u0, rates, transform = plate(5000, 1)
    h2 = 1 / 5001**2

    def exact(t):
        return transform(np.exp(t * rates / (1 + h2 * rates / 6)) * transform(u0))

    assert check(A, u0, 0.1, exact, mass=sp.eye(5000) + h2 * A / 6, rtol=1e-6).stats.steps == 1


def test_indefinite_mass_makes_a_symmetric_pencil_oscillate():
    A, mass = 400 * np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])
    check(A, [1.0, 0], 1.0, lambda t: la.expm(t * rotation(400.0))[:, 0], mass=mass)


@pytest.mark.parametrize("m", [3, 40])
@pytest.mark.parametrize("consistent", [True, False])
def test_index_one_jumps_onto_its_constraint(m, consistent):
    L, x0, exact = heat(m)
    one = sp.eye(m * m)
    A, mass = sp.bmat([[L + 2 * one, -one], [2 * one, -one]]), sp.block_diag([one, 0 * one])
    u0 = np.r_[x0, 2 * x0 if consistent else 0 * x0 + 3]
    check(A, u0, [0.0, 0.003, 0.1], lambda t: np.r_[exact(t), 2 * exact(t)] if t else u0, mass=mass)


def test_singular_mass_that_is_not_diagonal_with_a_source_in_the_constraint():
    P, Q = np.array([[1.0, 0.3], [-0.7, 2.0]]), np.array([[0.9, -0.2], [0.1, 1.3]])
    A, mass = P @ [[-1.0, 0], [1, -1]] @ Q, P @ np.diag([1.0, 0]) @ Q

    def exact(t):
        return la.solve(Q, [np.exp(-t), np.exp(-t) + np.sin(3 * t)])

    check(A, exact(0), [0.1, 4.0], exact, mass=mass, source=bw.Sinusoid(P[:, 1], 3.0))


@pytest.mark.parametrize("t", [[1e-5], [0.3, 7.0]])
def test_a_capacitor_across_a_source_draws_its_derivative(t):
    # v' = -v + i, and 0 = v + sin t.
    options = {"mass": np.diag([1.0, 0]), "source": bw.Sinusoid([0, 1.0], 1.0)}
    check(
        [[-1.0, 1], [1, 0]], [0.0, 0], t, lambda s: -np.array([np.sin(s), np.cos(s) + np.sin(s)]), **options
    )


def test_index_two_at_a_kink_has_the_value_from_before_it():
    ramp = bw.Sampled([0, 1], [0, 2], through=[0, -1.0])
    solution = bw.solve([[-1.0, 1], [1, 0]], [0, 0], [0.5, 1, 1.5], mass=np.diag([1.0, 0]), source=ramp)
    assert_promise(solution, [[1.0, 3], [2, 4], [2, 2]])


@pytest.mark.parametrize("compressibility", [0, 1e-14])
def test_stokes_flow_stays_free_of_divergence(compressibility):
    L, _, _ = heat(14)
    n, rng = L.shape[0], np.random.default_rng(0)
    B = 15 * sp.csr_array(sp.eye_array(n // 2, n) - sp.eye_array(n // 2, n, k=n // 2 - 3))
    A = sp.block_array([[L, B.T], [-B, -compressibility * sp.eye_array(n // 2)]])
    mass, force = sp.block_diag([sp.eye_array(n), sp.csr_array((n // 2, n // 2))]), rng.standard_normal(n)
    Z = la.null_space(B.toarray())
    K = Z.T @ L @ Z

    def exact(t):
        u = Z @ la.solve(K, (la.expm(t * K) - np.eye(len(K))) @ Z.T @ force)
        return np.r_[u, la.lstsq(B.T.toarray(), -(L @ u + force))[0]]

    check(A, np.zeros(3 * n // 2), [0.002, 0.1], exact, mass=mass, source=np.r_[force, np.zeros(n // 2)])


def test_boundary_values_by_a_huge_penalty():
    A, u0, rates, transform = plate(3000, 1)
    whole = 3001**2 * sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(3002, 3002))
    whole = whole - 1e30 * sp.diags(np.pad(np.zeros(3000), 1, constant_values=1))
    solution = check(
        whole, np.pad(u0, 1), [1e-4, 0.1], lambda t: np.pad(transform(np.exp(rates * t) * transform(u0)), 1)
    )
    assert solution.stats.proved


def test_index_three_is_right_or_refused():
    options = {"mass": np.eye(3, k=1), "source": bw.Sinusoid([0, 0, 1.0], 2.0)}
    try:
        check(
            np.eye(3),
            np.zeros(3),
            1.0,
            lambda t: np.array([4 * np.sin(2), -2 * np.cos(2), -np.sin(2)]),
            **options,
        )
    except bw.AccuracyError as error:
        assert "singular" not in str(error) or "index" in str(error)


@pytest.mark.parametrize("mix", [np.eye(3), np.cos(np.arange(9.0) ** 2).reshape(3, 3)])
def test_singular_pencil_is_refused(mix):
    with pytest.raises(bw.InputError, match="singular for every z"):
        bw.solve(
            mix @ np.diag([-1.0, -2, 0]) @ mix.T, np.ones(3), 1.0, mass=mix @ np.diag([1.0, 1, 0]) @ mix.T
        )
