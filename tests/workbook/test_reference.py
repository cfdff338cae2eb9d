"""The contour-free reference, against a method that shares nothing with it."""

import numpy as np
import pytest

from bromwich import Exponential
from bromwich.models import BlackScholes, Heston, Problem
from workbook.references.radau import augmented, reference

extended = pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="no extended precision here")


def taylor(problem, t):
    A, u = augmented(problem)
    n = len(problem.u0)
    steps = int(t * abs(A[:n, :n]).sum(axis=1).max() / 2) + 1
    hA, u = A.tocsr().astype(np.longdouble) * (np.longdouble(t) / steps), u.astype(np.longdouble)
    for _ in range(steps):
        term = u
        for k in range(1, 28):
            term = hA @ term / k
            u = u + term
    return u[:n]


@extended
@pytest.mark.parametrize(
    ("problem", "t"),
    [(BlackScholes().discretise(), 1), (BlackScholes().discretise(), 10), (Heston().discretise(), 0.1)],
)
def test_agrees_with_a_taylor_series_far_below_the_smallest_tolerance(problem, t):
    exact = reference(problem, t)
    assert exact.error(taylor(problem, t)) < 5e-12
    assert exact.accuracy < 5e-12


def test_accuracy_covers_the_error_of_too_few_steps():
    problem = Problem(np.array([[0, 9.0], [-9, 0]]), np.array([0, 1.0]), [Exponential(np.zeros(2))], ())
    rough = reference(problem, 1, most_steps=4)
    assert 1e-9 < rough.error(np.array([np.sin(9), np.cos(9)])) < rough.accuracy
