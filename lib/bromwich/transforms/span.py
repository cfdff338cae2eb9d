"""A vector-valued transform in coordinates along the few directions that its values take.

A source on a mesh is most often a few fixed vectors, each times a signal. Only those signals are then
inverted. The directions are found by Gram-Schmidt as the values come in.
"""

from __future__ import annotations

import numpy as np

from bromwich.arrays import EPS, TINY, Array, max_norm
from bromwich.problem.forcing import LaplaceTransform
from bromwich.transforms.inversion import BareTransform

NOISE = 30 * EPS  # what is left of a value, after its projection on the span, by rounding alone
SAMPLES, HIGHEST = 40, 1e4  # values up to |z| t = HIGHEST are looked at first, and most often show all
FAR = 100.0  # beyond this |z| t, a value need not be more accurate than those at |z| t = 1 suggest
BATCH = 2**15  # numbers that are projected at a time, which stay in the cache
NAME = "the source's Transform"


class NewDirection(Exception):
    """The span has grown, so the coordinates given out so far must be padded with zeros."""


class Span:
    """Call it with nodes for a row of coordinates each: F(z) = coordinates @ `directions`.

    `ages` are the sorted times since the source's start at which the solution is wanted. `row_sizes` are
    the sizes of the equations' coefficients. An entry of the source is compared with the others both as it
    is and divided by its row's size, so that a small entry in small units is not taken for noise.
    Without `row_sizes`, each entry is measured against its own size.

    Attributes
    ----------
    basis : ndarray
        Orthonormal rows, for the entries divided by `units`. They are real if the source is.
    dropped : ndarray
        For each entry, the largest fraction of a value that was left out as rounding.
    """

    def __init__(self, transform: LaplaceTransform, real: bool, ages: Array, row_sizes: Array | None) -> None:
        self.transform, self.function, self.real = transform, transform.function(), real
        self.basis, self.dropped = np.empty((0, transform.n)), np.zeros(transform.n)
        radii = np.geomspace(1 / ages[-1], HIGHEST / ages[0], SAMPLES)
        nodes = transform.singularities.real.max(initial=0) + radii * (1 + 1j)
        values = self.function(nodes)
        integrals = np.abs(np.nan_to_num(values))  # about those of the source up to the times 1 / radii
        self.units = _units(integrals.max(axis=0), row_sizes)
        self.far = FAR / ages[0]
        early = np.searchsorted(radii, 1 / ages[0])
        self.early_size = float(max_norm(integrals[early] / self.units)) * radii[early]
        self._coordinates(nodes, values)
        if not len(self.basis):
            self.basis = np.eye(1, transform.n)

    @property
    def directions(self) -> Array:
        return self.basis * self.units

    def bare(self) -> BareTransform:
        """The coordinates, as a transform that can be inverted."""
        return BareTransform(self, self.transform.singularities, self.real, NAME)

    def __call__(self, nodes: Array) -> Array:
        rank = len(self.basis)
        batches = np.array_split(nodes, min(1 + len(nodes) * self.transform.n // BATCH, len(nodes)))
        rows = [self._coordinates(some, self.function(some)) for some in batches]
        if len(self.basis) > rank:
            raise NewDirection
        return np.vstack(rows)

    def _coordinates(self, nodes: Array, values: Array) -> Array:
        """The coordinates of each value, or NaN where func has overflowed."""
        failed = np.isnan(values[:, 0])
        values[failed] = 0
        values.view(float)[:] /= np.repeat(self.units, 2)
        sizes = np.abs(values.view(float)).max(axis=1) + TINY
        radii = np.abs(nodes)
        sizes = np.where(radii > self.far, np.maximum(sizes, self.early_size / radii), sizes)[:, None]
        if self.real:
            real, imaginary = np.split(
                self._project(np.vstack([values.real / sizes, values.imag / sizes])), 2
            )
            coordinates = sizes * (real + 1j * imaginary)
        else:
            coordinates = sizes * self._project(values / sizes)
        coordinates[failed] = np.nan
        return coordinates

    def _project(self, rows: Array) -> Array:
        """The coordinates of rows of size one. The largest remainder joins the basis, until none is left."""
        rest, coordinates = rows, np.zeros((len(rows), len(self.basis)))
        while True:
            for _ in range(2):  # long sums round, which a second pass takes out
                coordinates = coordinates + np.dot(rest, self.basis.conj().T)
                rest = rows - np.dot(coordinates, self.basis)
                left_out = np.abs(rest).max(axis=0)
                rank = len(self.basis)
                if rank == self.transform.n or left_out.max() <= NOISE * np.sqrt(1 + rank):
                    self.dropped = np.maximum(self.dropped, left_out)
                    return coordinates
            new = rest[max_norm(rest).argmax()]
            new = new - np.dot(self.basis.conj() @ new, self.basis)
            self.basis = np.vstack([self.basis, new / np.linalg.norm(new)])
            coordinates = np.pad(coordinates, ((0, 0), (0, 1)))


def _units(entry_sizes: Array, row_sizes: Array | None) -> Array:
    """For each entry, the size at which it would matter as much as the largest one, as a power of two.

    Comparing the entries gives one such size, and comparing the entries over their rows another. The smaller
    is taken.
    """
    if not entry_sizes.any():
        return np.ones(len(entry_sizes))
    entry_sizes = entry_sizes / entry_sizes.max()
    if row_sizes is None:
        units = np.where(entry_sizes > 0, entry_sizes, 1)
    else:
        units = np.minimum(row_sizes * (entry_sizes / row_sizes).max(), 1)
    return np.exp2(np.round(np.log2(np.fmax(units, np.sqrt(TINY)))))
