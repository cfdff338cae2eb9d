"""A fitted reading of Remark 1, which comes near most of its printed values. Notebook 15 weighs it."""

from math import exp, floor, log, pi

from bromwich import paper
from bromwich.method.truncation import cut_for

INTERVALS = 5  # the N at which the paper evaluates B
FITTED_DIVISOR = 40.0  # of the constant K. Nothing in the paper suggests it
NEAR = 2.5  # a factor within which a value of B, which ranges over six orders of magnitude, counts as near


def fitted_side_term(arc: paper.Arc, t: float, tol: float, divisor: float = FITTED_DIVISOR) -> float:
    """Return B with two changes from `paper.side_term`.

    The contour is cut as if K were smaller by `divisor`. The rectangle's corner is the last multiple of
    c pi / N below pi / 2, which makes the remark's delta <= c pi / N true.
    """
    contour = arc.contour
    c = cut_for(contour, t, tol, arc.tail_constant / divisor)
    step = c * pi / INTERVALS
    corner = contour.z(floor(pi / 2 / step) * step - 1j * contour.strip_half_width)
    return 2 * c * log(2) / (INTERVALS * pi) * exp(corner.real * t)


def is_near(value: float, printed: str) -> bool:
    """Say whether a value of B is within the factor `NEAR` of the printed one."""
    return 1 / NEAR <= value / float(printed) <= NEAR
