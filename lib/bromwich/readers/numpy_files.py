"""NumPy's .npy and .npz files, and SciPy's sparse .npz. Nothing is unpickled."""

import io
import math
import zipfile

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from bromwich.errors import InputError
from bromwich.readers.contents import TEXT, UNNAMED, Contents, checked_sparse, damage_reported


def read_npy(data: bytes) -> np.ndarray | str:
    """Load one array, after checking its header against the bytes that follow."""
    stream = io.BytesIO(data)
    with damage_reported(".npy"):
        is_short = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0)(stream)
        if dtype.hasobject:
            return "pickled objects, which are never read. Save a sparse matrix with scipy.sparse.save_npz"
        claimed, present = math.prod(shape) * dtype.itemsize, len(data) - stream.tell()
        if claimed != present:
            cause = "is truncated" if claimed > present else "holds more than one array"
            raise InputError(f"{cause}, or is damaged: {shape} needs {claimed} bytes, and {present} follow.")
        if dtype.kind not in "biufc":
            return TEXT if dtype.kind in "SU" else f"values of type {dtype}. Save them as a plain array"
        return np.load(io.BytesIO(data), allow_pickle=False)


def read_npz(data: bytes) -> Contents:
    """Load an archive of arrays, or the one matrix that scipy.sparse.save_npz wrote."""
    with damage_reported(".npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if not all(member.endswith(".npy") for member in archive.namelist()):
            raise InputError("is a zip archive, but no .npz or .xlsx. Unpack it, or save it as one of those.")
        contents = {item.removesuffix(".npy"): read_npy(archive.read(item)) for item in archive.namelist()}
        if {"format", "shape", "data"} <= contents.keys():
            return {UNNAMED: checked_sparse(sparse.load_npz(io.BytesIO(data)))}  # it refuses pickles too
    whole = [key for key, item in contents.items() if not isinstance(item, str) and item.dtype.kind in "iu"]
    for key in whole:
        if key.endswith("indptr") or ("col" in key and key.replace("col", "row") in whole):
            contents[key] = "indices with no sparse format (csr, csc or coo). Use scipy.sparse.save_npz"
    return contents
