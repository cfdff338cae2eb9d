"""The one call."""

from __future__ import annotations

from time import perf_counter
from typing import Any

from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import Matrix
from bromwich.engine.control import Control
from bromwich.linalg.parallel import check_executor, numerics
from bromwich.problem.goal import as_goal, as_limits
from bromwich.problem.inputs import as_times
from bromwich.problem.operators import as_operator
from bromwich.problem.system import make_system
from bromwich.solution import Solution


def solve(
    A: Matrix,
    u0: ArrayLike,
    t: ArrayLike,
    *,
    source: Any = None,
    mass: Matrix | None = None,
    rtol: float = 1e-8,
    atol: float = 0.0,
    executor: Any = None,
    progress: bool = False,
    max_work: float = 1e11,
    max_memory: float = 8 * 2**30,
) -> Solution:
    """Solve ``mass @ u' = A @ u + b(t)`` with ``u(0) = u0``.

    At each time, ``max|u - exact| <= atol + rtol * peak``, or an error says why not. `peak` is the
    largest entry that the solution has had since t = 0.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator, shape (n, n)
    u0 : array_like, shape (n,)
    t : float or array_like
        Times from zero on, in any order.
    source : optional
        b(t): a constant vector, `Exponential`, `Sinusoid`, `Delayed`, `Sampled`, `Transform`, or a list
        of these, which are added.
    mass : array_like or sparse matrix, shape (n, n), optional
        It may be singular if the index is 1. Only ``mass @ u0`` then counts: the algebraic unknowns
        jump to consistent values just after t = 0.
    rtol, atol : float
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where independent work runs. By default, on a thread for each core.
    progress : bool
        Show a tqdm bar along the time axis.
    max_work : float
        The limit on work that grows with t, in operations. A core does about 1e9 a second.
    max_memory : float
        The limit, in bytes, on the factorisations, on the bases and on the result.

    Returns
    -------
    Solution

    Raises
    ------
    InputError
        If an argument cannot be used.
    AccuracyError
        If rounding, overflow or a limit puts the tolerance out of reach.

    Examples
    --------
    >>> import bromwich as bw
    >>> spring = [[0.0, 1.0], [-1.0, 0.0]]
    >>> print(bw.solve(spring, [1.0, 0.0], [1.0, 200.0]).u.round(6))
    [[ 0.540302 -0.841471]
     [ 0.487188  0.873297]]
    """
    started = perf_counter()
    with numerics():
        A = as_operator(A) if isinstance(A, LinearOperator) else A
        system = make_system(A, u0, source=source, mass=mass)
    control = Control(system, as_limits(max_work, max_memory), check_executor(executor), progress)
    return Solution(control, as_times(t, "t"), as_goal(rtol, atol), started)
