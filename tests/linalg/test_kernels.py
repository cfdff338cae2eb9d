"""Products in doubled precision, factorisations of each structure, ranks and step matrices."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

from bromwich.linalg.accurate import AccurateMatrix
from bromwich.linalg.factor import Factor, SingularShift
from bromwich.linalg.rank import compress
from bromwich.linalg.steps import Steps, scan


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_a_product_that_cancels_to_rounding_keeps_twelve_digits(form):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((30, 30)) * 10.0 ** rng.integers(-9, 9, (30, 1)), rng.standard_normal(30)
    A[:, 0] -= A @ x / x[0]
    exact = [float(sum(Fraction(a) * Fraction(b) for a, b in zip(row, x, strict=True))) for row in A]
    scale = 1e-16 * np.abs(A) @ np.abs(x)
    assert (np.abs(AccurateMatrix(form(A)) @ x - exact) < 1e-11 * scale).all()
    assert (np.abs(A @ x - exact) > 1e-3 * scale).any()


@pytest.mark.parametrize("offsets", [[0], [-1, 0], [0, 3], [-1, 0, 1], [-2, 0, 3], [-20, 0], [-20, 0, 17]])
@pytest.mark.parametrize("z", [3.0, 2 + 5j])
@pytest.mark.parametrize("dense", [False, True])
def test_each_structure_is_solved(offsets, z, dense):
    rng = np.random.default_rng(1)
    A = sp.diags_array([rng.uniform(-1, 1, 50 - abs(k)) for k in offsets], offsets=offsets, format="csr")
    b = rng.standard_normal((50, 2)) + 1j
    factor, exact = Factor(A.toarray() if dense else A, None, z), la.solve(z * np.eye(50) - A.toarray(), b)
    assert np.abs(factor.solve(b) - exact).max() < 1e-13 > np.abs(factor.solve(b[:, 0]) - exact[:, 0]).max()


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_a_singular_shift_is_named(form):
    with pytest.raises(SingularShift):
        Factor(form(np.diag([1.0, 2, 3])), None, 2.0)


def test_compression_keeps_faint_rows_and_columns():
    rng = np.random.default_rng(2)
    rows = rng.standard_normal((200, 3)) @ rng.standard_normal((3, 90))
    scales = np.outer(np.geomspace(1e-30, 1, 200), np.geomspace(1, 1e-40, 90))
    coordinates, directions = compress(rows * scales)
    assert len(directions) == 3 and np.abs(coordinates @ directions / scales - rows).max() < 1e-11


def test_uneven_steps_are_strung_together():
    rng = np.random.default_rng(3)
    G, lengths, loads = (
        rng.standard_normal((4, 4)) - 3 * np.eye(4),
        rng.random(37),
        rng.standard_normal((37, 4)),
    )
    exact = [loads[0]]
    for length, load in zip(lengths[1:], loads[1:], strict=True):
        exact.append(la.expm(length * G) @ exact[-1] + load)
    steps = Steps(G, 4, la.norm(G, np.inf), 0.5, lengths.sum())
    assert np.abs(scan(steps, loads.copy(), lengths) - exact).max() < 1e-13


@pytest.mark.parametrize("z", [3.0, 3.0 + 2j])
@pytest.mark.parametrize("offsets", [[0, 1], [-1, 0, 1], [-2, 0, 3], [-20, 0, 25], [0, 25], [-20, -1, 25]])
@pytest.mark.parametrize("form", [sp.csr_array, lambda x: x.toarray()])
def test_every_kind_of_factorisation_solves_with_the_adjoint(z, offsets, form):
    rng = np.random.default_rng(0)
    A = sp.diags_array([rng.random(60 - abs(k)) for k in offsets], offsets=offsets)
    A = sp.diags_array(10.0 ** rng.integers(-2, 1, 60)) @ A
    b = rng.standard_normal((60, 2)) + 1j * rng.standard_normal((60, 2))
    exact = np.linalg.solve((z * np.eye(60) - A.toarray()).conj().T, b)
    assert np.abs(Factor(form(A), None, z).solve_adjoint(b) - exact).max() < 1e-13
