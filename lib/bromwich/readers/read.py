"""The two readers: open a file, choose one of its arrays, and hand it over in double precision."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bromwich.errors import InputError
from bromwich.readers.contents import UNNAMED, Contents
from bromwich.readers.formats import read_contents


def read_matrix(path: str | os.PathLike[str], name: str | None = None) -> np.ndarray | sparse.csr_array:
    """Read a matrix from a Matrix Market, NumPy, SciPy, MATLAB or delimited text file.

    Parameters
    ----------
    path : str or path
        The file, which may be gzipped. Its contents tell its format.
    name : str, optional
        Which array of an ``.npz`` or ``.mat`` file, such as ``"A"`` or ``"Problem.aux.M"``.
        It is needed where the file holds several square matrices.

    Returns
    -------
    ndarray or scipy.sparse.csr_array
        In float64 or complex128, and sparse if the file stores it so.

    Raises
    ------
    InputError
        If the file is missing, damaged or ambiguous. A table of text must be square, since
        nothing else would show that it has lost a row.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "A.csv")
    ...     _ = path.write_text("Decay chain\\n-1,5;0\\n1,5;-0,25\\n")
    ...     read_matrix(path).tolist()
    [[-1.5, 0.0], [1.5, -0.25]]
    """
    with _naming(path) as file:
        array = _choose(read_contents(file, name, vector=False), name, vector=False)
        if array.ndim != 2 and np.prod(array.shape) != 1:
            raise InputError(f"the array has shape {array.shape}, so it is not a matrix.")
        return _in_double(sparse.csr_array(array) if sparse.issparse(array) else _as_2d(array))


def read_vector(path: str | os.PathLike[str], name: str | None = None) -> np.ndarray:
    """Read a row or a column from any kind of file that `read_matrix` takes.

    Parameters
    ----------
    path : str or path
        The file, which may be gzipped. Its contents tell its format.
    name : str, optional
        Which array of an ``.npz`` or ``.mat`` file, or the heading of a column of text.
        It is needed where the file holds several vectors.

    Returns
    -------
    ndarray
        Dense and one-dimensional, in float64 or complex128.

    Raises
    ------
    InputError
        If the file is missing, damaged or ambiguous.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "start.csv")
    ...     _ = path.write_text("x,u0\\n0.25,1.5\\n0.75,2.5\\n")
    ...     read_vector(path, "u0").tolist()
    [1.5, 2.5]
    """
    with _naming(path) as file:
        array = _choose(read_contents(file, name, vector=True), name, vector=True)
        if sum(length > 1 for length in array.shape) > 1:
            raise InputError(f"the array has shape {array.shape}, so it is not a vector. Use read_matrix.")
        return _in_double((array.toarray() if sparse.issparse(array) else array).ravel())


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Put the file's name before every complaint about it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, as a str or a Path, not {type(path).__name__}.")
    try:
        yield Path(os.path.expanduser(path))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error.__cause__


def _choose(contents: Contents, name: str | None, vector: bool) -> Any:
    arrays = {key: value for key, value in contents.items() if not isinstance(value, str)}
    if name is None:
        keys = _candidates(arrays, vector) if len(contents) > 1 else list(contents)
        problem = f"holds {'several' if keys else 'no'} {'vectors' if vector else 'matrices'}"
    elif UNNAMED in contents:
        raise InputError(f"holds one array, which has no name. Leave out name={name!r}.")
    else:
        keys = [name] if name in contents else [key for key in contents if key.endswith(f".{name}")]
        problem = f"holds {'several arrays' if keys else 'nothing'} called {name!r}"
    if len(keys) != 1:
        listed = [f"{key!r} {getattr(contents[key], 'shape', '(not numbers)')}" for key in keys or contents]
        remedy = f"Choose with name= from: {', '.join(listed)}." if listed else "It is empty."
        raise InputError(f"{problem}. {remedy}")
    if keys[0] not in arrays:
        raise InputError(f"{repr(keys[0]) if keys[0] else 'it'} holds {contents[keys[0]]}.")
    if 0 in arrays[keys[0]].shape:
        raise InputError(f"the array is empty: its shape is {arrays[keys[0]].shape}.")
    return arrays[keys[0]]


def _candidates(arrays: Contents, vector: bool) -> list[str]:
    """Name the arrays that could be meant. A single number counts only where there is nothing else."""
    sides = {key: [side for side in array.shape if side != 1] for key, array in arrays.items()}
    sides = {key: lengths for key, lengths in sides.items() if 0 not in lengths}
    fitting = [key for key, lengths in sides.items() if len(lengths) == (1 if vector else 2)]
    square = [key for key in fitting if len(set(sides[key])) == 1]
    if "Problem.A" in square and all(key.startswith("Problem.") for key in square):
        return ["Problem.A"]  # SuiteSparse's own matrix; the others are notes on it
    return square or fitting or ([] if any(sides.values()) else list(sides))


def _as_2d(array: np.ndarray) -> np.ndarray:
    return array if array.ndim == 2 else array.reshape(1, 1)


def _in_double(array: Any) -> Any:
    with np.errstate(over="ignore", invalid="ignore"):
        array = array.astype(complex if array.dtype.kind == "c" else float)
    if not np.isfinite(array.data if sparse.issparse(array) else array).all():
        raise InputError("the array has entries that are NaN or infinite. Correct them and save it again.")
    return array
