"""The transform u^(z) = (z M - A)^-1 (M u0 + b^(z)) by one LU for each node, as in the paper."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import Array, Matrix
from bromwich.checks import as_array, expect
from bromwich.errors import InputError
from bromwich.linalg.factor import Factor
from bromwich.linalg.parallel import Workers
from bromwich.problem.system import System

THREADED_SPARSE, THREADED_DENSE = 1000, 150  # with fewer unknowns, threads only wait for the interpreter


class DirectResolvent:
    """Evaluates u^ at nodes, in parallel, and never solves twice at one node.

    Attributes
    ----------
    solves : int
        The linear systems solved so far, each with a factorisation of its own.
    """

    def __init__(self, system: System, *, executor: Any = None, progress: bool = False) -> None:
        expect(system, System, "system", "make_system")
        forcing = system.forcing
        if forcing.tables or any(part.start for part in forcing.terms + forcing.transforms):
            raise InputError(
                "source is Delayed or Sampled, and its transform grows along the contour. Use bromwich.solve."
            )
        if isinstance(system.A, LinearOperator):
            raise InputError("A is a LinearOperator, which cannot be factorised. Give a sparse matrix.")
        self._system = system
        self._workers = Workers((system.A, system.mass), executor=executor, progress=progress)
        self._threads = system.n >= (THREADED_SPARSE if sp.issparse(system.A) else THREADED_DENSE)
        self._values: dict[complex, Array] = {}

    @property
    def solves(self) -> int:
        return len(self._values)

    def __call__(self, nodes: ArrayLike) -> Array:
        points = as_array(nodes, "nodes").astype(complex).ravel().tolist()
        new = [z for z in dict.fromkeys(points) if z not in self._values]
        tasks = [(z, self._system.right_side(z)) for z in new]  # the caller's functions run in this thread
        values = self._workers.map(_solve_at, tasks, label="nodes", threads=self._threads)
        self._values.update(zip(new, values, strict=True))
        return np.array([self._values[z] for z in points])


def _solve_at(matrices: tuple[Matrix, Matrix | None], task: tuple[complex, Array]) -> Array:
    z, right_side = task
    return Factor(*matrices, z).solve(right_side.astype(complex))
