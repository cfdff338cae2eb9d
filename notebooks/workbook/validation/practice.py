"""Families of systems that are hard in the ways that problems from practice are."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.fft import dct, idct

from workbook.references.exact import Modes, by_matrix
from workbook.validation.families import Family, decades, laplacian, profile, small_or_mesh


def conduction(conductances: NDArray) -> tuple[Any, Modes]:
    """An insulated chain. The SVD of its bidiagonal factor has every mode right, whatever the contrast."""
    roots = np.sqrt(conductances)
    factor = sp.diags_array([np.r_[roots, 0], -roots], offsets=[0, 1])
    _, values, vectors = la.svd(factor.toarray(), lapack_driver="gesvd")
    inner = np.r_[conductances, 0] + np.r_[0, conductances]
    A = sp.diags_array([conductances, -inner, conductances], offsets=[-1, 0, 1], format="csr")
    return A, Modes(-(values**2), lambda v: vectors @ v, lambda w: w @ vectors)


def _layers(rng: Generator) -> tuple[Any, Modes, NDArray]:
    """A wall with stretches of metal, up to 1e9 times as conductive, and where they are."""
    n = int(rng.integers(100, 350))
    metal = np.zeros(n - 1, bool)
    for first in rng.integers(n // 3, n, rng.integers(1, 4)):
        metal[first : first + int(decades(rng, 1, n / 3))] = True
    conductances = 4.0 ** rng.integers(3, 8) * np.where(metal, 4.0 ** rng.integers(5, 16), 1)
    return *conduction(conductances), np.r_[metal, False] | np.r_[False, metal]


def high_contrast(rng: Generator) -> Family:
    """Heat flow through layers, from any start."""
    A, modes, metal = _layers(rng)
    return Family(A, profile(rng, metal.shape), modes, accuracy=3e-13)


def source_off_the_stiff_part(rng: Generator) -> Family:
    """The metal starts evenly hot, so it is at rest, and the wall is heated at its far end."""
    A, modes, metal = _layers(rng)
    return Family(A, 100.0 * metal, modes, accuracy=3e-13, push=decades(rng, 1, 1e4) * np.eye(len(metal))[0])


def steady_offset(rng: Generator) -> Family:
    """A faint disturbance of a stiff rod at an even, or an evenly rising, temperature."""
    n, scale = int(decades(rng, 300, 8000)), 2.0 ** rng.integers(10, 34)
    A = scale * sp.diags_array(
        [1.0, np.r_[-1, np.full(n - 2, -2.0), -1], 1.0], offsets=[-1, 0, 1], shape=(n, n)
    )
    rates = -4 * scale * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2
    steady = 256.0 + rng.integers(2) * np.arange(n) / 2**13
    u0 = (steady + decades(rng, 1e-8, 1) * profile(rng, (n,))) - steady
    return Family(A, u0, Modes(rates, dct, idct), steady=steady)


def convective_growth(rng: Generator) -> Family:
    """A steady flow through a zone where disturbances grow, by up to 1e12. Every eigenvalue is stable."""
    m, gain, copies = 128, float(rng.integers(2, 56)), int(rng.choice([1, 16]))
    x, speed, spread = np.arange(m) / m, 2.0 * m, 2.0 ** rng.integers(0, 6)
    zone = 2 * gain * ((x > 0.1) & (x < 0.6))
    A = sp.diags_array([speed + spread, zone - speed - 2 * spread, spread], offsets=[-1, 0, 1], shape=(m, m))
    one, weights = by_matrix(A.toarray(), la.expm), 2.0 ** -rng.integers(0, 4, copies)
    bump = (1 + decades(rng, 1e-12, 1) * np.exp(-(((x - 0.05) / 0.02) ** 2))) // 2.0**-48 * 2.0**-48 - 1
    u0 = np.kron(weights, bump)
    growth = max(la.norm(la.expm(t * A.toarray()), np.inf) for t in (0.2, 0.3, 0.4))

    def propagate(v: NDArray, *rest: Any) -> NDArray:
        return np.kron(weights, one(v[:m] / weights[0], *rest))

    whole = sp.block_diag([A] * copies, format="csr")
    return Family(whole, u0, propagate, accuracy=1e-11, push=u0, steady=np.ones(len(u0)), sensitivity=growth)


def index_two(rng: Generator) -> Family:
    """Copies y of some unknowns x of another system, held to them by forces p: y' = x' - y + p, 0 = y - x."""
    base = small_or_mesh(rng)
    n, A = len(base.u0), sp.csr_array(base.A)
    pick = sp.eye_array(max(1, n // 3), n, format="csr")
    one = sp.eye_array(pick.shape[0])
    whole = sp.block_array([[A, None, None], [pick @ A, -one, one], [-pick, one, None]])
    mass, lift = sp.block_diag([sp.eye_array(n), one, 0 * one]), sp.vstack([sp.eye_array(n), pick, pick])
    u0, push = lift @ base.u0, lift @ (base.u0 * rng.standard_normal(n))
    # The force is a small difference of rates, so it rounds like them.
    stiffness = float(abs(A).max())
    return Family(
        whole,
        u0,
        lambda v, *rest: lift @ base.propagate(v[:n], *rest),
        mass,
        base.accuracy + 1e-13,
        push,
        sensitivity=stiffness,
    )


def penalty(rng: Generator) -> Family:
    """Heat flow on which further nodes pull, which a penalty of 1e20 to 1e40 holds at zero."""
    L, modes, u0 = laplacian(rng)
    n, scale, extra = len(u0), 2.0 ** rng.integers(4, 20), 40
    links = sp.csr_array((np.ones(extra), (np.arange(extra), rng.choice(n, extra))), shape=(extra, n))
    A = scale * sp.block_array([[L, links.T], [links, -decades(rng, 1e20, 1e40) * sp.eye_array(extra)]])
    modes = Modes(scale * modes.eigenvalues, modes.analyse, modes.synthesise)
    return Family(A, np.r_[u0, np.zeros(extra)], lambda v, *rest: np.r_[modes(v[:n], *rest), np.zeros(extra)])


PRACTICE: list[Callable[[Generator], Family]] = [
    *(high_contrast, source_off_the_stiff_part, steady_offset, convective_growth, index_two, penalty)
]
