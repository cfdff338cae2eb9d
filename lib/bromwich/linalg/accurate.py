"""Matrix-vector products in about twice the precision, from plain doubles (Ozaki's splitting).

Matrix and vector are each cut into slices of so few bits that the products of the leading slices, and
their sums along a row, are exact. What is left is 2^-2bits of the whole, so its rounding does not show.
"""

import numpy as np
import scipy.sparse as sp

from bromwich.arrays import Array, Matrix

MANTISSA = 53
LEAST_EXPONENT = -900  # keeps the last bit of every slice a normal number
TERMS_PER_ENTRY = 4  # an exact sum may hold two slice products of an entry, each with two complex parts


class AccurateMatrix:
    """``self @ x`` is right to the last digit of the result, even where a row's terms cancel."""

    def __init__(self, matrix: Matrix) -> None:
        if sp.issparse(matrix):
            counts = np.diff(matrix.indptr)
            self.bits = _bits(counts.max())
            scale = np.repeat(abs(matrix) @ np.ones(matrix.shape[1]), counts)
            self.slices = [
                sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
                for data in _slices(matrix.data, scale, self.bits)
            ]
        else:
            self.bits = _bits(len(matrix))
            self.slices = _slices(matrix, np.abs(matrix).max(axis=1, keepdims=True), self.bits)

    def __matmul__(self, x: Array) -> Array:
        (a1, a2, a3), (x1, x2, x3) = self.slices, _slices(x, np.abs(x).max(axis=0), self.bits)
        return (a1 @ x1 + (a1 @ x2 + a2 @ x1)) + (a1 @ x3 + a2 @ (x - x1) + a3 @ x)


def _bits(row_length: int) -> int:
    return (MANTISSA - int(TERMS_PER_ENTRY * row_length).bit_length()) // 2


def _slices(x: Array, scale: Array, bits: int) -> list[Array]:
    """Three arrays whose sum is x. The first two hold `bits` bits each, counted down from `scale`."""
    unit = np.ldexp(1.0, np.maximum(np.frexp(scale)[1], LEAST_EXPONENT) - bits)
    first = np.rint(x * (1 / unit)) * unit
    unit, rest = unit * 2.0**-bits, x - first
    second = np.rint(rest * (1 / unit)) * unit
    return [first, second, rest - second]
