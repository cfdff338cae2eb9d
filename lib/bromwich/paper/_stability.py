"""How the errors of the linear solves reach the sum (section 3.4)."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import EPS, Matrix
from bromwich.checks import as_count, as_positive, expect
from bromwich.method.truncation import Arc
from bromwich.paper._checks import as_entries
from bromwich.paper._pseudospectra import resolvent_norms


@dataclass(frozen=True)
class Feasibility:
    """A forecast of the precision that a contour allows.

    Attributes
    ----------
    condition : float
        The largest condition number of zI - A at the points tried.
    attainable : float
        The stability constant times `condition` times the machine's epsilon.
    feasible : bool
        Whether `attainable` is within the tolerance.
    """

    condition: float
    attainable: float
    feasible: bool


def stability_constant(arc: Arc, t: float) -> float:
    """Proposition 1: errors of at most rho in the solves change the sum by at most this times rho."""
    expect(arc, Arc, "arc", "truncate")
    with np.errstate(over="ignore"):
        growth = np.exp(arc.contour.right_end * as_positive(t, "t"))
    return float(2 * arc.contour.a2 * arc.truncation * growth)


def feasibility(arc: Arc, A: Matrix, t: float, tol: float, *, samples: int = 10) -> Feasibility:
    """The check of Remark 3, from condition numbers at `samples` points on each half of the arc.

    The paper does not say how a condition number becomes rho. We take rho = eps * condition, which suits
    a transform of size one. It is a forecast that can err either way: `invert` measures rounding instead.
    The points run from the real axis to the arc's end, so ``samples=1`` takes the centre node alone.
    That is the choice which fits the paper's captions. The default is more cautious.
    """
    constant, A, tol = stability_constant(arc, t), as_entries(A), as_positive(tol, "tol")
    x = np.linspace(0, arc.truncation * np.pi, as_count(samples, "samples", 1))
    z = arc.contour.z(np.append(x, -x) if np.iscomplexobj(A) else x)
    shifted = [abs(sp.csr_array(point * sp.identity(A.shape[0]) - sp.csr_array(A))) for point in z]
    sizes = [np.sqrt(B.sum(axis=0).max() * B.sum(axis=1).max()) for B in shifted]  # at least the 2-norm
    condition = float(np.max(sizes * resolvent_norms(A, z)))
    attainable = constant * condition * EPS
    return Feasibility(condition, attainable, attainable <= tol)
