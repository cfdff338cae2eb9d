"""The fast method for a gradient: one Krylov basis for each part of the state, and one for the adjoint.

In the eigenvectors of the reduced models, the state is u(t) = sum_j v_j x(b_j, t), where x(z, t) is the
response of the mode x' = z x + s(t). A weight w at the time t_k gives the adjoint state
p(t) = sum_i w_i exp(conj(a_i) (t_k - t)). A convolution with exp(a t) is a divided difference,

    int_0^t exp(a (t - r)) x(b, r) dr = (x(a, t) - x(b, t)) / (a - b),

so the integrals of `objective` need no quadrature. For the gradient by M, z x(z, t) takes the place of x.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bromwich.analysis.derivatives.krylov import (
    AIM,
    MAX_BASES,
    Basis,
    Growth,
    Part,
    capacity_for,
    make_plan,
    parts_of,
)
from bromwich.analysis.derivatives.objective import Objective, Parts, largest
from bromwich.analysis.derivatives.systems import AdjointPencil
from bromwich.arrays import TINY, Array, all_real
from bromwich.linalg.pencil import COMPLEX_BYTES, Pencil
from bromwich.linalg.rank import compress
from bromwich.log import logger
from bromwich.problem.signals import Input, impulse_at_zero
from bromwich.routes.interval import Unsuited

CLOSE = 1e-5  # modes that differ by less, relative to their rates, take a slope for a divided difference
DIFFERENCE_ERROR = CLOSE**2  # the relative error of either
RESPONSE_COPIES = 16  # of a number for each time and mode, while responses are computed


def by_reduced_models(objective: Objective) -> Parts | None:
    """The gradient, or None if this method does not suit the problem or does not converge."""
    try:
        return _Models(objective).converge()
    except Unsuited as reason:
        logger.debug("the gradient is not taken from reduced models: %s", reason)
        return None


@dataclass(frozen=True)
class _Modes:
    """The response to a signal is sum_j x(rates[j], t) shapes[:, j] @ vectors, in the caller's units."""

    rates: Array
    shapes: Array
    vectors: Array

    signal: Input
    error: float  # relative to the response: what the solves and an unseen mode may cause

    @classmethod
    def of(cls, basis: Basis) -> _Modes:
        generator, load, lift = basis.model()
        try:
            rates, eigenvectors = np.linalg.eig(generator)
            shapes = (lift @ eigenvectors) * np.linalg.solve(eigenvectors, load)
        except np.linalg.LinAlgError:
            raise Unsuited("a reduced model has no basis of eigenvectors") from None
        vectors = basis.vectors if basis.pencil.units is None else basis.vectors * basis.pencil.units
        error, plan = float(basis.solve_errors[0]), basis.plan
        if len(plan.points) and len(rates):
            y = basis.signal.responses(rates, plan.times[plan.checkpoints])[:, 0] @ shapes.T
            error += basis.unseen(y).max() / (largest(y @ vectors) + TINY)
        return cls(rates, shapes, vectors, basis.signal, error)


@dataclass(frozen=True)
class _Adjoint:
    """The basis for one vector of weights, its factor at each time, and the number of its start."""

    basis: Basis
    factors: Array
    start: int


