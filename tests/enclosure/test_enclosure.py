"""The regions hold the numerical range, and `stats.proved` says when they were enough."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
import skfem
from promise import check, drift, heat, plate
from scipy.sparse.linalg import aslinearoperator, expm_multiply
from skfem.helpers import dot, grad

import bromwich as bw
from bromwich.enclosure.discs import COSINES, SINES, discs, numerical_range
from bromwich.models import Heston


def matrices():
    rng = np.random.default_rng(0)
    sparse = rng.standard_normal((40, 40)) * (rng.random((40, 40)) < 0.1) - 3 * np.eye(40)
    return [
        drift(40, 30.0)[0].toarray(),
        sparse,
        sparse + 1j * sparse[::-1] + 9j * np.eye(40),
        np.eye(9, k=1),
    ]


@pytest.mark.parametrize("A", matrices())
@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_each_half_plane_holds_the_numerical_range(A, form):
    def support(c, s):
        turned = (c - 1j * s) * A
        return la.eigvalsh((turned + turned.conj().T) / 2)[-1] - 1e-12 * np.abs(A).max()

    for region in (numerical_range(form(A)), discs(form(A)).region()):
        assert support(1, 0) <= region.right and support(-1, 0) <= -region.left
        for c, s, above, below in zip(COSINES, SINES, region.above, region.below, strict=True):
            assert support(c, s) <= above and support(c, -s) <= below
        corners = region.outline()
        assert all(support(np.cos(a), np.sin(a)) <= (corners * np.exp(-1j * a)).real.max() for a in range(7))


def test_diffusion_and_convection_are_proved():
    A, u0, exact = heat(60)
    assert check(A, u0, 2.0, exact).stats.proved
    A, u0 = drift(2000, 50.0)
    assert check(A, u0, 2e-4, lambda t: expm_multiply(t * A, u0)).stats.proved


@pytest.mark.parametrize("shift", [0, 40])
def test_a_hermitian_matrix_whose_discs_fail_is_proved(shift):
    L, u0, rates, transform = plate(45)
    A, z = shift * sp.eye(len(u0)) - L @ L / 1024, shift - rates**2 / 1024
    assert check(A, u0, 0.5, lambda t: transform(np.exp(z * t) * transform(u0)), rtol=1e-6).stats.proved


def test_quadratic_elements_with_convection_are_proved():
    basis = skfem.Basis(skfem.MeshTri().refined(4), skfem.ElementTriP2())
    inside = basis.complement_dofs(basis.get_dofs())
    K = skfem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v)) + 25 * grad(u)[0] * v).assemble(basis)
    M = skfem.BilinearForm(lambda u, v, _: u * v).assemble(basis)[inside][:, inside]
    A, u0 = -K[inside][:, inside], 1.0 * (basis.doflocs[0, inside] < 0.4)
    generator = la.solve(M.toarray(), A.toarray())
    stats = check(A, u0, 0.02, lambda t: la.expm(t * generator) @ u0, mass=M).stats
    assert (stats.route, stats.proved, stats.guard) == ("shift-invert", True, "bounds")


def test_mixed_derivatives_and_operators_are_probed():
    problem = Heston().discretise()
    for A, t in ((problem.A, 1.0), (aslinearoperator(problem.A), 0.01)):
        stats = bw.solve(A, problem.u0, t).stats
        assert (stats.proved, stats.guard) == (False, "probes")
