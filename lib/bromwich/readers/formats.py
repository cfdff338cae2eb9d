"""Tell a file's format from its first bytes, whatever it is called."""

import re
from pathlib import Path

import numpy as np

from bromwich.errors import InputError
from bromwich.readers.archives import gunzip, tar_member
from bromwich.readers.contents import UNNAMED, Contents, Sought, damage_reported
from bromwich.readers.delimited import read_delimited
from bromwich.readers.harwell_boeing import HEADER, read_harwell_boeing
from bromwich.readers.matlab import read_mat, read_mat_hdf5
from bromwich.readers.matrix_market import BANNER, read_matrix_market
from bromwich.readers.numpy_files import read_npy, read_npz
from bromwich.readers.spreadsheet import sheet_lines
from bromwich.readers.text import decode_lines

TOP_LINES = 20  # where a text format declares itself, with room for a title
OCTAVE = re.compile(r"^# name: (.*)\n# type: (.*)(?:\n# rows: (\d+)\n# columns: (\d+))?", re.MULTILINE)


def read_contents(data: bytes, filename: str, sought: Sought) -> tuple[Contents, Sought]:
    """Return a file's arrays, and what remains to be sought once a member or a sheet is chosen."""
    data = gunzip(data) if data.startswith(b"\x1f\x8b") else data
    if data[257:263] in (b"ustar\0", b"ustar "):
        filename, data = tar_member(data, sought)
        sought = sought._replace(name=None)
    if data.startswith(b"PK") and b"xl/workbook.xml" in data:
        lines, sought = sheet_lines(data, sought)
        return read_delimited(lines, sought, "\t"), sought
    return _read(data, Path(filename.lower().removesuffix(".gz")).suffix, sought), sought


def _read(data: bytes, extension: str, sought: Sought) -> Contents:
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
        raise InputError("does not start as NumPy's files do. It is damaged, or a pickle, which is not read.")

    lines = decode_lines(data)
    top = "\n".join(lines[:TOP_LINES])
    if extension in (".mtx", ".mm") or BANNER.search(top):
        return {UNNAMED: read_matrix_market(lines)}
    if HEADER.match(top):
        return {UNNAMED: read_harwell_boeing(lines)}
    match OCTAVE.findall("\n".join(lines)):
        case []:
            return read_delimited(lines, sought)
        case [(name, "matrix" | "scalar" as kind, rows, columns)] if rows or kind == "scalar":
            with damage_reported("Octave"):
                return {name: np.loadtxt(lines).reshape(int(rows or 1), int(columns or 1))}
    raise InputError("is Octave's text, and not just one real matrix. In Octave, write it with save -v7.")
