"""A reference solution that uses no contour: Radau IIA time steps of order 9, in extended precision."""

from dataclasses import dataclass
from math import comb, perm

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bromwich.linalg.parallel import numerics
from bromwich.models import Problem


@dataclass(frozen=True)
class Reference:
    """The solution `u`, and the 2-norm of its change when the steps are doubled in length."""

    u: np.ndarray
    accuracy: float

    def error(self, approximation: np.ndarray) -> float:
        """Return the distance of an approximation from `u`, in the 2-norm."""
        return float(np.linalg.norm(approximation - self.u))


@numerics()
def reference(problem: Problem, t: float, *, most_steps: int = 512) -> Reference:
    """Solve a problem whose sources are plain exponentials, halving the steps until rounding is reached."""
    A, start = augmented(problem)
    n, steps = len(problem.u0), min(16, most_steps // 2)
    fine = _radau(A, start, t, steps)[:n]
    while True:
        steps *= 2
        coarse, fine = fine, _radau(A, start, t, steps)[:n]
        u = fine.astype(float)
        change = float(np.linalg.norm(coarse - u))
        if change <= 4e-15 * np.linalg.norm(u) or 2 * steps > most_steps:
            return Reference(u, change)


def augmented(problem: Problem) -> tuple[sp.csc_array, np.ndarray]:
    """Return the matrix and start of a system with no source: each exponential is one more unknown."""
    if any(term.power for term in problem.source):
        raise ValueError("The reference takes sources v * exp(rate * t), with no power of t.")
    if not problem.source:
        return sp.csc_array(problem.A), problem.u0
    vectors = sp.csc_array(np.column_stack([term.v for term in problem.source]))
    rates = sp.csc_array(np.diag([term.rate for term in problem.source]))
    A = sp.bmat([[sp.csc_array(problem.A), vectors], [None, rates]])
    return sp.csc_array(A), np.append(problem.u0, np.ones(len(problem.source)))


def _radau(A: sp.csc_array, start: np.ndarray, t: float, steps: int) -> np.ndarray:
    """A step multiplies by the (4, 5) Pade approximant of exp(hA), one pole and one zero at a time.

    Each factor is written as an increment. Only that is found in double precision; the state and its
    product with A, where digits would cancel, are long doubles.
    """
    zeros = np.roots([comb(4, k) / perm(9, k) for k in range(4, -1, -1)])
    poles = np.roots([(-1) ** k * comb(5, k) / perm(9, k) for k in range(5, -1, -1)])
    gains = 1 / poles - np.append(1 / zeros, 0)
    hA = A.astype(np.clongdouble) * (np.longdouble(t) / steps)
    identity = sp.identity(A.shape[0], format="csc")
    factors = [splu(sp.csc_array(identity - A * complex(t / steps / pole))) for pole in poles]
    gains = gains.astype(np.clongdouble) / gains.astype(np.clongdouble).sum()  # 1 but for the roots' rounding
    u = start.astype(np.clongdouble)
    for _ in range(steps):
        for gain, lu in zip(gains, factors, strict=True):
            u += gain * lu.solve((hA @ u).astype(complex))
    return u.real
