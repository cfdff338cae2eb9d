"""The fast method for a gradient: find the `modes` of the state and of the adjoint state.

A large stiff system takes them from a Krylov basis for each start, source vector and vector of weights. A
small system that no short basis can hold, as one with many undamped modes, takes its own eigenvectors.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bromwich.analysis.derivatives.knots import all_knots, count_periods
from bromwich.analysis.derivatives.krylov import (
    FINEST,
    MAX_PERIODS,
    Basis,
    Growth,
    Part,
    capacity_for,
    make_plan,
    parts_of,
)
from bromwich.analysis.derivatives.modes import Estimate, Modes, Weight, estimate
from bromwich.analysis.derivatives.objective import Objective, Parts, largest
from bromwich.analysis.derivatives.systems import AdjointPencil
from bromwich.arrays import TINY, Array, all_real
from bromwich.linalg.pencil import COMPLEX_BYTES, WORST_MASS, Pencil
from bromwich.linalg.rank import compress
from bromwich.log import logger
from bromwich.problem.signals import impulse_at_zero
from bromwich.routes.interval import Unsuited
from bromwich.routes.reduced.task import rounded
from bromwich.stats import Tally

RESPONSE_COPIES = 16  # of a number for each time and mode, while responses are computed
MOST_UNKNOWNS = 1000  # for all eigenvectors, which take some seconds at this size
LEAST_RADIANS = 300.0  # between two breaks: with fewer, or fewer than there are unknowns, quadrature is cheap
MOST_PRODUCTS = 3e10  # multiplications in the sums over all eigenvectors


def by_reduced_models(objective: Objective) -> Parts | None:
    """The gradient, or None if this method does not suit the problem or does not converge."""
    if not objective.weights.any():
        return None
    for name, method in (("reduced models", _by_bases), ("eigenvectors", _by_eigenvectors)):
        try:
            return method(objective)
        except (Unsuited, np.linalg.LinAlgError) as reason:
            logger.debug("the gradient is not taken from %s: %s", name, reason)
    return None


class _Terms:
    """The starts, the source and the weights, each as a few vectors. They are complex if anything is."""

    def __init__(self, objective: Objective) -> None:
        request, problem = objective.request, objective.request.problem
        self.pencil = pencil = request.setup.workspace(float(request.times[-1])).pencil
        self.real = pencil.real and problem.forcing.is_real()
        self.real &= all_real(problem.starts, problem.output, objective.weights)
        dtype = float if self.real else complex

        loads = (pencil.times_mass(pencil.balanced(u0)) for u0 in problem.starts.astype(dtype))
        self.starts = [Part(load, impulse_at_zero()) for load in loads]
        sources = parts_of(problem.forcing, pencil, request.times, self.real)
        self.sources = [replace(part, vector=part.vector.astype(dtype)) for part in sources]
        self.weights = []
        for start in range(len(self.starts)):
            coordinates, vectors = compress(objective.weights[:, start])
            pairs = zip(objective.loads(vectors).astype(dtype), coordinates.T, strict=True)
            self.weights += [Weight(vector, factors, start) for vector, factors in pairs]


def _check_memory(pencil: Pencil, modes: int, columns: int) -> None:
    if RESPONSE_COPIES * COMPLEX_BYTES * modes * (modes + columns) > pencil.limits.memory:
        raise Unsuited("the responses of the modes do not fit into memory")


def _by_bases(objective: Objective) -> Parts:
    """Grow the bases until the gradient has settled."""
    request = objective.request
    plan, terms = make_plan(request, [request.problem.forcing]), _Terms(objective)
    pencil, adjoint = terms.pencil, AdjointPencil(terms.pencil)
    capacity = capacity_for(pencil, len(terms.starts) + len(terms.sources) + len(terms.weights), plan)
    _check_memory(pencil, capacity, len(plan.times) + len(plan.knots))
    starts = [Basis(pencil, pencil, part, plan, capacity) for part in terms.starts]
    sources = [Basis(pencil, pencil, part, plan, capacity) for part in terms.sources]
    loads = [Part(adjoint.balanced(weight.vector), impulse_at_zero()) for weight in terms.weights]
    adjoints = [Basis(adjoint, adjoint, part, plan, capacity) for part in loads]

    growth, previous = Growth(starts + sources + adjoints, plan, capacity, request.goal.rtol), None
    for variant, _ in enumerate(growth):
        of_sources = [_modes_of(basis) for basis in sources]
        states = [[_modes_of(basis), *of_sources] for basis in starts]
        pairs = list(zip(terms.weights, map(_modes_of, adjoints), strict=True))
        latest = estimate(objective, plan.knots, states, pairs, real=terms.real, variant=variant)
        if previous:
            growth.report(excess := latest.excess(previous, objective))
            if excess <= 1:
                return latest.parts
        previous = latest
    raise Unsuited("the bases do not converge")


def _modes_of(basis: Basis) -> Modes:
    """The reduced model's, with the errors of the solves and of a mode that the basis may have missed."""
    generator, load, lift = basis.model()
    rates, eigenvectors = np.linalg.eig(generator)
    shapes = (lift @ eigenvectors) * np.linalg.solve(eigenvectors, load)
    vectors = basis.vectors if basis.pencil.units is None else basis.vectors * basis.pencil.units
    error, plan = float(basis.solve_errors[0]), basis.plan
    if len(plan.points) and len(rates):
        y = basis.signal.responses(rates, plan.times[plan.checkpoints])[:, 0] @ shapes.T
        error += basis.unseen(y).max() / (largest(y @ vectors) + TINY)
    return Modes(rates, shapes, vectors, basis.signal, error)


