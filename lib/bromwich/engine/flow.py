"""A small problem's solution on a window: a contour integral, plus residues for modes that lie far out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bromwich.arrays import EPS, Array, max_norm
from bromwich.engine.inversion import Inverse, Request, invert
from bromwich.engine.triangular import Triangular
from bromwich.linalg.arnoldi import POLYNOMIAL


@dataclass(frozen=True)
class Flow:
    """inverse(t) + sum of residues exp(rates t). `drifts` are the rounding errors of the rates."""

    inverse: Inverse
    real: bool
    rates: Array
    residues: Array
    drifts: Array

    def __call__(self, times: Array) -> tuple[Array, Array]:
        """The values, with a row for each time, and their errors in the max norm."""
        values, errors = self.inverse(times)
        if len(self.rates):
            waves = np.exp(np.multiply.outer(times, self.rates))
            total = waves @ self.residues
            values = values + (total.real if self.real else total)
            spoilt = np.abs(waves) * (4 * EPS + np.multiply.outer(times, self.drifts))
            errors = errors + max_norm(spoilt @ np.abs(self.residues))
        return values, errors


def make_flow(model: Triangular, request: Request, genuine: Array) -> Flow:
    """Invert the model's transform. Eigenvalues that are not `genuine` stay outside, which drops them."""
    eigenvalues, last, m = model.eigenvalues, request.last, len(model.triangle)
    # Far modes would make the ellipse tall, or push it to the right.
    height = np.sqrt((4 / last - np.minimum(eigenvalues.real, 0)) * -request.z_left)
    far = (np.abs(eigenvalues.imag) > height) | (eigenvalues.real * last > 2)
    far &= genuine & (eigenvalues.real > request.z_left)
    chosen, residues = np.flatnonzero(far), np.empty((0, len(model.lift)))
    if len(chosen):
        chosen, residues = model.residues(chosen, float(np.clip(request.precision / EPS, 300, 1e6)))
    enclosed = genuine.copy()
    enclosed[chosen] = False
    chosen, residues = chosen[residues.any(axis=1)], residues[residues.any(axis=1)]
    rates = eigenvalues[chosen]

    def remainder(nodes: Array) -> Array:
        if not len(rates):
            return model(nodes)
        poles = 1 / (nodes[:, None] - rates) @ residues
        if request.real:  # only the real part is added back
            poles = (poles + 1 / (nodes[:, None] - rates.conj()) @ residues.conj()) / 2
        return model(nodes) - poles

    # An entry of T is known to eps |T|. That moves an eigenvalue z by eps |T| |pole - z|^2.
    blur, finite = EPS * np.abs(model.triangle.diagonal()).max(), model.pole != POLYNOMIAL
    drifts = (
        blur * np.abs(model.pole - rates) * np.abs(model.pole - rates) if finite else blur + 0 * rates.real
    )
    inverse = invert(
        remainder,
        eigenvalues[enclosed],
        request,
        max_nodes=int(np.clip(2e9 / m**2, 4000, 1e5)),
        noise=EPS * (1 + (model.pole * last / 10 if finite else 0)),
        floor=float(np.abs(residues).sum(axis=0).max()),
    )
    return Flow(inverse, request.real, rates, residues, drifts)
