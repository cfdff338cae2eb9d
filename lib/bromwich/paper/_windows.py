"""One contour for a window of times (section 7)."""

from dataclasses import dataclass

import numpy as np

from bromwich.checks import as_number, as_positive, expect
from bromwich.errors import InputError
from bromwich.method.contour import choose_contour
from bromwich.method.ellipse import InnerEllipse
from bromwich.method.truncation import Arc, Resolvent, cut_for, truncate


@dataclass(frozen=True)
class Window:
    """A contour for the times from `t0` to `t1`, with its arcs at the `first` and the `last` of them."""

    t0: float
    t1: float
    tol: float
    first: Arc
    last: Arc

    def arc(self, t: float) -> Arc:
        """The arc for the time t, found with no solve by taking K to be linear in t.

        The nodes move with the cut, so the sums at two times share no solves.
        """
        t = as_number(t, "t")
        if not self.t0 <= t <= self.t1:
            raise InputError(f"t = {t:g} is outside the window [{self.t0:g}, {self.t1:g}]. Widen the window.")
        K = float(np.interp(t, [self.t0, self.t1], [self.first.tail_constant, self.last.tail_constant]))
        contour = self.first.contour
        return Arc(contour, cut_for(contour, t, self.tol, K) if K else 0.5, tail_constant=K)


def time_window(inner: InnerEllipse, resolvent: Resolvent, t0: float, t1: float, tol: float) -> Window:
    """Choose the contour for the last time, and run Algorithm 1 at both ends.

    Parameters
    ----------
    inner : InnerEllipse
        Built for the first time: exp(z_left t0) must be negligible.
    resolvent : callable
        Maps nodes to rows u^(z), as a `DirectResolvent` does.
    t0, t1 : float
    tol : float
        Absolute, in the 2-norm.

    Examples
    --------
    >>> from bromwich import paper
    >>> resolvent = paper.DirectResolvent(paper.make_system([[-1.0]], [1.0]))
    >>> window = time_window(paper.inner_ellipse([-1], -40, 0.1), resolvent, 1, 10, 1e-8)
    >>> print(paper.integrate(paper.trapezoid(window.arc(2), 100), resolvent, 2).round(6))  # exp(-2)
    [0.135335]
    """
    expect(inner, InnerEllipse, "inner", "inner_ellipse")
    t0, t1, tol = as_positive(t0, "t0"), as_positive(t1, "t1"), as_positive(tol, "tol")
    if t1 <= t0:
        raise InputError(f"t1 = {t1:g} is not after t0 = {t0:g}. Give the window's ends in order.")
    contour = choose_contour(inner, t1, tol)
    return Window(t0, t1, tol, truncate(contour, resolvent, t0, tol), truncate(contour, resolvent, t1, tol))
