"""The general method for a gradient: the integrals of `objective`, by adaptive Gauss quadrature.

The engine gives the state u and the adjoint state p at the nodes of a batch of panels. A panel whose error is
small is added to the sums, and the others are split. So no more than one batch is ever held.

If u and p are off by e_u and e_p on a panel, each gradient is off by at most c_u e_u + c_p e_p, with

    by A:       c_u = int |p|,               c_p = int |u|,
    by M:       c_u = the variation of p,    c_p = the variation of u,
    by source:  c_u = 0,                     c_p = |B| times the width.

A gradient can be far smaller than the terms of its integral. That is known only at the end, and the whole
integration is then repeated with a tighter tolerance.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bromwich.analysis.derivatives.knots import all_knots, impulses_of
from bromwich.analysis.derivatives.objective import Objective, Parts, largest
from bromwich.analysis.derivatives.panels import NODES, ORDER, SLOPES, TIME_RATIO, WEIGHTS, Breaks, Panels
from bromwich.analysis.derivatives.systems import adjoint_setup
from bromwich.analysis.derivatives.tabulation import Table, Trajectory
from bromwich.arrays import TWO_RUN_MARGIN, Array, max_norm
from bromwich.engine.setup import Setup
from bromwich.errors import AccuracyError
from bromwich.linalg.pencil import COMPLEX_BYTES
from bromwich.log import logger
from bromwich.method.automatic import windows
from bromwich.problem.forcing import IMPULSE, Forcing, Term
from bromwich.problem.goal import OFFER, Goal

FIRST_AIM = 3e-3  # of rtol: most gradients are not so much smaller than their terms, and need one pass
AIM = 0.1  # of what is allowed, in later passes
LOOSEST, FINEST = 1e-5, 1e-13  # tolerances for the engine and the panels
MIDDLES = (
    0.5,
    0.47,
    0.53,
    0.44,
    0.56,
)  # at which each pass cuts its panels, so that no two share their errors
DECAYED = (
    1e3  # terms that are so much smaller than the peaks suggest are better found relative to the present
)
VANISHED = 1e-12  # a gradient that is so small beside what the peaks suggest cannot be told from zero
UNRESOLVED = 1e-2  # a polynomial whose tail is more than this fraction of it shows nothing of the function
COPIES = 8  # of the values at the nodes, that are held at once
BATCH_BYTES = 2**29  # larger batches would save few solves
NODE_WORK = 2e3  # the overhead of a node, in operations


@dataclass
class _Sums:
    """The gradient, and three numbers for each of its parts.

    `errors` bounds its error, `terms` is its size if nothing cancelled, and `scales` is the size that the
    peaks of u and p suggest.
    """

    parts: Parts
    errors: dict[str, float]
    terms: dict[str, float]
    scales: dict[str, float]
    work: float = 0.0


def by_quadrature(objective: Objective) -> Parts:
    """Integrate with ever tighter tolerances, until the error is small by its bound or by measurement."""
    goal, adjoint = objective.request.goal, adjoint_setup(objective.request.setup)
    aim = Goal(float(np.clip(FIRST_AIM * goal.rtol or LOOSEST, FINEST, LOOSEST)), 0.0)
    previous: Parts = {}
    finest_passes = 0
    for middle in MIDDLES:
        sums = _integrate(objective, adjoint, aim, middle)
        errors = {name: _error(sums, previous, name, goal) for name in sums.parts}
        allowed = {name: goal.allowed(max(largest(x) - errors[name], 0)) for name, x in sums.parts.items()}
        missed = [name for name in sums.parts if not errors[name] <= allowed[name]]
        logger.debug("gradient by quadrature for %s: errors %s, allowed %s", aim, errors, allowed)
        if not missed:
            return sums.parts

        finest_passes += aim.rtol == FINEST
        needed = AIM * aim.rtol * min(allowed[name] / errors[name] for name in missed)
        has_decayed = any(sums.scales[name] > DECAYED * sums.terms[name] for name in missed)
        if needed < FINEST and has_decayed and aim.relative_to == "peak":
            aim = Goal(aim.rtol, 0.0, "present")
        elif finest_passes < 2 and not all(_vanishes(sums, errors, name) for name in missed):
            aim = Goal(max(needed, FINEST), 0.0, aim.relative_to)
        else:
            break
        previous = sums.parts

    for name in missed:
        if not _vanishes(sums, errors, name):
            raise _refusal(goal, name, errors[name], largest(sums.parts[name]))
    return sums.parts


def _error(sums: _Sums, previous: Parts, name: str, goal: Goal) -> float:
    """The bound, or the difference from the last pass if that is less.

    The bound multiplies the largest entries of u and p, which may never meet in the pattern. But two passes
    may share an error, so they are not compared unless u and p are accurate themselves.
    """
    bound = float(np.nan_to_num(sums.errors[name], nan=np.inf, posinf=np.inf))
    if not previous or not bound <= goal.allowed(sums.scales[name]):
        return bound
    return min(bound, TWO_RUN_MARGIN * largest(sums.parts[name] - previous[name]) or bound)


def _vanishes(sums: _Sums, errors: dict[str, float], name: str) -> bool:
    return max(largest(sums.parts[name]), errors[name]) <= VANISHED * sums.scales[name]


def _integrate(objective: Objective, adjoint: Setup, aim: Goal, middle: float) -> _Sums:
    """One pass. The gradient is a sum over the starts, and over windows of the weights' times."""
    parts = objective.first_terms()
    sums = _Sums(parts, defaultdict(float), defaultdict(float), defaultdict(float))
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

    def add_to(self, sums: _Sums, middle: float) -> None:
        """Split the panels until each is accurate, and add them up."""
        panels = self.breaks.panels()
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

    def _count_work(self, sums: _Sums, panels: int) -> None:
        sums.work += panels * ORDER * (self.pencil.product_work + ORDER * self.pencil.n + NODE_WORK)
        if sums.work > self.limits.work:
            raise AccuracyError(
                f"The gradient's integral over time needs more than {sums.work:.1e} operations, and max_work "
                f"allows {self.limits.work:.1e}. Raise max_work in solve, or use jacobian."
            )

    def _add_batch(self, panels: Panels, sums: _Sums, bounds: dict[str, list[Array]]) -> Array:
        """Add the accurate panels. Return two rows of flags: the others, and those that are far from it."""
        points, widths = panels.points(), panels.widths
        u = self.state.tabulate(points, widths, panels.after_knot)
        p = self.adjoint.tabulate(self.breaks.end - points[:, ::-1], widths, panels.before_weight)

        accepted, rows = np.ones(len(panels), bool), {}
        for name, (c_u, c_p) in self._sensitivities(u, p, widths, sums.parts).items():
            quadrature, engine = c_u * u.tails + c_p * p.tails, _times(c_u, u.noise) + _times(c_p, p.noise)
            terms = c_u * u.sizes + c_p * p.sizes
            if name == "mass":  # an impulse of p meets the slope of u, which has lost digits
                quadrature += ORDER**2 * max_norm(p.layers) / widths * u.tails
            typical = np.concatenate([terms, *(row[2] for row in bounds[name])]).mean()
            accepted &= quadrature <= np.maximum(self.rtol * np.maximum(terms, typical), engine)
            rows[name] = np.array([points[:, ORDER // 2], quadrature + engine, terms, c_u, c_p])
        accepted |= ~panels.can_be_split(self.breaks.end)

        for name, row in rows.items():
            bounds[name].append(row[:, accepted])
        if accepted.any():
            self._add_integrals(panels, u, p, accepted, sums.parts)
        if panels.left[0] == 0 and accepted[0]:
            self._add_start(p, sums)
        unresolved = (u.tails > UNRESOLVED * u.sizes) | (p.tails > UNRESOLVED * p.sizes)
        return np.array([~accepted, unresolved])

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

    def _add_integrals(self, panels: Panels, u: Table, p: Table, accepted: Array, parts: Parts) -> None:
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
            right = rows(SLOPES @ u.values, *jumps, u.layers, u.final_slopes(widths))
            parts["mass"] = parts["mass"] - objective.outer("mass", left, right)
        if (samples := objective.layout.source) is not None:
            nodes = panels.left[accepted, None] + np.outer(widths[accepted], NODES)
            functions = samples.functions(np.r_[nodes.ravel(), panels.right[accepted]])
            parts["source"] = parts["source"] + functions @ objective.through(rows(integrals, p.layers))

    def _add_start(self, p: Table, sums: _Sums) -> None:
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


def _refusal(goal: Goal, name: str, error: float, size: float) -> AccuracyError:
    remedy = f"Ask for atol={OFFER * error:.1e} or a larger rtol, or use" if error < np.inf else "Use"
    return AccuracyError(
        f"rtol={goal.rtol:g} with atol={goal.atol:g} is out of reach for the gradient by {name}. Its error "
        f"comes to {error:.1e}, and its largest entry is {size:.1e}. {remedy} jacobian. A weight on a "
        "constraint's force in a system of index 2 is not supported.",
        OFFER * error,
    )
