"""A caller's LinearOperator, tested and made safe to use from our threads."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import Array, Matrix, noise
from bromwich.errors import InputError
from bromwich.limits import NO_LIMITS, Limits
from bromwich.linalg.locks import ForkSafeLock
from bromwich.problem.matrices import as_matrix

LINEAR = 1e-12  # the relative defect that rounding in a long row may explain
SMALL_OPERATOR = 400  # up to this size, reading off the entries costs less than estimating the spectrum
TEST_BYTES = 64  # for each unknown: the vectors that the test of linearity holds at once


class _SerialOperator(LinearOperator):
    """Takes one product at a time, on copies, since a matvec may reuse a buffer or write to its argument.

    A real operator is given only real vectors.
    """

    def __init__(self, inner: LinearOperator) -> None:
        super().__init__(np.result_type(inner.dtype, float), inner.shape)
        self.inner = inner
        self._lock = ForkSafeLock()

    def _matvec(self, x: Array) -> Array:
        if np.iscomplexobj(x) and self.dtype.kind != "c":
            return self._matvec(x.real) + 1j * self._matvec(x.imag)
        with self._lock:
            return np.array(self.inner @ x.astype(self.dtype))

    def __reduce__(self) -> tuple:
        return _SerialOperator, (self.inner,)


def as_operator(A: LinearOperator, limits: Limits = NO_LIMITS) -> Matrix:
    """The operator, after a test that A (x + pi y) = A x + pi A y for random x and y.

    A small operator is turned into a dense matrix, so that every route can take it.
    """
    A = _SerialOperator(as_matrix(A, "A"))
    n = A.shape[0]
    limits.check_memory(TEST_BYTES * n, f"A few vectors of A's length, {n:,},", "use a smaller system")
    x, y = noise(n), noise(n, 1)
    of_x, of_y, of_sum = A @ x, A @ y, A @ (x + np.pi * y)
    defect = np.abs(of_x + np.pi * of_y - of_sum).max()
    linear = defect <= LINEAR * np.abs(of_sum).max()
    wrongly_complex = np.iscomplexobj(of_x) and not np.iscomplexobj(A)
    if not linear or wrongly_complex:
        raise InputError(
            "A is a LinearOperator whose products are not finite, not linear to double precision, or complex "
            "against its dtype. Check its matvec: constant terms belong in source."
        )
    if n > SMALL_OPERATOR:
        return A
    return np.transpose([A @ unit for unit in np.eye(n)])
