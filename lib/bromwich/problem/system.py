"""The checked data of the problem M u' = A u + b(t), u(0) = u0."""

from dataclasses import dataclass
from typing import Any

import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from bromwich.arrays import Array, Matrix, all_real
from bromwich.checks import as_vector
from bromwich.errors import InputError
from bromwich.limits import Limits
from bromwich.problem.forcing import Forcing
from bromwich.problem.matrices import as_matrix
from bromwich.problem.source_inputs import as_forcing


@dataclass(frozen=True)
class System:
    """Private copies of the data. `mass` is None for the identity; `real` says whether u(t) is real."""

    A: Matrix
    u0: Array
    forcing: Forcing
    mass: Matrix | None
    real: bool

    @property
    def n(self) -> int:
        return len(self.u0)

    def times_mass(self, x: Array) -> Array:
        """M x."""
        return x if self.mass is None else self.mass @ x

    def right_side(self, z: complex) -> Array:
        """M u0 + b^(z), the right-hand side of the transformed equation (section 1)."""
        return self.times_mass(self.u0) + self.forcing.transform(z)


def as_pencil(A: Matrix, mass: Matrix | None, limits: Limits | None = None) -> tuple[Matrix, Matrix | None]:
    """Checked copies of A and M, both sparse or both dense. Each copy must fit in `limits`."""
    A = as_matrix(A, "A", limits)
    if mass is None:
        return A, None
    mass = as_matrix(mass, "mass", limits)
    if mass.shape != A.shape:
        raise InputError(f"mass has shape {mass.shape}. Give it the shape of A, {A.shape}.")
    if isinstance(A, LinearOperator) or isinstance(mass, LinearOperator):
        raise InputError(
            "With mass, z * mass - A must be factorised, which a LinearOperator does not allow. "
            "Give A and mass as arrays or sparse matrices."
        )
    if sp.issparse(A) or sp.issparse(mass):
        return sp.csr_array(A), sp.csr_array(mass)
    return A, mass


def make_system(A: Matrix, u0: ArrayLike, *, source: Any = None, mass: Matrix | None = None) -> System:
    """Check and copy the data of M u' = A u + b(t). The arguments are those of `bromwich.solve`."""
    A, mass = as_pencil(A, mass)
    n = A.shape[0]
    start = as_vector(u0, "u0", n)
    forcing = as_forcing(source, n)
    return System(A, start, forcing, mass, all_real(A, start, mass) and forcing.is_real())
