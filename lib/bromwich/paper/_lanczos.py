"""Inverse Lanczos: the norm of (zI - A)^-1 at many points z at once."""

from __future__ import annotations

import numpy as np

from bromwich.paper._shifted import Shifted


def inverse_norms(shifted: Shifted, z: np.ndarray, rtol: float) -> np.ndarray:
    """Return the 2-norm of (zI - A)^-1 at each point, or infinity where it overflows.

    This is Lanczos in Golub and Kahan's form, which never squares the norm. The estimates rise to the
    norm, and a point is finished when a step raises its estimate by less than `rtol` of itself.
    """
    start = np.random.default_rng(0).standard_normal((shifted.n, 2)) @ [1, 1j]
    v = np.repeat(start[:, None] / np.linalg.norm(start), z.size, axis=1)
    u, beta = np.zeros_like(v), np.zeros(z.size)
    bidiagonal = np.empty((z.size, 0))  # a row holds alpha_1, beta_1, alpha_2, ...
    norms, points, running = np.zeros(z.size), np.arange(z.size), np.ones(z.size, bool)
    with np.errstate(all="ignore"):
        factors = shifted.factorise(z)
        while running.any():
            if running.sum() <= running.size // 2:  # drop the finished points, but not at every step
                u, v, factors = (x.compress(running, axis=-1) for x in (u, v, factors))
                beta, bidiagonal, points = beta[running], bidiagonal[running], points[running]
                running = running[running]
            u, alpha = _next_vector(shifted.solve(factors, v.copy(), adjoint=False), u, beta)
            v, beta = _next_vector(shifted.solve(factors, u.copy(), adjoint=True), v, alpha)
            bidiagonal = np.column_stack([bidiagonal, alpha, beta])
            old, new = norms[points[running]], _largest_singular_value(bidiagonal[running])
            norms[points[running]] = new
            running[running] = new - old > rtol * new
    return norms


def _next_vector(image: np.ndarray, last: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return ``image - weight * last`` with its columns normalised, and their lengths. Works in place."""
    real, last_real = image.view(float), last.view(float)
    last_real *= weight.repeat(2)
    real -= last_real
    length = np.sqrt(np.einsum("ij,ij->j", real, real).reshape(-1, 2).sum(axis=1))
    real *= np.where(length > 0, 1 / length, 0).repeat(2)
    return image, length


def _largest_singular_value(bidiagonal: np.ndarray) -> np.ndarray:
    scale = bidiagonal.max(axis=1)
    finite = np.isfinite(scale)
    scaled = np.where(finite[:, None], bidiagonal / scale[:, None], 0)
    alpha, beta = scaled[:, ::2], scaled[:, 1::2]
    k = np.arange(alpha.shape[1])
    gram = np.zeros((len(alpha), k.size, k.size))
    gram[:, k, k] = alpha**2 + beta**2
    gram[:, k[1:], k[:-1]] = alpha[:, 1:] * beta[:, :-1]
    return np.where(finite, scale * np.sqrt(np.linalg.eigvalsh(gram)[:, -1]), np.inf)
