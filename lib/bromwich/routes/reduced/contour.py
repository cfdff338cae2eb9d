"""The inverse of model(z^order) factor(z): a contour integral, plus residues for modes that lie far out."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from bromwich.arrays import EPS, Array, max_norm, row_norms
from bromwich.errors import TooLong
from bromwich.linalg.triangular import Triangular
from bromwich.method.automatic import Window, invert, windows
from bromwich.method.quadrature import NestedSum
from bromwich.method.truncation import Arc
from bromwich.problem.signals import CHUNK
from bromwich.routes.interval import Transformed

NEAR = 3.0  # a mode with |Re z| t or Im z t up to about this costs the contour nothing
LEAST_CONDITION, MOST_CONDITION = 300.0, 1e6  # of an eigenvalue that is taken as a residue, by the precision
NODE_WORK, LEAST_NODES, MOST_NODES = 2e9, 4000, 100_000  # one contour's nodes times the model's entries
# After an impulse the model can also be solved in steps. Those are cheaper than a contour with more than
# FEW_NODES, whose nodes times the number of times exceed MOST_TERMS.
FEW_NODES, MOST_TERMS = 300, 50_000
OTHER_CONTOUR = 1.07  # a window this much longer costs about the same, and has all its nodes elsewhere


@dataclass(frozen=True)
class Values:
    """A small problem's solution with a row for each time, and its error in the max norm."""

    y: Array
    noise: Array
    reached: Array  # the largest 2-norm so far
    modes: Array  # all eigenvalues
    arcs: list[Arc] = field(default_factory=list)
    nodes: int = 0
    residues: int = 0


def by_contour(
    model: Triangular, genuine: Array, signal: Transformed | None, times: Array, order: float, window: Window
) -> Values:
    """Invert the model's transform, with one contour for each window of time.

    Eigenvalues that are not `genuine` stay outside the contour, which drops them. If `signal` is None, the
    source is an impulse.
    """
    # For a fractional order, only an eigenvalue with |arg| < order pi gives a pole in z.
    on_sheet = (np.abs(np.angle(model.eigenvalues)) < order * np.pi) | (order == 1)
    transfer, parts = _Transfer(model, genuine & on_sheet, signal, order), []
    for rows in windows(times):
        parts.append(
            transfer.invert(replace(window, first=times[rows][0], last=times[rows][-1]), times[rows])
        )
    ys, noises, sums, residues = zip(*parts, strict=True)
    y, arcs, nodes = np.vstack(ys), [one.arc for one in sums], sum(len(one.rule.nodes) for one in sums)
    reached = np.maximum.accumulate(row_norms(y))
    return Values(y, np.concatenate(noises), reached, model.eigenvalues, arcs, nodes, max(residues))


@dataclass(frozen=True)
class _Transfer:
    model: Triangular
    genuine: Array
    signal: Transformed | None
    order: float

    def invert(self, window: Window, times: Array) -> tuple[Array, Array, NestedSum, int]:
        """The values, their errors, the sum along the contour, and the number of residues."""
        model, signal, poles = self.model, self.signal, self.model.eigenvalues ** (1 / self.order)
        singularities = np.empty(0) if signal is None else signal.singularities
        chosen, residues = self._far_modes(poles, singularities, window)
        rates = poles[chosen]

        def remainder(nodes: Array) -> Array:
            whole = (
                model(nodes) if signal is None else model(nodes**self.order) * signal.factor(nodes)[:, None]
            )
            if not len(rates):
                return whole
            taken = 1 / (nodes[:, None] - rates) @ residues
            if window.real:  # only the real part is added back
                taken = (taken + 1 / (nodes[:, None] - rates.conj()) @ residues.conj()) / 2
            return whole - taken

        enclosed = np.r_[np.delete(poles, np.r_[chosen, np.flatnonzero(~self.genuine)]), singularities]
        max_nodes = int(np.clip(NODE_WORK / model.triangle.size, LEAST_NODES, MOST_NODES))
        if signal is None:
            max_nodes = min(max_nodes, max(MOST_TERMS // len(times), FEW_NODES))
        floor = float(np.abs(residues).sum(axis=0).max())
        try:
            inverse = invert(remainder, enclosed, window, max_nodes, scan=True, floor=floor)
        except TooLong:
            if signal is None or not len(rates):
                raise
            # A node may have fallen beside a pole that was subtracted, where the remainder loses its digits.
            other = replace(window, last=OTHER_CONTOUR * window.last)
            inverse = invert(remainder, enclosed, other, max_nodes, scan=True, floor=floor)

        values, errors = [], []
        batch = max(1, CHUNK // (len(inverse.nested.rule.nodes) + len(rates)))
        for first in range(0, len(times), batch):
            some = times[first : first + batch]
            integral, error = inverse(some)
            exponentials = np.nan_to_num(np.exp(np.multiply.outer(some, rates)))
            modes = exponentials @ residues
            values.append(integral + (modes.real if window.real else modes))
            errors.append(error + EPS * max_norm(np.abs(exponentials) @ np.abs(residues)))
        return np.vstack(values), np.concatenate(errors), inverse.nested, len(rates)

    def _far_modes(self, poles: Array, singularities: Array, window: Window) -> tuple[Array, Array]:
        """The well-conditioned ones that would make the ellipse tall or push it right, and their residues."""
        height = np.sqrt((NEAR / window.last - np.minimum(poles.real, 0)) * -window.z_left)
        far = (np.abs(poles.imag) > height) | (poles.real * window.last > NEAR)
        far &= self.genuine & (poles.real > window.z_left)
        far &= (np.abs(poles[:, None] - singularities) * window.last > 1).all(axis=1)
        if not far.any():
            return np.empty(0, int), np.empty((0, len(self.model.lift)))
        limit = min(max(window.precision / EPS, LEAST_CONDITION), MOST_CONDITION)
        chosen, residues = self.model.residues(np.flatnonzero(far), limit)
        if self.signal is not None and len(chosen):
            rates = poles[chosen]
            residues = (
                residues * (self.signal.factor(rates) * rates ** (1 - self.order) / self.order)[:, None]
            )
        return chosen, residues
