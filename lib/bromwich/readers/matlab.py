"""MATLAB's .mat files. A field of a struct gets a dotted name, such as Problem.A.

Variables are read one at a time, so that one which cannot be read does not block the others.
"""

import io
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.io
from scipy import sparse
from scipy.io.matlab import MatlabFunction, MatlabOpaque, matfile_version

from bromwich.errors import InputError
from bromwich.readers.contents import TEXT, Contents, checked_sparse, damage_reported, sparse_option

MAX_COMPRESSION = 1032  # the most that deflate can achieve
HEADER_BYTES, TAG_BYTES = 128, 8  # of a file, and of the type and length that precede a variable
NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
TEXT_CLASSES = ("char", "string", "function_handle")
NOT_READ = "cells or objects, which are not read. Save their numbers as plain arrays"


class Variable(NamedTuple):
    """A variable of the file, and the function that reads it."""

    name: str
    read: Callable[[], Contents]


def read_mat(data: bytes, name: str | None) -> Contents:
    """Read versions 4 to 7 with SciPy."""
    with damage_reported(".mat"):
        if matfile_version(io.BytesIO(data))[0] == 0:  # Version 4 has only plain arrays.
            for key, shape, kind in scipy.io.whosmat(io.BytesIO(data)):
                _check_listed_size(key, shape, kind, len(data))
            return _load(data)
        variables = [_variable(single, number) for number, single in enumerate(_split(data), 1)]
        return _read_wanted(variables, name)


def read_mat_hdf5(data: bytes, name: str | None) -> Contents:
    """Read version 7.3, which is HDF5, with h5py."""
    try:
        import h5py
    except ImportError:
        raise InputError("is a MATLAB v7.3 file. Run 'pip install h5py', or save it with -v7.") from None
    with damage_reported("MATLAB v7.3"), h5py.File(io.BytesIO(data), "r") as file:
        keys = [key for key in file if not key.startswith("#")]  # The others are MATLAB's own records.
        variables = [Variable(key, partial(_from_hdf5, key, file[key], len(data))) for key in keys]
        return _read_wanted(variables, name)


def _read_wanted(variables: list[Variable], name: str | None) -> Contents:
    """Read only the variable that `name` starts with, if that has the array. Otherwise read them all."""
    for variable in reversed(variables):  # Of two with one name, the later one counts.
        if name is not None and variable.name == name.partition(".")[0]:
            contents = variable.read()
            if name in contents:
                return contents
    return {key: value for variable in variables for key, value in variable.read().items()}


def _split(data: bytes) -> Iterator[bytes]:
    """A .mat file for each variable. After the header, each starts with a tag that gives its length."""
    header, start = data[:HEADER_BYTES], HEADER_BYTES
    little_endian = header.endswith(b"IM")
    while start < len(data):
        length = data[start + TAG_BYTES // 2 : start + TAG_BYTES]
        end = start + TAG_BYTES + int.from_bytes(length, "little" if little_endian else "big")
        if end > len(data) or end == start + TAG_BYTES:
            raise InputError("is a truncated or damaged .mat file. Copy it again.")
        yield header + data[start:end]
        start = end


def _variable(data: bytes, number: int) -> Variable:
    """Name the one variable of a file without reading its values."""
    try:
        ((name, shape, kind),) = scipy.io.whosmat(io.BytesIO(data))
    except Exception:  # SciPy cannot list an object, or a name that is not ASCII.
        name, shape, kind = f"variable {number}", (), "unknown"
    return Variable(name, partial(_read_variable, data, name, shape, kind))


def _read_variable(data: bytes, name: str, shape: tuple[int, ...], kind: str) -> Contents:
    """SciPy fails on some sound variables, such as text with an emoji."""
    if kind == "char":
        return {name: TEXT}
    _check_listed_size(name, shape, kind, len(data))
    try:
        return _load(data)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = f"data that is damaged, or that SciPy cannot read ({error})"
        return {name: f"{cause}. Save each array that you need as a variable of its own"}


def _check_listed_size(name: str, shape: tuple[int, ...], kind: str, file_size: int) -> None:
    if kind not in ("sparse", "logical"):  # A sparse logical array is listed as logical.
        _check_size(name, shape, file_size)


def _check_size(name: str, shape: tuple[int, ...], file_size: int) -> None:
    if math.prod(map(int, shape)) > MAX_COMPRESSION * file_size:
        raise InputError(f"claims that {name!r} has shape {shape}, more than {file_size} bytes can hold.")


def _load(data: bytes) -> Contents:
    contents: Contents = {}
    for name, value in scipy.io.loadmat(io.BytesIO(data), **sparse_option(scipy.io.loadmat)).items():
        if name == "None" and isinstance(value, MatlabOpaque):  # SciPy puts its name in its first field.
            name = value.item()[0].decode()
        if not name.startswith("__"):  # The others are the header, and MATLAB's own records.
            contents |= _from_scipy(name, value)
    return contents


def _from_scipy(key: str, value: Any) -> Contents:
    """One variable as loadmat returns it. A struct gives an item for each field."""
    if sparse.issparse(value):
        return {key: checked_sparse(value)}
    if isinstance(value, str):  # This is how SciPy reports a variable that it could not read.
        raise ValueError(value)
    if isinstance(value, MatlabFunction) or _is_string_object(value):
        return {key: TEXT}
    if type(value) is not np.ndarray:  # an instance of a class
        return {key: NOT_READ}
    if value.dtype.names and value.size == 1:
        contents: Contents = {}
        for field, item in zip(value.dtype.names, value.item(), strict=True):
            contents |= _from_scipy(f"{key}.{field}", item)
        return contents
    if value.dtype.kind in "biufc":
        return {key: value}
    # What is left is a string, an empty struct, or cells, which often hold only names.
    only_text = all(item is None or item.dtype.kind == "U" for item in value.flat)
    return {key: TEXT if only_text else NOT_READ}


def _is_string_object(value: Any) -> bool:
    """MATLAB saves "text" in double quotes as an object. Its class is the last field but one."""
    return isinstance(value, MatlabOpaque) and value.item()[-2] in (b"string", "string")


def _from_hdf5(key: str, item: Any, file_size: int) -> Contents:
    """One variable of a version 7.3 file. A struct gives an item for each field."""
    kind = np.bytes_(item.attrs.get("MATLAB_class", b"")).decode()
    if kind == "struct" and hasattr(item, "keys"):
        contents: Contents = {}
        for field, inner in item.items():
            contents |= _from_hdf5(f"{key}.{field}", inner, file_size)
        return contents
    if kind in TEXT_CLASSES:
        return {key: TEXT}
    if not kind.startswith(NUMERIC_CLASSES) or "MATLAB_object_decode" in item.attrs:
        return {key: NOT_READ}
    if "MATLAB_sparse" in item.attrs:
        absent = np.empty(0, int)  # A matrix of zeros has no data.
        values, rows, starts = (_values(item.get(part, absent), file_size) for part in ("data", "ir", "jc"))
        shape = int(item.attrs["MATLAB_sparse"]), len(starts) - 1
        return {key: checked_sparse(sparse.csc_array((values, rows, starts), shape=shape))}
    if item.attrs.get("MATLAB_empty"):  # Its data are then its dimensions.
        return {key: np.empty((0, 0))}
    return {key: _values(item, file_size).T}  # MATLAB stores by columns.


def _values(dataset: Any, file_size: int) -> np.ndarray:
    _check_size(getattr(dataset, "name", ""), dataset.shape, file_size)
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
