"""The trapezoidal sum (section 3.1). One sum serves the ellipse and its rivals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bromwich.arrays import EPS, Array, max_norm
from bromwich.checks import as_count, as_times, expect
from bromwich.errors import AccuracyError
from bromwich.method.truncation import Arc, Resolvent

ROUNDING = 50 * EPS  # of a sum of some hundred terms, relative to their sizes


@dataclass(frozen=True)
class Rule:
    """u(t) is the sum of weights exp(nodes t) u^(nodes), or its real part if the rule is `halved`."""

    nodes: Array
    weights: Array
    halved: bool

    def kernel(self, t: ArrayLike) -> Array:
        """weights exp(nodes t), with a row for each time if there are several."""
        return self.weights * np.exp(np.multiply.outer(t, self.nodes))

    def total(self, values: Array, t: ArrayLike) -> Array:
        """The sum, given a row u^(z) for each node."""
        result = self.kernel(t) @ values
        return result.real if self.halved else result


def trapezoid(arc: Arc, intervals: int, *, halved: bool = True) -> Rule:
    """The rule with the paper's N = `intervals`: N - 1 nodes, or the upper N // 2 if `halved`.

    Halve only for a real problem. The nodes for N recur, bit for bit, among those for 2 N.
    """
    expect(arc, Arc, "arc", "truncate")
    intervals = as_count(intervals, "intervals", 2)
    j = np.arange((intervals + 1) // 2 if halved else 1, intervals)
    x = arc.truncation * np.pi * ((2 * j - intervals) / intervals)
    weights = arc.truncation / (1j * intervals) * arc.contour.dz(x)
    if halved:
        weights[x > 0] *= 2  # for even N one node lies on the real axis, and has no mirror image
    return Rule(arc.contour.z(x), weights, halved)


def integrate(rule: Rule, resolvent: Resolvent, t: ArrayLike) -> Array:
    """u(t) by this rule, with a row for each time if there are several."""
    expect(rule, Rule, "rule", "trapezoid")
    expect(resolvent, Callable, "resolvent", "DirectResolvent")
    times, values = as_times(t, "t"), resolvent(rule.nodes)
    with np.errstate(all="ignore"):
        total = rule.total(values, times)
    if not np.isfinite(total).all():
        raise AccuracyError("The sum overflows: t is far beyond the time that this contour was chosen for.")
    return total


@dataclass(frozen=True)
class NestedSum:
    """A rule with its values, beside the rule of half as many intervals, which uses every other one."""

    arc: Arc
    rule: Rule
    coarse: Array  # a mask of the coarser rule's nodes, where its weights are twice these
    values: Array

    def __call__(self, times: Array) -> tuple[Array, Array, Array]:
        """The sum, its difference from the coarser sum, and the sizes of its terms, in max norm."""
        kernel = self.rule.kernel(times)
        total, change = kernel @ self.values, np.where(self.coarse, -kernel, kernel) @ self.values
        if self.rule.halved:
            total, change = total.real, change.real
        return total, max_norm(change), np.abs(kernel) * max_norm(self.values)


def double_until(
    arc: Arc, resolvent: Resolvent, times: Array, tol: float, *, intervals: int, halved: bool, max_nodes: int
) -> NestedSum | None:
    """Double N, solving at the new nodes only, until two sums agree to `tol` or to rounding.

    If `max_nodes` comes first, this is the last sum, whose error the caller must judge. It is None if not
    even one doubling fits.
    """
    coarse = trapezoid(arc, intervals, halved=halved)
    nested = None
    while 2 * len(coarse.nodes) <= max_nodes:
        intervals *= 2
        rule = trapezoid(arc, intervals, halved=halved)
        old = np.arange(intervals // 2 if halved else 1, intervals) % 2 == 0
        if nested is None:
            values = resolvent(rule.nodes)
        else:
            values = np.empty((len(old), nested.values.shape[1]), complex)
            values[old], values[~old] = nested.values, resolvent(rule.nodes[~old])
        nested = NestedSum(arc, rule, old, values)
        _, change, terms = nested(times)
        sizes = terms.sum(axis=1)
        if not np.isfinite(sizes).all() or (change <= np.maximum(tol, ROUNDING * sizes)).all():
            break
        coarse = rule
    return nested
