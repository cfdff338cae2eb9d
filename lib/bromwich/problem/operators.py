"""A caller's LinearOperator, tested and made safe to use from our threads."""

import threading

import numpy as np
from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import Array, Matrix, noise
from bromwich.errors import InputError
from bromwich.problem.matrices import as_matrix

LINEAR = 1e-12  # the relative defect that rounding in a long row may explain
SMALL_OPERATOR = 400  # up to this size, reading off the entries costs less than estimating the spectrum


class _Guarded(LinearOperator):
    """One product at a time, on copies, since a matvec may reuse a buffer or write to its argument."""

    def __init__(self, inner: LinearOperator) -> None:
        super().__init__(np.result_type(inner.dtype, float), inner.shape)
        self.inner, self._lock = inner, threading.Lock()

    def _matvec(self, x: Array) -> Array:
        if np.iscomplexobj(x) and self.dtype.kind != "c":
            return self._matvec(x.real) + 1j * self._matvec(x.imag)
        with self._lock:
            return np.array(self.inner @ x.astype(self.dtype))

    def __reduce__(self) -> tuple:
        return _Guarded, (self.inner,)


def as_operator(A: LinearOperator) -> Matrix:
    """The operator, once it has shown itself linear. A small one gives its entries, for every route."""
    A = _Guarded(as_matrix(A, "A"))
    n = A.shape[0]
    x, y = noise(n), noise(n, 1)
    images = [A @ v for v in (x, y, x + np.pi * y)]
    defect = np.abs(images[0] + np.pi * images[1] - images[2]).max()
    if not defect <= LINEAR * np.abs(images[2]).max() or np.iscomplexobj(images[0]) > np.iscomplexobj(A):
        raise InputError(
            "A is a LinearOperator whose products are not finite, not linear to double precision, or complex "
            "against its dtype. Check its matvec: constant terms belong in source."
        )
    return A if n > SMALL_OPERATOR else np.transpose([A @ unit for unit in np.eye(n)])
