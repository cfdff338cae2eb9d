"""Laplace transforms with known inverses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import erfc, erfcx, j0


@dataclass(frozen=True)
class Pair:
    """`formula(z, m)` takes its functions from the module m, which is NumPy or mpmath."""

    name: str
    formula: Callable[[Any, Any], Any]
    inverse: Callable[[NDArray], NDArray]
    singularities: tuple[complex, ...] = (0,)

    def transform(self, z: complex) -> complex:
        return self.formula(z, np)


def breakthrough(peclet: float) -> Pair:
    """The concentration one unit downstream of a step, and Ogata and Banks's formula for it."""

    def inverse(t: NDArray) -> NDArray:
        width = 2 * np.sqrt(t / peclet)
        return (erfc((1 - t) / width) + np.exp(-(((1 - t) / width) ** 2)) * erfcx((1 + t) / width)) / 2

    def formula(z: Any, m: Any) -> Any:
        return m.exp(-2 * z / (1 + m.sqrt(1 + 4 * z / peclet))) / z

    return Pair(f"breakthrough, Pe = {peclet:g}", formula, inverse, (0, -peclet / 4))


def sine(omega: float) -> Pair:
    return Pair(
        f"sin {omega:g}t", lambda z, m: omega / (z * z + omega**2), lambda t: np.sin(omega * t), (1j * omega,)
    )


SMOOTH = [
    Pair("exp(-t)", lambda z, m: 1 / (z + 1), lambda t: np.exp(-t), (-1,)),
    Pair("t exp(2t)", lambda z, m: 1 / (z - 2) ** 2, lambda t: t * np.exp(2 * t), (2,)),
    Pair("t^9", lambda z, m: 362880 / z**10, lambda t: t**9),
    Pair("1/sqrt(pi t)", lambda z, m: 1 / m.sqrt(z), lambda t: (np.pi * t) ** -0.5),
    Pair("log t", lambda z, m: -(m.log(z) + np.euler_gamma) / z, np.log),
    Pair("erfc(1/(2 sqrt t))", lambda z, m: m.exp(-m.sqrt(z)) / z, lambda t: erfc(0.5 / np.sqrt(t))),
    Pair("J0(t)", lambda z, m: 1 / (m.sqrt(z - 1j) * m.sqrt(z + 1j)), j0, (1j,)),
    sine(1),
    sine(30),
    breakthrough(50),
    breakthrough(1000),
]
AWKWARD = [
    Pair("step at t = 1", lambda z, m: m.exp(-z) / z, lambda t: np.heaviside(t - 1, 0.5)),
    Pair("sin 30t, poles not listed", sine(30).formula, sine(30).inverse),
]


def random_pair(rng: Generator) -> Pair:
    """One of the smooth ones, or a breakthrough curve or a sine with a random parameter."""
    more = [breakthrough(10 ** rng.uniform(0, 3.3)), sine(10 ** rng.uniform(-1, 2))]
    return (SMOOTH + 3 * more)[rng.integers(len(SMOOTH) + 6)]
