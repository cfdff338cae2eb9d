"""Uniformisation: a series without a negative term, which keeps the digits of every entry.

Let G = M^-1 A have no negative entry off its diagonal, as the generator of a Markov chain, and let q be so
large that P = I + G / q has none at all. Then

    exp(t G) u = sum_k exp(-q t) (q t)^k / k! P^k u.

For u >= 0 nothing is subtracted, so each product changes each entry by a few roundings of its own size. The
series needs about q t terms, so it suits a system that is not very stiff.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.special import gammaln

from bromwich.arrays import EPS, TINY, Array, Matrix
from bromwich.enclosure.discs import discs
from bromwich.linalg.parallel import checkpoint
from bromwich.linalg.pencil import Pencil
from bromwich.problem.goal import Goal
from bromwich.routes import forecast
from bromwich.routes.interval import Interval
from bromwich.routes.workspace import Workspace
from bromwich.stats import Tally

NAME = "polynomial"
SPARE = 1.02  # q over the largest rate, so that the diagonal of P is no difference of nearly equal numbers
BATCH = 32  # terms that one matrix product adds to the result
TAIL_SHARE = 0.1  # of the tolerance, for the terms that are left out
ROUNDINGS = 4.0  # of each entry in each product, of which most cancel
UNDERFLOW = 1e-320  # a weight that underflows is off by less than this
MOST_DEVIATIONS = 40  # of the Poisson distribution; beyond so many, its weights underflow


def applies(workspace: Workspace, whole: Interval) -> bool:
    plain = whole.real and whole.order == 1 and not whole.has_source
    return plain and whole.states.min() >= 0 and workspace.spectrum.is_metzler()


def work(pencil: Pencil, whole: Interval) -> float:
    return forecast.uniformisation(pencil, whole, _uniform_rate(pencil, whole) * whole.end)


def _uniform_rate(pencil: Pencil, whole: Interval) -> float:
    return SPARE * max(float((-pencil.A.diagonal() / pencil.weights).max()), 1 / whole.end)


def solve(pencil: Pencil, whole: Interval, goal: Goal, tally: Tally) -> tuple[Array, Array]:
    """The values in the caller's units and the error of each, with the axes (time, start, entry)."""
    rate = _uniform_rate(pencil, whole)
    P, means = _transition_matrix(pencil, rate), rate * whole.times
    units = 1.0 if pencil.units is None else pencil.units
    tail_bound = _Tail(pencil, rate)
    (starts, n), term = whole.states.shape, whole.states.T if len(whole.states) > 1 else whole.states[0]
    total, stack = np.zeros((len(means), starts * n)), np.empty((BATCH, *term.T.shape))
    most = tail_bound.growth * means[-1] + MOST_DEVIATIONS * (np.sqrt(means[-1]) + MOST_DEVIATIONS)
    count, largest = 0, np.zeros(term.T.shape)
    while True:
        checkpoint()
        for j in range(BATCH):
            stack[j] = term.T
            term = P @ term
        total += _poisson(np.arange(count, count + BATCH), means[:, None]) @ stack.reshape(BATCH, -1)
        largest = np.maximum(largest, stack.max(axis=0))
        count += BATCH
        if count < means[-1]:
            continue
        values = total.reshape(len(means), starts, n) * units
        tails = tail_bound(count, means, term.T.reshape(starts, n))[:, :, None] * units
        is_done = (tails <= TAIL_SHARE * goal.allowed(values)).all()
        if (
            is_done
            or count > min(most, 2 * pencil.limits.work / pencil.product_work)
            or not np.isfinite(total).all()
        ):
            break
    tally.count(products=count * starts, work=count * starts * pencil.product_work)
    # The logarithm of a weight is a difference of terms of size q t log(q t), and is rounded accordingly.
    roundings = ROUNDINGS * (count + means * np.log(means + 1))
    underflow = UNDERFLOW * count * largest * units  # of the weights, which multiply terms of any size
    return values, tails + underflow + EPS * roundings[:, None, None] * values


def _transition_matrix(pencil: Pencil, rate: float) -> Matrix:
    assert pencil.weights is not None
    scale = 1 / (rate * pencil.weights)
    if sp.issparse(pencil.A):
        return sp.csr_array(sp.diags_array(scale) @ pencil.A + sp.eye_array(pencil.n))
    return scale[:, None] * pencil.A + np.eye(pencil.n)


def _poisson(k: Array | int, mean: Array) -> Array:
    return np.exp(k * np.log(mean) - mean - gammaln(k + 1))


class _Tail:
    """Bounds every entry of the terms that are left out, by the max norm of P or by its weighted 1-norm."""

    def __init__(self, pencil: Pencil, rate: float) -> None:
        assert pencil.weights is not None
        own, self.weights = discs(pencil.A), pencil.weights
        by_rows, by_columns = (
            ((own.centres + sums) / self.weights).max() for sums in (own.rows, own.columns)
        )
        self.uses_columns = by_columns < by_rows
        self.growth = 1 + max(min(by_rows, by_columns), 0) / rate  # the norm of P, or one

    def __call__(self, count: int, means: Array, term: Array) -> Array:
        """From term number `count` on, the weights fall faster than a geometric series."""
        size = term @ self.weights / self.weights.min() if self.uses_columns else term.max(axis=1)
        ratio = self.growth * means / (count + 1)
        factor = np.where(ratio < 1, _poisson(count, means) / np.maximum(1 - ratio, TINY), np.inf)
        return np.outer(factor, size)
