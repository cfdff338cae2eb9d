"""What each format's reader is asked for, what it returns, and the checks that they share."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bromwich.errors import InputError

# A file's arrays by name. Each is an ndarray, a sparse matrix, a `Deferred` or a `HeadedTable`.
# In place of one that cannot be used, a phrase says what it is. The phrase completes "it holds ...".
Contents: TypeAlias = dict[str, Any]
UNNAMED = ""
TEXT = "text, not numbers"  # the one phrase for what cannot be data, and so may be passed over
MAX_EMPTY_ROWS = 10**7  # they cost a sparse file nothing, but cost memory once it is read


class Sought(NamedTuple):
    """The caller's arguments. A matrix with no `shape` is square, unless its file states otherwise."""

    name: str | None
    vector: bool
    shape: tuple[int | None, int | None] | None = None


class Deferred(NamedTuple):
    """An array whose shape is known. Its values are read only if it is the one chosen."""

    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]


class HeadedTable(NamedTuple):
    """Numbers with the headings of their columns, if any, and those of the label columns left of them."""

    values: Any
    headings: list[str]
    label_headings: list[str]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape


def checked_sparse(matrix: Any) -> Any:
    """Return a sparse matrix once its size and its indices are plausible: SciPy's routines trust them."""
    if max(matrix.shape) > matrix.data.size + MAX_EMPTY_ROWS:
        size = " x ".join(map(str, matrix.shape))
        raise InputError(f"claims a size of {size} for only {matrix.data.size} entries. It must be damaged.")
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def sparse_option(reader: Any) -> dict[str, bool]:
    """SciPy 1.18's readers warn unless they are told which sparse class to return; 1.12's cannot be told."""
    return {"spmatrix": False} if "spmatrix" in inspect.signature(reader).parameters else {}


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a broken file, and it can be anything, into an InputError."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"is a {kind} file that is too large for memory, or claims to be.") from None
    except Exception as error:
        raise InputError(f"is a truncated or damaged {kind} file ({error!r}). Save it again.") from error
