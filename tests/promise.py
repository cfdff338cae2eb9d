"""What the tests of `solve` share: the promise as an assertion, and a few operators with exact solutions."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.fft import dstn

import bromwich as bw


def assert_promise(solution, exact, peak=None):
    """The error is within the tolerance, and so is an estimate that is not ten times below the error."""
    exact = np.asarray(exact)
    assert solution.u.shape == exact.shape
    assert np.iscomplexobj(solution.u) == np.iscomplexobj(exact)
    peak = np.abs(exact).max() if peak is None else peak
    error, allowed = np.abs(solution.u - exact).max(axis=-1), solution.atol + solution.rtol * peak
    assert np.all(error <= allowed), f"error {error} against {allowed}"
    assert np.all(error <= 10 * solution.error_estimate + 1e-13 * peak)


def check(A, u0, t, exact=None, *, peak=None, **options):
    """Solve, and compare with `exact(t)`, by default dense expm. The peak counts u0 and the times asked."""

    def by_expm(s):
        return (
            la.expm(
                s * (A.toarray() if sp.issparse(A) else np.asarray(A, np.result_type(np.asarray(A), 1.0)))
            )
            @ u0
        )

    solution = bw.solve(A, u0, t, **options)
    truth = np.array([(exact or by_expm)(s) for s in np.atleast_1d(t)])
    peak = max(np.abs(truth).max(), np.abs(u0).max()) if peak is None else peak
    assert_promise(solution, truth if np.ndim(t) else truth[0], peak)
    return solution


def plate(m, dims=2):
    """Heat flow on a cube: A, a rough start, the eigenvalues, and the transform to and from the modes."""
    line = (m + 1) ** 2 * sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(m, m))
    A = line
    for _ in range(dims - 1):
        A = sp.kronsum(A, line)
    rates = 2 * (m + 1) ** 2 * (np.cos(np.pi * np.arange(1, m + 1) / (m + 1)) - 1)
    rates = sum(np.meshgrid(*[rates] * dims, indexing="ij")).ravel()

    def transform(v):
        return dstn(v.reshape((m,) * dims), type=1, norm="ortho").ravel()

    return sp.csr_array(A), np.sign(np.sin(np.arange(m**dims) / 97.0)), rates, transform


def heat(m, dims=2):
    """A, a start, and the exact solution as a function of t."""
    A, u0, rates, transform = plate(m, dims)
    return A, u0, lambda t: transform(np.exp(rates * t) * transform(u0))


def hide(block, start, m=48):
    """Heat flow with a small block that a reflection mixes into the mesh."""
    A, u0, exact = heat(m)
    block, n = np.array(block), len(u0)
    normal = np.zeros(n + len(block))
    normal[[5, n // 2, *range(n, n + len(block))]] = 1
    normal = sp.csr_array(normal[None] / la.norm(normal))
    Q = sp.eye_array(n + len(block)) - 2 * normal.T @ normal
    mixed = Q @ sp.block_diag([A, block]) @ Q
    return mixed, Q @ np.r_[u0, start], lambda t: Q @ np.r_[exact(t), la.expm(t * block) @ start]


def drift(n, speed):
    """Central differences for u_t = u_xx - speed u_x, and a hat as the start."""
    d, c = (n + 1) ** 2, speed * (n + 1) / 2
    hat = np.maximum(0, 1 - np.abs(np.linspace(-2, 6, n)))
    return sp.csr_array(sp.diags([d + c, -2.0 * d, d - c], [-1, 0, 1], shape=(n, n))), hat


def rotation(omega, damping=0.0):
    return np.array([[-damping, omega], [-omega, -damping]])


def model_solution(problem, t):
    n, A = len(problem.u0), problem.A if isinstance(problem.A, np.ndarray) else problem.A.toarray()
    vectors, rates = np.column_stack([b.v for b in problem.source]), [b.rate for b in problem.source]
    scale = abs(vectors).max()
    joined = np.block([[A, vectors / scale], [np.zeros((len(rates), n)), np.diag(rates)]])
    return (la.expm(t * joined) @ np.append(problem.u0, np.full(len(rates), scale)))[:n]
