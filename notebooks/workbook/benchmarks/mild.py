"""Problems that are not stiff, each as (A, u0, t), and a reference for them that uses no exponential."""

from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Case = tuple[Any, NDArray, float]

REFERENCE_TOLERANCE = 1e-11  # for one step: thousands of them stay far below the races' error


def runge_kutta(A: Any, u0: NDArray, t: float) -> NDArray:
    """exp(t A) u0 by Dormand and Prince's method of order eight."""
    tolerances = {"rtol": REFERENCE_TOLERANCE, "atol": REFERENCE_TOLERANCE * abs(u0).max()}
    return solve_ivp(lambda _, u: A @ u, (0, t), u0, "DOP853", [t], **tolerances).y[:, -1]


def dense_system(n: int) -> Case:
    """A full random matrix, whose eigenvalues fill the disc of radius 4 about -6."""
    random = np.random.default_rng(1)
    return random.normal(scale=4 / np.sqrt(n), size=(n, n)) - 6 * np.eye(n), random.normal(size=n), 1.0


def spin_chain(spins: int) -> Case:
    """Ising's chain in a tilted field, from alternating spins."""
    states = np.arange(2**spins)
    signs = 1 - 2 * (states[:, None] >> np.arange(spins) & 1)
    energies = (signs[:, 1:] * signs[:, :-1]).sum(axis=1) + 0.5 * signs.sum(axis=1)
    flips = reduce(sp.kronsum, [sp.csr_array([[0.0, 1.0], [1.0, 0.0]])] * spins)
    start = (states == 2**spins // 3).astype(complex)
    return sp.csr_array(-1j * (sp.diags(energies) + 1.05 * flips)), start, 10.0


def leaky_cavity(levels: int) -> Case:
    """Lindblad's equation for a driven cavity with Kerr's nonlinearity that loses photons, from vacuum."""
    photons, one = np.arange(float(levels)), sp.identity(levels)
    lower = sp.diags(np.sqrt(photons[1:]), 1)
    H = sp.diags(photons + 0.02 * photons * (photons - 1)) + 2 * (lower + lower.T)
    loss = 0.1
    drift = -1j * H - loss / 2 * sp.diags(photons)
    A = sp.kron(drift, one) + sp.kron(one, drift.conj()) + loss * sp.kron(lower, lower)
    return sp.csr_array(A), np.eye(1, levels**2, dtype=complex)[0], 10.0


def grcar(n: int) -> Case:
    """Minus Grcar's matrix, whose eigenvalues say little of its exponential."""
    A = sp.eye(n, k=-1) - sum(sp.eye(n, k=k) for k in range(4))
    return sp.csr_array(A), np.random.default_rng(1).uniform(-1, 1, n), 40.0


def random_walk(n: int) -> Case:
    """A walk in continuous time on a directed graph, with four random edges out of each node."""
    random = np.random.default_rng(1)
    origins = np.tile(np.arange(n), 4)
    jumps = sp.csr_array((random.uniform(0.2, 1, 4 * n), (random.integers(n, size=4 * n), origins)), (n, n))
    return sp.csr_array(jumps - sp.diags(jumps.sum(axis=0))), random.dirichlet(np.ones(n)), 2.0
