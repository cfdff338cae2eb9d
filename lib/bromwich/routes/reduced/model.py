"""The reduced model y^(z) = (I + (z - g) H)^-1 load s^(z), solved in time."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from math import factorial
from typing import Any

import numpy as np
import scipy.linalg as la

from bromwich.arrays import EPS, Array, row_norms
from bromwich.errors import TooLong
from bromwich.linalg.triangular import Triangular, schur
from bromwich.method.automatic import Window
from bromwich.problem.signals import Input
from bromwich.routes.interval import Transformed
from bromwich.routes.reduced.contour import Values, by_contour
from bromwich.routes.reduced.task import Task
from bromwich.routes.stepping import make_steps, simulate

SCAN_ROUNDINGS = 20  # roundings in a scan of steps


@dataclass(frozen=True)
class Model:
    """The small system H (y' - g y) + y = load s(t), where g is the pole.

    An eigenvalue z beyond `reach` in size is an algebraic equation, and one right of `right` an artefact.
    """

    hessenberg: Array  # H, with a last row for the vector that is left out
    pole: float
    load: Array
    reach: float
    right: float

    @property
    def matrix(self) -> Array:
        return self.hessenberg[:-1]

    def is_genuine(self, images: Any) -> Array:
        """Whether these eigenvalues of H stand for modes."""
        z = self.pole - np.reciprocal(images + 0j)
        return (np.abs(z) <= self.reach) & (z.real <= self.right)

    def solve(self, task: Task, precision: float) -> Values:
        """On the paper's contour if the signal has a plain transform, and else in steps."""
        if not np.isfinite(self.matrix).all():
            raise TooLong("The reduced model is not finite.")
        if not isinstance(task.signal, Input):
            return self._by_contour(task, task.signal, precision)
        if task.impulsive:
            with suppress(TooLong):  # far modes that are too ill-conditioned to be residues need many nodes
                return self._by_contour(task, None, precision)
        return self._by_steps(task.signal, task)

    def _by_contour(self, task: Task, signal: Transformed | None, precision: float) -> Values:
        triangle, vectors = schur(self.matrix)
        model = Triangular(triangle, vectors, self.pole, vectors.conj().T @ self.load)
        window = Window(task.times[0], task.times[-1], precision, task.real)
        return by_contour(model, self.is_genuine(triangle.diagonal()), signal, task.times, task.order, window)

    def _by_steps(self, source: Input, task: Task) -> Values:
        """Split H into a part with rates, y' = (g - 1 / T) y + load s / T, and one that follows s at once."""
        try:
            T, Q, k = la.schur(self.matrix, sort=lambda x, y=0: bool(self.is_genuine(x + 1j * y)))
        except la.LinAlgError:
            raise TooLong("The reduced model's modes cannot be told apart.") from None
        load, lift, times = Q.conj().T @ self.load, Q[:, :k].T, task.times
        coupling = la.solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:]) if 0 < k < len(T) else T[:k, k:]
        y, sizes = np.zeros((len(times), len(T))), np.zeros(len(times))
        if k:
            inverse, grid = np.linalg.inv(T[:k, :k]), source.grid(times)
            loads = (inverse @ (load[:k] - coupling @ load[k:]))[None]
            steps = make_steps(self.pole * np.eye(k) - inverse, loads, source, grid)
            batches = simulate(steps, loads, source, np.zeros((1, k)), grid)
            states = np.concatenate([batch[:, 0] for batch, _ in batches])
            states = states.real if task.real else states
            y, sizes = states[grid.wanted] @ lift, np.maximum.accumulate(row_norms(states))[grid.wanted]
        if k < len(T):
            instant = _following(T[k:, k:], load[k:], self.pole, source, times)
            y = y + (instant.real if task.real else instant) @ (coupling.T @ lift + Q[:, k:].T)
            sizes = np.maximum(sizes, np.maximum.accumulate(row_norms(y)))
        return Values(
            y, SCAN_ROUNDINGS * EPS * sizes, sizes, self.pole - 1 / np.linalg.eigvals(T).astype(complex)
        )


def _following(T: Array, load: Array, pole: float, source: Input, times: Array) -> Array:
    """The solution of T (y' - g y) + y = load s less its transients: a sum over derivatives of s."""
    total = np.zeros((len(times), len(T)), complex)
    for component in (component for component in source.components if not component.impulsive):
        inverse = np.linalg.inv(np.eye(len(T)) + (component.rate - pole) * T)
        term, rows = inverse @ load, component.at(times, before=True)[:, :, 0]
        for j in range(component.degree + 1):
            total += np.outer(rows[:, j] * float(factorial(j)), term)
            term = -inverse @ (T @ term) / component.unit
    return total
