"""Split the starts and the source of an interval into parts that are one vector times one signal."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bromwich.arrays import Array, all_real, max_norm
from bromwich.problem.signals import ExpPolynomial, Input, impulse_at_zero
from bromwich.routes.interval import Interval, Transformed

SLOW = 5.0  # an exponential with |rate| t up to this joins the start's basis
ALL_STARTS = slice(None)


@dataclass(frozen=True)
class Part:
    """The source `vector` times `signal`, plus exp(rates t) @ couplings, for some starts of the interval.

    Attributes
    ----------
    begin, origin : float
        The part is zero up to `begin`. The time of its signal is counted from `origin`, which is not later.
    share : float
        Its size beside the largest part's. Its relative tolerance is wider by that factor.
    """

    vector: Array
    signal: Input | Transformed
    couplings: Array
    rates: Array
    starts: slice
    begin: float = 0.0
    origin: float = 0.0
    share: float = 1.0


@dataclass(frozen=True)
class _Power:
    exponent: float

    def __call__(self, z: Array) -> Array:
        return z**self.exponent


def split(interval: Interval, loads: Array) -> list[Part]:
    """`loads` has the row M u0 for each start.

    A start is an impulse with the vector M u0. If there is only one, it takes along the slow exponentials of
    the source, which then need no basis of their own.
    """
    source, n = interval.source, loads.shape[1]
    is_slow = [len(loads) == 1 and _is_slow(part, interval) for part in source.components]
    slow = [part for part, flag in zip(source.components, is_slow, strict=True) if flag]
    rest = [part for part, flag in zip(source.components, is_slow, strict=True) if not flag]
    couplings = np.array([part.coefficients[0, 0] @ source.vectors for part in slow]).reshape(-1, n)
    couplings = couplings.real if interval.real else couplings
    rates = np.array([part.rate for part in slow])

    impulse: Input | Transformed = impulse_at_zero()
    if interval.order < 1:  # the transform of Caputo's derivative has the term z^(order - 1) M u0
        impulse = Transformed(np.empty(0), _Power(interval.order - 1), np.zeros(1), 0.0, True)
    parts = [
        Part(load, impulse, couplings, rates, slice(j, j + 1))
        for j, load in enumerate(loads)
        if load.any() or slow
    ]
    none = couplings[:0], rates[:0]
    parts += [Part(x.vector, x, *none, ALL_STARTS, x.start, x.start) for x in interval.transformed]

    signals = [source.keeping(rest, slice(j, j + 1)) for j in range(len(source.vectors))]
    signals = [signal for signal in signals if signal.components]
    sizes = [_size(signal) for signal in signals]
    for signal, size in zip(signals, sizes, strict=True):
        share = size / max(sizes) if size and len(rest) == 1 else 1.0
        parts.append(_from_signal(signal, interval, none, max(share, np.sqrt(interval.rtol))))
    return parts


def _is_slow(part: ExpPolynomial, interval: Interval) -> bool:
    """Whether it is one slow exponential for the whole interval."""
    plain = not (part.impulsive or part.degree or part.knots.any())
    return plain and abs(part.rate) * interval.end <= SLOW and (not interval.real or all_real(part.rate))


def _size(signal: Input) -> float:
    level = max(np.abs(part.coefficients[:, 0]).max() for part in signal.components)
    return float(max_norm(signal.vectors[0]) * level)


def _from_signal(signal: Input, interval: Interval, none: tuple[Array, Array], share: float) -> Part:
    """The part for a source with one vector. Its time is counted from where its signal begins."""
    begin = origin = min(part.knots[part.coefficients.any(axis=(1, 2))][0] for part in signal.components)
    if signal.knots()[-1] > begin:  # later knots must keep their distances exactly
        origin -= begin % np.spacing(interval.end)
    vector = signal.vectors[0]
    signal = replace(signal.between(origin, interval.end), vectors=np.ones((1, 1)))
    first = signal.components[0]
    if len(signal.components) == len(first.knots) == 1 and first.impulsive:
        vector, signal, origin = vector * first.coefficients.item(), impulse_at_zero(), begin
    return Part(vector.real if interval.real else vector, signal, *none, ALL_STARTS, begin, origin, share)
