"""Sums and products together with their rounding errors, which are themselves floating-point numbers."""

from typing import Any

import numpy as np

HALF_MANTISSA = 26  # bits: the product of two such halves is exact


def two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """The rounded sum, and what must be added to make it exact (Knuth)."""
    total = a + b
    added = total - a
    return total, (a - (total - added)) + (b - added)


def two_product(a: Any, b: Any) -> tuple[Any, Any]:
    """The rounded product of real numbers, and what must be added to make it exact (Dekker)."""
    product = a * b
    (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


def _halves(x: Any) -> tuple[Any, Any]:
    mantissa, exponent = np.frexp(x)
    high = np.ldexp(np.rint(np.ldexp(mantissa, HALF_MANTISSA)), exponent - HALF_MANTISSA)
    return high, x - high
