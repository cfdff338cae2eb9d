"""A solution in a Krylov basis, and its error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bromwich.arrays import EPS, Array, max_norm
from bromwich.engine.flow import Flow


@dataclass(frozen=True)
class Suspects:
    """Points where a mode may lie.

    `gains` turn an error in such a mode into one in u, and `later` is its growth after the window.
    """

    points: Array
    gains: Array
    later: Array
    rates: Array
    profile: Array
    pole: float  # the first of the basis, or zero for a polynomial one

    def errors(self, times: Array, y: Array, y_error: Array, norm: float) -> Array:
        """For each time and point, a bound on the error of V y in a mode at that point.

        The mode holds norm p_0 exp(z t) of the exact solution and sum p_j y_j of ours, where p is its
        profile. What the error of y itself explains is counted elsewhere, so it is taken off.
        """
        exponents = np.multiply.outer(times, self.points)
        exact = norm * np.exp(exponents + np.log(self.profile[0]))
        # Rounding in the projected matrix shifts a rate by a few EPS * pole, which the twin measures.
        # Only modes that barely move are excused for it: they cannot hide from the twin.
        drift = 8 * self.pole * times[:, None] * (np.abs(exponents) < 1)
        slack = (y_error[:, None] + (4 + drift) * EPS * norm) * np.abs(self.profile).sum(axis=0)
        miss = np.abs(exact - y @ self.profile) - slack - 10 * EPS * (1 + np.abs(exponents)) * np.abs(exact)
        return np.nan_to_num(np.maximum(miss, 0) * self.gains * self.later, nan=np.inf, posinf=np.inf)

    def seeded(self, times: Array, norm: float) -> Array:
        """What rounding errors in the start have grown to, in the unstable modes that the guard found."""
        growing = self.rates > 0
        growth = self.gains[growing] * np.exp(np.multiply.outer(times, self.rates[growing]))
        return EPS * norm * growth.max(axis=1, initial=0)


@dataclass(frozen=True)
class Parts:
    """The values at some times, and the parts of their error."""

    values: Array
    modes: Array  # a column for each suspect
    change: Array  # from a smaller basis
    rounding: Array  # with quadrature and truncation, which are held near it


@dataclass(frozen=True)
class Projected:
    """u(t) = units * (flow(t) @ vectors). `twin` solves the problem in a smaller, perturbed basis."""

    vectors: Array
    units: Array
    norm: float
    flow: Flow
    twin: Flow | None
    suspects: Suspects
    solve_error: float

    def parts(self, times: Array) -> Parts:
        y, y_error = self.flow(times)
        difference = np.zeros_like(y)
        if self.twin is not None:
            smaller = self.twin(times)[0]
            difference = y - np.pad(smaller, ((0, 0), (0, y.shape[1] - smaller.shape[1])))
        values, change = np.split((np.vstack([y, difference]) @ self.vectors) * self.units, 2)
        spread = min(1, 2 * np.abs(self.vectors[:3]).max())
        rounding = spread * y_error + self.suspects.seeded(times, self.norm * spread)
        rounding += self.solve_error * max_norm(values) + 4 * EPS * self.norm * spread
        return Parts(values, self.suspects.errors(times, y, y_error, self.norm), max_norm(change), rounding)

    def __call__(self, times: Array) -> tuple[Array, Array]:
        parts = self.parts(times)
        return parts.values, np.maximum(max_norm(parts.modes), parts.change) + parts.rounding
