"""The method as the paper states it, one function for each stage. `invert` chains them.

Tolerances here are absolute and in the 2-norm. docs/paper.md lists the stages by the paper's sections.

Examples
--------
>>> import numpy as np
>>> from bromwich import paper
>>> A, u0, t, tol = [[-1.0, 5.0], [0.0, -2.0]], [0.0, 1.0], 1.0, 1e-8
>>> curve = paper.critical_curve(paper.resolvent_grid(A, -40, 0.1, 10), t)
>>> inner = paper.inner_ellipse(np.append(curve, paper.strip_eigenvalues(A, -40)), -40, 0.1)
>>> resolvent = paper.DirectResolvent(paper.make_system(A, u0))
>>> arc = paper.truncate(paper.choose_contour(inner, t, tol), resolvent, t, tol)
>>> print(paper.integrate(paper.trapezoid(arc, 30), resolvent, t).round(6))
[1.162721 0.135335]
"""

from bromwich.method.contour import Contour, choose_contour, node_bound
from bromwich.method.ellipse import InnerEllipse, inner_ellipse
from bromwich.method.quadrature import Rule, integrate, trapezoid
from bromwich.method.truncation import Arc, truncate
from bromwich.paper._bounds import error_bounds, side_term
from bromwich.paper._critical import critical_curve, level_curve, source_singularities, strip_eigenvalues
from bromwich.paper._invert import invert
from bromwich.paper._pseudospectra import ResolventGrid, resolvent_grid, resolvent_norms
from bromwich.paper._resolvent import DirectResolvent
from bromwich.paper._rivals import hyperbola, parabola
from bromwich.paper._stability import feasibility, stability_constant
from bromwich.paper._windows import time_window
from bromwich.problem.system import make_system

__all__ = [
    "Arc",
    "Contour",
    "DirectResolvent",
    "InnerEllipse",
    "ResolventGrid",
    "Rule",
    "choose_contour",
    "critical_curve",
    "error_bounds",
    "feasibility",
    "hyperbola",
    "inner_ellipse",
    "integrate",
    "invert",
    "level_curve",
    "make_system",
    "node_bound",
    "parabola",
    "resolvent_grid",
    "resolvent_norms",
    "side_term",
    "source_singularities",
    "stability_constant",
    "strip_eigenvalues",
    "time_window",
    "trapezoid",
    "truncate",
]
