"""The paper's stages in one call (section 4.3), with a check of the result."""

from dataclasses import dataclass, field
from math import ceil, log, pi
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bromwich.arrays import EPS, Array, Matrix, two_norm
from bromwich.checks import as_array, as_positive
from bromwich.errors import AccuracyError, InputError
from bromwich.linalg.factor import Factor
from bromwich.linalg.parallel import Workers, numerics
from bromwich.method.contour import choose_contour, node_bound
from bromwich.method.ellipse import inner_ellipse
from bromwich.method.quadrature import Rule, integrate, trapezoid
from bromwich.method.truncation import Arc, truncate
from bromwich.paper._checks import as_strip
from bromwich.paper._critical import BoxTooLow, critical_curve, source_singularities, strip_eigenvalues
from bromwich.paper._pseudospectra import resolvent_grid
from bromwich.paper._resolvent import DirectResolvent
from bromwich.problem.system import System, make_system

MOST_INTERVALS = 20_000
DOUBLINGS = 4


@dataclass(frozen=True, eq=False)
class Inversion:
    """The result of `invert`.

    Attributes
    ----------
    u : ndarray, shape (n,)
    error_estimate : float
        Quadrature, truncation and rounding together, in the 2-norm.
    arc : Arc
        The truncated contour, which leads to ``arc.contour`` and ``arc.contour.inner``.
    intervals : int
        The paper's N.
    solves : int
        The linear systems solved after the inner ellipse was known, the checks' included.
    """

    u: Array = field(repr=False)
    error_estimate: float
    arc: Arc = field(repr=False)
    intervals: int
    solves: int


def invert(
    A: Matrix,
    u0: ArrayLike,
    t: float,
    *,
    z_left: float,
    z_right: float,
    tol: float,
    source: Any = None,
    eps1: float = 1e-9,
    eps2: float = 1e-13,
    points: int = 50,
    curve: ArrayLike | None = None,
    eigenvalues: ArrayLike | None = None,
    executor: Any = None,
    progress: bool = False,
) -> Inversion:
    """Solve u' = A u + b(t) at one time by the paper's route, to an absolute `tol` in the 2-norm.

    N is doubled until two sums agree. The neglected ends of the ellipse and the rounding in the solves
    are measured too.

    Parameters
    ----------
    A, u0, source, executor
        As in `bromwich.solve`, without `Delayed` and `Sampled` sources.
    t : float
    z_left, z_right : float
        The inner ellipse's centre, at most -36 / t, and its right end, right of every singularity.
    tol : float
    eps1, eps2 : float
        The levels of `critical_curve`.
    points : int
        The grid's points a side. Its box grows in height until it holds the curve.
    curve : array_like of complex, optional
        A known critical curve, in place of the grid. It may be empty, as for a normal matrix.
    eigenvalues : array_like of complex, optional
        In place of `strip_eigenvalues`. You then vouch that an ellipse around these and the curve holds
        all the others right of `z_left`: a mode outside it vanishes from the answer unseen.
    progress : bool
        Whether to show tqdm bars.

    Raises
    ------
    InputError
        If an argument is unfit, or a singularity lies right of `z_right`.
    AccuracyError
        If this contour cannot reach `tol`.

    Examples
    --------
    >>> result = invert([[-1.0]], [0.0], 1.0, source=[1.0], z_left=-40, z_right=0.1, tol=1e-8)
    >>> print(result.u.round(7))  # 1 - exp(-1)
    [0.6321206]
    """
    system = make_system(A, u0, source=source)
    resolvent = DirectResolvent(system, executor=executor, progress=progress)
    t, tol, (z_left, z_right) = as_positive(t, "t"), as_positive(tol, "tol"), as_strip(z_left, z_right)
    if z_left * t > -36:
        raise InputError(
            f"z_left = {z_left:g} drops modes that have not decayed to rounding by t = {t:g}. "
            f"Take z_left = {-40 / t:g}."
        )
    if eigenvalues is None:
        eigenvalues = strip_eigenvalues(system.A, z_left)
    singular = np.append(as_array(eigenvalues, "eigenvalues"), source_singularities(system))
    inner = inner_ellipse(singular, z_left, z_right)  # refuses a wrong z_right before the costly grid
    height = max(inner.width / 4, inner.height)
    while curve is None:
        grid = resolvent_grid(
            system.A, z_left, z_right, height, points=points, executor=executor, progress=progress
        )
        try:
            curve = critical_curve(grid, t, eps1=eps1, eps2=eps2)
        except BoxTooLow:
            if (height := 4 * height) * t > MOST_INTERVALS:
                raise AccuracyError(
                    "The critical curve is too high. Lower eps1 and eps2, or use bromwich.solve."
                ) from None
    inner = inner_ellipse(np.append(singular, as_array(curve, "curve")), z_left, z_right)
    with numerics():
        # The paper's f(a) supposes a solution of size one. Its tol is kept unless that is far from true.
        size = two_norm(resolvent([z_right + 1 / t])[0]) / t
        level = min(tol / (min(1, 1e3 * size) or 1), 0.1)
        contour = choose_contour(inner, t, level)
        arc = truncate(contour, resolvent, t, tol, first_guess=max(100, tol), relative=True)
        # Start from the paper's forecast of N, so that two sums cannot agree by missing one oscillation.
        forecast = 2 * arc.truncation * node_bound(inner, contour.strip_half_width, t, min(level, 1e-3))
        if forecast > MOST_INTERVALS:
            raise AccuracyError(f"This ellipse needs about {forecast:.0f} nodes. Use bromwich.solve.")
        workers = Workers(system, executor=executor)
        return _checked_sum(arc, max(8, ceil(forecast)), system, resolvent, t, tol, workers)


