"""The conformal map around the inner ellipse, and the choice of its strip (sections 3 and 3.2)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import cosh, exp, log, pi, sinh, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from bromwich.arrays import Array
from bromwich.checks import as_number, as_positive, expect
from bromwich.errors import InputError
from bromwich.method.ellipse import InnerEllipse


@dataclass(frozen=True)
class Contour:
    """The map z(w) = a1 exp(-iw) + a2 exp(iw) + z_left.

    It takes Im w = a to the inner ellipse, the real axis to the contour and Im w = -a to the outer
    ellipse, where a is `strip_half_width`.
    """

    inner: InnerEllipse
    strip_half_width: float

    def __post_init__(self) -> None:
        expect(self.inner, InnerEllipse, "inner", "inner_ellipse")
        as_positive(self.strip_half_width, "strip_half_width")

    @property
    def a1(self) -> float:
        return exp(-self.strip_half_width) * (self.inner.width - self.inner.height) / 2

    @property
    def a2(self) -> float:
        return exp(self.strip_half_width) * (self.inner.width + self.inner.height) / 2

    @cached_property
    def semi_axes(self) -> tuple[float, float]:
        """The paper's A1 = a1 + a2 and A2 = a2 - a1."""
        a, width, height = self.strip_half_width, self.inner.width, self.inner.height
        return width * cosh(a) + height * sinh(a), height * cosh(a) + width * sinh(a)

    @property
    def right_end(self) -> float:
        """Where the contour crosses the real axis. exp(right_end t) amplifies rounding errors."""
        return self.semi_axes[0] + self.inner.z_left

    @property
    def outer_right_end(self) -> float:
        """The paper's D(a) = z(-ia)."""
        return _crossing(self.inner, 2 * self.strip_half_width)

    def z(self, w: ArrayLike) -> Array:
        """The map, at real or complex w."""
        # Written about the right end, so that z is accurate where exp(z t) is largest.
        (wide, high), w = self.semi_axes, np.asarray(w)
        return self.right_end - 2 * wide * np.sin(w / 2) ** 2 + 1j * high * np.sin(w)

    def dz(self, w: ArrayLike) -> Array:
        """The derivative of the map."""
        wide, high = self.semi_axes
        return -wide * np.sin(w) + 1j * high * np.cos(w)


def _crossing(inner: InnerEllipse, distance: float) -> float:
    """The right end of the ellipse that lies `distance` away from the inner one in the w-plane."""
    return inner.z_left + inner.width * cosh(distance) + inner.height * sinh(distance)


def node_bound(inner: InnerEllipse, a: float, t: float, tol: float) -> float:
    """The paper's f(a): a bound on the nodes that reach `tol`, for a solution of size one."""
    expect(inner, InnerEllipse, "inner", "inner_ellipse")
    return _node_bound(inner, as_positive(a, "a"), as_positive(t, "t"), as_positive(tol, "tol"))


def _node_bound(inner: InnerEllipse, a: float, t: float, tol: float) -> float:
    return (_crossing(inner, 2 * a) * t - log(tol / pi)) / (2 * a)


def choose_contour(
    inner: InnerEllipse,
    t: float,
    tol: float,
    *,
    max_half_width: float = 1.0,
    max_right_end: float | None = None,
) -> Contour:
    """The contour whose strip minimises `node_bound`. For a window of times, `t` is the last.

    `max_right_end` keeps the contour left of that abscissa, which bounds the stability constant at the
    price of more nodes. The paper sets no such limit.

    Examples
    --------
    >>> inner = InnerEllipse(-40.0, 0.09, -0.1071 + 0.3075j)
    >>> round(choose_contour(inner, 1.0, 5e-8).strip_half_width, 4)
    0.4266
    """
    t = as_positive(t, "t")
    tol = as_positive(tol, "tol")
    limit = as_positive(max_half_width, "max_half_width")
    expect(inner, InnerEllipse, "inner", "inner_ellipse")
    if tol >= 1:
        raise InputError(f"tol is {tol:g}, and f(a) supposes a solution of size one. Divide tol by its size.")
    if max_right_end is not None:
        if as_number(max_right_end, "max_right_end") <= inner.z_right:
            raise InputError(f"max_right_end = {max_right_end:g} must exceed z_right = {inner.z_right:g}.")
        ratio, slope = (max_right_end - inner.z_left) / inner.width, inner.height / inner.width
        limit = min(limit, log((ratio + sqrt(ratio**2 - 1 + slope**2)) / (1 + slope)))
    if _node_bound(inner, limit, t, tol) < _node_bound(inner, 0.999 * limit, t, tol):
        return Contour(inner, limit)
    best = minimize_scalar(
        lambda a: _node_bound(inner, a, t, tol), bounds=(0, limit), options={"xatol": 1e-7 * limit}
    )
    return Contour(inner, float(best.x))
