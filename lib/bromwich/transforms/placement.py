"""Choose the line Re z = sigma, and the spacing 2 pi / P of its nodes.

Both follow from one bound. For every s right of the singularities,

    |f(t)| <= exp(s t) B(s),    where B(s) is the integral of |F| / (2 pi) along Re z = s.

At s = sigma this is the size of the terms that are summed, and so decides the rounding error. At smaller s
it bounds f a period later, and so decides the aliasing. One or two values of F stand in for B(s).
"""

from __future__ import annotations

from dataclasses import dataclass
from math import floor, frexp, ldexp, log, pi

import numpy as np

from bromwich.arrays import EPS, Array, max_norm
from bromwich.method.truncation import Resolvent
from bromwich.transforms.window import Window

SMALLEST = 5e-324  # the least positive number, and so the error of a value that has underflowed
USUAL_ROOM = 6.0  # (sigma - abscissa) t: rounding grows as exp of it, and the nodes as its inverse
LEAST_ROOM = 2.0  # with less, rounding hardly falls any more
MOST_EXPONENT = 1400.0  # of |sigma t|: exp(sigma t / 2) must be a number
PROBE_HEIGHT = 1.3  # Im z t of the value that stands in for B(s); off the real axis, where F may vanish
LINE_WIDTH = 20.0  # B(s) is about so many times that value over t
FIRST_STEP = 2.0  # of the search for the least bound, in s t
LEAST_GAIN = 0.3  # in the logarithm of the bound, for which the line is moved
ALIASING_LINES = np.array([0.06, 0.3, 0.8])  # the s that are tried, as fractions of the way to sigma
LEAST_DEPTH, MOST_DEPTH = 18.0, 40.0  # errors are exp(-depth) of the terms; exp(-40) is below rounding
NEGATIVE_TIME = 1.2  # the sum is tested down to this multiple of -t, so the period must be longer by as much
LEAST_PERIOD = 3.0  # times t, so that the negative times do not wrap around to the positive ones
SPACING_BITS = 8  # with so few binary digits in the spacing, the nodes and their phases are exact


@dataclass(frozen=True)
class Placement:
    """The nodes are sigma + i k spacing. Aliasing and truncation may be exp(-depth) of the terms.

    No singularity that matters is expected right of `abscissa`.
    """

    sigma: float
    spacing: float
    depth: float
    abscissa: float


@dataclass(frozen=True)
class Bound:
    """The bound exp(s t) B(s) for t from `first` to `last`, as a logarithm.

    No singularity lies right of `abscissa`. F may have a peak at the height `frequency`.
    """

    transform: Resolvent
    abscissa: float
    frequency: float
    first: float
    last: float

    def log_integral(self, s: float) -> float:
        """The logarithm of B(s) / LINE_WIDTH, or infinity where F is not finite."""
        heights = [PROBE_HEIGHT / self.last] + [self.frequency] * (self.frequency > 0)
        size = max_norm(self.transform(s + 1j * np.array(heights))).max()
        return np.inf if np.isnan(size) else log(max(size, SMALLEST)) - log(self.last)

    def __call__(self, s: float) -> float:
        return self.log_integral(s) + max(s * self.first, s * self.last)

    def descend(self, enough: float = -np.inf) -> tuple[float, float]:
        """Lower the bound until it is below `enough`, or least. Return s and the bound there.

        The search starts right of zero even if the singularities lie further left, since F is often huge
        near them. The step doubles after a success and halves after a failure. The least bound is at the
        saddle point of exp(z t) F(z).
        """
        s = max(self.abscissa, 0) + USUAL_ROOM / self.last
        leftmost = max(self.abscissa + LEAST_ROOM / self.last, -MOST_EXPONENT / self.first)
        rightmost = max(s, MOST_EXPONENT / self.last)
        value, step = self(s), FIRST_STEP
        while enough < value < np.inf and step >= FIRST_STEP / 2:
            trials = {max(s - step / self.last, leftmost), min(s + step / self.last, rightmost)} - {s}
            lowest, best = min(((self(trial), trial) for trial in trials), default=(np.inf, s))
            if lowest < value - LEAST_GAIN:
                s, value, step = best, lowest, 2 * step
            else:
                step /= 2
        return s, value

    def size(self) -> float:
        """About the largest |f| at these times. It is too large if f cancels, and zero if F overflows."""
        least = self.descend()[1]
        return float(np.exp(least)) if least < np.inf else 0.0


def place(bound: Bound, window: Window) -> Placement | None:
    """The cheapest line that reaches the window's error, or None if F is not finite where it would lie."""
    log_error = log(max(window.error, SMALLEST)) - log(LINE_WIDTH)
    rounding = EPS * (1 + bound.frequency * bound.last / USUAL_ROOM)  # F loses digits beside a high pole
    sigma, log_terms = bound.descend(-np.inf if window.least_rounding else log_error - log(rounding))
    depth = float(np.clip(log_terms - log_error, LEAST_DEPTH, MOST_DEPTH))
    depth = MOST_DEPTH if window.least_rounding else depth
    # A line that is well right of zero does not rely on the list of singularities left of zero.
    abscissa = max(bound.abscissa, 0) if sigma * bound.last >= 0.9 * LEAST_ROOM else bound.abscissa
    # By the bound, exp(-sigma t) f(t) is below exp(-depth) B(sigma) after these times.
    lines = abscissa + ALIASING_LINES * (sigma - abscissa)
    log_size = log_terms - max(sigma * bound.first, sigma * bound.last)
    growth: Array = np.array([bound.log_integral(s) for s in lines]) - log_size
    decayed = float(((depth + np.maximum(growth, 0)) / (sigma - lines)).min())
    if not np.isfinite(log_terms + decayed):
        return None
    period = max(decayed + NEGATIVE_TIME * bound.last, LEAST_PERIOD * bound.last)
    mantissa, exponent = frexp(2 * pi / period)
    spacing = ldexp(floor(mantissa * 2**SPACING_BITS), exponent - SPACING_BITS)
    return Placement(sigma, spacing, depth, max(abscissa, sigma - USUAL_ROOM / bound.last))