def _checked_sum(
    arc: Arc, N: int, system: System, resolvent: DirectResolvent, t: float, tol: float, workers: Workers
) -> Inversion:
    """Double N until the change, the neglected ends and the rounding are together within `tol`."""
    rule = trapezoid(arc, N, halved=system.real)
    u, tail = integrate(rule, resolvent, t), _tail(arc, resolvent, t, system.real)
    tail += np.exp(arc.contour.inner.z_left * t) * two_norm(system.u0)  # modes left of z_left, however far
    heaviest = rule.nodes[np.argsort(-_terms(rule, resolvent, t))[:4]]
    # The exponential's argument is rounded too.
    noise = max(workers.map(_solve_error, heaviest)) + EPS * (2 + np.abs(heaviest).max() * t)
    best = np.inf
    for _ in range(DOUBLINGS):
        N *= 2
        rule = trapezoid(arc, N, halved=system.real)
        coarse, u = u, integrate(rule, resolvent, t)
        floor = tail + noise * _terms(rule, resolvent, t).sum()
        estimate = float(two_norm(u - coarse) + floor)
        if estimate <= tol:
            return Inversion(u, estimate, arc, N, resolvent.solves + len(heaviest))
        best = min(best, estimate)
        if not floor < tol or 2 * N > MOST_INTERVALS:
            break
    raise AccuracyError(
        f"This contour reaches an error of about {best:.1e}, not tol = {tol:.1e}. Raise tol, or use "
        "bromwich.solve, whose contour loses fewer digits to rounding.",
        best,
    )


def _terms(rule: Rule, resolvent: DirectResolvent, t: float) -> Array:
    """The size of each term of the sum."""
    return np.abs(rule.kernel(t)) * np.array([two_norm(row) for row in resolvent(rule.nodes)])


def _solve_error(system: System, z: complex) -> float:
    """The relative error of one solve, from a step of refinement in extended precision."""
    factor, b = Factor(system.A, None, z), system.right_side(z).astype(complex)
    x = factor.solve(b)
    return two_norm(factor.correction(b, x)) / (two_norm(x) or 1)


def _tail(arc: Arc, resolvent: DirectResolvent, t: float, real: bool) -> float:
    """The integral of the integrand's size past the cut, taken as exponential between a few points."""
    contour, halves = arc.contour, []
    for sign in [1] if real else [1, -1]:
        x, step = np.linspace(sign * arc.truncation * pi, sign * pi / 2, 6, retstep=True)
        sizes = _terms(Rule(contour.z(x), contour.dz(x) / (2 * pi), halved=False), resolvent, t)
        high, low = np.maximum(sizes[:-1], sizes[1:]), np.minimum(sizes[:-1], sizes[1:])
        means = [(a - b) / log(a / b) if a > 2 * b > 0 else a for a, b in zip(high, low, strict=True)]
        # The half-line starts at the last point, and decays like exp(-s t).
        halves.append(abs(step) * sum(means) + sizes[-1] / (contour.semi_axes[0] * t))
    return 2 * float(np.mean(halves))
