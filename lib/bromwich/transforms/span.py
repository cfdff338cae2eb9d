"""A vector-valued transform in coordinates along the few directions that its values take."""

from __future__ import annotations

import numpy as np

from bromwich.arrays import EPS, TINY, Array, max_norm
from bromwich.problem.forcing import LaplaceTransform
from bromwich.transforms.inversion import EARLIER

NOISE = 30 * EPS  # what is left of a value, after its projection on the span, by rounding alone
SAMPLES = 40  # values that are looked at first, and that most often show every direction
BATCH = 2**15  # numbers that are projected at a time, which stay in the cache


class Widened(Exception):
    """There was a new direction, so the coordinates given out so far are too short."""


class Span:
    """The directions are the orthonormal rows of `basis`. They are real if the source is."""

    def __init__(self, transform: LaplaceTransform, real: bool, first: float, last: float) -> None:
        self.transform, self.real, self.basis = transform, real, np.empty((0, transform.n))
        frequencies = np.geomspace(1 / last, 1 / (EARLIER * first), SAMPLES) * (1 + 1j)
        self._coordinates(transform.singularities.real.max(initial=0) + frequencies)
        self.basis = self.basis if len(self.basis) else np.eye(1, transform.n)

    def __call__(self, nodes: Array) -> Array:
        rank = len(self.basis)
        batches = np.array_split(nodes, min(1 + len(nodes) * self.transform.n // BATCH, len(nodes)))
        rows = [self._coordinates(some) for some in batches]
        if len(self.basis) > rank:
            raise Widened
        return np.vstack(rows)

    def _coordinates(self, nodes: Array) -> Array:
        values = np.array([self.transform(z) for z in nodes.tolist()], complex)
        sizes = np.abs(values.view(float)).max(axis=1, keepdims=True) + TINY
        parts = np.vstack([values.real / sizes, values.imag / sizes]) if self.real else values / sizes
        rest, coordinates = parts, np.zeros((len(parts), len(self.basis)))
        while True:
            for _ in range(2):  # long sums round, which a second pass takes out
                coordinates = coordinates + np.dot(rest, self.basis.conj().T)
                rest = parts - np.dot(coordinates, self.basis)
                if len(self.basis) == self.transform.n or np.abs(rest).max() <= NOISE * np.sqrt(
                    1 + len(self.basis)
                ):
                    pairs = np.array_split(coordinates, 2)
                    return sizes * (pairs[0] + 1j * pairs[1] if self.real else coordinates)
            new = rest[max_norm(rest).argmax()]
            new = new - np.dot(self.basis.conj() @ new, self.basis)
            self.basis = np.vstack([self.basis, new / np.linalg.norm(new)])
            coordinates = np.pad(coordinates, ((0, 0), (0, 1)))
