"""The inverse of model(z^order) factor(z): a contour integral, plus residues for modes that lie far out."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from bromwich.arrays import EPS, Array, max_norm
from bromwich.linalg.triangular import Triangular
from bromwich.method.automatic import Window, invert, windows
from bromwich.method.truncation import Arc
from bromwich.routes.leg import Transformed

NEAR = 3.0  # a mode with |Re z| t or Im z t up to about this costs the contour nothing
LEAST_CONDITION, MOST_CONDITION = 300.0, 1e6  # of an eigenvalue that is taken as a residue, by the precision
NODE_WORK, LEAST_NODES, MOST_NODES = 2e9, 4000, 100_000  # one contour's nodes times the model's entries


@dataclass
class Values:
    """A small problem's solution with a row for each time, its error in the max norm, and how it was found."""

    y: Array
    noise: Array
    reached: Array  # the largest 2-norm so far
    modes: Array = field(default_factory=lambda: np.empty(0, complex))  # all eigenvalues
    arcs: list[Arc] = field(default_factory=list)
    nodes: int = 0
    residues: int = 0


def by_contour(
    model: Triangular, genuine: Array, signal: Transformed | None, times: Array, order: float, window: Window
) -> Values:
    """Eigenvalues that are not `genuine` stay outside, which drops them. No `signal` means an impulse."""
    values = Values(
        np.empty((len(times), len(model.lift)), float if window.real else complex), *np.empty((2, len(times)))
    )
    values.modes = model.eigenvalues
    # The poles in z: for a fractional order, only an eigenvalue with |arg| < order pi has one.
    poles = model.eigenvalues ** (1 / order)
    genuine = genuine & ((np.abs(np.angle(model.eigenvalues)) < order * np.pi) | (order == 1))
    for rows in windows(times):
        own = Window(times[rows][0], times[rows][-1], window.precision, window.real)
        _one_window(model, poles, genuine, signal, order, own, times[rows], values, rows)
    values.reached = (
        np.maximum.accumulate(np.linalg.norm(values.y / (scale := max_norm(values.y).max() or 1), axis=1))
        * scale
    )
    return values


def _one_window(
    model: Triangular,
    poles: Array,
    genuine: Array,
    signal: Transformed | None,
    order: float,
    window: Window,
    times: Array,
    values: Values,
    rows: slice,
) -> None:
    # Far modes would make the ellipse tall, or push it to the right.
    height = np.sqrt((NEAR / window.last - np.minimum(poles.real, 0)) * -window.z_left)
    far = (np.abs(poles.imag) > height) | (poles.real * window.last > NEAR)
    singularities = np.empty(0) if signal is None else signal.singularities
    far &= genuine & (poles.real > window.z_left)
    far &= (np.abs(poles[:, None] - singularities) * window.last > 1).all(axis=1)
    chosen, residues = np.flatnonzero(far), np.empty((0, len(model.lift)))
    if len(chosen):
        limit = float(np.clip(window.precision / EPS, LEAST_CONDITION, MOST_CONDITION))
        chosen, residues = model.residues(chosen, limit)
    rates = poles[chosen]
    if signal is not None and len(chosen):
        residues = residues * (signal.factor(rates) * rates ** (1 - order) / order)[:, None]
    enclosed = genuine.copy()
    enclosed[chosen] = False

    def remainder(nodes: Array) -> Array:
        whole = model(nodes) if signal is None else model(nodes**order) * signal.factor(nodes)[:, None]
        if not len(rates):
            return whole
        taken = 1 / (nodes[:, None] - rates) @ residues
        if window.real:  # only the real part is added back
            taken = (taken + 1 / (nodes[:, None] - rates.conj()) @ residues.conj()) / 2
        return whole - taken

    max_nodes = int(np.clip(NODE_WORK / model.triangle.size, LEAST_NODES, MOST_NODES))
    floor = float(np.abs(residues).sum(axis=0).max())
    inverse = invert(
        remainder, np.r_[poles[enclosed], singularities], window, max_nodes, scan=True, floor=floor
    )
    y, noise = inverse(times)
    waves = np.nan_to_num(np.exp(np.multiply.outer(times, rates)))
    values.y[rows] = y + ((waves @ residues).real if window.real else waves @ residues)
    values.noise[rows] = noise + EPS * max_norm(np.abs(waves) @ np.abs(residues))
    values.arcs.append(inverse.nested.arc)
    values.nodes += len(inverse.nested.rule.nodes)
    values.residues = max(values.residues, len(rates))
