"""The inner ellipse: the narrowest one that keeps the critical points on its left (section 4.1)."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from bromwich.arrays import Array
from bromwich.checks import as_array, as_count, as_number, as_positive
from bromwich.errors import InputError


@dataclass(frozen=True)
class InnerEllipse:
    """The ellipse with centre `z_left` that passes through `z_right` and `point`, the paper's d + ir.

    Attributes
    ----------
    case : str
        How `inner_ellipse` stopped, in the paper's numbering: "ii", "iii", "iv" or "v".
    iterates : ndarray
        The vertical semi-axes that it tried, from the circle of case (i) to the last one.
    """

    z_left: float
    z_right: float
    point: complex
    case: str = field(default="", kw_only=True)
    iterates: Array = field(default_factory=lambda: np.empty(0), kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        for name in ("z_left", "z_right", "point"):
            as_array(getattr(self, name), name)
        if not (self.z_left <= self.point.real < self.z_right and self.point.imag > 0):
            raise InputError(
                f"No ellipse has centre z_left = {self.z_left:g}, right end z_right = {self.z_right:g} "
                f"and point = {self.point:g}. Give z_left <= point.real < z_right and point.imag > 0."
            )

    @property
    def width(self) -> float:
        """The horizontal semi-axis."""
        return self.z_right - self.z_left

    @property
    def height(self) -> float:
        """The vertical semi-axis, r / sin(w~) in the paper."""
        return float(self.point.imag / _sine(self.point.real, self.z_left, self.z_right))


def _sine(x: Array | float, z_left: float, z_right: float) -> Array:
    """The height at abscissa x of the ellipse whose vertical semi-axis is 1."""
    gap = (z_right - x) / (z_right - z_left)
    return np.sqrt(gap * (2 - gap))


def inner_ellipse(
    points: ArrayLike, z_left: float, z_right: float, *, foci: int = 1000, margin: float = 1e-3
) -> InnerEllipse:
    """Shrink a circle onto the critical curve, the eigenvalues and the source's singularities.

    Parameters
    ----------
    points : array_like of complex
        What must be enclosed. Conjugates are implied, and points left of `z_left` are ignored.
    z_left, z_right : float
        The centre and the right end.
    foci : int
        The number of equally spaced trial foci, from `z_left` to `z_right`.
    margin : float
        The relative clearance above the points when the circle is too small (case v).

    Examples
    --------
    >>> ellipse = inner_ellipse([-4 + 2j], -10.0, 0.0)
    >>> ellipse.case, round(ellipse.height, 1)
    ('iii', 2.5)
    """
    z_left, z_right = as_number(z_left, "z_left"), as_number(z_right, "z_right")
    points = as_array(points, "points").ravel()
    if z_left >= z_right:
        raise InputError(f"z_left = {z_left:g} is not left of z_right = {z_right:g}. Lower z_left.")
    if (points.real >= z_right).any():
        raise InputError(
            f"z_right = {z_right:g} leaves the point {points[points.real.argmax()]:.6g} outside the ellipse, "
            "and its part of the solution would vanish. Move z_right to the right of it."
        )
    points = np.append(points[points.real >= z_left], z_left)
    # The semi-axis that reaches each point.
    needed = np.abs(points.imag) / _sine(points.real, z_left, z_right)
    focus = np.linspace(0, 1, as_count(foci, "foci", 3))[:-1]
    trials = (z_right - z_left) * np.sqrt(1 - focus**2)
    fits = int(np.count_nonzero(trials >= needed.max()))
    if fits == 0:
        # The paper takes the highest point and raises it until all are inside, which ends on this ellipse.
        case = "v"
        height = needed.max() * (1 + as_positive(margin, "margin"))
        d = points[needed.argmax()].real
    elif fits == len(trials):
        case, height, d = "iv", trials[-1], z_left
    else:
        case = "ii" if fits == 1 else "iii"
        height = trials[fits - 1]
        d = points[needed > trials[fits]].real.max()
    point = complex(d, height * _sine(d, z_left, z_right))
    return InnerEllipse(z_left, z_right, point, case=case, iterates=trials[: fits + 1])
