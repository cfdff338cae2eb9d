"""`jacobian`: the derivatives of a whole solution by a few parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bromwich.analysis.derivatives.direction import Change, Direction, as_changes
from bromwich.analysis.derivatives.reduced_jacobian import by_reduced_models
from bromwich.analysis.derivatives.request import Request, as_request
from bromwich.analysis.derivatives.tangent import by_block_system
from bromwich.arrays import Array
from bromwich.errors import AccuracyError
from bromwich.linalg.parallel import numerics
from bromwich.linalg.pencil import COMPLEX_BYTES
from bromwich.routes.interval import read
from bromwich.solution import Solution, solution_of


def jacobian(
    sol: Solution, directions: Sequence[Direction], *, rtol: float = 1e-6, atol: float = 0.0
) -> Array:
    """The derivatives of ``sol.u`` by some parameters.

    Each derivative du keeps the promise of `solve` relative to its own peak: at each time its error is at
    most ``atol + rtol * peak``, where `peak` is the largest entry that du has had since t = 0. An output is
    within its row's absolute sum times that. A derivative that vanishes up to rounding is returned as it is.

    Parameters
    ----------
    sol : Solution
        Its factorisations are reused. Its own tolerance does not matter.
    directions : sequence of Direction
        For each parameter, the derivatives of the data.
    rtol, atol : float

    Returns
    -------
    ndarray
        Of shape ``sol.u.shape + (len(directions),)``.

    Raises
    ------
    InputError
        If an argument cannot be used, or `sol` has a `Transform` or a fractional order.
    AccuracyError
        If rounding or a limit puts the tolerance out of reach.

    Examples
    --------
    The decay u = c exp(-k t), by k and by c, at k = 2 and c = 3:

    >>> import bromwich as bw
    >>> sol = bw.solve([[-2.0]], [3.0], 0.5)
    >>> print(bw.jacobian(sol, [bw.Direction(A=[[-1.0]]), bw.Direction(u0=[1.0])]).round(5))
    [[-0.55182  0.36788]]
    """
    request = as_request(sol, rtol, atol)
    with numerics():
        changes = as_changes(directions, request)
        if not changes:
            return np.zeros((*sol.u.shape, 0), sol.u.dtype)
        request.setup.limits.check_memory(
            2 * COMPLEX_BYTES * sol.u.size * len(changes),
            "The Jacobian",
            "give fewer directions at once, solve with output=, or use gradient",
        )
        columns = _derivatives(request, changes)
    values = np.stack([column[request.places] for column in columns], axis=-1)
    return np.swapaxes(values, 1, 2).reshape(*sol.u.shape, len(changes))


def _derivatives(request: Request, changes: list[Change]) -> list[Array]:
    """For each change, an array with the axes (time, start, entry), for zero and the request's times."""
    output, starts = request.problem.output, range(len(request.problem.starts))
    fast = [by_reduced_models(request, changes, start) for start in starts]
    columns = []
    for j, change in enumerate(changes):
        first = (change.starts if output is None else read(output, change.starts))[None]
        if not len(request.times):
            later = first[:0]
        elif change.of_matrices:
            each = [fast[k][j] if j in fast[k] else by_block_system(request, change, k) for k in starts]
            later = np.stack(each, axis=1)
        else:
            later = _by_plain_solve(request, change)
        columns.append(np.concatenate([first, later]))
    return columns


def _by_plain_solve(request: Request, change: Change) -> Array:
    """u is linear in its start and source, so its derivative by them solves the same equation."""
    problem = replace(request.problem, starts=np.array(change.starts), block=True, forcing=change.forcing)
    try:
        return np.swapaxes(solution_of(request.setup, problem, request.times, request.goal).u, 1, 2)
    except AccuracyError as error:
        error.args = (f"For {change.name}: {error}",)
        raise
