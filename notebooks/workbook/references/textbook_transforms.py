"""Transforms from textbooks of heat conduction, wells, queues, control and finance, with their inverses.

Each is written as a user would write it, so some overflow or cancel far from the origin. Only the
singularities that a user would think of are listed. Each function draws the parameters of one problem.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial
from typing import Any

import mpmath
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import special


@dataclass(frozen=True)
class Textbook:
    """`inverse` takes one time. It is of interest from `first` to `last`, and is rough at the `kinks`."""

    transform: Callable[[complex], Any]
    inverse: Callable[[float], Any]
    first: float
    last: float
    singularities: tuple[complex, ...] = (0,)
    kinks: tuple[float, ...] = ()

    def exact(self, times: NDArray) -> NDArray:
        return np.array([self.inverse(float(t)) for t in times])


def _decades(rng: Generator, low: float, high: float) -> float:
    return float(10 ** rng.uniform(np.log10(low), np.log10(high)))


def slab(rng: Generator) -> Textbook:
    """The temperature in a slab after a step on its faces, by the method of images."""
    x, k = rng.uniform(0, 0.8), np.arange(60)

    def inverse(t: float) -> float:
        images = special.erfc((2 * k + 1 + np.array([[-x], [x]])) / (2 * np.sqrt(t)))
        return float(images.sum(axis=0) @ (-1.0) ** k)

    return Textbook(lambda z: np.cosh(x * np.sqrt(z)) / (z * np.cosh(np.sqrt(z))), inverse, 1e-6, 10)


def cylinder(rng: Generator) -> Textbook:
    """The mean temperature of a cylinder, by its Bessel series."""
    roots = special.jn_zeros(0, 300)
    return Textbook(
        lambda z: 2 * special.iv(1, np.sqrt(z)) / (z**1.5 * special.iv(0, np.sqrt(z))),
        lambda t: 1 - 4 * (np.exp(-t * roots**2) / roots**2).sum(),
        2e-3,
        _decades(rng, 0.1, 100),
    )


def cooled_surface(rng: Generator) -> Textbook:
    """A half-space that loses heat by convection."""
    h = _decades(rng, 0.1, 100)
    return Textbook(lambda z: 1 / (z + h * np.sqrt(z)), lambda t: special.erfcx(h * np.sqrt(t)), 1e-4, 1e4)


def well(rng: Generator) -> Textbook:
    """Theis's drawdown beside a well."""
    r = _decades(rng, 0.1, 3)
    return Textbook(
        lambda z: 2 * special.kv(0, r * np.sqrt(z)) / z, lambda t: special.exp1(r * r / (4 * t)), 1e-2, 1e7
    )


def busy_period(rng: Generator) -> Textbook:
    """The density of the busy period of an M/M/1 queue. The formula cancels at large z."""
    load = rng.uniform(0.2, 0.95)
    low, high = (1 - np.sqrt(load)) ** 2, (1 + np.sqrt(load)) ** 2
    return Textbook(
        lambda z: (z + 1 + load - np.sqrt((z + 1 + load) ** 2 - 4 * load)) / (2 * load),
        lambda t: special.ive(1, 2 * np.sqrt(load) * t) * np.exp(-low * t) / (t * np.sqrt(load)),
        1,
        100,
        (-low, -high),
    )


def waiting_time(rng: Generator) -> Textbook:
    """The distribution of the wait in an M/D/1 queue, by Erlang's formula. It has infinitely many poles."""
    load = rng.uniform(0.3, 0.9)

    def inverse(t: float) -> float:
        with mpmath.workdps(60):
            waits = [load * (k - mpmath.mpf(t)) for k in range(int(t) + 1)]
            return float((1 - load) * sum(x**k * mpmath.exp(-x) / factorial(k) for k, x in enumerate(waits)))

    return Textbook(lambda z: (1 - load) / (z - load + load * np.exp(-z)), inverse, 0.2, 40, kinks=(1, 2, 3))


def renewals(rng: Generator) -> Textbook:
    """The expected number of renewals, for lifetimes with a gamma distribution. Its poles lie on a circle."""
    shape, k = _decades(rng, 0.5, 40), np.arange(1, 400)

    def transform(z: complex) -> complex:
        lifetime = (shape / (shape + z)) ** shape
        return lifetime / (z * (1 - lifetime))

    return Textbook(transform, lambda t: special.gammainc(k * shape, shape * t).sum(), 0.3, 50)


