"""Read matrices and vectors from users' files. The numerical core does not depend on this package."""

from bromwich.readers.read import read_matrix, read_vector

__all__ = ["read_matrix", "read_vector"]
