"""Steady states as races: against one sparse solve, and against simulating until the system settles."""

from collections.abc import Iterator
from functools import partial
from math import ceil, log

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import spsolve

import bromwich as bw
from workbook.benchmarks.race import Peer, Race
from workbook.benchmarks.specialists import shifted_inverse
from workbook.references.plate import Plate, sample_weights

PERIOD = 4e-3  # of the heater: the plate's slowest mode lives for 13 periods
STEPS = (4, 8, 16, 32, 64, 128, 256, 512)  # of Crank and Nicolson in a period
TRANSIENT_SHARE = 0.4  # of the race's error, which a simulation leaves to the transient


def races(size: float = 1.0, target: float = 1e-6) -> Iterator[Race]:
    """Every race, built when its turn comes. The simulations run just long enough for the error `target`."""

    def side(m: int, dims: int = 2) -> int:
        return max(8, round(m * size ** (1 / dims)))

    yield constant_source("a heated plate", Plate(side(200)))
    yield constant_source("a heated rod", Plate(side(2000, 1), dims=1))
    yield from periodic_source(Plate(side(48)), target)


def constant_source(name: str, plate: Plate) -> Race:
    """The peer checks neither its error nor that the system settles."""
    matrix = sp.csc_array(-plate.A)
    return Race(
        name,
        plate.n,
        lambda rtol: bw.steady_state(plate.A, source=plate.patch, rtol=rtol),
        [Peer("spsolve", lambda _: spsolve(matrix, plate.patch))],
        plate.apply(lambda rates: -1 / rates, plate.patch),
    )


def periodic_source(plate: Plate, target: float) -> Iterator[Race]:
    """A heater whose power rises and falls in a triangle. The state is wanted at the start of a period.

    The first race is against stepping through time. The second is against our own `solve` with the periods
    listed as samples, which covers them all with one basis.
    """
    decay, old, new = sample_weights(plate.rates, PERIOD / 2)
    exact = plate.apply(lambda rates: (decay * new + old) / -np.expm1(PERIOD * rates), plate.patch)
    periods = ceil(log(TRANSIENT_SHARE * target) / (PERIOD * plate.rates.max()))
    heater = bw.Periodic(bw.Sampled(PERIOD * np.array([0, 0.5, 1]), [0, 1, 0], through=plate.patch), PERIOD)

    def ours(rtol: float) -> NDArray:
        return bw.steady_state(plate.A, source=heater, rtol=rtol)

    def by_samples(_: None) -> NDArray:
        ticks = np.arange(2 * periods + 1)
        listed = bw.Sampled(ticks * (PERIOD / 2), ticks % 2, through=plate.patch)
        return bw.solve(plate.A, 0, periods * PERIOD, source=listed, rtol=target / 2).u

    stepping = Peer("Crank-Nicolson", partial(crank_nicolson, plate, periods), STEPS, stored=128)
    yield Race("a cycling heater", plate.n, ours, [stepping], exact)
    yield Race("the same heater", plate.n, ours, [Peer("solve, until settled", by_samples)], exact)


def crank_nicolson(plate: Plate, periods: int, steps: int) -> NDArray:
    """From rest, with so many steps in each period. A step is one solve and no product."""
    shift = 2 * steps / PERIOD
    inverse, u = shifted_inverse(shift, plate.A), np.zeros(plate.n)
    powers = 1 - np.abs((2 * np.arange(steps) + 1) / steps - 1)
    for power in np.tile(powers, periods):
        u = 2 * inverse(shift * u + power * plate.patch) - u
    return u