def bessel(rng: Generator) -> Textbook:
    """J_n(t), with NumPy's cut up the imaginary axis. The branch points are listed or not."""
    n = int(rng.integers(4))
    return Textbook(
        lambda z: (np.sqrt(z * z + 1) + z) ** -n / np.sqrt(z * z + 1),
        lambda t: special.jv(n, t),
        0.1,
        300,
        [(0,), (1j,)][rng.integers(2)],
    )


def creep(rng: Generator) -> Textbook:
    """The creep of a fractional Maxwell material."""
    a = rng.uniform(0.05, 0.95)
    return Textbook(lambda z: (1 + z**-a) / z, lambda t: 1 + t**a / special.gamma(1 + a), 1e-6, 1e6)


def step_response(rng: Generator) -> Textbook:
    """A second-order system whose poles are not listed. It may be undamped, or slightly unstable."""
    damping = float(rng.choice([0, -2e-3, _decades(rng, 1e-3, 0.9), _decades(rng, 1e-3, 0.9)]))
    omega = np.sqrt(1 - damping**2)
    return Textbook(
        lambda z: 1 / (z * (z * z + 2 * damping * z + 1)),
        lambda t: 1 - np.exp(-damping * t) * (np.cos(omega * t) + damping / omega * np.sin(omega * t)),
        0.5,
        2000,
    )


def dead_time(rng: Generator) -> Textbook:
    """An integrator with dead time in a loop, by the method of steps."""
    gain = rng.uniform(0.2, 1.5)

    def inverse(t: float) -> float:
        with mpmath.workdps(80):
            return float(-sum((gain * (k - mpmath.mpf(t))) ** k / factorial(k) for k in range(1, int(t) + 1)))

    return Textbook(
        lambda z: gain * np.exp(-z) / (z * (z + gain * np.exp(-z))), inverse, 0.5, 60, kinks=(1, 2, 3)
    )


def square_wave(rng: Generator) -> Textbook:
    """It has infinitely many poles on the imaginary axis."""
    half = _decades(rng, 0.5, 2)
    kinks = tuple(half * np.arange(1, 25))
    return Textbook(
        lambda z: np.tanh(half * z / 2) / z, lambda t: (-1.0) ** (t // half), 0.1, 12, kinks=kinks
    )


def call_option(rng: Generator) -> Textbook:
    """Black and Scholes's price of a call with strike one, as a function of its maturity."""
    sigma, rate, spot = rng.uniform(0.1, 0.6), rng.uniform(0, 0.08), rng.uniform(0.8, 1)
    drift = rate - sigma**2 / 2

    def transform(z: complex) -> complex:
        root = np.sqrt(drift**2 + 2 * sigma**2 * (z + rate))
        up, down = (root - drift) / sigma**2, (-root - drift) / sigma**2
        return spot**up * (down / (z + rate) + (1 - down) / z) / (up - down)

    def inverse(t: float) -> float:
        low = (np.log(spot) + drift * t) / (sigma * np.sqrt(t))
        return spot * special.ndtr(low + sigma * np.sqrt(t)) - np.exp(-rate * t) * special.ndtr(low)

    return Textbook(transform, inverse, 0.05, 30)


def first_passage(rng: Generator) -> Textbook:
    """The inverse Gaussian density, whose transform is huge near its listed branch point."""
    shape = _decades(rng, 1, 1000)
    return Textbook(
        lambda z: np.exp(shape * (1 - np.sqrt(1 + 2 * z / shape))),
        lambda t: np.sqrt(shape / (2 * np.pi * t**3)) * np.exp(-shape * (t - 1) ** 2 / (2 * t)),
        0.3,
        2,
        (-shape / 2,),
    )


def two_compartments(rng: Generator) -> Textbook:
    """Absorption and elimination of a drug, in partial fractions that cancel at large z."""
    fast = _decades(rng, 2, 100)
    return Textbook(
        lambda z: 1 / (z + 1) - 1 / (z + fast),
        lambda t: np.exp(-t) - np.exp(-fast * t),
        0.01,
        100,
        (-1, -fast),
    )


TEXTBOOK = [
    slab,
    cylinder,
    cooled_surface,
    well,
    busy_period,
    waiting_time,
    renewals,
    bessel,
    creep,
    step_response,
    dead_time,
    square_wave,
    call_option,
    first_passage,
    two_compartments,
]
