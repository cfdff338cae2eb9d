"""The methods that `bromwich.solve` is measured against.

Each takes a `Problem`, one time or several, and its own knob for accuracy, and returns what
``bromwich.solve(...).u`` would: shape (n,) for one time, else a row for each time in the order asked.
All set-up happens inside the call.
"""

from __future__ import annotations

import time

import numpy as np
import scipy.integrate
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg
from numpy.typing import ArrayLike

from bromwich.models import Problem
from workbook.benchmarks.adi import march

HAS_KRYLOV = hasattr(scipy.sparse.linalg, "funm_multiply_krylov")  # older SciPy has not
RESTART = 10  # half of SciPy's default: orthogonalising is most of a cycle's work
MOST_RESTARTS = 100  # so many that the tolerance ends the run


def expm_multiply(problem: Problem, t: ArrayLike) -> np.ndarray:
    """SciPy's `expm_multiply`, from each time to the next. It has no knob: it aims at rounding level."""
    times, asked = np.unique(t, return_inverse=True)
    n = len(problem.u0)
    vectors, rates, extra = _augmentation(problem)
    A = problem.A
    if len(rates):
        A = sp.bmat([[A, sp.csr_array(vectors)], [None, sp.diags(rates)]], format="csr")
    state, rows = np.concatenate([problem.u0, extra]), []
    for step in np.diff(times, prepend=0):
        state = scipy.sparse.linalg.expm_multiply(step * A, state)
        rows.append(state[:n])
    return np.array(rows)[asked.reshape(np.shape(t))]


def restarted_krylov(problem: Problem, t: float, rtol: float) -> np.ndarray:
    """SciPy's `funm_multiply_krylov`, for one time and no source. See `HAS_KRYLOV`."""
    if problem.source:
        raise ValueError("this peer takes no source")
    options = {"rtol": rtol, "restart_every_m": RESTART, "max_restarts": MOST_RESTARTS}
    return scipy.sparse.linalg.funm_multiply_krylov(scipy.linalg.expm, problem.A, problem.u0, t=t, **options)


def bdf(problem: Problem, t: ArrayLike, tol: float, *, time_limit: float = np.inf) -> np.ndarray:
    """`solve_ivp`'s BDF with the exact Jacobian, sparse if A is, and the absolute tolerance `tol`.

    Raises TimeoutError, saying how far it got, once `time_limit` seconds have passed.
    """
    deadline = time.perf_counter() + time_limit
    times, asked = np.unique(t, return_inverse=True)
    vectors, rates = _terms(problem)

    def slope(now: float, u: np.ndarray) -> np.ndarray:
        if time.perf_counter() > deadline:
            raise TimeoutError(f"BDF was at t = {now:.3g} of {times[-1]:g} after {time_limit:g} s")
        return problem.A @ u + vectors @ np.exp(rates * now)

    # The benchmark's errors are absolute, so rtol is near the least that SciPy accepts.
    result = scipy.integrate.solve_ivp(
        slope, (0, times[-1]), problem.u0, "BDF", t_eval=times, jac=problem.A, rtol=1e-13, atol=tol
    )
    if not result.success:
        raise RuntimeError(f"BDF failed: {result.message}")
    return result.y.T[asked.reshape(np.shape(t))]


def adi(problem: Problem, t: ArrayLike, steps: int) -> np.ndarray:
    """Modified Craig-Sneyd ADI, with `steps` even steps to the first time. See `adi.march`."""
    times, asked = np.unique(t, return_inverse=True)
    return np.array(list(march(problem, times, steps)))[asked.reshape(np.shape(t))]


def arnoldi(problem: Problem, t: ArrayLike, steps: int, *, shift: float | None = None) -> np.ndarray:
    """The floor: one LU and `steps` steps of shift-invert Arnoldi, with no control of the error.

    The default `shift` is 10 / t, at the geometric mean of the first and last of several times.
    """
    times = np.asarray(t, dtype=float)
    g = 10 / np.sqrt(times[times > 0].min() * times.max()) if shift is None else shift
    n = len(problem.u0)
    vectors, rates, extra = _augmentation(problem)
    lu = scipy.sparse.linalg.splu(
        sp.csc_array(g * sp.eye(n) - sp.csr_array(problem.A)),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.01,
        options={"SymmetricMode": True},
    )
    start = np.concatenate([problem.u0, extra])
    size = np.linalg.norm(start)
    V, H = np.empty((steps + 1, len(start))), np.zeros((steps + 1, steps))
    V[0] = start / size
    for j in range(steps):
        w = V[j + 1]
        w[n:] = V[j, n:] / (g - rates)  # the augmented matrix is block triangular, so the LU is A's alone
        w[:n] = lu.solve(V[j, :n] + vectors @ w[n:])
        for _ in range(2):  # Gram-Schmidt, twice
            h = V[: j + 1] @ w
            w -= h @ V[: j + 1]
            H[: j + 1, j] += h
        H[j + 1, j] = np.linalg.norm(w)
        w /= H[j + 1, j]
    projected = g * np.eye(steps) - np.linalg.inv(H[:steps])
    return size * scipy.linalg.expm(times[..., None, None] * projected)[..., 0] @ V[:steps, :n]


def _terms(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The source as ``vectors @ exp(rates * t)``."""
    if any(term.power for term in problem.source):
        raise ValueError("the peers take Exponential sources of power 0 only")
    vectors = np.array([term.v for term in problem.source]).reshape(-1, len(problem.u0))
    return vectors.T, np.array([term.rate for term in problem.source])


def _augmentation(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The source as extra unknowns y, with y' = rates * y and b = vectors @ y: (vectors, rates, y(0)).

    y is as large as u0, or larger where the vectors would otherwise raise the matrix's 1-norm.
    """
    vectors, rates = _terms(problem)
    norm = abs(problem.A).sum(axis=0).max() if len(rates) else 1.0
    start = np.maximum(abs(problem.u0).max(), abs(vectors).sum(axis=0) / norm)
    return vectors / start, rates, start
