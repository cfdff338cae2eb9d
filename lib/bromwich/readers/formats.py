"""Tell a file's format from its first bytes, whatever it is called."""

import gzip
import re
from pathlib import Path

from bromwich.errors import InputError
from bromwich.readers.contents import UNNAMED, Contents, damage_reported
from bromwich.readers.delimited import read_delimited
from bromwich.readers.matlab import read_mat, read_mat_hdf5
from bromwich.readers.matrix_market import has_banner, read_matrix_market
from bromwich.readers.numpy_files import read_npy, read_npz
from bromwich.readers.text import decode_lines


def read_contents(path: Path, name: str | None, vector: bool) -> Contents:
    """Read every array in a file. Only delimited text needs to know what is sought."""
    try:
        data = path.read_bytes()
    except OSError as error:
        where = "" if path.is_absolute() else f" The current folder is {Path.cwd()}."
        raise InputError(f"cannot be opened: {error.strerror}.{where}") from None
    if data.startswith(b"\x1f\x8b"):
        with damage_reported("gzip"):
            data = gzip.decompress(data)
    extension = Path(path.name.lower().removesuffix(".gz")).suffix

    if data.startswith(b"\x93NUMPY"):
        return {UNNAMED: read_npy(data)}
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_npz(data)
    if data.startswith(b"MATLAB") and data[512:516] == b"\x89HDF":
        return read_mat_hdf5(data)
    # Version 4 has no signature, and MATLAB's save -ascii writes text under the same extension.
    if re.match(rb"MATLAB \d\.\d MAT-file", data) or (extension == ".mat" and b"\0" in data[:128]):
        return read_mat(data)
    if extension in (".npy", ".npz"):
        raise InputError(
            "does not start as NumPy's files do. It is damaged, or a pickle, which is never read."
        )

    lines = decode_lines(data)
    if extension in (".mtx", ".mm") or has_banner(lines):
        return {UNNAMED: read_matrix_market(lines)}
    return read_delimited(lines, name, vector)
