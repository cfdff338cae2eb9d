"""The two readers: open a file, choose one of its arrays, and hand it over in double precision."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bromwich.errors import InputError
from bromwich.readers.contents import TEXT, UNNAMED, Contents, Sought
from bromwich.readers.formats import read_contents


def read_matrix(
    path: str | os.PathLike[str],
    name: str | None = None,
    *,
    shape: tuple[int | None, int | None] | None = None,
) -> np.ndarray | sparse.csr_array:
    """Read a matrix from a Matrix Market, Harwell-Boeing, NumPy, SciPy, MATLAB, Excel or text file.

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
    match shape:
        case None | (None | int() | np.integer(), None | int() | np.integer()) if 0 not in (shape or ()):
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
    return _read(path, Sought(name, vector=True))


def _read(path: str | os.PathLike[str], sought: Sought) -> Any:
    """Read, and put the file's name before every complaint about it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, as a str or a Path, not {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    try:
        contents, remaining = read_contents(file.read_bytes(), file.name, sought)
        return _in_double(_shaped(_choose(contents, remaining), sought))
    except OSError as error:
        where = "" if file.is_absolute() else f" The current folder is {Path.cwd()}."
        raise InputError(f"{os.fspath(path)}: cannot be opened: {error.strerror}.{where}") from None
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error.__cause__


def _choose(contents: Contents, sought: Sought) -> Any:
    name = sought.name
    if name is None:
        keys = _candidates(contents, sought) if len(contents) > 1 else list(contents)
        problem = f"holds {'several' if keys else 'no'} {'vectors' if sought.vector else 'matrices'}"
    elif UNNAMED in contents:
        raise InputError(f"holds one array, which has no name. Leave out name={name!r}.")
    else:
        keys = [name] if name in contents else [key for key in contents if key.endswith(f".{name}")]
        problem = f"holds {'several arrays' if keys else 'nothing'} called {name!r}"
    if len(keys) != 1:
        listed = [f"{key!r} {getattr(contents[key], 'shape', [contents[key]])}" for key in keys or contents]
        remedy = f"Choose with name= from: {', '.join(listed)}." if listed else "It is empty."
        raise InputError(f"{problem}. {remedy}")
    if isinstance(contents[keys[0]], str):
        raise InputError(f"{repr(keys[0]) if keys[0] else 'it'} holds {contents[keys[0]]}.")
    if 0 in contents[keys[0]].shape:
        raise InputError(f"the array is empty: its shape is {contents[keys[0]].shape}.")
    return contents[keys[0]]


def _candidates(contents: Contents, sought: Sought) -> list[str]:
    """Name the arrays that could be meant, read or not. A single number counts only if nothing else does."""
    unread = [key for key, value in contents.items() if isinstance(value, str) and value != TEXT]
    shapes = {key: value.shape for key, value in contents.items() if not isinstance(value, str)}
    sides = {key: [side for side in shape if side != 1] for key, shape in shapes.items() if 0 not in shape}
    ranks = (1,) if sought.vector else (1, 2) if sought.shape else (2,)
    fitting = [key for key, lengths in sides.items() if len(lengths) in ranks]
    square = [key for key in fitting if len(set(sides[key])) == 1 and not sought.shape]
    if "Problem.A" in square and all(key.startswith("Problem.") for key in square + unread):
        return ["Problem.A"]  # SuiteSparse's own matrix; the others are notes on it
    return (square or fitting or ([] if any(sides.values()) else list(sides))) + unread


def _shaped(array: Any, sought: Sought) -> Any:
    """Return a flat vector, or a matrix of the shape that was asked for."""
    found, (rows, columns) = f"the array has shape {array.shape}", sought.shape or (None, None)
    if sought.vector:
        if sum(length > 1 for length in array.shape) > 1:
            raise InputError(f"{found}, so it is not a vector. Use read_matrix.")
        return (array.toarray() if sparse.issparse(array) else array).ravel()
    if array.ndim != 2 and (np.prod(array.shape) == 1 or (sought.shape and array.ndim == 1)):
        array = array.reshape((1, -1) if array.shape == (columns,) else (-1, 1))
    if array.ndim != 2 or rows not in (None, array.shape[0]) or columns not in (None, array.shape[1]):
        expected = f"{sought.shape}. Is it truncated, transposed or labelled by numbers?"
        raise InputError(f"{found}, so it is not a matrix{f' of shape {expected}' if sought.shape else '.'}")
    return sparse.csr_array(array) if sparse.issparse(array) else array


def _in_double(array: Any) -> Any:
    with np.errstate(over="ignore", invalid="ignore"):
        array = array.astype(complex if array.dtype.kind == "c" else float)
    if not np.isfinite(array.data if sparse.issparse(array) else array).all():
        raise InputError("the array has entries that are NaN or infinite. Correct them and save it again.")
    return array
