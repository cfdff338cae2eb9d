"""The kinds of source b(t) that a caller can give."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Exponential:
    """The source ``v * t**power * exp(rate * t)``.

    Parameters
    ----------
    v : array_like, shape (n,)
    rate : complex
    power : int
        Zero or more. For a fractional power use `Transform`.

    Examples
    --------
    >>> import bromwich as bw
    >>> ramp = bw.Exponential([1.0], power=1)
    >>> print(bw.solve([[0.0]], [0.0], 3.0, source=ramp).u.round(6))
    [4.5]
    """

    v: ArrayLike
    rate: complex = 0.0
    power: int = 0


@dataclass(frozen=True, eq=False)
class Sinusoid:
    """The source ``v * sin(omega * t + phase)``, with real `omega` and `phase` in radians."""

    v: ArrayLike
    omega: float
    phase: float = 0.0


@dataclass(frozen=True, eq=False)
class Delayed:
    """Zero before `start`, and ``source(t - start)`` from then on. `source` is of any kind.

    Examples
    --------
    A pulse of height 1 from t = 1 to t = 3:

    >>> import bromwich as bw
    >>> pulse = [bw.Delayed([1.0], 1.0), bw.Delayed([-1.0], 3.0)]
    >>> print(bw.solve([[0.0]], [0.0], [2.0, 5.0], source=pulse).u.ravel().round(6))
    [1. 2.]
    """

    source: Any
    start: float


@dataclass(frozen=True, eq=False)
class Sampled:
    """Linear between the rows of `values`: zero before the first time, the last row after the last.

    Parameters
    ----------
    times : array_like, shape (k,)
        Strictly increasing.
    values : array_like, shape (k, n), or (k, p) with `through`
    through : array_like or sparse matrix, shape (n, p) or (n,), optional
        The matrix B through which p signals enter: b = B values.
    hold : bool
        Keep each value until the next sample, in place of the line between them.

    Examples
    --------
    >>> import bromwich as bw
    >>> tap = bw.Sampled([0, 1, 3], [2.0, 1.0, 0.0], through=[1.0, -1.0], hold=True)
    >>> print(bw.solve([[0, 0], [0, 0]], [0, 0], 5.0, source=tap).u.round(6))
    [ 4. -4.]
    """

    times: ArrayLike
    values: ArrayLike
    through: Any = field(default=None, kw_only=True)
    hold: bool = field(default=False, kw_only=True)


@dataclass(frozen=True, eq=False)
class Impulse:
    """The source ``v * delta(t)``, which makes ``mass @ u`` jump by `v`. `Delayed` moves it.

    At that very instant, u has its value from just before.

    Examples
    --------
    >>> import bromwich as bw
    >>> dose = bw.Delayed(bw.Impulse([5.0]), 1.0)
    >>> print(bw.solve([[0.0]], [0.0], [1.0, 1.5], source=dose).u.ravel().round(6))
    [0. 5.]
    """

    v: ArrayLike


@dataclass(frozen=True, eq=False)
class Periodic:
    """Repeats what `source` does on [0, period), `count` times or for ever.

    Parameters
    ----------
    source
        Of any kind but a `Transform`. What it would do from t = period on is left out.
    period : float
    count : int, optional
        The number of periods, after which the source is zero.

    Examples
    --------
    A dose of 5 every 12 hours, seen just before the millionth dose and an hour after it:

    >>> import bromwich as bw
    >>> doses = bw.Periodic(bw.Impulse([5.0]), 12.0)
    >>> print(bw.solve([[-0.1]], [0.0], [12e6, 12e6 + 1], source=doses).u.ravel().round(6))
    [2.155064 6.474169]
    """

    source: Any
    period: float
    count: int | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Transform:
    """The source whose Laplace transform is ``func(z)``.

    Parameters
    ----------
    func : callable
        Maps one complex number to a vector of length n. It is evaluated to the right of its singularities,
        and may overflow far from the origin. For a factor exp(-z tau), `Delayed` is faster and more accurate.
    singularities : sequence of complex
        The rightmost pole or branch point, and those on or near the imaginary axis. Conjugates are implied.
        With an order below one, list them all, and write func so that its cuts run to the left.
    """

    func: Callable[[complex], ArrayLike]
    singularities: Sequence[complex]
