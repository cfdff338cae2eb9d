"""The fast method for a Jacobian: Krylov bases for u and all its derivatives, stacked into one vector.

A step takes one solve for u and one for each direction. The reduced model is stepped exactly in time.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bromwich.analysis.derivatives.direction import Change
from bromwich.analysis.derivatives.krylov import (
    LEAST_CAPACITY,
    Basis,
    Growth,
    Part,
    capacity_for,
    make_plan,
    padded,
    parts_of,
)
from bromwich.analysis.derivatives.request import Request
from bromwich.analysis.derivatives.systems import TangentPencil, tangent_forcing
from bromwich.analysis.derivatives.tangent import first_scale
from bromwich.arrays import Array, Matrix, all_real, max_norm
from bromwich.linalg.pencil import COMPLEX_BYTES
from bromwich.log import logger
from bromwich.problem.signals import ExpPolynomial, Input, impulse_at_zero
from bromwich.routes.interval import Unsuited
from bromwich.routes.stepping import make_steps, simulate
from bromwich.stats import Tally

AIM = 0.5  # of what is allowed, for the last change in a derivative
GROUP = 8  # directions in one stack; more would save few solves, and hold more memory


def by_reduced_models(request: Request, changes: list[Change], start: int) -> dict[int, Array]:
    """The derivatives that this method finds for one start, by the numbers of their changes.

    Each is du or C du, with a row for each of the request's times.
    """
    numbers = [j for j, change in enumerate(changes) if change.of_matrices]
    fitting = request.setup.limits.memory / (4 * COMPLEX_BYTES * LEAST_CAPACITY * request.n) - 1
    size = int(np.clip(fitting, 1, GROUP))
    found: dict[int, Array] = {}
    for first in range(0, len(numbers) if len(request.times) else 0, size):
        group = numbers[first : first + size]
        try:
            derivatives = _Stack(request, [changes[j] for j in group], start).converge()
        except Unsuited as reason:
            logger.debug("the Jacobian is not taken from reduced models: %s", reason)
        else:
            found |= {group[i]: values for i, values in derivatives.items()}
    return found


class _Stack:
    """The tangent system for some changes and one start, with a basis for each part of its source."""

    def __init__(self, request: Request, changes: list[Change], start: int) -> None:
        self.request, problem, end = request, request.problem, float(request.times[-1])
        forcings = [problem.forcing, *(change.forcing for change in changes)]
        self.plan = make_plan(request, forcings)
        base = request.setup.workspace(end).pencil
        self.scales = np.array([1.0, *(first_scale(request, change) for change in changes)])
        pencil = TangentPencil(base, changes, self.scales[1:].tolist())
        forcing = tangent_forcing(forcings, self.scales.tolist(), request.n)
        starts = np.array([problem.starts[start], *(change.starts[start] for change in changes)])
        self.first_sizes = base.start_sizes(base.balanced(starts))[1:]
        x0 = pencil.balanced((self.scales[:, None] * starts).ravel())
        self.real = pencil.real and all_real(x0) and forcing.is_real()

        # A start and a constant source b share a basis, since x - x0 is the response to the step A x0 + b.
        constants = [term for term in forcing.terms if not (term.rate or term.power or term.start)]
        others = replace(forcing, terms=tuple(x for x in forcing.terms if x.rate or x.power or x.start))
        parts = parts_of(others, pencil, request.times, self.real)
        self.capacity = capacity_for(pencil, 1 + len(parts), self.plan)
        load, self.offset, signal = pencil.times_mass(x0), 0 * x0, impulse_at_zero()
        if constants:
            pole = pencil.shifted(self.plan.poles[0], Tally()).z.real
            b = pencil.balanced(constants[0].vector)
            load, self.offset = pole * load + (b.real if self.real else b), x0
            signal = Input(np.ones((1, 1)), (ExpPolynomial(0.0, np.zeros(1), np.ones((1, 1, 1)), end),))

        def basis(part: Part, offset: Array | float) -> Basis:
            part = replace(part, vector=part.vector.astype(float if self.real else complex))
            return Basis(pencil, base, part, self.plan, self.capacity, offset)

        self.bases = [basis(Part(load, signal), self.offset), *(basis(part, 0.0) for part in parts)]

    def converge(self) -> dict[int, Array]:
        """Grow the bases until the derivatives have settled, and return those that have."""
        goal, scales = self.request.goal, self.scales[1:]
        growth = Growth(self.bases, self.plan, self.capacity, goal.rtol)
        previous: list[Array] = []
        settled = np.zeros(len(scales), bool)
        for _ in growth:
            ys = [self._coordinates(basis) for basis in self.bases]
            if previous:
                changes, rounding = self._errors(ys, previous)
                allowed = AIM * goal.allowed(self._peaks(ys))
                excesses = (changes / scales / allowed).max(axis=0)
                hopeful = (rounding / scales <= allowed).all(axis=0)
                settled = hopeful & (excesses <= 1)
                growth.report(float(excesses[hopeful].max(initial=0)))
                if (settled == hopeful).all():
                    break
            previous = ys
        return {j: self._derivative(ys, j) for j in np.flatnonzero(settled).tolist()}

    def _coordinates(self, basis: Basis) -> Array:
        """y, with a row for each time."""
        generator, load, lift = basis.model()
        if not len(load):
            return np.zeros((len(self.request.times), 0))
        signal = basis.signal
        grid = signal.grid(self.request.times)
        steps = make_steps(generator, load[None], signal, grid)
        batches = simulate(steps, load[None], signal, np.zeros((1, len(load))), grid)
        y = np.concatenate([batch[:, 0] for batch, _ in batches])[grid.wanted] @ lift.T
        return y.real if self.real else y

    def _errors(self, ys: list[Array], previous: list[Array]) -> tuple[Array, Array]:
        """Bounds on the last change and on the effect of the solves' errors, by time and direction."""
        changes, rounding = np.zeros((2, len(self.request.times), len(self.scales)))
        some = self.plan.checkpoints
        for basis, y, before in zip(self.bases, ys, previous, strict=True):
            sizes = basis.sizes
            change = y - padded(before, y.shape)
            changes += basis.block_sizes(change @ basis.vectors) if len(y) == 1 else np.abs(change) @ sizes
            changes[some] += basis.unseen(y[some])
            rounding += np.maximum.accumulate(np.abs(y) @ sizes) * basis.solve_errors
        return changes[:, 1:], rounding[:, 1:]

    def _peaks(self, ys: list[Array]) -> Array:
        """Sizes that each derivative has reached by each time, from the entries that are largest at some."""
        count, n, some = len(self.request.times), self.request.n, self.plan.checkpoints
        peaks = np.empty((count, len(self.first_sizes)))
        for j in range(len(self.first_sizes)):
            block = slice((j + 1) * n, (j + 2) * n)
            columns = block.start + np.abs(self._lift([y[some] for y in ys], block)).argmax(axis=1)
            peaks[:, j] = max_norm(self._lift(ys, columns)) / self.scales[j + 1]
        return np.maximum(np.maximum.accumulate(peaks), self.first_sizes)

    def _lift(self, ys: list[Array], columns: Array | slice, output: Matrix | None = None) -> Array:
        """These unknowns of the stack in the caller's units, or the outputs that are made of them."""
        units = self.bases[0].pencil.units
        total = np.zeros(1)
        terms = [(np.ones((1, 1)), self.offset[None]), *zip(ys, (x.vectors for x in self.bases), strict=True)]
        for y, vectors in terms:
            vectors = vectors[:, columns] if units is None else vectors[:, columns] * units[columns]
            total = total + y @ (vectors if output is None else (output @ vectors.T).T)
        return total

    def _derivative(self, ys: list[Array], j: int) -> Array:
        n = self.request.n
        return (
            self._lift(ys, slice((j + 1) * n, (j + 2) * n), self.request.problem.output) / self.scales[j + 1]
        )
