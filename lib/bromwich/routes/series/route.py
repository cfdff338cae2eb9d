"""u(t) = sum_k a_k(t) F_k(A) x, for the start and for each vector x of the source.

The a_k are those of one mode's exact response, so one recurrence serves all times and a whole signal.
The error is at most 2 |x| times the sum of the |a_k| left out.
"""

from __future__ import annotations

from itertools import islice

import numpy as np
import scipy.sparse as sp
from scipy.fft import fft, irfft, next_fast_len
from scipy.linalg import get_blas_funcs

from bromwich.arrays import EPS, TINY, Array, max_norm, two_norm
from bromwich.enclosure.probes import RITZ_STEPS, ritz_values
from bromwich.enclosure.spectral_cache import SpectralCache
from bromwich.errors import TooLong
from bromwich.linalg.pencil import BASIS_SHARE
from bromwich.routes.interval import Interval, StepResult
from bromwich.routes.series.faber import polynomials
from bromwich.routes.series.plan import CALL_WORK, INTERVAL_WORK, Demand, around, make_plan
from bromwich.routes.series.product import make_product
from bromwich.stats import Tally

CHEAP_PROOF = 1e8  # a factorisation that may prove the bound is worth this work, or that of the series
WATCH, STACK = 16, 48  # terms between two looks at their size; terms that one matrix product sums
DIVERGED = 1e3  # a term this much larger than the first shows modes outside the ellipse
SUM_ROUNDINGS = 4  # roundings that even the shortest sum suffers


class _Diverged(Exception):
    def __init__(self, term: Array) -> None:
        self.term = term


