"""What each format's reader returns, and the checks that they share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bromwich.errors import InputError

# A file's arrays, dense or sparse, by name. In place of one that cannot be used, a phrase says what it is.
Contents = dict[str, Any]
UNNAMED = ""

# Empty rows cost a sparse file nothing, but cost memory once it is read.
MAX_EMPTY_ROWS = 10**7


def check_sparse_size(shape: tuple[int, ...], entries: int) -> None:
    """Refuse a sparse shape that its entries cannot account for."""
    if max(shape) > entries + MAX_EMPTY_ROWS:
        size = " x ".join(map(str, shape))
        raise InputError(f"claims a size of {size} for only {entries} entries. Its header must be damaged.")


def checked_sparse(matrix: Any) -> Any:
    """Return a sparse matrix once its indices are known to be in range: SciPy's routines trust them."""
    check_sparse_size(matrix.shape, matrix.data.size)
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a broken file, and it can be anything, into an InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(
            f"is a truncated or damaged {kind} file ({cause}). Save or copy it again."
        ) from error
