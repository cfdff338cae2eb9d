"""NumPy's .npy and .npz files, and SciPy's sparse .npz. Nothing is unpickled."""

import io
import math
from functools import partial
from typing import IO, Any
from zipfile import ZIP_STORED, ZipFile, ZipInfo

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from bromwich.errors import InputError
from bromwich.readers.archives import check_unpacked
from bromwich.readers.contents import TEXT, UNNAMED, Contents, Deferred, checked_sparse, damage_reported

LOOSE_INDICES = "indices with no sparse format (csr, csc or coo). Use scipy.sparse.save_npz"


def read_npy(data: bytes) -> np.ndarray | str:
    """Load one array, after checking its header against the bytes that follow."""
    with damage_reported(".npy"):
        _, dtype = _header(io.BytesIO(data), len(data))
        return _unusable(dtype) or np.load(io.BytesIO(data), allow_pickle=False)


def read_npz(stream: IO[bytes]) -> Contents:
    """List an archive's arrays from their headers alone, or load the matrix that save_npz wrote."""
    with damage_reported(".npz"):
        archive = ZipFile(stream)
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise InputError("is a zip archive, but no .npz or .xlsx. Unpack it, or save it as one of those.")
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        contents: Contents = {}
        integers = []
        for key, member in members.items():
            with archive.open(member) as item:
                shape, dtype = _header(item, member.file_size)
            contents[key] = _unusable(dtype) or Deferred(shape, partial(_load, archive, member))
            if dtype.kind in "iu":
                integers.append(key)
        if {"format", "shape", "data"} <= members.keys():
            _check_size(list(members.values()))
            stream.seek(0)
            return {UNNAMED: checked_sparse(sparse.load_npz(stream))}  # It refuses pickles too.
    for key in integers:
        pairs_with_rows = "col" in key and key.replace("col", "row") in integers
        if key.endswith("indptr") or pairs_with_rows:
            contents[key] = LOOSE_INDICES
    return contents


def _header(stream: IO[bytes], size: int) -> tuple[tuple[int, ...], Any]:
    """The shape and the dtype of an array that takes `size` bytes with its header."""
    version = npy.read_magic(stream)
    read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    claimed = math.prod(shape) * dtype.itemsize
    present = size - stream.tell()
    if claimed != present and not dtype.hasobject:
        cause = "is truncated" if claimed > present else "holds more than one array"
        raise InputError(f"{cause}, or is damaged: {shape} needs {claimed} bytes, and {present} follow.")
    return shape, dtype


def _unusable(dtype: Any) -> str | None:
    """What an array of this dtype holds, unless that is numbers."""
    if dtype.hasobject:
        return "pickled objects, which are never read. Save a sparse matrix with scipy.sparse.save_npz"
    if dtype.kind in "SU":
        return TEXT
    if dtype.kind not in "biufc":
        return f"values of type {dtype}. Save them as a plain array"
    return None


def _load(archive: ZipFile, member: ZipInfo) -> np.ndarray:
    _check_size([member])
    with damage_reported(".npz"), archive.open(member) as item:
        return npy.read_array(item, allow_pickle=False)


def _check_size(members: list[ZipInfo]) -> None:
    """Only compressed members count. The others are no larger than the file."""
    size = sum(member.file_size for member in members if member.compress_type != ZIP_STORED)
    check_unpacked(size, "Save it without compression, or load it with NumPy or SciPy")
