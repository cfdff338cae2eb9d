"""The matrices A and M in balanced units, with what has been made from them so far."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import Array, Matrix, all_real, max_norm
from bromwich.errors import InputError
from bromwich.limits import Limits
from bromwich.linalg.balance import balance, rescale
from bromwich.linalg.factor import Factor, SingularShift, accurate_pair
from bromwich.linalg.fill import DENSE_SPEED, Fill, count_fill, estimate_fill, graph, nested_dissection
from bromwich.stats import Tally

T = TypeVar("T")

THREADED = 2000  # below this many unknowns, threads would only wait for the interpreter
SPARSE_ENOUGH = 0.05  # an array with fewer entries than this fraction is faster as a sparse matrix ...
LEAST_SPARSE = 200  # ... unless it has so few rows that the overhead of a sparse matrix decides
OPERATOR_ENTRIES = 10  # a row, as a guess at the cost of a LinearOperator
CACHE_SHARE = 1 / 4  # of max_memory, for what is kept between uses
CACHE_ITEMS = 64  # and so many things at most, so that a long-lived Propagator stays small
BASIS_SHARE = 1 / 4  # of max_memory, for each of the two bases that are built at a time
LEAST_BASIS = 25  # vectors; with fewer, a basis reaches no useful tolerance
INDEX_BYTES, COMPLEX_BYTES = 4, 16
UNORDERED_FILL = 3  # how much more minimum degree fills in than nested dissection, on a solid mesh
NUDGE = 1.0731  # moves a pole off an eigenvalue, to no round number


class Pencil:
    """z M - A in the unknowns u / units. A copy sent to another process leaves its cache behind.

    Attributes
    ----------
    weights : ndarray or None
        The diagonal of M, if M is the identity or diagonal and positive.
    radius : float
        The largest row sum of |A| over that of |M|, which with `weights` bounds the norm of M^-1 A.
    dynamic : int
        The equations that hold a derivative. There are at most so many modes.
    differential : ndarray or True
        Which unknowns have a derivative in some equation.
    product_work : float
        Of one product with A.
    """

    def __init__(self, A: Matrix, mass: Matrix | None, horizon: float, limits: Limits) -> None:
        self.n, self.limits, self.real = A.shape[0], limits, all_real(A, mass)
        self.units: Array | None = None
        self.operator, ones = isinstance(A, LinearOperator), np.ones(self.n)
        if isinstance(A, np.ndarray) and self.n >= LEAST_SPARSE and _mostly_zero(A) and _mostly_zero(mass):
            A, mass = (x if x is None else sp.csr_array(x) for x in (A, mass))
        self.A, self.mass, self.weights = A, mass, ones if mass is None else _positive_diagonal(mass)
        self.dynamic, self.differential = self.n, True
        self.radius, self.product_work = np.inf, OPERATOR_ENTRIES * self.n
        if not self.operator:
            sizes, masses = abs(A), ones
            if mass is not None:
                entries = abs(mass)
                masses, self.differential = entries @ ones, ones @ entries > 0
            if (units := balance(sizes, masses, horizon)) is not None:
                self.A, self.mass = (x if x is None else rescale(x, 1 / units, units) for x in (A, mass))
                self.units, sizes = units, abs(self.A)
            self.radius = float(((sizes @ ones) / masses)[masses > 0].max(initial=0))
            self.dynamic = int(np.count_nonzero(masses))
            self.product_work = A.nnz + self.n if sp.issparse(A) else A.size * 8 / DENSE_SPEED
            if not np.isfinite(self.radius):
                raise InputError(
                    "The row sums of A overflow. Rescale the unit of time: divide A, multiply t."
                )
        self.__setstate__({})

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._lock = threading.Lock()
        self._makers: dict[Hashable, threading.Lock] = {}
        self._cache: dict[Hashable, tuple[Any, float]] = {}

    def times_mass(self, x: Array) -> Array:
        return x if self.mass is None else self.mass @ x

    def balanced(self, rows: Array) -> Array:
        """Vectors in the caller's units, in ours."""
        return rows if self.units is None else rows / self.units

    def sizes(self, states: Array) -> Array:
        """The max norm of each row, in the caller's units."""
        return max_norm(states if self.units is None else states * self.units)

    def cached(self, key: Hashable, make: Callable[[], T], size: Callable[[T], float] = lambda _: 0) -> T:
        """`make()`, once for all threads. What has a `size` in bytes goes, oldest first, as memory fills."""
        with self._lock:
            if key in self._cache:
                self._cache[key] = self._cache.pop(key)
                return self._cache[key][0]
            maker = self._makers.setdefault(key, threading.Lock())
        with maker:
            if (entry := self._cache.get(key)) is None:
                value = make()
                entry = value, size(value)
            with self._lock:
                self._cache[key] = entry
                self._makers.pop(key, None)
                sizes = {other: size for other, (_, size) in self._cache.items() if size and other != key}
                room = CACHE_SHARE * self.limits.memory - entry[1]
                while sizes and (len(sizes) >= CACHE_ITEMS or sum(sizes.values()) > room):
                    oldest = next(iter(sizes))
                    del sizes[oldest], self._cache[oldest]
        return entry[0]

    def peek(self, key: Hashable) -> Any:
        """What is cached under the key, or None."""
        return self._cache.get(key, (None,))[0]

    def kept(self, kind: str) -> list[Any]:
        """The labels of the cached things whose key is (kind, label)."""
        with self._lock:
            return [key[1] for key in self._cache if isinstance(key, tuple) and key[0] == kind]

    def basis_capacity(self, wanted: int) -> int:
        """How many of the `wanted` vectors a Krylov basis may have."""
        vector = COMPLEX_BYTES * self.n / BASIS_SHARE
        self.limits.check_memory(
            min(wanted, self.n, LEAST_BASIS) * vector, "A Krylov basis", "use a coarser mesh"
        )
        return int(min(wanted, self.n, self.limits.memory / vector))

    def fill(self) -> Fill:
        return self.cached("fill", lambda: estimate_fill(self.A, self.mass))

    def accurate(self) -> tuple[Matrix, Matrix | None]:
        """A and M for residuals in doubled precision."""
        return self.cached("accurate", lambda: accurate_pair(self.A, self.mass))

    def ordering(self) -> Array | None:
        """The ordering for every factorisation. It first checks that they will fit into memory."""

        def make() -> Array | None:
            fill = self.fill()
            order = nested_dissection(graph(self.A, self.mass)) if fill.dissect else None
            unordered = fill.dissect and order is None
            entries = fill.entries * (UNORDERED_FILL if unordered else 1)
            size = 2 * (self.A.dtype.itemsize + INDEX_BYTES)  # two are made at a time
            if entries * size > self.limits.memory and sp.issparse(self.A):
                entries = count_fill(graph(self.A, self.mass), order)
            remedy = "install pymetis" if unordered else "use a coarser mesh"
            self.limits.check_memory(entries * size, "Factorising A", remedy)
            return order

        return self.cached("ordering", make)

    def factor(self, z: complex, tally: Tally, *, keep: bool = True) -> Factor:
        """The LU of z M - A, or of a neighbour if that is singular: see its attribute `z`."""

        def make() -> Factor:
            with tally.timing("ordering"):
                order = self.ordering()
            tally.count(factorisations=1, work=self.fill().work)
            with tally.timing("factorisation"):
                try:
                    return Factor(self.A, self.mass, z, order)
                except SingularShift:
                    return Factor(self.A, self.mass, NUDGE * z, order)

        size = np.result_type(self.A.dtype, z).itemsize + INDEX_BYTES
        return self.cached(("factor", z), make, lambda factor: size * factor.entries) if keep else make()


def _mostly_zero(matrix: Array | None) -> bool:
    return matrix is None or bool(np.count_nonzero(matrix) < SPARSE_ENOUGH * matrix.size)


def _positive_diagonal(mass: Matrix) -> Array | None:
    diagonal = mass.diagonal()
    entries = mass.nnz if sp.issparse(mass) else np.count_nonzero(mass)
    return diagonal if entries == len(diagonal) and all_real(diagonal) and (diagonal > 0).all() else None
