"""Where to cut the contour: Algorithm 1 (section 3.5)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from math import acos, log, pi
from typing import TypeAlias

import numpy as np

from bromwich.arrays import Array, two_norm
from bromwich.checks import as_positive, expect
from bromwich.errors import AccuracyError, InputError
from bromwich.method.contour import Contour

Resolvent: TypeAlias = Callable[[Array], Array]
"""Maps an array of nodes to an array with one row u^(z) for each."""


@dataclass(frozen=True)
class Arc:
    """The part |x| <= c pi of a contour, where c is `truncation`.

    Attributes
    ----------
    tail_constant : float
        The paper's K = |u^ z'| / (2 pi) at the arc's end.
    iterates : tuple of (c, K)
        The steps of Algorithm 1.
    """

    contour: Contour
    truncation: float
    tail_constant: float = field(default=float("nan"), kw_only=True)
    iterates: tuple[tuple[float, float], ...] = field(default=(), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        expect(self.contour, Contour, "contour", "choose_contour")
        if as_positive(self.truncation, "truncation") > 0.5:
            raise InputError(f"truncation is {self.truncation!r}. Give a number above 0 and at most 0.5.")


def cut_for(contour: Contour, t: float, tol: float, tail_constant: float) -> float:
    """The c at which K exp(Re z(c pi) t) = tol."""
    cosine = (log(tol / tail_constant) / t - contour.inner.z_left) / contour.semi_axes[0]
    if cosine < 0:
        raise AccuracyError(
            f"The integrand is still above tol = {tol:.1e} at the ellipse's top, so the contour cannot be "
            "cut. Move z_left further left, or raise tol.",
            tail_constant * float(np.exp(contour.inner.z_left * t)),
        )
    if cosine >= 1:
        raise AccuracyError(f"The integrand is below tol = {tol:.1e} on the whole contour. Lower tol.")
    return acos(cosine) / pi


def truncate(
    contour: Contour,
    resolvent: Resolvent,
    t: float,
    tol: float,
    *,
    first_guess: float = 100.0,
    precision: float = 0.1,
    relative: bool = False,
    max_iterations: int = 30,
) -> Arc:
    """Iterate between the cut c and the constant K, at one solve a step, until K settles.

    Parameters
    ----------
    resolvent : callable
        Maps nodes to rows u^(z), as a `DirectResolvent` does.
    first_guess, precision : float
        The paper's K^(1) and `prec`.
    relative : bool
        Whether `precision` is relative to K. The paper's is absolute.

    Raises
    ------
    AccuracyError
        If no cut exists or the iteration does not settle.
    """
    t, tol, precision = as_positive(t, "t"), as_positive(tol, "tol"), as_positive(precision, "precision")
    expect(contour, Contour, "contour", "choose_contour")
    expect(resolvent, Callable, "resolvent", "DirectResolvent")
    constant, iterates = as_positive(first_guess, "first_guess"), list[tuple[float, float]]()
    for _ in range(max_iterations):
        try:
            cut = cut_for(contour, t, tol, constant)
        except AccuracyError:
            if iterates:
                raise
            cut = 0.5  # only the guess was too large
        end = np.array([cut * pi])
        previous, constant = constant, two_norm(resolvent(contour.z(end))[0] * contour.dz(end)) / (2 * pi)
        if not np.isfinite(constant):
            break
        iterates.append((cut, constant))
        if not constant or abs(constant - previous) < precision * (constant if relative else 1):
            return Arc(contour, cut, tail_constant=constant, iterates=tuple(iterates))
    raise AccuracyError(
        f"Algorithm 1 did not converge in {len(iterates)} steps (last K = {constant:.3g}): "
        "the transform varies too fast along the contour. Widen the inner ellipse, or raise precision."
    )
