"""The general method for a gradient: the integrals of `objective`, by adaptive Gauss quadrature.

The engine gives the state u and the adjoint state p at the nodes of a batch of panels. A panel whose error is
small is added to the sums, and the others are split. So no more than one batch is ever held.

If u and p are off by e_u and e_p on a panel, each gradient is off by at most c_u e_u + c_p e_p, with

    by A:       c_u = int |p|,               c_p = int |u|,
    by M:       c_u = the variation of p,    c_p = the variation of u,
    by source:  c_u = 0,                     c_p = |B| times the width.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from bromwich.analysis.derivatives.knots import all_knots, impulses_of
from bromwich.analysis.derivatives.objective import Objective, Parts, largest
from bromwich.analysis.derivatives.panels import NODES, ORDER, SLOPES, TIME_RATIO, WEIGHTS, Breaks, Panels
from bromwich.analysis.derivatives.tabulation import Table, Trajectory
from bromwich.arrays import EPS, Array, max_norm
from bromwich.engine.setup import Setup
from bromwich.errors import AccuracyError
from bromwich.linalg.pencil import COMPLEX_BYTES
from bromwich.method.automatic import windows
from bromwich.problem.forcing import IMPULSE, Forcing, Term
from bromwich.problem.goal import Goal

HALF = 0.5
THIN = 1e-4  # of the last time: a thinner panel gives the slope of u to few digits
UNRESOLVED = 1e-2  # a polynomial whose tail is more than this fraction of it shows nothing of the function
COPIES = 8  # of the values at the nodes, that are held at once
BATCH_BYTES = 2**29  # larger batches would save few solves
NODE_WORK = 2e3  # the overhead of a node, in operations


@dataclass
class Sums:
    """The gradient, and three numbers for each of its parts.

    `errors` bounds its error, `terms` is its size if nothing cancelled, and `scales` is the size that the
    peaks of u and p suggest. The parts that are `stuck` have an error on a panel that cannot be split.
    """

    parts: Parts
    errors: dict[str, float]
    terms: dict[str, float]
    scales: dict[str, float]
    stuck: set[str] = field(default_factory=set)
    work: float = 0.0


def integrate(objective: Objective, adjoint: Setup, aim: Goal, middle: float) -> Sums:
    """One pass, with the tolerance `aim` for the engine and the panels, which are cut at `middle`.

    If that is not HALF, every panel is cut, so that the pass shares no node with another.
    The gradient is a sum over the starts, and over windows of the weights' times.
    """
    parts = objective.first_terms()
    sums = Sums(parts, defaultdict(float), defaultdict(float), defaultdict(float))
    for start in range(objective.weights.shape[1]):
        weights = objective.weights[:, start]
        used = weights.any(axis=1)
        times, weights = objective.request.times[used], weights[used]
        for rows in windows(times, TIME_RATIO):
            _Integral(objective, adjoint, start, times[rows], weights[rows], aim).add_to(sums, middle)
    return sums


class _Integral:
    """The part of the gradient that comes from one start and from some of the weights."""

    def __init__(
        self, objective: Objective, adjoint: Setup, start: int, times: Array, weights: Array, aim: Goal
    ) -> None:
        request, forcing = objective.request, objective.request.problem.forcing
        self.objective, self.start, self.rtol, self.limits = objective, start, aim.rtol, request.setup.limits
        self.pencil = request.setup.plain().pencil
        self.limits.check_memory(
            COMPLEX_BYTES * request.n * (COPIES * (ORDER + 2) + 2 * len(times)),
            "The adjoint state of the gradient",
            "give weights for fewer times",
        )
        knots = all_knots(forcing, request.n, times, self.limits)
        kicks = impulses_of(forcing, request.n, times, self.limits)
        kick_times = np.array([t for t, _ in kicks])
        jumps = knots if self.pencil.weights is None else np.unique(kick_times)
        self.breaks = breaks = Breaks(knots, jumps, times)

        impulses = _by_time(breaks.snapped(kick_times), (vector for _, vector in kicks))
        self.state = Trajectory(
            request.setup, request.problem.starts[start], forcing, impulses, breaks.end, aim
        )
        loads = _by_time(breaks.end - breaks.of_weights, objective.loads(weights))
        backwards = Forcing(tuple(Term(w, 0.0, IMPULSE, age) for age, w in loads.items() if w.any()))
        self.adjoint = Trajectory(adjoint, np.zeros(request.n), backwards, loads, breaks.end, aim)

    def add_to(self, sums: Sums, middle: float) -> None:
        """Split the panels until each is accurate, and add them up."""
        panels = self.breaks.panels()
        if middle != HALF:
            panels = panels.cut_once(middle, self.breaks.end)
        bounds: dict[str, list[Array]] = defaultdict(list)
        room = min(self.limits.memory / 2, BATCH_BYTES)
        size = max(int(room / (COPIES * COMPLEX_BYTES * (ORDER + 2) * self.pencil.n)), 1)
        while len(panels):
            self._count_work(sums, len(panels))
            batches = [panels[first : first + size] for first in range(0, len(panels), size)]
            rejected, unresolved = np.hstack([self._add_batch(batch, sums, bounds) for batch in batches])
            panels = panels[rejected].split(unresolved[rejected], self._radius(), middle, self.breaks.end)

        for name, rows in bounds.items():
            times, errors, terms, c_u, c_p = np.hstack(rows)
            scales = c_u * self.state.peak + c_p * self.adjoint.peak
            totals = np.column_stack([errors, terms, scales])
            samples = self.objective.layout.source
            if name == "source" and samples is not None:  # a sample feels only the panels beside it
                totals = ((samples.functions(times) != 0) @ totals).max(axis=0, keepdims=True)
            for numbers, total in zip(
                (sums.errors, sums.terms, sums.scales), totals.sum(axis=0), strict=True
            ):
                numbers[name] += float(total)

    def _radius(self) -> float:
        return np.inf if self.state.may_be_singular else self.state.pencil.radius

    def _count_work(self, sums: Sums, panels: int) -> None:
        sums.work += panels * ORDER * (self.pencil.product_work + ORDER * self.pencil.n + NODE_WORK)
        if sums.work > self.limits.work:
            raise AccuracyError(
                f"The gradient's integral over time needs more than {sums.work:.1e} operations, and max_work "
                f"allows {self.limits.work:.1e}. Raise max_work in solve, or use jacobian."
            )

    def _add_batch(self, panels: Panels, sums: Sums, bounds: dict[str, list[Array]]) -> Array:
        """Add the accurate panels. Return two rows of flags: the others, and those that are far from it."""
        points, widths = panels.points(), panels.widths
        u = self.state.tabulate(points, widths, panels.after_knot)
        p = self.adjoint.tabulate(self.breaks.end - points[:, ::-1], widths, panels.before_weight)

        slopes, slope_errors = self._final_slopes(panels, u, p, sums.parts)
        is_finest = ~panels.can_be_split(self.breaks.end) | u.hopeless | p.hopeless
        accepted, rows = np.ones(len(panels), bool), {}
        for name, (c_u, c_p) in self._sensitivities(u, p, widths, sums.parts).items():
            quadrature = c_u * u.tails + c_p * p.tails
            engine = _times(c_u, u.noise) + _times(c_p, p.noise)
            if name == "mass":  # a slope whose error is the engine's only gets worse on a thinner panel
                is_noise = u.tails <= np.maximum(u.noise, ORDER * EPS * u.sizes)
                quadrature, engine = quadrature + slope_errors * ~is_noise, engine + slope_errors * is_noise
            terms = c_u * u.sizes + c_p * p.sizes
            typical = np.concatenate([terms, *(row[2] for row in bounds[name])]).mean()
            is_accurate = quadrature <= np.maximum(self.rtol * np.maximum(terms, typical), engine)
            if (is_finest & ~is_accurate).any():
                sums.stuck.add(name)
            accepted &= is_accurate | is_finest
            rows[name] = np.array([points[:, ORDER // 2], quadrature + engine, terms, c_u, c_p])

        for name, row in rows.items():
            bounds[name].append(row[:, accepted])
        if accepted.any():
            self._add_integrals(panels, u, p, slopes, accepted, sums.parts)
        if panels.left[0] == 0 and accepted[0]:
            self._add_start(p, sums)
        unresolved = (u.tails > UNRESOLVED * u.sizes) | (p.tails > UNRESOLVED * p.sizes)
        return np.array([~accepted, unresolved])

    def _final_slopes(self, panels: Panels, u: Table, p: Table, parts: Parts) -> tuple[Array, Array]:
        """u' at the right ends, where an impulse of p meets it, and the errors that this gives the gradient.

        A weight that follows a knot by rounding alone gets the slope from a wider panel after that knot.
        """
        widths, end = panels.widths, self.breaks.end
        slopes, errors = u.final_slopes(widths), ORDER**2 * u.tails / widths
        pattern = self.objective.layout.mass
        impulses = max_norm(p.layers if pattern is None else p.layers[:, np.diff(pattern.indptr) > 0])
        slivers = panels.after_knot & ~panels.can_be_split(end) & (impulses > 0)
        if "mass" in parts and slivers.any():
            wider = np.full(slivers.sum(), min(THIN * end, 1 / np.float64(self.state.pencil.radius)))
            slopes[slivers], errors[slivers] = self.state.first_slopes(panels.left[slivers], wider)
        return slopes, impulses * errors

    def _sensitivities(
        self, u: Table, p: Table, widths: Array, parts: Parts
    ) -> dict[str, tuple[Array, Array]]:
        """c_u and c_p of each panel, for the parts that are integrals."""
        of_u, of_p = widths * u.sizes + max_norm(u.layers), widths * p.sizes + max_norm(p.layers)
        samples, gain = self.objective.layout.source, 1.0
        if samples is not None and samples.directions is not None:
            gain = float(np.abs(samples.directions).sum(axis=1).max())
        pairs = {
            "A": (of_p, of_u),
            "mass": (p.variations, u.variations),
            "source": (0 * widths, gain * widths),
        }
        return {name: pair for name, pair in pairs.items() if name in parts}

    def _add_integrals(
        self, panels: Panels, u: Table, p: Table, slopes: Array, accepted: Array, parts: Parts
    ) -> None:
        """Gauss's sums, and the terms of the layers and jumps. The table of p runs backwards in time."""
        objective, widths = self.objective, panels.widths

        def rows(*arrays: Array) -> Array:
            return np.concatenate([x[accepted].reshape(-1, x.shape[-1]) for x in arrays])

        weighted = p.values[:, ::-1] * WEIGHTS[:, None]
        integrals = weighted * widths[:, None, None]
        if "A" in parts:
            left, right = rows(integrals, p.last, p.layers), rows(u.values, u.layers, u.last)
            parts["A"] = parts["A"] + objective.outer("A", left, right)
        if "mass" in parts:
            jumps = u.ends(0) - u.before, u.last - u.ends(1)
            left = rows(weighted, p.last, p.ends(0), p.final_slopes(widths), p.layers)
            right = rows(SLOPES @ u.values, *jumps, u.layers, slopes)
            parts["mass"] = parts["mass"] - objective.outer("mass", left, right)
        if (samples := objective.layout.source) is not None:
            nodes = panels.left[accepted, None] + np.outer(widths[accepted], NODES)
            functions = samples.functions(np.r_[nodes.ravel(), panels.right[accepted]])
            parts["source"] = parts["source"] + functions @ objective.through(rows(integrals, p.layers))

    def _add_start(self, p: Table, sums: Sums) -> None:
        """The gradient by u0, from the first panel."""
        mass = self.objective.request.setup.mass
        gain = 1.0 if mass is None else float(abs(mass).sum(axis=0).max())
        sums.parts["u0"] = sums.parts["u0"] + self.objective.by_start(p.last[0], self.start)
        sums.errors["u0"] += gain * float(p.final_noise[0])
        sums.terms["u0"] += gain * largest(p.last[0])
        sums.scales["u0"] += gain * self.adjoint.peak


def _times(factors: Array, errors: Array) -> Array:
    """The product, in which even an infinite error does nothing if its factor is zero."""
    return np.where(factors > 0, factors * errors, 0)


def _by_time(times: Array, vectors: Iterable[Array]) -> dict[float, Array]:
    """The sum of the vectors for each distinct time."""
    sums: dict[float, Array] = {}
    for t, vector in zip(times.tolist(), vectors, strict=True):
        sums[t] = sums.get(t, 0) + vector
    return sums
