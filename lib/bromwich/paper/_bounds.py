"""The error bounds of Theorems 1 to 3, with their constants measured (sections 2, 3.1 and 3.3).

The integrand here is F(w) = exp(z t) u^(z) z'(w) / (2 pi), the scale on which Algorithm 1 meets tol.
"""

from dataclasses import dataclass
from math import floor, log, pi
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bromwich.arrays import Array
from bromwich.checks import as_array, as_count, as_positive, expect
from bromwich.errors import InputError
from bromwich.linalg.parallel import numerics
from bromwich.method.truncation import Arc
from bromwich.paper._resolvent import DirectResolvent
from bromwich.problem.system import System


@dataclass(frozen=True, eq=False)
class ErrorBounds:
    """Each array has an entry for each N. Errors are absolute, in the 2-norm.

    A bound is infinite where N is so small that the proof's rectangle does not fit the half ellipse.

    Attributes
    ----------
    trapezoid, quadrature : ndarray
        Theorems 1 and 2: bounds on the distance of the sum from the integral over the arc.
    total : ndarray
        Theorem 3: a bound on its distance from u(t).
    estimate : ndarray
        2 pi c exp(D t - a N / c), the leading term by which section 3.2 chooses a. It is no bound.
    """

    trapezoid: Array
    quadrature: Array
    total: Array
    estimate: Array


def side_term(arc: Arc, t: float, intervals: int) -> float:
    """The term B of Remark 1, which the vertical sides of the proof's rectangle contribute.

    Examples
    --------
    >>> from bromwich.paper import Contour, InnerEllipse
    >>> arc = Arc(Contour(InnerEllipse(-40, 0.09, -0.1071 + 0.3075j), 0.4266), 0.316)
    >>> side_term(arc, 1.0, 30) < 5e-8
    True
    """
    expect(arc, Arc, "arc", "truncate")
    t, N, contour = as_positive(t, "t"), as_count(intervals, "intervals", 2), arc.contour
    corner = contour.z(_side(arc, N) - 1j * contour.strip_half_width)
    return float(2 * arc.truncation * log(2) / (N * pi) * np.exp(corner.real * t))


def _side(arc: Arc, N: int) -> float:
    """pi / 2 - delta: the last point below pi / 2 that is midway between two of the continued nodes."""
    xi = arc.truncation * pi
    eta = xi / N
    return xi + (2 * floor((pi / 2 - xi - eta) / (2 * eta)) + 1) * eta


def error_bounds(
    arc: Arc, system: System, t: float, intervals: ArrayLike, *, samples: int = 100, executor: Any = None
) -> ErrorBounds:
    """Evaluate the three theorems for each N in `intervals`.

    The maxima that they need are taken over `samples` points on each curve, at one solve a point. So the
    formulas are proved, but their constants are measured. The half-lines rise at 45 degrees, and the
    theorems assume that every singularity is left of them and of the inner ellipse.
    """
    expect(arc, Arc, "arc", "truncate")
    expect(system, System, "system", "make_system")
    if not system.real:
        raise InputError("system is complex, but the theorems assume a symmetric integrand. Give a real one.")
    t, samples = as_positive(t, "t"), as_count(samples, "samples", 10)
    counts = [as_count(N, "intervals", 2) for N in as_array(intervals, "intervals").ravel()]
    resolvent = DirectResolvent(system, executor=executor)
    contour, c = arc.contour, arc.truncation
    a, xi = contour.strip_half_width, c * pi

    def sizes(w: Array) -> tuple[Array, Array]:
        """|F| and |u^ z'| at the points w."""
        plain = np.linalg.norm(resolvent(contour.z(w)), axis=1) * np.abs(contour.dz(w))
        return np.exp(contour.z(w).real * t) * plain / (2 * pi), plain

    with numerics():
        # The paper writes tol for theta. Measuring it keeps the bounds true for any cut.
        theta = sizes(np.linspace(xi, pi / 2, samples // 4))[0].max()
        half_line = contour.z(pi / 2) + (1j - 1) * np.append(0, np.geomspace(0.1, 100, samples // 10)) / t
        K_line = np.sqrt(2) * np.linalg.norm(resolvent(half_line), axis=1).max()
        truncation = K_line * np.exp(contour.inner.z_left * t) / (pi * t) + 2 * (pi / 2 - xi) * theta
        first, second = np.full((2, len(counts)), np.inf)
        for k, N in enumerate(counts):
            eta, side = xi / N, _side(arc, N)
            if xi + eta > pi / 2:
                continue
            x = np.append(np.linspace(0, pi / 2, samples), xi + eta)
            inner, outer = sizes(x + 1j * a)[0], sizes(x - 1j * a)[0]
            B_plus, B_minus = inner[x <= xi + eta].max(), outer[x <= xi + eta].max()
            S_plus, S_minus = inner[x >= xi + eta].max(), outer[x >= xi + eta].max()
            on_side, Delta = (s.max() for s in sizes(side + 1j * np.linspace(-a, a, samples // 10)))
            decay, tail = np.expm1(a * N / c), 4 * (pi / 2 - xi + eta / 2) * theta
            horizontal = 2 * (xi + eta) * (B_plus + B_minus) + 2 * (side - xi - eta) * (S_plus + S_minus)
            first[k] = horizontal / decay + tail + 4 * c * log(2) / N * on_side
            horizontal = 2 * (xi + eta) * B_minus + 2 * (pi / 2 - xi - eta) * S_minus + pi * inner.max()
            second[k] = horizontal / decay + tail + Delta * side_term(arc, t, N)
        estimate = 2 * pi * c * np.exp(contour.outer_right_end * t - a / c * np.array(counts))
    return ErrorBounds(first, second, second + truncation, estimate)
