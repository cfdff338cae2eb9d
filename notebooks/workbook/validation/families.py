"""Random linear systems whose solution is known, in units where the last time is about one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.fft import dstn

from workbook.references.exact import Modes, Propagator, by_matrix


@dataclass(frozen=True)
class Family:
    """M u' = A u + M f(t). `propagate` takes u0 and f, and is right to about `accuracy` of the peak.

    `push` is the direction of f, if it must be a certain one. A `steady` state is added to u, and kept up by
    a source of its own. Rounding errors in the data can grow by `sensitivity`, whatever the method.
    """

    A: Any
    u0: NDArray
    propagate: Propagator
    mass: Any = None
    accuracy: float = 1e-13
    push: NDArray | None = None
    steady: NDArray | None = None
    sensitivity: float = 1.0


def decades(rng: Generator, low: float, high: float, size: int | None = None) -> Any:
    """Random numbers whose logarithms are uniform."""
    return 10 ** rng.uniform(np.log10(low), np.log10(high), size)


def _small(rng: Generator, A: NDArray, mix: bool = False) -> Family:
    if mix:
        Q = la.qr(rng.standard_normal(A.shape))[0]
        A = Q @ A @ Q.T
    return Family(A, rng.standard_normal(len(A)), by_matrix(A), accuracy=1e-14 + 1e-18 * np.abs(A).max())


def random_dense(rng: Generator) -> Family:
    """Gaussian entries, real or complex, shifted so that the solution decays or grows."""
    n = rng.integers(1, 16)
    A = (rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n)) * rng.integers(2)) * decades(
        rng, 0.01, 100
    )
    A = np.real_if_close(A)
    return _small(rng, A - (la.eigvals(A).real.max() - rng.choice([-5, 0, 3, 25])) * np.eye(n))


def oscillators(rng: Generator) -> Family:
    """Lightly damped springs of up to 1e5 radians, as displacements and velocities or mixed."""
    omegas = decades(rng, 1, decades(rng, 10, 1e5), rng.integers(1, 6))
    if rng.integers(4) == 0:  # each frequency twice, in coordinates that are not orthogonal
        A = np.kron(np.diag(np.r_[omegas, omegas]), [[0, 1], [-1, 0]])
        X = np.eye(len(A)) + 0.1 * rng.standard_normal(A.shape)
        return _small(rng, X @ A @ la.inv(X))
    if rng.integers(2):
        return _small(rng, la.block_diag(*([[0, 1], [-w * w, -decades(rng, 1e-3, 5)]] for w in omegas)))
    return _small(
        rng, la.block_diag(*(np.array([[0, w], [-w, 0]]) - rng.random() * np.eye(2) for w in omegas)), True
    )


def defective(rng: Generator) -> Family:
    """A Jordan block, real or of a rotating pair."""
    k, omega = rng.integers(2, 8), rng.choice([0, decades(rng, 1, 2e3)])
    cell = np.array([[0, omega], [-omega, 0]]) + rng.uniform(-8, 3) * np.eye(2)
    A = np.kron(np.eye(k), cell) + decades(rng, 0.3, 20) * np.eye(2 * k, k=2)
    return replace(_small(rng, A, mix=bool(rng.integers(2))), accuracy=1e-12)


def stiff(rng: Generator) -> Family:
    """A reaction network whose rates span up to twelve decades."""
    n = rng.integers(2, 12)
    rates = decades(rng, 0.1, decades(rng, 1e3, 1e11), n * n).reshape(n, n) * (rng.random((n, n)) < 0.4)
    rates = np.tril(rates, -1) if rng.integers(2) else rates
    return _small(rng, rates - np.diag(rates.sum(axis=0)))


def mixed_units(rng: Generator) -> Family:
    """A dense system whose unknowns differ in size by up to twelve decades."""
    base = random_dense(rng)
    units = 2.0 ** rng.integers(-20, 20, len(base.u0))
    A = units[:, None] * base.A / units
    return Family(A, units * base.u0, lambda v, *rest: units * base.propagate(v / units, *rest))


def convective(rng: Generator) -> Family:
    """Transport through an interval, by central or upwind differences: far from normal."""
    n = int(rng.integers(70, 160))
    speed, spread = decades(rng, 0.1, 5) * n, decades(rng, 1e-4, 0.1) * n**2 + rng.integers(2) * n
    A = sp.diags_array(
        [spread + speed / 2, -2 * spread, spread - speed / 2], offsets=[-1, 0, 1], shape=(n, n)
    )
    return Family(A, profile(rng, (n,)), by_matrix(A.toarray(), la.expm), accuracy=1e-11)


def profile(rng: Generator, shape: tuple[int, ...]) -> NDArray:
    """Noise, a box or a bell."""
    x = np.meshgrid(*(np.linspace(-0.3, 0.7, m) for m in shape), indexing="ij")
    radius = np.sqrt(sum(axis**2 for axis in x)).ravel()
    return [rng.standard_normal(radius.size), 1.0 * (radius < 0.2), np.exp(-200 * radius**2)][rng.integers(3)]


def laplacian(rng: Generator, most: int = 16000) -> tuple[Any, Modes, NDArray]:
    """Second differences on a mesh in one to three dimensions with from 1,300 to about `most` points."""
    dims = int(rng.integers(1, 4))
    m = round(decades(rng, 1400, most) ** (1 / dims))
    line = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(m, m))
    A = line
    for _ in range(dims - 1):
        A = sp.kronsum(A, line)
    values = -4 * np.sin(np.pi * np.arange(1, m + 1) / (2 * m + 2)) ** 2
    values = sum(np.meshgrid(*[values] * dims, indexing="ij"))

    def transform(v: NDArray) -> NDArray:
        return dstn(v.reshape(values.shape), type=1, norm="ortho").ravel()

    return sp.csr_array(A), Modes(values.ravel(), transform, transform), profile(rng, values.shape)


def diffusion(rng: Generator, most: int = 16000) -> Family:
    """Heat flow, from mild to very stiff, sometimes with growth or a complex coefficient."""
    A, modes, u0 = laplacian(rng, most)
    scale = 2.0 ** rng.integers(2, 20) * rng.choice([1, 1, 1, 1 + 1j])
    scale, shift = np.real_if_close(scale), rng.choice([0, 0, 12])
    A = scale * A + shift * sp.eye_array(len(u0))
    return Family(A, u0, replace(modes, eigenvalues=scale * modes.eigenvalues + shift))


def small_or_mesh(rng: Generator) -> Family:
    """A system to put constraints on. Those make factorisations dear, so its mesh is a smaller one."""
    return (random_dense, oscillators, partial(diffusion, most=3000))[rng.integers(3)](rng)


def finite_elements(rng: Generator) -> Family:
    """Heat flow with a mass matrix that is not diagonal."""
    A, modes, u0 = laplacian(rng)
    scale, mass = 2.0 ** rng.integers(2, 20), sp.eye_array(len(u0)) + A / 16
    return Family(
        scale * A,
        u0,
        replace(modes, eigenvalues=scale * modes.eigenvalues / (1 + modes.eigenvalues / 16)),
        mass,
    )


def waves(rng: Generator) -> Family:
    """Schroedinger's equation, or transport round a ring with little or no diffusion."""
    if rng.integers(2):
        A, modes, u0 = laplacian(rng)
        scale = 1j * decades(rng, 1, 100)
        return Family(scale * A, u0, replace(modes, eigenvalues=scale * modes.eigenvalues))
    n, speed = int(rng.integers(1300, 4000)), 2.0 ** rng.integers(3, 11)
    spread = speed * rng.choice([0, 1 / 64, 1, 16])
    turn = sp.csr_array((np.ones(n), (np.arange(n), (np.arange(n) + 1) % n)))
    A = (spread - speed / 2) * turn + (spread + speed / 2) * turn.T - 2 * spread * sp.eye_array(n)
    angles = 2 * np.pi * np.fft.fftfreq(n)
    values = -4 * spread * np.sin(angles / 2) ** 2 - 1j * speed * np.sin(angles)
    return Family(A, profile(rng, (n,)), Modes(values, np.fft.fft, np.fft.ifft), accuracy=1e-12)


