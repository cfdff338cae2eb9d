"""The two readers: open a file, choose one of its arrays, and hand it over in double precision."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bromwich.errors import InputError
from bromwich.readers.choice import choose
from bromwich.readers.contents import Deferred, HeadedTable, Sought
from bromwich.readers.formats import read_contents


def read_matrix(
    path: str | os.PathLike[str],
    name: str | None = None,
    *,
    shape: tuple[int | None, int | None] | None = None,
) -> np.ndarray | sparse.csr_array:
    """Read a matrix from a Matrix Market, Harwell-Boeing, Abaqus, NumPy, MATLAB, Excel or text file.

    A file that is missing, damaged or ambiguous raises an `InputError`.

    Parameters
    ----------
    path : str or path
        The file, which may be gzipped. Its contents tell its format.
    name : str, optional
        Which array, sheet or member of an archive, such as ``"A"``, where the file holds several.
    shape : (int or None, int or None), optional
        The rows and columns expected, with None for any number. Without it a table must be square, since
        nothing else would show that it has lost a row.

    Returns
    -------
    ndarray or scipy.sparse.csr_array
        In float64 or complex128, and sparse if the file stores it so.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "A.csv")
    ...     _ = path.write_text("Decay chain\\n-1,5;0\\n1,5;-0,25\\n")
    ...     read_matrix(path).tolist()
    [[-1.5, 0.0], [1.5, -0.25]]
    """
    return read_table(path, name, shape=shape).values


def read_table(
    path: str | os.PathLike[str],
    name: str | None = None,
    *,
    shape: tuple[int | None, int | None] | None = None,
) -> HeadedTable:
    """The result of `read_matrix`, together with the headings of its columns if the file has any."""
    match shape:
        case None:
            return _read(path, Sought(name, vector=False))
        case (None | int() | np.integer(), None | int() | np.integer()) if 0 not in shape:
            return _read(path, Sought(name, vector=False, shape=shape))
    raise InputError(f"shape is {shape!r}. Give (rows, columns), each a positive integer or None.")


def read_vector(path: str | os.PathLike[str], name: str | None = None) -> np.ndarray:
    """Read a row or a column, as a dense, flat array in float64 or complex128.

    The files, the arguments and the errors are those of `read_matrix`. `name` may also be a column's heading.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "start.csv")
    ...     _ = path.write_text("x,u0\\n0.25,1.5\\n0.75,2.5\\n")
    ...     read_vector(path, "u0").tolist()
    [1.5, 2.5]
    """
    return _read(path, Sought(name, vector=True)).values


def _read(path: str | os.PathLike[str], sought: Sought) -> HeadedTable:
    """Read, and put the file's name before every complaint about it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, as a str or a Path, not {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    try:
        table = _load(file, sought)
        array = _as_vector(table.values) if sought.vector else _as_matrix(table.values, sought.shape)
        return table._replace(values=_in_double(array))
    except OSError as error:
        where = "" if file.is_absolute() else f" The current folder is {Path.cwd()}."
        raise InputError(f"{os.fspath(path)}: cannot be opened: {error.strerror}.{where}") from None
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error.__cause__


def _load(file: Path, sought: Sought) -> HeadedTable:
    with file.open("rb") as opened:
        stream = opened if opened.seekable() else io.BytesIO(opened.read())  # It may be a pipe.
        contents, remaining = read_contents(stream, file.name, sought)
        item = choose(contents, remaining)
        if isinstance(item, Deferred):
            item = item.load()
    return item if isinstance(item, HeadedTable) else HeadedTable(item, [], [])


def _as_vector(array: Any) -> np.ndarray:
    if sum(length > 1 for length in array.shape) > 1:
        raise InputError(f"the array has shape {array.shape}, so it is not a vector. Use read_matrix.")
    return (array.toarray() if sparse.issparse(array) else array).ravel()


def _as_matrix(array: Any, shape: tuple[int | None, int | None] | None) -> Any:
    """A matrix of the `shape` that was asked for. A flat array becomes the row or column that fits it."""
    found = f"the array has shape {array.shape}, so it is not a matrix"
    rows, columns = shape or (None, None)
    is_one_number = np.prod(array.shape) == 1
    if array.ndim != 2 and (is_one_number or (shape and array.ndim == 1)):
        array = array.reshape((1, -1) if array.shape == (columns,) else (-1, 1))
    if array.ndim == 2 and rows in (None, array.shape[0]) and columns in (None, array.shape[1]):
        return sparse.csr_array(array) if sparse.issparse(array) else array
    if shape is None:
        raise InputError(f"{found}.")
    raise InputError(f"{found} of shape {shape}. Is it truncated, transposed or labelled by numbers?")


def _in_double(array: Any) -> Any:
    with np.errstate(over="ignore", invalid="ignore"):
        array = array.astype(complex if array.dtype.kind == "c" else float)
    if not np.isfinite(array.data if sparse.issparse(array) else array).all():
        raise InputError("the array has entries that are NaN or infinite. Correct them and save it again.")
    return array