class Series:
    """See `Route`. Unless growth is bounded, the ellipse is drawn around Ritz values, and is watched."""

    name, certain = "polynomial", True

    def __init__(self, known: SpectralCache, whole: Interval, tally: Tally) -> None:
        self.known, self.pencil, self.demand = known, known.pencil, Demand.of(known.pencil, whole)
        self.enclosure = known.enclosure(whole.end, tally)
        # The discs of a full matrix say little about its spectrum.
        self._replan(tally, estimate=not (self.enclosure.bounded or sp.issparse(self.pencil.A)))

    def prepare(self, tally: Tally) -> None:
        if not self.proved:
            cheap = not self.pencil.operator and self.pencil.fill().work < max(self.work, CHEAP_PROOF)
            self.enclosure = self.known.enclosure(self.demand.end, tally, factorise=cheap)
            self._replan(tally, estimate=not self.enclosure.bounded)

    def _replan(self, tally: Tally, *, estimate: bool) -> None:
        known, pencil, demand, region = self.known, self.pencil, self.demand, self.enclosure.region
        self.ritz = known.keep("ritz", 0, lambda: [ritz_values(pencil, tally)]) if estimate else []
        self.proved, self.rate = self.enclosure.bounded, np.inf
        outline = (
            region.outline if region and not estimate else lambda: around(self.ritz, pencil.real, demand.end)
        )
        label = demand, len(self.ritz), self.enclosure.horizon, self.proved
        self.plan = known.keep("plan", label, lambda: make_plan(pencil, outline(), demand))
        self.step_size, self.work = self.plan.step_size, self.plan.work
        if not self.proved:  # growth must be measured, by another run
            self.rate = max(outline().real.max(), 0)
            self.work += (self.plan.products / demand.columns + RITZ_STEPS) * (
                pencil.product_work + CALL_WORK
            )

    def advance(self, interval: Interval, tally: Tally) -> StepResult:
        while True:
            try:
                with tally.timing("series"):
                    return self._advance(interval, tally)
            except _Diverged as diverged:
                # The term is now mostly made of the modes outside, so its own Ritz values find them.
                self.ritz.append(ritz_values(self.pencil, tally, diverged.term))
                self._replan(tally, estimate=True)
                if self.step_size < interval.end / 2:
                    raise TooLong("The spectrum reaches further than it first seemed.") from None

    def _advance(self, interval: Interval, tally: Tally) -> StepResult:
        pencil, ellipse, result, dtype = (
            self.pencil,
            self.plan.ellipse,
            StepResult(interval),
            interval.states.dtype,
        )
        uses = self.plan.products + self.known.spent / pencil.product_work
        self.product = pencil.cached(
            ("product", (ellipse, dtype)),
            lambda: make_product(pencil, ellipse, dtype, uses),
            lambda _: 2 * dtype.itemsize * pencil.product_work,
        )
        half = next_fast_len(int(ellipse.terms(interval.end, EPS)), real=True)
        points = ellipse.points(2 * half)[: half + 1 if interval.real else None]
        sizes, parts = pencil.sizes(interval.states), 1 + len(interval.source.vectors)
        if sizes.any():
            free = np.exp(np.multiply.outer(interval.times, points))
            self._sum(free, interval.states, interval.allowed(sizes[None]) / parts, interval, result, tally)
        if interval.source.components:
            forced = interval.source.responses(points, interval.times).transpose(1, 0, 2)
            for f, vector in zip(
                forced, (interval.source.vectors / pencil.weights).astype(dtype), strict=True
            ):
                least = np.abs(f).min(axis=1, keepdims=True) * pencil.sizes(vector)
                allowed = interval.allowed(least).min(axis=1, keepdims=True) / parts
                self._sum(f, vector[None], allowed, interval, result, tally)
        # Rounding in X is a change in A of relative size eps, which acts on u for the whole time.
        latest = np.searchsorted(result.kept, np.arange(len(interval.times)), side="right") - 1
        reached = np.maximum.accumulate(max_norm(result.states))[latest]
        inflated = np.exp(max(ellipse.right, 0) * interval.times[:, None]) * max_norm(interval.states)
        result.rounding += EPS * ellipse.radius * interval.times[:, None] * np.maximum(reached, inflated)
        return result

    def _sum(
        self, f: Array, rows: Array, allowed: Array, interval: Interval, result: StepResult, tally: Tally
    ) -> None:
        """Add f(A, t) times each of the `rows`. f is given along the ellipse, with a row for each time."""
        weights = irfft(f.conj()) if interval.real else fft(f, norm="forward")
        weights = weights[:, : weights.shape[1] // 2]
        sizes, noise = (
            np.abs(weights),
            EPS * np.sqrt(SUM_ROUNDINGS**2 + self.plan.ellipse.radius * interval.times[:, None]),
        )
        total = sizes.sum(axis=1, keepdims=True)
        sizes[sizes < noise / SUM_ROUNDINGS * np.abs(f).max(axis=1, keepdims=True)] = 0
        tails = np.cumsum(sizes[:, ::-1], axis=1)[:, ::-1]
        weighted = rows if self.pencil.mass is None else rows * np.sqrt(self.pencil.mass.diagonal())
        norms = 2 * self.enclosure.norm_constant * np.array([two_norm(row) for row in weighted])
        needed = tails > (allowed / (norms + TINY)).min(axis=1, keepdims=True)
        count = min(max(int(needed.any(axis=0).sum()), 1), tails.shape[1] - 1)
        weights = weights[:, :count]
        if len(rows) == 1 or self.product.blocks:
            block = rows[0] if len(rows) == 1 else np.ascontiguousarray(rows.T)
            growth = self._recur(weights, block, result, slice(None))
        else:
            growth = max(self._recur(weights, row, result, slice(j, j + 1)) for j, row in enumerate(rows))
        result.approximation += growth * tails[:, count, None] * norms
        result.rounding += growth * noise * total * max_norm(rows)
        products = (count - 1) * len(rows)
        tally.count(products=products, work=products * (self.pencil.product_work + CALL_WORK) + INTERVAL_WORK)

    def _recur(self, weights: Array, block: Array, result: StepResult, starts: slice) -> float:
        """Run the recurrence on a vector or on columns. Return by how much its terms grew, if watched."""
        terms = polynomials(self.product.apply, self.plan.ellipse.q, block, weights.shape[1])
        axpy, total, n = get_blas_funcs("axpy", (block,)), np.zeros_like(block), len(block)
        flat, size, growth = total.ravel(), 2 * two_norm(block.ravel()) + TINY, 1.0
        room = int(BASIS_SHARE * self.pencil.limits.memory / block.nbytes)
        batch = (
            WATCH if len(weights) == 1 else max(min(max(STACK, len(result.kept) // SUM_ROUNDINGS), room), 1)
        )
        stack = np.empty((min(batch, weights.shape[1]) * (len(weights) > 1), *block.T.shape), block.dtype)
        for first in range(0, weights.shape[1], batch):
            some = weights[:, first : first + batch]
            if len(weights) == 1:
                for weight, term in zip(some[0].tolist(), islice(terms, batch), strict=True):
                    axpy(term.ravel(), flat, flat.size, weight)
            else:
                for j, term in enumerate(islice(terms, batch)):
                    stack[j] = term.T
                result.add(some, stack[: j + 1].reshape(j + 1, -1, n), starts=starts)
            growth = 1.0 if self.proved else max(two_norm(term.ravel()) / size, growth)
            if not growth <= DIVERGED:
                raise _Diverged(np.nan_to_num(term.reshape(n, -1) / size).sum(axis=1))
        if len(weights) == 1:
            result.add(np.ones((1, 1)), total.T.reshape(1, -1, n), starts=starts)
        return growth
