"""u(t) = sum_k a_k(t) F_k(M^-1 A) x, for the start and for each vector x of the source.

The a_k are the coefficients of one mode's exact response, so one recurrence serves all times and a whole
signal. The error is at most 2 |x| times the sum of the |a_k| that are left out.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import islice

import numpy as np
import scipy.sparse as sp
from scipy.fft import fft, irfft, next_fast_len
from scipy.linalg import get_blas_funcs

from bromwich.arrays import EPS, TINY, Array, max_norm, noise, row_norms, two_norm
from bromwich.enclosure.probes import RITZ_STEPS, ritz_values
from bromwich.errors import TooLong
from bromwich.linalg.factor import SingularShift
from bromwich.linalg.pencil import BASIS_SHARE, WORST_MASS, Pencil
from bromwich.log import logger
from bromwich.routes import forecast
from bromwich.routes.interval import Interval, StepResult, Unsuited
from bromwich.routes.series.faber import Ellipse, polynomials
from bromwich.routes.series.plan import Plan, PlanKey, Workload, around, make_plan
from bromwich.routes.series.product import make_product
from bromwich.routes.workspace import Workspace
from bromwich.stats import Tally

CHEAP_PROOF = 1e8  # a factorisation that may prove the bound is worth this work, or that of the series
WIDE = 30.0  # a region that reaches further right than the norm of A over this is not that of diffusion
ROUND = 0.5  # an ellipse with a smaller q is more than a third as tall as it is wide
WATCH = 16  # terms between two looks at their size
STACK = 48  # terms that one matrix product adds to the result, at least ...
TIMES_PER_TERM = 4  # ... and one for this many times, so that the result is not read too often
DIVERGED = 1e3  # a term this much larger than the first shows modes outside the ellipse
SUM_ROUNDINGS = 4  # roundings that even the shortest sum suffers


def mass_condition(pencil: Pencil, tally: Tally) -> float:
    """About the condition number of M: the error, in units of eps, of solving for a known vector.

    Raises `Unsuited` if M is singular or nearly so.
    """
    x = noise(pencil.n)
    if pencil.dynamic < pencil.n:
        raise Unsuited("the mass matrix has a row of zeros")
    try:
        solved = pencil.over_mass(pencil.mass @ x, tally)
    except SingularShift:
        raise Unsuited("the mass matrix is singular") from None
    condition = float(max_norm(solved - x) / (EPS * max_norm(x)))
    if not condition <= WORST_MASS:
        raise Unsuited("the mass matrix is nearly singular")
    return max(condition, 1.0)


class _Diverged(Exception):
    """The terms grow. `term` is the last of them."""

    def __init__(self, term: Array) -> None:
        self.term = term


class Series:
    """See `Route`. Unless growth is bounded, the ellipse holds Ritz values, and the terms are watched."""

    name, certain = "polynomial", True

    @staticmethod
    def applies(workspace: Workspace, whole: Interval) -> bool:
        """M must be regular. Here its pattern is looked at, and in `prepare` its LU."""
        pencil = workspace.pencil
        return whole.order == 1 and pencil.dynamic == pencil.n and bool(np.all(pencil.differential))

    def __init__(self, workspace: Workspace, whole: Interval, tally: Tally) -> None:
        self.workspace, self.pencil = workspace, workspace.pencil
        self.workload = Workload.of(self.pencil, whole)
        self.enclosure = workspace.spectrum.enclosure(whole.end, tally)
        self.ritz: list[Array] = []  # sets of Ritz values, if the ellipse is drawn around those
        self.mass_condition = 1.0
        if not self.enclosure.bounded and self._region_misleads():
            with suppress(SingularShift):
                self.ritz = [workspace.spectrum.ritz_values(tally)]
        self._plan()

    @property
    def oscillates(self) -> bool:
        """Whether the ellipse is far from flat, as for a wave equation."""
        return self.plan.ellipse.q < ROUND

    def _region_misleads(self) -> bool:
        """Whether a forecast from the region could be far too high, so that Ritz values are worth their cost.

        The discs of a full matrix say little about its spectrum. The region of a wave equation is as wide as
        it is tall, although its spectrum is imaginary.
        """
        pencil, region = self.pencil, self.enclosure.region
        if region is None:
            return pencil.operator
        return not sp.issparse(pencil.A) or WIDE * self.enclosure.rate > pencil.radius

    def prepare(self, tally: Tally) -> None:
        pencil, spectrum = self.pencil, self.workspace.spectrum
        if pencil.weights is None:
            self.mass_condition = mass_condition(pencil, tally)
        if not self.proved:
            is_cheap = not pencil.operator and pencil.fill().work < max(self.work, CHEAP_PROOF)
            self.enclosure = spectrum.enclosure(self.workload.end, tally, factorise=is_cheap)
            self.ritz = [] if self.enclosure.bounded else self.ritz or [spectrum.ritz_values(tally)]
            self._plan()

    def aim_at(self, whole: Interval, most_work: float) -> bool:
        """Plan again for a lower tolerance, if that fits `most_work`. Say whether intervals got shorter."""
        workload, step_size = self.workload, self.step_size
        self.workload = Workload.of(self.pencil, whole)
        self._plan()
        if self.work > most_work:
            self.workload = workload
            self._plan()
        return self.step_size < step_size

    def _plan(self) -> None:
        pencil, workload, region = self.pencil, self.workload, self.enclosure.region
        disc = self.enclosure.disc if self.enclosure.bounded else None

        def make() -> Plan:
            return make_plan(pencil, self._outline(), disc, workload)

        if len(self.ritz) > 1 or not (self.ritz or region):  # further Ritz values belong to this call alone
            self.plan = make()
        else:
            shape = (region.right, region.height) if region and not self.ritz else None
            self.plan = self.workspace.plans.get(PlanKey(workload, shape), make)
        self.step_size, self.work = self.plan.step_size, self.plan.work
        self.proved, self.rate = self.enclosure.bounded, np.inf
        if not self.proved:  # growth must be measured, by another run
            self.rate = max(self._outline().real.max(), 0)
            products = self.plan.products / workload.columns + RITZ_STEPS
            self.work += products * forecast.series_product(pencil, real=True)

    def _outline(self) -> Array:
        """The points that the ellipse must hold."""
        if self.ritz:
            return around(self.ritz, self.pencil.real, self.workload.end)
        if self.enclosure.region is None:  # a guess for the forecast; `prepare` finds Ritz values
            return self.pencil.radius * np.array([-1, 1j, -1j])
        return self.enclosure.region.outline()

    def advance(self, interval: Interval, tally: Tally) -> StepResult:
        while True:
            try:
                with tally.timing("series"):
                    return self._advance(interval, self.plan.ellipse.variant(interval.variant), tally)
            except _Diverged as diverged:
                logger.debug("the terms of the series grow, so its ellipse is widened")
                # The term is now mostly made of the modes outside, so its own Ritz values find them.
                self.ritz.append(ritz_values(self.pencil, tally, diverged.term))
                self._plan()
                if self.step_size < interval.end / 2:
                    raise TooLong("The spectrum reaches further than it first seemed.") from None

    def _advance(self, interval: Interval, ellipse: Ellipse, tally: Tally) -> StepResult:
        pencil, dtype, times = self.pencil, interval.states.dtype, interval.times
        uses = self.plan.products + self.workspace.avoidable_work / pencil.product_work
        self.product = self.workspace.products.get(
            (ellipse, dtype),
            lambda: make_product(pencil, ellipse, dtype, uses),
            lambda _: 2 * dtype.itemsize * pencil.product_work,
        )
        half = next_fast_len(int(ellipse.terms(interval.end, EPS)), real=True)
        points = ellipse.points(2 * half)[: half + 1 if interval.real else None]
        result = StepResult(interval)
        sizes, parts = pencil.sizes(interval.states), 1 + len(interval.source.vectors)
        if sizes.any():
            free = np.exp(np.multiply.outer(times, points))
            self._sum(free, interval.states, interval.allowed(sizes[None]) / parts, interval, result, tally)
        if interval.source.components:
            responses = interval.source.responses(points, times).transpose(1, 0, 2)
            vectors = pencil.over_mass(interval.source.vectors.T, tally).T.astype(dtype, order="C")
            for f, vector in zip(responses, vectors, strict=True):
                least = np.abs(f).min(axis=1, keepdims=True) * pencil.sizes(vector)
                allowed = interval.allowed(least).min(axis=1, keepdims=True) / parts
                self._sum(f, vector[None], allowed, interval, result, tally)

        # Rounding in X is a change in A of relative size eps, which acts on u for the whole time.
        latest = np.searchsorted(result.kept, np.arange(len(times)), side="right") - 1
        reached = np.maximum.accumulate(max_norm(result.states))[latest]
        largest_term = np.exp(max(ellipse.right, 0) * times[:, None]) * max_norm(interval.states)
        result.rounding += EPS * ellipse.radius * times[:, None] * np.maximum(reached, largest_term)
        result.rounding *= self.mass_condition
        # Every variant of the ellipse has the same height of its centre, and rounds that phase alike.
        result.repeated += (
            EPS * abs(ellipse.centre.imag) * times[:, None] * pencil.sizes(result.states)[latest]
        )
        return result

    def _sum(
        self, f: Array, rows: Array, allowed: Array, interval: Interval, result: StepResult, tally: Tally
    ) -> None:
        """Add f(M^-1 A, t) times each of the `rows`. f is given along the ellipse, with a row for each time.

        Its coefficients come from a Fourier transform. The series ends where the sum of the coefficients
        that are left, without those that are only rounding, is within what is allowed.
        """
        pencil = self.pencil
        weights = irfft(f.conj()) if interval.real else fft(f, norm="forward")
        weights = weights[:, : weights.shape[1] // 2]
        sizes = np.abs(weights)
        total = sizes.sum(axis=1, keepdims=True)
        precision = EPS * np.sqrt(SUM_ROUNDINGS**2 + self.plan.ellipse.radius * interval.times[:, None])
        sizes[sizes < precision / SUM_ROUNDINGS * np.abs(f).max(axis=1, keepdims=True)] = 0
        tails = np.cumsum(sizes[:, ::-1], axis=1)[:, ::-1]

        lengths = row_norms(rows) if self.enclosure.region is None else pencil.mass_norms(rows)
        norms = 2 * self.enclosure.norm_constant * lengths
        if not self.proved:  # the terms may turn out larger than their bound, and a few more cost little
            allowed = allowed / DIVERGED
        needed = tails > (allowed / (norms + TINY)).min(axis=1, keepdims=True)
        count = min(max(int(needed.any(axis=0).sum()), 1), tails.shape[1] - 1)
        weights, q = weights[:, :count], self.plan.ellipse.q
        if len(rows) == 1 or self.product.blocks:
            block = rows[0] if len(rows) == 1 else np.ascontiguousarray(rows.T)
            growth = self._recur(weights, q, block, result, slice(None))
        else:
            growth = max(self._recur(weights, q, row, result, slice(j, j + 1)) for j, row in enumerate(rows))

        # There are as many coefficients as Cauchy's bound needs to reach rounding, so the last is no more.
        omitted = result.rounding if count == tails.shape[1] - 1 else result.approximation
        omitted += growth * tails[:, count, None] * norms
        result.rounding += growth * precision * total * max_norm(rows)
        products = (count - 1) * len(rows)
        work = products * forecast.series_product(pencil, real=True) + forecast.INTERVAL_WORK
        tally.count(products=products, work=work)

    def _recur(self, weights: Array, q: float, block: Array, result: StepResult, starts: slice) -> float:
        """Run the recurrence on a vector or on columns, and add the weighted terms to the result.

        For one time, each term is added as it comes. For several, terms are stacked and added by one matrix
        product. Return the factor by which the terms exceeded their bound, if they are watched.
        """
        terms = polynomials(self.product.apply, q, block, weights.shape[1])
        n, one_time = len(block), len(weights) == 1
        bound, growth = 0.0 if self.proved else 2 * self._length(block) + TINY, 1.0
        if one_time:
            batch, axpy, total = WATCH, get_blas_funcs("axpy", (block,)), np.zeros_like(block)
            flat = total.ravel()
        else:
            room = int(BASIS_SHARE * self.pencil.limits.memory / block.nbytes)
            batch = max(min(max(STACK, len(result.kept) // TIMES_PER_TERM), room), 1)
            stack = np.empty((min(batch, weights.shape[1]), *block.T.shape), block.dtype)

        for first in range(0, weights.shape[1], batch):
            some = weights[:, first : first + batch]
            if one_time:
                for weight, term in zip(some[0].tolist(), islice(terms, batch), strict=True):
                    axpy(term.ravel(), flat, flat.size, weight)
            else:
                for j, term in enumerate(islice(terms, batch)):
                    stack[j] = term.T
                result.add(some, stack[: j + 1].reshape(j + 1, -1, n), starts=starts)
            if not self.proved:
                growth = max(self._length(term) / bound, growth)
                if not growth <= DIVERGED:
                    raise _Diverged(np.nan_to_num(term.reshape(n, -1) / bound).sum(axis=1))
        if one_time:
            result.add(np.ones((1, 1)), total.T.reshape(1, -1, n), starts=starts)
        return growth

    def _length(self, block: Array) -> float:
        """The norm of a vector or of all columns, in the inner product of M if M is positive definite."""
        if self.pencil.mass is None or self.enclosure.region is None:
            return two_norm(block.ravel())
        return two_norm(self.pencil.mass_norms(block.T.reshape(-1, len(block))))
