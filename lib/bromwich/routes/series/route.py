"""u(t) = sum_k a_k(t) F_k(A) x, for the start and for each vector x of the source.

The a_k are those of one mode's exact response, so one recurrence serves all times and a whole signal.
The error is at most 2 |x| times the sum of the |a_k| left out.
"""

from __future__ import annotations

from itertools import islice
from math import log

import numpy as np
from scipy.fft import fft, next_fast_len
from scipy.linalg import get_blas_funcs

from bromwich.arrays import EPS, Array, max_norm, two_norm
from bromwich.enclosure.enclose import Enclosure
from bromwich.enclosure.knowledge import Knowledge
from bromwich.enclosure.probes import RITZ_STEPS, ritz_values
from bromwich.errors import TooLong
from bromwich.linalg.fill import DENSE_SPEED
from bromwich.problem.goal import TINY
from bromwich.routes.leg import Leg, Passage
from bromwich.routes.series.faber import Ellipse, fit, polynomials
from bromwich.routes.series.product import make_product
from bromwich.stats import Tally

CALL_WORK, LEG_WORK, SAMPLE_WORK = 6e3, 4e5, 100  # operations: a product's overhead, a leg's, one f(z, t)
LEAST_ROOM, MOST_ROOM = 1.0, 12.0  # of Re z t at the ellipse's right end, in one leg
HEADROOM = 30.0  # rounding is planned to stay this far below the tolerance
MAX_SAMPLES = 2**21  # of f(z, t) in one leg, which bounds the memory of the coefficients
BATCH = 16  # terms that are summed by one matrix product, and between two looks at their size
DIVERGED = 1e3  # a term this much larger than the first shows modes outside the ellipse
INFLATION = 0.01  # Ritz values lie inside the spectrum, by about this fraction of its size
FEW = 4  # roundings that even the shortest sum suffers


