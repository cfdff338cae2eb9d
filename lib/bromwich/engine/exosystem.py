"""Exponential and polynomial sources as a few more unknowns, so that the right-hand side is fixed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from bromwich.arrays import Array, two_norm
from bromwich.engine.window import Job


@dataclass(frozen=True)
class Exosystem:
    """b(t) = coupling @ w(t), where w' = generator @ w and w(0) = start. `rates` are its eigenvalues."""

    coupling: Array
    generator: Array
    start: Array
    rates: Array


def make_exosystem(job: Job, response: Callable[[Array], Array]) -> Exosystem:
    """One chain w_k = size (t / tau)^k exp(rate t) for each rate of `Forcing.expansion`.

    `response` maps a constant source to about the solution that it drives. w is given that size, so an
    error in w costs as much as the same error in u.
    """
    expansion, n, duration, real = job.expansion, len(job.state), job.last, job.real
    couplings, generators, starts = [np.empty((n, 0))], [np.empty((0, 0))], [np.empty(0)]
    for rate, coefficients in expansion.items():
        if real and rate.imag < 0:
            continue  # its mirror image brings it in
        k = np.arange(len(coefficients))
        tau = duration / max(1, -rate.real * duration / len(k))
        coupling, generator = (
            coefficients.T * (tau / job.unit) ** k,
            rate * np.eye(len(k)) + np.diag(k[1:] / tau, -1),
        )
        if real and rate.imag:
            coupling = 2 * np.hstack([coupling.real, -coupling.imag])
            generator = np.block([[generator.real, -generator.imag], [generator.imag, generator.real]])
        elif real:
            coupling, generator = coupling.real, generator.real
        size = max(two_norm(response(column)) for column in coupling.T)
        if size > 1e-300 or np.isnan(size):
            couplings.append(coupling / size)
            generators.append(generator)
            starts.append(size * np.eye(len(generator))[0])
    rates = np.array(list(expansion), complex)
    return Exosystem(np.hstack(couplings), block_diag(*generators), np.concatenate(starts), rates)
