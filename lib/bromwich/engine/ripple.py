"""The ripple: the periodic solution of mean zero, for a periodic source less its mean.

A source of period T has the transform b^(z) / (1 - exp(-z T)). The poles 2 pi i m / T with m != 0 add up to
the ripple q, and the pole at zero is that of a constant source, the mean c of b. So the response from rest is

    u(t) = q(t mod T) + w(t),   where M w' = A w + c and w(0) = -q(0).

This holds whether the system decays, conserves something or grows. It fails only at a resonance, where an
eigenvalue is one of those poles. The routes find w at a cost that hardly depends on t. It remains to get q.

Let r be the response from rest to b - c, and G = M^-1 A. Then q(t) = exp(t G) q(0) + r(t). Subtracting the
condition q(T) = q(0) from the condition that q has mean zero gives

    p(T G) q(0) = r(T) - mean of r,   where p(z) = (1 - exp(z)) (1 - 1 / z).

Periodicity alone would give 1 - exp(z), which is tiny for a slow mode. But p lies between 1 and 1.3 on the
whole negative axis, so this equation is well conditioned however slowly the system settles. Its right-hand
side is one plain solve over a period, and so is a product with p(T G). GMRES needs few of them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, log, sqrt

import numpy as np
import scipy.linalg as la

from bromwich.arrays import EPS, TINY, Array, Matrix, max_norm, noise, two_norm
from bromwich.enclosure.probes import LUCK
from bromwich.engine.subproblems import FINEST, ROUGH, Response, Subproblems, constant_source
from bromwich.errors import AccuracyError
from bromwich.linalg.arnoldi import Arnoldi
from bromwich.linalg.gmres import Iterate, gmres
from bromwich.linalg.shifted import ShiftedSolver
from bromwich.log import logger
from bromwich.problem.assembly import CANCELLED
from bromwich.problem.cycles import Pattern
from bromwich.problem.integrals import integrate
from bromwich.problem.signals import ExpPolynomial, Input
from bromwich.routes.forecast import CALL_WORK, GAIN

# If the numerical range of T G ends left of RIGHT_END, and is lower than pi from -1 on, then |p| > 0.6 on it.
# By the theorem of Crouzeix and Palencia, the norm of p(T G)^-1 is then at most 2.42 / 0.6.
RIGHT_END, LEAST_AMPLIFICATION = 0.1, 4.0
PROBE_TOLERANCE = 1e-6  # of the products that measure that norm, unless it turns out to be very large
SEEN = 100.0  # a singular value must be so many times the error of the products to be trusted
MOST_STEPS = 1000  # of GMRES; each lightly damped mode near a harmonic of the period may take one
POLE, POLE_RANGE = (
    10.0,
    10.0,
)  # times 1 / T: the shift of the first guess, and the factor that it may be off by
SPARE_STEPS, LONG_BASIS = 4, 250  # for the basis of a guess: beyond its forecast, and if that is not enough
SERIES_TERMS = 50  # times sqrt(|A| T): about the products with A that GMRES takes on the route of series
GOOD_GUESS = 1e-2  # a guess that leaves less than this of the residual is followed by another


class Resonance(AccuracyError):
    """A mode turns through a whole number of cycles in a period and hardly decays, or many nearly do."""


@dataclass(frozen=True)
class CentredSource:
    """One period of a source b, as its mean c and the rest.

    Attributes
    ----------
    mean, mean_rounding : ndarray
        c, and a vector of the size of its rounding error.
    mean_cancels : bool
        Whether that error is much more than the last digit of c.
    source, integral : Input
        b - c, and its integral from zero.
    """

    pattern: Pattern
    mean: Array
    mean_rounding: Array
    mean_cancels: bool
    source: Input
    integral: Input

    @classmethod
    def of(cls, pattern: Pattern) -> CentredSource:
        source, period, origin = pattern.source, pattern.cycle.period, np.zeros(1)
        integral = integrate(source, period, pattern.real)
        means, doubts = integral.total / period, integral.rounding * (1 + pattern.rounding / EPS) / period
        level = ExpPolynomial(0.0, origin, -means[None, None], period)
        ramp = ExpPolynomial(0.0, origin, np.array([[0 * means, -integral.total]]), period)
        return cls(
            pattern,
            mean=means @ source.vectors,
            mean_rounding=doubts @ source.vectors,
            mean_cancels=bool((CANCELLED * doubts > EPS * np.abs(means)).any()),
            source=_plus(source, [level]),
            integral=_plus(integral.running, [ramp]),
        )


class Ripple:
    """The ripple for one source. It raises `Resonance` if GMRES would need more than `most_steps`.

    Attributes
    ----------
    start : ndarray
        q(0), from just before any impulse. `find_start` sets it.
    error : float
        A bound on the error of `start`.
    """

    def __init__(self, solves: Subproblems, centred: CentredSource, most_steps: float = np.inf) -> None:
        self.solves, self.centred, self.pattern = solves, centred, centred.pattern
        self.period = centred.pattern.cycle.period
        self.most_steps = solves.pencil.basis_capacity(int(min(most_steps, MOST_STEPS)))
        self.start, self.error = np.zeros(solves.pencil.n, solves.dtype), np.inf
        self._basis_size = 0  # of a guess, if it has turned out to need a long basis

    def find_start(self, rtol: float) -> None:
        """Solve for q(0): from a first guess by a Krylov basis if that is cheap, and then by GMRES."""
        solves, pencil = self.solves, self.solves.pencil
        # The response to the integral of b - c is the integral of r.
        integral = self.centred.integral.components
        averaging = [replace(part, coefficients=-part.coefficients / self.period) for part in integral]
        right = solves.solve(None, _plus(self.centred.source, averaging), np.array([self.period]), rtol)
        b, error = pencil.balanced(right.values[0]), float(right.errors[0])
        allowed = rtol * max(float(right.peaks[0]), float(max_norm(b)))

        amplification, start, residual = self.amplification, 0 * b, b
        while (left := float(max_norm(residual))) > allowed and (solver := self._solver):
            guess = self._guess(solver, residual, self._basis_size or _usual_basis(allowed / left))[0]
            image, guess_error = self._product(guess, min(allowed / left, ROUGH))
            gain = (max_norm(residual - image) + guess_error) / left
            if gain < 1:
                start, residual, error = start + guess, residual - image, error + guess_error
            if not gain < GOOD_GUESS:
                break
        left = float(max_norm(residual))
        if left > allowed:
            iterate = self._gmres(residual, allowed / two_norm(residual), allowed / left)
            start, left = start + iterate.x, iterate.residual
        self.start, self.error = solves.unbalanced(start), amplification * (error + left)
        logger.debug("the ripple's start has the size %.3g and an error of %.1e", max_norm(start), self.error)

    def at(self, phases: Array, rtol: float, output: Matrix | None) -> Response:
        """q or C q at these phases."""
        response = self.solves.solve(self.start, self.centred.source, phases, rtol, output)
        size = np.maximum(response.peaks, max_norm(self.start))
        response = replace(response, errors=response.errors + self.pattern.rounding * size)
        return response.inheriting(self.error * self.solves.growth(self.period)(phases))

    @cached_property
    def amplification(self) -> float:
        """The norm of p(T G)^-1: bounded by the numerical range, or else measured.

        A random vector has a share of about 1 / sqrt(n) in every mode. So once GMRES has reduced it far below
        that, every mode near a zero of p shows in the singular values of the Hessenberg matrix.
        """
        context, n = self.solves.context, self.solves.pencil.n
        region = context.workspace.spectrum.enclosure(self.period, context.tally, factorise=False).region
        if region is not None and region.right * self.period <= RIGHT_END:
            x = np.linspace(min(-1 / self.period, region.right), region.right, 5)
            if max(region.top(x).max(), -region.bottom(x).min()) * self.period <= np.pi:
                return LEAST_AMPLIFICATION
        random, target = noise(n, 3).astype(self.solves.dtype), LUCK / sqrt(n)
        if (norm := self._norm_by_guess(random, target)) is not None:
            return max(LEAST_AMPLIFICATION, 2 * norm)
        for tolerance in (PROBE_TOLERANCE, FINEST):
            probe = self._gmres(random, target, tolerance)
            if probe.least_singular_value > SEEN * tolerance:
                logger.debug("the period amplifies errors %.2g-fold", 1 / probe.least_singular_value)
                return max(LEAST_AMPLIFICATION, 2 / probe.least_singular_value)
        raise Resonance(
            f"The period {self.period:g} is in resonance with a mode that has next to no damping, so the "
            "response to it keeps growing. Add damping, or use solve with a finite t."
        )

    def _norm_by_guess(self, random: Array, target: float) -> float | None:
        """The norm of p^-1 on a Krylov basis, if the guess from that basis solves for the random vector.

        A structure has many lightly damped modes. One long basis finds them far more cheaply than GMRES.
        """
        if (solver := self._solver) is None:
            return None
        sizes = {min(size, len(random)) for size in (_usual_basis(target), LONG_BASIS)}
        for size in sorted(sizes):
            guess, norm = self._guess(solver, random, size)
            if not norm < 1 / (SEEN * PROBE_TOLERANCE):
                return None
            image, error = self._product(guess, min(PROBE_TOLERANCE, target / max(norm, 1)))
            if two_norm(random - image) + error <= target * two_norm(random):
                self._basis_size = size if size > _usual_basis(target) else 0
                logger.debug("the period amplifies errors %.2g-fold, by a basis of %d vectors", norm, size)
                return norm
        return None

    def _product(self, y: Array, rtol: float) -> tuple[Array, float]:
        """p(T G) y = y + v(T), where M v' = A v + M y / T and v(0) = -y. All are in the pencil's units."""
        solves, pencil = self.solves, self.solves.pencil
        load = constant_source(solves.unbalanced(pencil.times_mass(y)) / self.period)
        response = solves.solve(-solves.unbalanced(y), load, np.array([self.period]), rtol)
        return y + pencil.balanced(response.values[0]), float(response.errors[0] + EPS * max_norm(y))

    def _gmres(self, b: Array, target: float, tightest: float) -> Iterate:
        tally, limit = self.solves.context.tally, self.solves.pencil.limits.work
        deadline = tally.work + limit

        def product(y: Array, rtol: float) -> tuple[Array, float]:
            if tally.work > deadline:
                raise Resonance(self._too_slow(f"the {limit:.1e} operations that max_work allows"))
            return self._product(y, rtol)

        iterate = gmres(product, b, target, tightest, self.most_steps)
        if not iterate.converged:
            raise Resonance(self._too_slow(f"{self.most_steps} iterations"))
        return iterate

    def _too_slow(self, limit: str) -> str:
        return (
            f"The motion of period {self.period:g} was not found within {limit}, because many modes are "
            "lightly damped. Give the source as a sum of Sinusoid, or use solve with a finite t."
        )

    @cached_property
    def _solver(self) -> ShiftedSolver | None:
        """A solver for guesses: one with a suitable shift, unless products with A alone would be cheaper."""
        context, pencil, wanted = self.solves.context, self.solves.pencil, POLE / self.period
        if pencil.operator:
            return None
        near = [pole for pole in context.workspace.poles if abs(log(pole / wanted)) < log(POLE_RANGE)]
        by_products = (
            SERIES_TERMS * (1 + sqrt(pencil.radius * self.period)) * (pencil.product_work + CALL_WORK)
        )
        if not near and pencil.weights is not None and pencil.solvers.costs().typical > by_products:
            return None
        return pencil.shifted(near[0] if near else wanted, context.tally)

    def _guess(self, solver: ShiftedSolver, b: Array, steps: int) -> tuple[Array, float]:
        """p(T G)^-1 b by Arnoldi's method with (pole M - A)^-1 M, and the norm of p^-1 on its basis.

        It has no control of its error: a product with p shows how good it is.
        """
        pencil, pole = self.solves.pencil, solver.z.real
        steps = pencil.basis_capacity(steps)
        basis = Arnoldi(b, steps)
        while len(basis) < steps and not basis.invariant:
            basis.extend(lambda v: solver.solve(pencil.times_mass(v)), pole)
        size = len(basis)
        self.solves.context.tally.count(solves=size)
        values, vectors = la.eig(np.nan_to_num(basis.hessenberg[:size, :size]))
        z = self.period * (pole - 1 / (values + TINY))
        # A Ritz value far to the right stands for one at infinity, where p is one.
        inverses = np.where((z.real > POLE) | (z == 0), 1, z / (np.expm1(z) * (1 - z)))
        inverse = np.nan_to_num((vectors * inverses) @ la.pinv(vectors), posinf=0, neginf=0)
        inverse = inverse.real if self.solves.real else inverse
        return basis.norm * inverse[:, 0] @ basis.vectors[:size], float(la.norm(inverse, 2))


def _usual_basis(rtol: float) -> int:
    """The size of a basis that reaches this tolerance for diffusion."""
    return ceil(-log(max(rtol, EPS)) / GAIN) + SPARE_STEPS


def _plus(source: Input, components: list[ExpPolynomial]) -> Input:
    """The source with further components. Polynomials on the same knots are added up."""
    kept: list[ExpPolynomial] = []
    for part in (*source.components, *components):
        if not part.coefficients.any():
            continue
        for i, other in enumerate(kept):
            alike = other.rate == part.rate and other.impulsive == part.impulsive
            if alike and np.isin(part.knots, other.knots).all():
                kept[i] = _sum_on_knots_of(other, part)
                break
        else:
            kept.append(part)
    return replace(source, components=tuple(kept))


def _sum_on_knots_of(first: ExpPolynomial, second: ExpPolynomial) -> ExpPolynomial:
    pieces, _, signals = first.coefficients.shape
    shape = pieces, max(first.degree, second.degree) + 1, signals
    total = np.zeros(shape, np.result_type(first.coefficients, second.coefficients))
    total[:, : first.degree + 1] = first.coefficients
    total[:, : second.degree + 1] += second.at(first.knots)
    return replace(first, coefficients=total)
