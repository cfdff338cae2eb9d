"""The matrices A and M in balanced units, with the factorisations made so far."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import EPS, Array, Matrix, all_real
from bromwich.linalg.balance import balance, rescale
from bromwich.linalg.factor import Factor
from bromwich.linalg.fill import count_fill, estimate_fill, graph, nested_dissection
from bromwich.linalg.parallel import cores
from bromwich.problem.goal import Limits
from bromwich.stats import Tally

THREADED = 2000  # below this many unknowns, threads would only wait for the interpreter


class Pencil:
    """z M - A in the unknowns u / units. A copy sent to another process leaves its cache behind."""

    def __init__(self, A: Matrix, mass: Matrix | None, horizon: float, limits: Limits) -> None:
        self.n, self.limits, self.units = A.shape[0], limits, balance(A, mass, horizon)
        if self.units.min() < 1:
            A, mass = (x if x is None else rescale(x, 1 / self.units, self.units) for x in (A, mass))
        self.A, self.mass = A, mass
        self.real = all_real(A, mass)
        self.entries = (
            A.nnz if sp.issparse(A) else 10 * self.n if isinstance(A, LinearOperator) else A.size / 4
        )
        self.fill = None if isinstance(A, LinearOperator) else estimate_fill(A, mass)
        self.__setstate__({})

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._locks: dict[Hashable, threading.Lock] = {}
        self._cache: dict[Hashable, tuple[Any, float]] = {}

    def times_mass(self, x: Array) -> Array:
        return x if self.mass is None else self.mass @ x

    def largest_basis(self) -> int:
        """How many vectors fit into memory, with a basis on each of two threads."""
        row = 32 * self.n * min(cores(), 2)
        self.limits.check_memory(30 * row, "A Krylov basis", "use a coarser mesh")
        return int(min(self.limits.memory / row, 1e6))

    def cached(self, key: Hashable, make: Callable[[], tuple[Any, float]]) -> Any:
        """`make` gives a value and its bytes, once for all threads. The oldest go when memory is short."""
        with self._locks.setdefault(key, threading.Lock()):
            entry = self._cache.pop(key, None)
            entry = self._cache[key] = entry or make()  # now the newest
        held = 0.0
        for other, (_, size) in reversed(list(self._cache.items())):
            held += size
            if held > self.limits.memory / 4 and size and other != key:
                self._cache.pop(other, None)
        return entry[0]

    def ordering(self) -> Array | None:
        """The ordering for every factorisation. It first checks that they will fit into memory."""

        def make() -> tuple[Array | None, float]:
            assert self.fill is not None
            order = nested_dissection(graph(self.A, self.mass)) if self.fill.dissect else None
            entries = self.fill.entries * (3 if self.fill.dissect and order is None else 1)
            size = (12 if self.real else 20) * min(cores(), 2)  # the guard factorises beside the basis
            if entries * size > self.limits.memory and sp.issparse(self.A):
                entries = count_fill(graph(self.A, self.mass), order)
            hint = "install pymetis" if self.fill.dissect and order is None else "use a coarser mesh"
            self.limits.check_memory(entries * size, "Factorising A", hint)
            return order, 0

        return self.cached("ordering", make)

    def factor(self, pole: float, tally: Tally, *, keep: bool = True) -> Factor:
        """The LU of pole M - A."""

        def make() -> tuple[Factor, float]:
            with tally.timing("ordering"):
                order = self.ordering()
            with tally.timing("factorisation"):
                factor = Factor(self.A, self.mass, pole, order)
            tally.counts["factorisations"] += 1
            return factor, 12 * factor.entries

        return self.cached(pole, make) if keep or pole in self._cache else make()[0]


class Solver:
    """Solves with one factor, and refines every solve if the first one's error exceeds `precision`."""

    def __init__(self, factor: Factor, precision: float, tally: Tally) -> None:
        self.factor, self.precision, self.tally = factor, precision, tally
        self.error: float | None = None  # relative, of a solve as it is now done
        self.refine = False

    def __call__(self, b: Array) -> Array:
        self.tally.counts["solves"] += (1 + self.refine) * (b.size // len(b))
        if self.error is not None or not b.any():
            return self.factor.solve(b, refine=self.refine)
        x = self.factor.checked_solve(b)
        for self.refine in (False, True):
            step = self.factor.correction(b, x)
            self.tally.counts["solves"] += 1
            self.error, x = float(np.abs(step).max() / np.abs(x).max()), x + step
            if self.error <= max(self.precision, 8 * EPS):
                break
        return x