class _Models:
    """The bases for the states and the adjoint states of all starts."""

    def __init__(self, objective: Objective) -> None:
        request, problem = objective.request, objective.request.problem
        if not objective.weights.any():
            raise Unsuited("there is no weight after t = 0")
        self.objective, self.times, end = objective, request.times, float(request.times[-1])
        self.plan = make_plan(request, [problem.forcing])
        pencil = request.setup.workspace(end).pencil
        self.real = pencil.real and problem.forcing.is_real()
        self.real &= all_real(problem.starts, problem.output, objective.weights)
        if len(problem.starts) > MAX_BASES:
            raise Unsuited("there are too many starts")

        sources = parts_of(problem.forcing, pencil, self.plan, self.real)
        starts = [Part(pencil.times_mass(pencil.balanced(u0)), impulse_at_zero()) for u0 in problem.starts]
        weights = [compress(rows) for rows in np.swapaxes(objective.weights, 0, 1)]
        count = len(sources) + len(starts) + sum(len(vectors) for _, vectors in weights)
        self.capacity = capacity_for(pencil, count, self.plan)
        if RESPONSE_COPIES * COMPLEX_BYTES * self.capacity * len(self.times) > pencil.limits.memory:
            raise Unsuited("there are too many times")

        def basis(of: Pencil, part: Part) -> Basis:
            part = replace(part, vector=part.vector.astype(float if self.real else complex))
            return Basis(of, of, part, self.plan, self.capacity)

        self.sources = [basis(pencil, part) for part in sources]
        self.starts = [basis(pencil, part) for part in starts]
        adjoint = AdjointPencil(pencil)
        self.adjoints = [
            _Adjoint(basis(adjoint, Part(adjoint.balanced(load), impulse_at_zero())), factors, start)
            for start, (coordinates, vectors) in enumerate(weights)
            for factors, load in zip(coordinates.T, objective.loads(vectors), strict=True)
        ]

    def converge(self) -> Parts:
        """Grow the bases until the gradient has settled."""
        goal = self.objective.request.goal
        bases = self.sources + self.starts + [x.basis for x in self.adjoints]
        growth = Growth(bases, self.plan, self.capacity, goal.rtol)
        previous: Parts = {}
        for _ in growth:
            parts, errors = self._gradient()
            if previous:
                changes = np.array([largest(x - previous[name]) + errors[name] for name, x in parts.items()])
                allowed = AIM * goal.allowed(np.array([largest(x) for x in parts.values()]))
                excess = float(np.max(changes / allowed))
                growth.report(excess)
                if excess <= 1:
                    return parts
            previous = parts
        raise Unsuited("the bases do not converge")

    def _gradient(self) -> tuple[Parts, dict[str, float]]:
        """The gradient from the bases as they are, and the errors that its change would not show."""
        objective = self.objective
        parts = objective.first_terms()
        errors = dict.fromkeys(parts, 0.0)
        sources = [_Modes.of(basis) for basis in self.sources]
        starts = [_Modes.of(basis) for basis in self.starts]

        def add(name: str, term: Array, error: float) -> None:
            parts[name] = parts[name] + term
            errors[name] += error * largest(term)

        for adjoint in self.adjoints:
            p = _Modes.of(adjoint.basis)
            first, integrals = self._adjoint_modes(p.rates, adjoint.factors)
            at_zero = self._real(p.shapes @ first) @ p.vectors
            add("u0", objective.by_start(at_zero, adjoint.start), p.error)
            if integrals is not None:
                add("source", self._real(integrals @ p.shapes.T) @ objective.through(p.vectors), p.error)
            if "mass" in parts:
                u0 = objective.request.problem.starts[adjoint.start]
                add("mass", objective.outer("mass", at_zero[None], u0[None]), p.error)

            for u in [starts[adjoint.start], *sources]:
                if not (len(u.rates) and len(p.rates)):
                    continue
                differences = _divided_differences(
                    u.signal, p.rates.conj(), u.rates, self.times, adjoint.factors
                )
                for name, sign, table in zip(("A", "mass"), (1, -1), differences, strict=True):
                    if name in parts:
                        small = self._real(p.shapes @ table.conj() @ u.shapes.conj().T)
                        term = objective.outer(name, sign * small.T @ p.vectors, u.vectors)
                        add(name, term, p.error + u.error + DIFFERENCE_ERROR)
        return parts, errors

    def _real(self, x: Array) -> Array:
        return x.real if self.real else x

    def _adjoint_modes(self, rates: Array, factors: Array) -> tuple[Array, Array | None]:
        """Each mode of the adjoint state at t = 0, and its integral against each sample's function phi_j.

        Between two breaks phi_j is linear, so its values at two points give the integral exactly.
        """
        samples = self.objective.layout.source
        if samples is None:
            return factors @ np.exp(np.outer(self.times, rates)), None
        breaks = np.union1d(self.plan.knots, self.times)
        widths = np.diff(breaks)[:, None]
        exponents = widths * rates
        decays = np.exp(exponents)
        modes = np.zeros(exponents.shape, complex)  # at the right end of each interval
        modes[np.searchsorted(breaks, self.times) - 1] = factors[:, None]
        for k in range(len(modes) - 1, 0, -1):
            modes[k - 1] += decays[k] * modes[k]

        # The integrals of exp(z (1 - x)) and of x exp(z (1 - x)) over [0, 1].
        is_small = np.abs(exponents) < CLOSE
        level = np.where(is_small, 1 + exponents / 2, np.expm1(exponents) / exponents)
        ramp = np.where(is_small, 1 / 2 + exponents / 6, (level - 1) / exponents)
        early = samples.functions(breaks[:-1] + widths[:, 0] / 4) @ (
            widths * modes * (1.5 * level - 2 * ramp)
        )
        late = samples.functions(breaks[1:] - widths[:, 0] / 4) @ (widths * modes * (2 * ramp - 0.5 * level))
        return decays[0] * modes[0], early + late


def _divided_differences(signal: Input, a: Array, b: Array, times: Array, factors: Array) -> list[Array]:
    """f[a_i, b_j] for f(z) = sum_k conj(factors[k]) x(z, times[k]), and the same for z f(z).

    Where a_i and b_j are close, it is the mean of the slopes at both, which are central differences.
    """
    points = np.r_[a, b]
    steps = CLOSE * (1 / times[-1] + np.abs(points.real))
    stencil = points + np.outer([0, -1, 1], steps)
    f = (factors.conj() @ signal.responses(stencil.ravel(), times)[:, 0]).reshape(stencil.shape)
    gaps, of_a, of_b = a[:, None] - b, slice(len(a)), slice(len(a), None)
    is_close = np.abs(gaps) < steps[of_b]
    tables = []
    for values, below, above in (f, stencil * f):
        slopes = (above - below) / (2 * steps)
        means = (slopes[of_a, None] + slopes[of_b]) / 2
        tables.append(np.where(is_close, means, (values[of_a, None] - values[of_b]) / gaps))
    return tables