class Series:
    """See `Route`. Unless growth is bounded, the ellipse is drawn around Ritz values, and is watched."""

    name, certain = "series", True

    def __init__(self, known: Knowledge, whole: Leg, tally: Tally) -> None:
        self.known, self.pencil, self.whole = known, known.pencil, whole
        self.enclosure: Enclosure | None = known.enclosure(whole.end, tally)
        self.proved = self.enclosure.bounded
        self._plan(tally, estimate=self.enclosure.region is None)

    def prepare(self, tally: Tally) -> None:
        if not self.proved:
            affordable = not self.pencil.operator and self.pencil.fill().work < max(
                self.work, HEADROOM**2 * LEG_WORK
            )
            self.enclosure = self.known.enclosure(self.whole.end, tally, factorise=affordable)
            self.proved = self.enclosure.bounded
            self._plan(tally, estimate=not self.proved)

    @property
    def rate(self) -> float:
        return np.inf if self.proved else max(self._points().real.max(), 0)

    def _plan(self, tally: Tally, *, estimate: bool) -> None:
        """Choose the ellipse and the legs. It depends on the tolerance only by its decade, so it can be kept."""
        pencil, whole, enclosure = self.pencil, self.whole, self.enclosure
        assert enclosure is not None
        size = float(pencil.sizes(whole.states).max())
        tol = 10.0 ** np.floor(
            np.log10(np.clip(max(whole.rtol, whole.floors.max() / (size or np.inf)), EPS, 1e-2))
        )
        self.outline = self.known.keep("ritz", 0, lambda: [ritz_values(pencil, tally)]) if estimate else []
        columns, count = len(whole.states) + len(whole.drive.vectors), len(whole.times)
        samples = count + sum(len(wave.knots) for wave in whole.drive.waves) * len(whole.drive.vectors)
        product = columns * (pencil.product_work * (1 if whole.real else 2) + CALL_WORK)

        def make() -> tuple[Ellipse, float, float]:
            points = self._points()
            room = np.clip(
                log(tol / (HEADROOM * EPS * (FEW + np.abs(points).max() * whole.end))), LEAST_ROOM, MOST_ROOM
            )
            tail = tol / np.sqrt(pencil.n)
            ellipse, least = fit(points, whole.end, tail, room, LEG_WORK / product)
            legs = least * 2.0 ** np.arange(
                np.log2(samples * MAX_SAMPLES)
            )  # shorter ones serve fewer times each
            terms, share = ellipse.terms(whole.end / legs, tail / legs), np.ceil(samples / legs)
            reads = 2 * columns * (pencil.n if whole.output is None else whole.output.shape[0]) / DENSE_SPEED
            works = legs * (LEG_WORK + terms * (product + 2 * SAMPLE_WORK * share + reads * count / legs))
            best = np.argmin(np.where(2 * terms * share <= MAX_SAMPLES, works, np.inf))
            return ellipse, legs[best], works[best]

        label = whole.end, tol, columns, count, samples, len(self.outline), enclosure.horizon, self.proved
        self.ellipse, legs, self.work = self.known.keep("plan", label, make)
        self.imprecise = (
            EPS * (abs(self.ellipse.centre) + self.ellipse.scale) * whole.end > tol * HEADROOM / FEW
        )
        self.stride, self.products = whole.end / legs, self.work / product * columns
        if not self.proved:  # growth must be measured, by another run
            self.work += self.work / columns + RITZ_STEPS * product

    def _points(self) -> Array:
        if not self.outline:
            assert self.enclosure is not None and self.enclosure.region is not None
            return self.enclosure.region.outline()
        points, widening = np.concatenate(self.outline), 2.0 ** len(self.outline)
        points = np.r_[points, points.conj()] if self.pencil.real else points
        right, level = max(points.real.max(), 0), (points.imag.min() + points.imag.max()) / 2
        anchor = complex(right, level)
        return np.r_[
            anchor + (points - anchor) * (1 + INFLATION * widening), anchor + (widening - 2) / self.whole.end
        ]

    def advance(self, leg: Leg, tally: Tally) -> Passage:
        while True:
            try:
                with tally.timing("series"):
                    return self._advance(leg, tally)
            except _Diverged as diverged:
                # The term is now mostly made of the modes outside, so its own Ritz values find them.
                self.outline.append(ritz_values(self.pencil, tally, diverged.term))
                stride = self.stride
                self._plan(tally, estimate=True)
                if self.stride < min(stride, leg.end) / 2:
                    raise TooLong("The spectrum reaches further than it first seemed.") from None

    def _advance(self, leg: Leg, tally: Tally) -> Passage:
        pencil, ellipse, passage = self.pencil, self.ellipse, Passage(leg)
        self.product = pencil.cached(
            ("product", (ellipse, leg.real)),
            lambda: make_product(
                pencil, ellipse, leg.states.dtype, self.products + self.known.spent / pencil.product_work
            ),
            lambda _: 2 * leg.states.itemsize * pencil.product_work,
        )
        points = ellipse.points(next_fast_len(2 * int(ellipse.terms(leg.end, EPS))))
        radians, parts = (
            (abs(ellipse.centre) + 2 * ellipse.scale) * leg.times[:, None],
            1 + len(leg.drive.vectors),
        )
        sizes = pencil.sizes(leg.states)
        if sizes.any():
            free = np.exp(np.multiply.outer(leg.times, points))
            self._sum(free, leg.states, leg.allowed(sizes[None]) / parts, radians, passage, tally)
        if leg.drive.waves:
            forced = leg.drive.responses(points, leg.times)
            for j, vector in enumerate(leg.drive.vectors / pencil.weights):
                least = np.abs(forced[:, j]).min(axis=1, keepdims=True) * pencil.sizes(vector)
                allowed = leg.allowed(least).min(axis=1, keepdims=True) / parts
                self._sum(
                    forced[:, j], vector[None].astype(leg.states.dtype), allowed, radians, passage, tally
                )
        # Rounding in X is a change in A of relative size eps, which acts on u for the whole time.
        reached = np.maximum(np.maximum.accumulate(max_norm(passage.states)), max_norm(leg.states))
        reached = reached[np.searchsorted(passage.kept, np.arange(len(leg.times)), side="right") - 1]
        passage.rounding += (
            EPS
            * radians
            * np.maximum(reached, np.exp(ellipse.right * leg.times[:, None]) * max_norm(leg.states))
        )
        return passage

    def _sum(
        self, f: Array, rows: Array, allowed: Array, radians: Array, passage: Passage, tally: Tally
    ) -> None:
        """Add f(A, t) applied to each of the `rows`. f is given along the ellipse, with a row for each time."""
        assert self.enclosure is not None
        weights = fft(f, norm="forward")[:, : f.shape[1] // 2]
        weights = weights.real if rows.dtype.kind != "c" else weights
        sizes = np.abs(weights)
        total = sizes.sum(axis=1, keepdims=True)
        sizes[sizes < EPS * np.sqrt(1 + radians) * np.abs(f).max(axis=1, keepdims=True) / FEW] = (
            0  # mere noise
        )
        tails = np.cumsum(sizes[:, ::-1], axis=1)[:, ::-1]
        weighted = rows if self.pencil.mass is None else rows * np.sqrt(self.pencil.weights)
        norms = 2 * self.enclosure.spread * np.array([two_norm(row) for row in weighted])
        needed = tails > (allowed / (norms + TINY)).min(axis=1, keepdims=True)
        count = min(max(int(needed.any(axis=0).sum()), 1), tails.shape[1] - 1)
        if self.product.blocks and len(rows) > 1:
            growth = self._recur(weights[:, :count], np.ascontiguousarray(rows.T), passage, slice(None))
        else:
            own = [slice(j, j + 1) for j in range(len(rows))] if len(rows) > 1 else [slice(None)]
            growth = max(self._recur(weights[:, :count], rows[j][0], passage, j) for j in own)
        passage.approximation += growth * tails[:, count, None] * norms
        passage.rounding += growth * EPS * (FEW + np.sqrt(radians)) * total * max_norm(rows)
        products = (count - 1) * len(rows)
        tally.count(products=products, work=products * (self.pencil.product_work + CALL_WORK) + LEG_WORK)

    def _recur(self, weights: Array, block: Array, passage: Passage, starts: slice) -> float:
        """Run the recurrence on a vector or on columns. Return by how much its terms grew, if that is unproved."""
        terms = polynomials(self.product.apply, self.ellipse.q, block, weights.shape[1])
        axpy, total = get_blas_funcs("axpy", (block,)), np.zeros_like(block)
        size, growth = two_norm(block.ravel()) + TINY, 1.0
        for first in range(0, weights.shape[1], BATCH):
            batch, some = islice(terms, BATCH), weights[:, first : first + BATCH]
            if len(weights) == 1:
                for weight, term in zip(some[0].tolist(), batch, strict=True):
                    axpy(term.ravel(), total.ravel(), a=weight)
            else:
                stack = np.array([term.T for term in batch])
                passage.add(some, stack.reshape(len(stack), -1, len(block)), starts=starts)
                term = stack[-1].T
            if (
                not self.proved
                and not (growth := max(two_norm(term.ravel()) / (2 * size), growth)) <= DIVERGED
            ):
                raise _Diverged(np.nan_to_num(term.reshape(len(block), -1) / size).sum(axis=1))
        if len(weights) == 1:
            passage.add(np.ones((1, 1)), total.T.reshape(1, -1, len(block)), starts=starts)
        return growth


class _Diverged(Exception):
    def __init__(self, term: Array) -> None:
        self.term = term
