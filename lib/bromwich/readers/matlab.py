"""MATLAB's and Octave's files. A field of a struct gets a dotted name, such as Problem.A."""

import io
import math
import re
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from bromwich.errors import InputError
from bromwich.readers.contents import TEXT, Contents, checked_sparse, damage_reported, sparse_option

MAX_COMPRESSION = 1032  # the most that deflate can achieve
NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
OCTAVE = re.compile(r"^# name: (.*)\n# type: (.*)(?:\n# rows: (\d+)\n# columns: (\d+))?", re.MULTILINE)
NOT_READ = "cells or objects, which are not read. Save their numbers as plain arrays"


def read_mat(data: bytes) -> Contents:
    """Read versions 4 to 7 with SciPy."""
    with damage_reported(".mat"):
        for name, shape, kind in scipy.io.whosmat(io.BytesIO(data)):
            if kind not in ("sparse", "logical"):  # a sparse logical array is listed as logical
                _check_size(name, shape, len(data))
        variables = scipy.io.loadmat(io.BytesIO(data), **sparse_option(scipy.io.loadmat))
        return _flatten({name: value for name, value in variables.items() if not name.startswith("__")}, "")


def read_mat_hdf5(data: bytes) -> Contents:
    """Read version 7.3, which is HDF5, with h5py."""
    try:
        import h5py
    except ImportError:
        raise InputError("is a MATLAB v7.3 file. Run 'pip install h5py', or save it with -v7.") from None
    with damage_reported("MATLAB v7.3"), h5py.File(io.BytesIO(data), "r") as file:
        return _flatten_group(file, "", len(data))


def read_octave(lines: list[str]) -> Contents:
    """Read Octave's own text if it holds one real matrix. Its other types are not tables of their values."""
    (name, kind, *sides), *others = OCTAVE.findall("\n".join(lines))
    if others or (kind, all(sides)) not in (("matrix", True), ("scalar", False)):
        raise InputError("is Octave's text, and not just one real matrix. In Octave, write it with save -v7.")
    with damage_reported("Octave"):
        return {name: np.loadtxt(lines).reshape([int(side or 1) for side in sides])}


def _check_size(name: str, shape: tuple[int, ...], file_size: int) -> None:
    if math.prod(map(int, shape)) > MAX_COMPRESSION * file_size:
        raise InputError(f"claims that {name!r} has shape {shape}, more than {file_size} bytes can hold.")


def _flatten(variables: dict[str, Any], prefix: str) -> Contents:
    contents: Contents = {}
    for name, value in variables.items():
        if sparse.issparse(value):
            contents[prefix + name] = checked_sparse(value)
        elif isinstance(value, str):  # SciPy's way to report a variable that it could not read
            raise ValueError(value)
        elif type(value) is not np.ndarray:  # a function handle or an instance of a class
            contents[prefix + name] = TEXT if isinstance(value, scipy.io.matlab.MatlabFunction) else NOT_READ
        elif value.dtype.names and value.size == 1:
            contents |= _flatten(dict(zip(value.dtype.names, value.item(), strict=True)), f"{prefix}{name}.")
        elif value.dtype.kind in "biufc":
            contents[prefix + name] = value
        else:  # a string, or cells, which often hold only names
            contents[prefix + name] = TEXT if all(item.dtype.kind == "U" for item in value.flat) else NOT_READ
    return contents


def _flatten_group(group: Any, prefix: str, file_size: int) -> Contents:
    contents: Contents = {}
    for name in group:
        if name.startswith("#"):  # MATLAB's own bookkeeping
            continue
        item = group[name]
        kind = np.bytes_(item.attrs.get("MATLAB_class", b"")).decode()
        if kind == "struct" and hasattr(item, "keys"):
            contents |= _flatten_group(item, f"{prefix}{name}.", file_size)
        elif not kind.startswith(NUMERIC_CLASSES):
            contents[prefix + name] = TEXT if kind in ("char", "function_handle") else NOT_READ
        elif "MATLAB_sparse" in item.attrs:
            parts = [_values(item[key], file_size) if key in item else [] for key in ("data", "ir", "jc")]
            shape = (int(item.attrs["MATLAB_sparse"]), len(parts[2]) - 1)
            contents[prefix + name] = checked_sparse(sparse.csc_array(tuple(parts), shape=shape))
        elif item.attrs.get("MATLAB_empty"):  # its data are then its dimensions
            contents[prefix + name] = np.empty((0, 0))
        else:
            contents[prefix + name] = _values(item, file_size).T  # MATLAB stores by columns
    return contents


def _values(dataset: Any, file_size: int) -> np.ndarray:
    _check_size(dataset.name, dataset.shape, file_size)
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
