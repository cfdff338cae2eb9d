"""Harwell-Boeing files, as far as SciPy reads them: real, unsymmetric and with no right-hand side."""

import io
import re
from typing import Any

import scipy.io

from bromwich.errors import InputError
from bromwich.readers.contents import checked_sparse, sparse_option

HEADER = re.compile(r".*\n *(\d+)( +\d+){3,4} *\n[RCPIQ][SUHZR][AE]( +\d+){3,4} *\n *\(", re.IGNORECASE)


def read_harwell_boeing(lines: list[str]) -> Any:
    """Return the sparse matrix. Its second line counts the lines below the four of the header."""
    header, body = lines[:4], "\n".join(line.rstrip() for line in lines[4:]).rstrip()
    # SciPy would take what there is of the last number.
    cut = re.search(r"\dE[-+]\d", body, re.IGNORECASE) and not re.search(r"[Ee][-+]\d\d+$", body)
    if body.count("\n") + 1 < int(header[1].split()[0]) or (cut and lines[-1]):
        raise InputError("is a truncated Harwell-Boeing file. Copy it again.")
    text = "".join(line.ljust(80) + "\n" for line in header) + body + "\n"  # 80 columns, as on a card
    try:
        return checked_sparse(scipy.io.hb_read(io.StringIO(text), **sparse_option(scipy.io.hb_read)))
    except Exception as error:
        cause = f"is a Harwell-Boeing file of type {header[2][:3]} that SciPy cannot read ({error})"
        raise InputError(f"{cause}. Get the matrix as Matrix Market or .mat.") from error
