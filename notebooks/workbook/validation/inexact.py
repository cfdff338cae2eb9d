"""Generated problems for solves that are not exact: multigrid, and solvers of the caller's, good and bad.

Each is a box in two or three dimensions whose matrices are Kronecker products of those of its edges. So the
exact solution needs only one small dense exponential for each edge.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.sparse.linalg import spilu, splu, spsolve

import bromwich as bw
from workbook.validation.families import decades
from workbook.validation.special import Special

EPS = np.finfo(float).eps


@dataclass(frozen=True)
class Box:
    """M u' = A u, where M^-1 A is the Kronecker sum of the `generators`."""

    A: sp.csr_array
    mass: sp.csr_array
    generators: list[NDArray]

    def propagate(self, u: NDArray, t: float) -> NDArray:
        u = u.reshape([len(generator) for generator in self.generators])
        for axis, generator in enumerate(self.generators):
            u = np.moveaxis(np.tensordot(la.expm(t * generator), u, (1, axis)), 0, axis)
        return u.ravel()

    @property
    def accuracy(self) -> float:
        """Rounding the entries of A moves the slow rates by about this much."""
        return max(1e-12, EPS * sum(np.abs(generator).sum(axis=1).max() for generator in self.generators))


def _edge(rng: Generator, m: int, contrast: float, consistent: bool) -> tuple[NDArray, NDArray]:
    """A and M for linear elements of uneven length, with a conductive layer, and perhaps wind."""
    lengths = decades(rng, 1, 3, m + 1)
    lengths /= lengths.sum()
    in_layer = np.abs(np.linspace(0, 1, m + 1) - rng.uniform(0.3, 0.7)) < 0.2
    conductances = np.where(in_layer, contrast, 1.0) / lengths * decades(rng, 0.02, 0.5)
    conductances[-1] *= rng.integers(2)  # that end is insulated, or held at zero
    jumps = np.eye(m + 1, m) - np.eye(m + 1, m, -1)
    wind = rng.integers(2) * decades(rng, 0.1, 10) * (np.eye(m) - np.eye(m, k=-1))
    mass = np.diag(np.abs(jumps).T @ lengths) / 2
    if consistent:
        mass = mass - jumps.T @ (lengths[:, None] / 6 * jumps)
    return -jumps.T @ (conductances[:, None] * jumps) - wind, mass


def _box(rng: Generator) -> Box:
    shape = rng.integers(7, 13, 3) if rng.integers(3) else rng.integers(20, 40, 2)
    contrast, consistent = decades(rng, 1e3, 1e5), bool(rng.integers(2))
    edges = [_edge(rng, m, contrast, consistent) for m in shape]
    masses = [sp.csr_array(mass) for _, mass in edges]
    terms = [[*masses[:k], sp.csr_array(A), *masses[k + 1 :]] for k, (A, _) in enumerate(edges)]
    A = sum(reduce(sp.kron, factors) for factors in terms)
    return Box(sp.csr_array(A), sp.csr_array(reduce(sp.kron, masses)), [la.solve(M, A) for A, M in edges])


def _problem(rng: Generator, solver: Any) -> Special:
    """A rough start, with no source, a constant one, one that is switched at random, or a sinusoid."""
    box = _box(rng)
    n, times = box.A.shape[0], np.sort([np.ones(1), rng.uniform(0.05, 1, 6), [1e-3, 1]][rng.integers(3)])
    u0, steady = rng.random(n), box.propagate(rng.random(n), 0.01)
    b, kind = -box.A @ steady, rng.integers(4)
    knots, levels = np.zeros(1), np.array([float(kind == 1)])
    source: Any = b if kind == 1 else None
    if kind == 2:
        knots, levels = np.r_[0, np.sort(rng.random(7))], rng.random(8)
        source = bw.Sampled(knots, levels, through=b, hold=True)
    omega, amplitude = decades(rng, 1, 100), np.zeros(n)
    if kind == 3:
        source = bw.Sinusoid(b, omega)
        amplitude = spsolve(sp.csc_matrix(1j * omega * box.mass - box.A), b + 0j)

    def exact(t: float) -> NDArray:
        u = box.propagate(u0 - amplitude.imag, t) + (amplitude * np.exp(1j * omega * t)).imag
        for knot, jump in zip(knots[knots < t], np.diff(levels, prepend=0), strict=False):
            u = u + jump * (steady - box.propagate(steady, t - knot))
        return u

    def run(rtol: float) -> NDArray:
        return bw.solve(box.A, u0, times, source=source, mass=box.mass, rtol=rtol, solver=solver).u

    truth = np.array([exact(t) for t in times])
    peaks = np.maximum.accumulate(np.maximum(np.abs(truth).max(axis=1, keepdims=True), u0.max()))
    return Special(run, truth, peaks, box.accuracy)


def _single_precision(S: sp.csc_array) -> Callable:
    factors = splu(S.astype(np.float32))
    return lambda b: factors.solve(b.astype(np.float32))


def _incomplete(S: sp.csc_array) -> Callable:
    return spilu(S, drop_tol=1e-3).solve


def _noisy(S: sp.csc_array) -> Callable:
    """Each entry is off by a percent, differently in each call."""
    factors, rng = splu(S), np.random.default_rng(0)
    return lambda b: factors.solve(b) * (1 + 0.01 * rng.standard_normal(len(b)))


def _other_matrix(S: sp.csc_array) -> Callable:
    """Exact for a matrix with a larger diagonal, so that its smooth modes are far too small."""
    return splu(sp.csc_array(S + 0.01 * sp.diags_array(S.diagonal()))).solve


def _blind(S: sp.csc_array) -> Callable:
    """Exact, but for the mean, which it never returns."""
    factors = splu(S)
    return lambda b: (x := factors.solve(b)) - x.mean()


SOLVERS = [_single_precision, _incomplete, _noisy, _other_matrix, _blind]


def multigrid(rng: Generator) -> Special:
    return _problem(rng, "iterative")


def own_solver(rng: Generator) -> Special:
    return _problem(rng, SOLVERS[rng.integers(len(SOLVERS))])


INEXACT = [multigrid, own_solver]