def _by_eigenvectors(objective: Objective) -> Parts:
    """Diagonalise twice, with different rounding errors, and compare."""
    request, forcing = objective.request, objective.request.problem.forcing
    n, end = request.n, float(request.times[-1])
    pencil = request.setup.workspace(end).pencil
    if n > MOST_UNKNOWNS or pencil.operator or not pencil.may_be_dense or pencil.dynamic < n:
        raise Unsuited("the system is large, or has algebraic equations")
    if 0 < request.goal.rtol < FINEST or count_periods(forcing, end) > MAX_PERIODS:
        raise Unsuited("the tolerance is tight, or there are too many periods")
    knots = all_knots(forcing, n, request.times, pencil.limits)
    breaks = len(np.union1d(knots, request.times)) - 1
    if pencil.radius * end < max(LEAST_RADIANS * breaks, n):
        raise Unsuited("quadrature is cheap")
    terms = _Terms(objective)
    _check_memory(pencil, n, breaks + n * (len(terms.weights) + len(terms.starts)))
    if len(terms.weights) * (1 + len(terms.sources)) * n**3 > MOST_PRODUCTS:
        raise Unsuited("there are too many weights")
    first, second = (_diagonalised(objective, terms, knots, variant) for variant in (0, 1))
    if not first.excess(second, objective) <= 1:
        raise Unsuited("the eigenvectors are not accurate enough")
    return first.parts


def _diagonalised(objective: Objective, terms: _Terms, knots: Array, variant: int) -> Estimate:
    """Let R = (g M - A)^-1 and R M = X diag(h) X^-1. The rates are g - 1 / h, and

    (z M - A)^-1 = X diag(1 / (z - rates)) diag(1 / h) X^-1 R.
    """
    pencil = terms.pencil
    solver, identity = pencil.shifted(rounded(pencil.radius, variant), Tally(), keep=False), np.eye(pencil.n)
    resolvent = solver.solve(identity)
    images, right = np.linalg.eig(resolvent @ pencil.times_mass(identity))
    if not np.abs(images).max() < WORST_MASS * np.abs(images).min():
        raise Unsuited("the mass matrix is nearly singular")
    rates, left = solver.z - 1 / images.astype(complex), np.linalg.solve(right, resolvent) / images[:, None]
    units = np.ones(pencil.n) if pencil.units is None else pencil.units

    def state(part: Part) -> Modes:
        return Modes(rates, right * (left @ part.vector), identity * units, part.signal)

    def adjoint(weight: Weight) -> Modes:
        shapes = left.conj().T * (right.conj().T @ (weight.vector * units))
        return Modes(rates.conj(), shapes, identity / units, impulse_at_zero())

    sources = [state(part) for part in terms.sources]
    states = [[state(part), *sources] for part in terms.starts]
    pairs = [(weight, adjoint(weight)) for weight in terms.weights]
    return estimate(objective, knots, states, pairs, real=terms.real, variant=variant)
