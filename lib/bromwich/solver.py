"""The front door: `solve`, and the `Propagator` that it uses."""

from __future__ import annotations

from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import Array, Matrix
from bromwich.checks import as_array, as_number, is_vector, shape_of
from bromwich.engine.driver import Problem
from bromwich.engine.setup import Setup
from bromwich.errors import InputError
from bromwich.limits import Limits, as_limits
from bromwich.linalg.parallel import check_executor, numerics
from bromwich.linalg.solver_option import SolverOption, check_solver
from bromwich.problem.goal import as_goal
from bromwich.problem.layout import Layout, pattern_of, samples_of
from bromwich.problem.matrices import as_output
from bromwich.problem.operators import as_operator
from bromwich.problem.source_inputs import as_forcing
from bromwich.problem.system import as_pencil
from bromwich.solution import Solution, solution_of

LARGEST_START = 1e250  # sums of larger numbers may overflow
START_BYTES = 64  # for each entry of a block of starts: a copy, and the terms of a series


class Propagator:
    """Solves ``mass @ u' = A @ u + b(t)`` for many starts and sources, with one set-up.

    Bounds, orderings, factorisations and probes are made when they are first needed, and kept within
    `max_memory`. Each call keeps the promise for its own start. Threads may share a Propagator.

    The parameters are those of `solve`.

    Examples
    --------
    >>> import bromwich as bw
    >>> flow, u = bw.Propagator([[-1.0]]), [1.0]
    >>> for _ in range(3):
    ...     u = 2 * flow.solve(u, 0.5).u
    >>> print(u.round(6))
    [1.785041]
    """

    def __init__(
        self,
        A: Matrix,
        *,
        mass: Matrix | None = None,
        rtol: float = 1e-8,
        atol: float = 0.0,
        relative_to: str = "peak",
        order: float = 1,
        solver: SolverOption = "auto",
        executor: Any = None,
        progress: bool = False,
        max_work: float = 1e11,
        max_memory: float = 8 * 2**30,
    ) -> None:
        self._goal, limits = as_goal(rtol, atol, relative_to), as_limits(max_work, max_memory)
        self._order = as_number(order, "order")
        if not 0 < self._order <= 1:
            raise InputError(f"order is {self._order:g}. Give a number above 0 and at most 1.")
        if isinstance(A, LinearOperator):
            with numerics():
                A = as_operator(A, limits)
        given = A, mass
        A, mass = as_pencil(A, mass, limits)
        self._patterns = pattern_of(given[0], A), pattern_of(given[1], mass)
        if self._order < 1 and isinstance(A, LinearOperator):
            raise InputError(
                "order below 1 needs a factorisation, which a LinearOperator does not allow. Give a sparse A."
            )
        self._setup = Setup(A, mass, limits, check_executor(executor), progress, check_solver(solver))

    def solve(
        self, u0: ArrayLike, t: ArrayLike, *, source: Any = None, output: Matrix | None = None
    ) -> Solution:
        """The parameters are those of `solve`. The solution's `stats` count this call alone."""
        started, n, limits = perf_counter(), self._setup.A.shape[0], self._setup.limits
        starts, block = _as_starts(u0, n, limits)
        forcing = as_forcing(source, n, limits)
        output = None if output is None else as_output(output, n, limits)
        layout = Layout(*self._patterns, samples_of(source, forcing, n))
        problem = Problem(starts, block, forcing, output, self._order, layout)
        return solution_of(self._setup, problem, t, self._goal, started)


def _as_starts(u0: ArrayLike, n: int, limits: Limits) -> tuple[Array, bool]:
    """A row for each start, and whether they came as a block."""
    shape = shape_of(u0, "u0")
    if not shape and n > 1 and as_array(u0, "u0") == 0:
        return np.zeros((1, n)), False
    block = not is_vector(shape, n)
    if block and (len(shape) != 2 or shape[0] != n or not shape[1]):
        raise InputError(
            f"u0 has shape {shape}, but A is {n} x {n}. Give a vector of length {n}, "
            "a column for each start, or 0 for a system at rest."
        )
    if block:
        limits.check_memory(
            START_BYTES * n * shape[1], f"u0, as a block of {shape[1]} starts,", "give fewer at once"
        )
    starts = np.ascontiguousarray(as_array(u0, "u0", size_checked=True).reshape(n, -1).T)
    if (size := np.abs(starts).max()) > LARGEST_START:
        raise InputError(f"u0 has size {size:.0e}, at which sums overflow. Change its unit.")
    return starts, block


def solve(
    A: Matrix,
    u0: ArrayLike,
    t: ArrayLike,
    *,
    source: Any = None,
    mass: Matrix | None = None,
    output: Matrix | None = None,
    rtol: float = 1e-8,
    atol: float = 0.0,
    relative_to: str = "peak",
    order: float = 1,
    solver: SolverOption = "auto",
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
    u0 : array_like, shape (n,) or (n, k)
        A start, or k of them. Each keeps the promise by its own peak. A plain 0 is a system at rest.
    t : float or array_like
        Times from zero on, in any order.
    source : optional
        b(t): a constant vector, `Exponential`, `Sinusoid`, `Impulse`, `Delayed`, `Sampled`, `Periodic`,
        `Transform`, or a list of these, which are added.
    mass : array_like or sparse matrix, shape (n, n), optional
        It may be singular, up to index 2. Only ``mass @ u0`` then counts: the unknowns jump to
        consistent values just after t = 0.
    output : array_like or sparse matrix, shape (r, n), optional
        C, to get ``C @ u`` in place of u. The error of output i is at most ``sum(abs(C[i]))`` times the
        error that is allowed for u.
    rtol, atol : float
    relative_to : {"peak", "present", "entry"}
        What `rtol` multiplies: the peak, the largest entry at that time, or each entry's own size.
    order : float
        Below 1, the time derivative is Caputo's of this order.
    solver : {"auto", "direct", "iterative"} or callable
        How systems with S = z * mass - A are solved: by an LU, by an iteration with multigrid from pyamg, or
        by whichever is forecast to be cheaper. A function gets the sparse matrix S, and returns a function
        that solves S x = b for one vector, exactly or roughly.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where independent work runs. By default, on a thread for each core.
    progress : bool
        Show a tqdm bar along the time axis.
    max_work : float
        The limit on the work of a route, in operations. A core does about 1e9 a second.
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
    flow = Propagator(
        A,
        mass=mass,
        rtol=rtol,
        atol=atol,
        relative_to=relative_to,
        order=order,
        solver=solver,
        executor=executor,
        progress=progress,
        max_work=max_work,
        max_memory=max_memory,
    )
    return flow.solve(u0, t, source=source, output=output)
