"""Tell a file's format from its first bytes, whatever it is called."""

import io
import re
from pathlib import Path
from typing import IO
from zipfile import ZipFile

import numpy as np

from bromwich.errors import InputError
from bromwich.readers.abaqus import read_abaqus
from bromwich.readers.archives import gunzip, tar_member
from bromwich.readers.contents import UNNAMED, Contents, Sought, damage_reported
from bromwich.readers.delimited import read_delimited
from bromwich.readers.harwell_boeing import HEADER, read_harwell_boeing
from bromwich.readers.matlab import read_mat, read_mat_hdf5
from bromwich.readers.matrix_market import BANNER, read_matrix_market
from bromwich.readers.numpy_files import read_npy, read_npz
from bromwich.readers.spreadsheet import WORKBOOK, sheet_lines
from bromwich.readers.text import decode_lines

TOP_LINES = 20  # where a text format declares itself, with room for a title
OCTAVE = re.compile(r"^# name: (.*)\n# type: (.*)(?:\n# rows: (\d+)\n# columns: (\d+))?", re.MULTILINE)


def read_contents(stream: IO[bytes], filename: str, sought: Sought) -> tuple[Contents, Sought]:
    """Return a file's arrays, and what remains to be sought once a member or a sheet is chosen.

    The stream must stay open until the chosen array has been loaded.
    """
    if _has_signature(stream, 0, b"\x1f\x8b"):
        stream = io.BytesIO(gunzip(stream.read()))
    if _has_signature(stream, 257, b"ustar\0", b"ustar "):
        filename, data = tar_member(stream.read(), sought)
        stream, sought = io.BytesIO(data), sought._replace(name=None)
    if _has_signature(stream, 0, b"PK\x03\x04", b"PK\x05\x06"):
        return _read_zip(stream, sought)
    extension = Path(filename.lower().removesuffix(".gz")).suffix
    return _read_plain(stream.read(), extension, sought), sought


def _has_signature(stream: IO[bytes], offset: int, *signatures: bytes) -> bool:
    stream.seek(offset)
    found = stream.read(max(map(len, signatures)))
    stream.seek(0)
    return found.startswith(signatures)


def _read_zip(stream: IO[bytes], sought: Sought) -> tuple[Contents, Sought]:
    with damage_reported(".npz or .xlsx"), ZipFile(stream) as archive:
        is_workbook = WORKBOOK in archive.namelist()
    if not is_workbook:
        return read_npz(stream), sought
    lines, sought = sheet_lines(stream, sought)
    return read_delimited(lines, sought, "\t"), sought


def _read_plain(data: bytes, extension: str, sought: Sought) -> Contents:
    if data.startswith(b"\x93NUMPY"):
        return {UNNAMED: read_npy(data)}
    if data.startswith(b"MATLAB") and data[512:516] == b"\x89HDF":
        return read_mat_hdf5(data, sought.name)
    # Version 4 has no signature, and MATLAB's save -ascii writes text under the same extension.
    if re.match(rb"MATLAB \d\.\d MAT-file", data) or (extension == ".mat" and b"\0" in data[:128]):
        return read_mat(data, sought.name)
    if extension in (".npy", ".npz"):
        raise InputError("does not start as NumPy's files do. It is damaged, or a pickle, which is not read.")
    return _read_text(decode_lines(data), extension, sought)


def _read_text(lines: list[str], extension: str, sought: Sought) -> Contents:
    top = "\n".join(lines[:TOP_LINES])
    if BANNER.search(top):
        return {UNNAMED: read_matrix_market(lines)}
    if HEADER.match(top):
        return read_harwell_boeing(lines, sought)
    if extension in (".mtx", ".mm"):
        matrix = read_abaqus(lines)
        return {UNNAMED: read_matrix_market(lines) if matrix is None else matrix}
    match OCTAVE.findall("\n".join(lines)):
        case []:
            return read_delimited(lines, sought)
        case [(name, "matrix" | "scalar" as kind, rows, columns)] if rows or kind == "scalar":
            with damage_reported("Octave"):
                return {name: np.loadtxt(lines).reshape(int(rows or 1), int(columns or 1))}
    raise InputError("is Octave's text, and not just one real matrix. In Octave, write it with save -v7.")
