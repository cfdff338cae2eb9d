"""MATLAB's .mat files. A field of a struct gets a dotted name, such as Problem.A."""

import io
import math
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from bromwich.errors import InputError
from bromwich.readers.contents import TEXT, Contents, checked_sparse, damage_reported, sparse_option

MAX_COMPRESSION = 1032  # the most that deflate can achieve
NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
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
        variables = {name: file[name] for name in file if not name.startswith("#")}  # not its bookkeeping
        return _flatten_group(variables, "", len(data))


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
    for name, item in group.items():
        kind = np.bytes_(item.attrs.get("MATLAB_class", b"")).decode()
        if kind == "struct" and hasattr(item, "keys"):
            contents |= _flatten_group(item, f"{prefix}{name}.", file_size)
        elif not kind.startswith(NUMERIC_CLASSES):
            contents[prefix + name] = TEXT if kind in ("char", "function_handle") else NOT_READ
        elif "MATLAB_sparse" in item.attrs:
            parts = tuple(_values(item.get(key, np.empty(0, int)), file_size) for key in ("data", "ir", "jc"))
            shape = (int(item.attrs["MATLAB_sparse"]), len(parts[2]) - 1)
            contents[prefix + name] = checked_sparse(sparse.csc_array(parts, shape=shape))
        elif item.attrs.get("MATLAB_empty"):  # its data are then its dimensions
            contents[prefix + name] = np.empty((0, 0))
        else:
            contents[prefix + name] = _values(item, file_size).T  # MATLAB stores by columns
    return contents


def _values(dataset: Any, file_size: int) -> np.ndarray:
    _check_size(getattr(dataset, "name", ""), dataset.shape, file_size)
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