def hidden_mode(rng: Generator) -> Family:
    """Heat flow with one far mode, perhaps faint, unstable or ill-conditioned, rotated into the mesh."""
    base = (diffusion, diffusion, finite_elements)[rng.integers(3)](rng)
    omega, skew, n = decades(rng, 20, 1e5), 2.0 ** rng.choice([0, 0, 5]), len(base.u0)
    rate = rng.choice([-3, -0.1, 0, 12])
    block = (
        np.array([[rate, omega * skew], [-omega / skew, rate]])
        if rng.integers(4)
        else np.diag([rate + 5.0, -1])
    )
    small, rows = by_matrix(block), rng.choice(n, 2, replace=False)
    Q = sp.lil_array(sp.eye_array(n + 2))
    for i, j in zip(rows, (n, n + 1), strict=True):
        Q[i, i], Q[i, j], Q[j, i], Q[j, j] = 0.28, 0.96, -0.96, 0.28
    Q = sp.csr_array(Q)

    def propagate(v: NDArray, *rest: Any) -> NDArray:
        v = Q.T @ v
        return Q @ np.r_[base.propagate(v[:n], *rest), small(v[n:], *rest).astype(complex)]

    A = Q @ sp.block_diag([base.A, block]) @ Q.T
    mass = None if base.mass is None else Q @ sp.block_diag([base.mass, np.eye(2)]) @ Q.T
    u0 = Q @ np.r_[base.u0, decades(rng, 1e-7, 1) * rng.standard_normal(2)]
    # Rounding in the rotation changes the system itself, and growth amplifies that.
    growth = np.exp(max(block[0, 0], 0))
    accuracy = 3e-16 * abs(A).max() * skew * np.sqrt(growth) + 1e-12
    return Family(A, u0, propagate, mass, accuracy, sensitivity=skew * growth)


def constrained(rng: Generator) -> Family:
    """A singular mass matrix of index 1: further unknowns are tied to those of another system."""
    base = small_or_mesh(rng)
    n = len(base.u0)
    tie = sp.csr_array(sp.eye_array(max(1, n // 3), n) * 2 - sp.eye_array(max(1, n // 3), n, k=n // 2))
    one = sp.eye_array(tie.shape[0])
    # The tied unknowns feed back through a term that the constraint makes zero.
    A = sp.block_array([[sp.csr_array(base.A) + tie.T @ tie, -tie.T], [tie, -one]])
    mass, lift = sp.block_diag([sp.eye_array(n), 0 * one]), sp.vstack([sp.eye_array(n), tie])
    accuracy = base.accuracy + 1e-13
    return Family(A, lift @ base.u0, lambda v, *rest: lift @ base.propagate(v[:n], *rest), mass, accuracy)


BASIC: list[Callable[[Generator], Family]] = [
    *(random_dense, oscillators, defective, stiff, mixed_units, convective, constrained),
    *(diffusion, finite_elements, waves, hidden_mode),
]
