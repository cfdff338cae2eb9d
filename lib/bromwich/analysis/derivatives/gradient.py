"""`gradient`: the derivatives of one number by all the data."""

from __future__ import annotations

from dataclasses import dataclass
from math import prod

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from bromwich.analysis.derivatives.objective import Objective, Parts
from bromwich.analysis.derivatives.passes import by_quadrature
from bromwich.analysis.derivatives.reduced_gradient import by_reduced_models
from bromwich.analysis.derivatives.request import Request, as_request
from bromwich.arrays import Array, Matrix
from bromwich.checks import as_array, shape_of
from bromwich.errors import InputError
from bromwich.linalg.parallel import numerics
from bromwich.linalg.pencil import COMPLEX_BYTES
from bromwich.routes.interval import read
from bromwich.solution import Solution

RESULT_COPIES = 4  # a sum, the term that is added to it, their sum, and the last pass for comparison


@dataclass(frozen=True, eq=False)
class Gradient:
    """The derivatives of a number by each entry of the data. Only `gradient` makes one.

    Attributes
    ----------
    A, mass : ndarray, sparse array or None
        Sparse with the given pattern if the matrix was sparse, and else dense. None for a mass matrix that
        was not given, and for an A that is a large LinearOperator.
    u0 : ndarray
        A vector, or a column for each start.
    source : ndarray or None
        Shaped like a constant source, or like the `values` of a single `Sampled`. None for other sources.
    """

    A: Matrix | None
    mass: Matrix | None
    u0: Array
    source: Array | None


def gradient(sol: Solution, weights: ArrayLike, *, rtol: float = 1e-6, atol: float = 0.0) -> Gradient:
    """The derivatives of the number ``sum(weights * sol.u)`` by all entries of A, mass, u0 and the source.

    It takes one adjoint solve, however many entries there are. The error of each of the four parts is at
    most ``atol + rtol * (its largest entry)``. A part that vanishes up to rounding is returned as it is.

    For complex data the number is ``Re sum(conj(weights) * sol.u)``, and a change dA changes it by
    ``Re sum(conj(g.A) * dA)``.

    Parameters
    ----------
    sol : Solution
        Its factorisations are reused. Its own tolerance does not matter.
    weights : array_like, shaped like ``sol.u``
        For the gradient of a function f(sol.u), the derivatives of f by the entries of ``sol.u``.
    rtol, atol : float

    Returns
    -------
    Gradient
        With the attributes `A`, `mass`, `u0` and `source`. What does not apply is None.

    Raises
    ------
    InputError
        If an argument cannot be used, or `sol` has a `Transform` or a fractional order.
    AccuracyError
        If rounding or a limit puts the tolerance out of reach.

    Examples
    --------
    The decay u = c exp(a t), by a and by c, at a = -2 and c = 3:

    >>> import bromwich as bw
    >>> g = bw.gradient(bw.solve([[-2.0]], [3.0], 0.5), [1.0])
    >>> print(g.A.round(5), g.u0.round(5))
    [[0.55182]] [0.36788]
    """
    request = as_request(sol, rtol, atol)
    with numerics():
        objective = _as_objective(request, weights, sol.u.shape)
        parts = by_reduced_models(objective) or by_quadrature(objective)
    return _as_gradient(objective, parts)


def _as_objective(request: Request, weights: ArrayLike, shape: tuple[int, ...]) -> Objective:
    """Check the weights and the memory, and add up the weights of each distinct time."""
    setup, problem = request.setup, request.problem
    given = shape_of(weights, "weights")
    if [size for size in given if size != 1] != [size for size in shape if size != 1]:
        raise InputError(f"weights has shape {given}. Give it the shape of sol.u, {shape}.")
    count = len(problem.starts)
    weights = as_array(weights, "weights", size_checked=True).reshape(
        len(request.places), request.width, count
    )
    summed = np.zeros((1 + len(request.times), count, request.width), weights.dtype)
    np.add.at(summed, request.places, np.swapaxes(weights, 1, 2))
    at_zero = summed[0] if problem.output is None else read(problem.output.T.conj(), summed[0])

    objective = Objective(request, summed[1:], at_zero, problem.layout)
    setup.limits.check_memory(
        RESULT_COPIES * COMPLEX_BYTES * sum(map(prod, objective.shapes().values())),
        "The gradient",
        "give A and mass as sparse matrices",
    )
    return objective


def _as_gradient(objective: Objective, parts: Parts) -> Gradient:
    layout = objective.layout
    A, mass = _in_pattern(parts.get("A"), layout.A), _in_pattern(parts.get("mass"), layout.mass)
    u0 = parts["u0"].T if objective.request.problem.block else parts["u0"][0]
    source = None if layout.source is None else parts["source"].reshape(layout.source.shape)
    return Gradient(A, mass, u0, source)


def _in_pattern(entries: Array | None, pattern: sp.csr_array | None) -> Matrix | None:
    if entries is None or pattern is None:
        return entries
    return sp.csr_array((entries, pattern.indices.copy(), pattern.indptr.copy()), shape=pattern.shape)
