"""Files that hold several things: archives, workbooks, and arrays beside others that cannot be read."""

import gzip
import io
import re
import struct
import sys
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from bromwich import InputError, read_matrix, read_vector
from bromwich.readers import archives, spreadsheet
from bromwich.readers.contents import Sought

A = np.array([[-2.5, 1.25, 0], [0.5, -3.75, 0.5], [0, 0.125, -4]])
V = np.array([1.5, 0, -2])


def market(matrix):
    scipy.io.mmwrite(stream := io.BytesIO(), matrix)
    return stream.getvalue()


def tar(path, members):
    with tarfile.open(path, "w:gz") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return path


def workbook(path, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()  # its first sheet stays empty
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_an_array_that_cannot_be_read_may_be_the_one_meant(tmp_path):
    S, C = sparse.csr_array(A), sparse.coo_array(A)
    cases = [
        ({"A": S}, "save_npz"),
        ({"A_data": S.data, "A_indices": S.indices, "A_indptr": S.indptr}, "csr"),
        ({"data": C.data, "rows": C.row, "cols": C.col}, "coo"),
        ({"A": np.rec.fromarrays([A, A])}, "plain array"),
    ]
    for arrays, message in cases:
        np.savez(tmp_path / "a.npz", M=np.eye(3), **arrays)
        with pytest.raises(InputError, match=message):
            read_matrix(tmp_path / "a.npz")
        assert_array_equal(read_matrix(tmp_path / "a.npz", "M"), np.eye(3))


def test_cells_are_passed_over_only_if_they_hold_text(tmp_path):
    cells = np.array(["a", "bc"], dtype=object)
    scipy.io.savemat(tmp_path / "a.mat", {"names": cells, "A": A})
    assert_array_equal(read_matrix(tmp_path / "a.mat"), A)
    cells[1] = 2 * A
    scipy.io.savemat(tmp_path / "a.mat", {"models": cells, "A": A})
    with pytest.raises(InputError, match="'models' .*cells"):
        read_matrix(tmp_path / "a.mat")


def test_a_shape_is_checked_in_every_format_and_orients_a_flat_array(tmp_path):
    np.savez(path := tmp_path / "a.npz", A=A, v=V)
    assert_array_equal(read_matrix(path, "v", shape=(3, None)), V[:, None], strict=True)
    assert_array_equal(read_matrix(path, "v", shape=(None, 3)), V[None, :], strict=True)
    for name, shape, message in [(None, (3, None), "several"), ("A", (2, None), r"shape \(2, None\)")]:
        with pytest.raises(InputError, match=message):
            read_matrix(path, name, shape=shape)


@pytest.mark.parametrize(
    "body", ["array real general\n3\n1.5\n0\n-2", "coordinate real general\n3 2\n3 -2\n1 1.5"]
)
def test_matrix_markets_vector(tmp_path, body):
    (tmp_path / "u.mtx").write_text(f"%%MatrixMarket vector {body}\n")
    assert_array_equal(read_vector(tmp_path / "u.mtx"), V)


def test_an_archive_of_the_collection(tmp_path):
    members = {"rod/._rod.mtx": b"\0", "rod/rod_b.mtx": market(V[:, None])}
    path = tar(tmp_path / "rod.tar.gz", members | {"rod/rod.mtx": market(sparse.coo_array(A))})
    assert_array_equal(read_matrix(path).toarray(), A)
    assert_array_equal(read_vector(path), V)

    tar(path, {"./rod/rod_E.mtx": market(A.T), "./rod/rod.mtx": market(A)})
    for name, expected in [(None, A), ("A", A), ("rod", A), ("E", A.T), ("rod_E.mtx", A.T)]:
        assert_array_equal(read_matrix(path, name), expected)
    with pytest.raises(InputError, match="0 files fit.*rod_E.mtx"):
        read_matrix(path, "M")
    with pytest.raises(InputError, match="2 files fit"):
        read_matrix(tar(path, {"A.csv": b"1\n", "M.mtx": market(A)}))
    assert list(tmp_path.iterdir()) == [path]

    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="truncated"):
        read_matrix(path, "M")


def test_the_unpacked_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED", 12_000)
    (tmp_path / "u.gz").write_bytes(gzip.compress(b"1\n" * 6_000))
    assert_array_equal(read_vector(tmp_path / "u.gz"), np.ones(6_000))
    paths = [tar(tmp_path / "u.tgz", {"u": b"1\n" * 6_001}), workbook(tmp_path / "u.xlsx", u=[[1]] * 500)]
    for path in paths:
        with pytest.raises(InputError, match="unpacks to over 12,000 bytes"):
            read_vector(path)


def test_a_workbook(tmp_path, monkeypatch):
    rows = [[None, label, *row] for label, row in zip("abc", A[:, ::-1].tolist(), strict=True)]
    rates = [["Rates, per day"], [], [None, None, "c", "b", "a"], *rows]
    assert_array_equal(read_matrix(workbook(tmp_path / "one.xlsx", rates=rates)), A)

    start = [["x", "u0"], [1.234, 1.5], [2.345, 0], [3.456, "-2"]]
    assert_array_equal(read_vector(workbook(tmp_path / "u.xlsx", start=start), "u0"), V)
    path = workbook(tmp_path / "two.xlsx", rates=rates, start=start)
    assert_array_equal(read_matrix(path, "rates"), A)
    assert_array_equal(read_vector(path, "start.x"), [1.234, 2.345, 3.456])
    with pytest.raises(InputError, match=r"2 sheets.*\['rates', 'start'\]"):
        read_matrix(path)
    with pytest.raises(InputError, match="line 2: a cell is empty"):
        read_matrix(workbook(tmp_path / "gap.xlsx", A=[[1, 2], [None, 4]]))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="pip install openpyxl"):
        read_matrix(path)


def test_a_formula_counts_only_once_a_spreadsheet_has_computed_it(tmp_path):
    path = workbook(tmp_path / "u.xlsx", u=[[2], ["=A1*3"]])
    with pytest.raises(InputError, match="never computed"):
        read_vector(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "computed.xlsx", "w") as new:
        for name in old.namelist():
            data = old.read(name).replace(b'fullCalcOnLoad="1"', b"")
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>6</v>", data))
    assert_array_equal(read_vector(tmp_path / "computed.xlsx"), [2, 6])


def test_a_formula_on_another_sheet_does_not_block_the_one_named(tmp_path):
    path = workbook(tmp_path / "a.xlsx", rates=A.tolist(), notes=[["=SUM(rates!A1:C3)"]])
    assert_array_equal(read_matrix(path, "rates"), A)
    for name, message in [(None, "2 sheets"), ("notes", "never computed")]:
        with pytest.raises(InputError, match=message):
            read_matrix(path, name)


def test_formatted_empty_cells_are_not_visited(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    for row in A.tolist():
        book.active.append(row)
    for cell in ("XFD1", "XFD2", "D3", "XFD1048576"):
        book.active[cell].font = openpyxl.styles.Font(bold=True)
    book.active.row_dimensions[500_000].height = 30
    book.save(path := tmp_path / "a.xlsx")
    assert_array_equal(read_matrix(path), A)
    with path.open("rb") as stream:
        lines, _ = spreadsheet.sheet_lines(stream, Sought(None, vector=False))
    assert [line.count("\t") for line in lines] == [2, 2, 2, 0]


def test_an_empty_cell_that_only_its_order_places_keeps_its_place(tmp_path):
    path = workbook(tmp_path / "a.xlsx", A=[[1, 2, 3], [4, 5, 6], [7, 8, 9]])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            data = re.sub(rb'<c r="B2".*?</c>', b'<c s="0"/>', old.read(name))
            new.writestr(name, re.sub(rb'<c r="\w+"', b"<c", data))
    with pytest.raises(InputError, match="line 2: a cell is empty"):
        read_matrix(tmp_path / "b.xlsx")


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_only_the_wanted_array_of_an_npz_is_read(tmp_path, monkeypatch, save):
    monkeypatch.setattr(archives, "MAX_UNPACKED", 10**6)
    save(path := tmp_path / "a.npz", A=A, history=np.zeros(10**6))
    tracemalloc.start()
    found = read_matrix(path), read_matrix(path, "A")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(found, [A, A])
    assert peak < 10**6
    if save is np.savez:
        assert read_vector(path).shape == (10**6,)
    else:
        with pytest.raises(InputError, match="unpacks to over 1,000,000 bytes"):
            read_vector(path)


def element(kind, data):
    """A tagged item of a .mat file, padded to eight bytes."""
    return struct.pack("=2I", kind, len(data)) + data + bytes(-len(data) % 8)


def variable(array_class, *parts):
    return element(14, element(6, struct.pack("=2I", array_class, 0)) + b"".join(parts))


def dimensions(*sides):
    return element(5, struct.pack(f"={len(sides)}i", *sides))


def matlab_object(name, class_name):
    reference = variable(13, dimensions(6, 1), element(1, b""), element(6, bytes(24)))
    return variable(17, element(1, name), element(1, b"MCOS"), element(1, class_name), reference)


# MATLAB counts an emoji as two characters, and SciPy as one.
EMOJI = variable(4, dimensions(1, 2), element(1, b"note"), element(17, "\N{ROCKET}".encode("utf-16")[2:]))


@pytest.mark.parametrize(
    "other, is_text",
    [(EMOJI, True), (matlab_object(b"title", b"string"), True), (matlab_object(b"sys", b"ss"), False)],
    ids=["emoji", "string", "object"],
)
def test_a_variable_that_scipy_cannot_read_does_not_block_the_others(tmp_path, other, is_text):
    scipy.io.savemat(stream := io.BytesIO(), {"A": A, "model": {"M": A.T}}, do_compression=True)
    header, variables = stream.getvalue()[:128], stream.getvalue()[128:]
    (path := tmp_path / "a.mat").write_bytes(header + other + variables + other)
    assert_array_equal(read_matrix(path, "A"), A)
    assert_array_equal(read_matrix(path, "M"), A.T)
    scipy.io.savemat(stream := io.BytesIO(), {"A": A})
    path.write_bytes(stream.getvalue() + other)
    if is_text:
        assert_array_equal(read_matrix(path), A)
    else:
        with pytest.raises(InputError, match="Choose with name=.*'sys'.*objects"):
            read_matrix(path)
    path.write_bytes(stream.getvalue() + other[:-8])
    with pytest.raises(InputError, match="truncated"):
        read_matrix(path)


def test_octaves_text_states_its_name_and_size(tmp_path):
    text = "# Created by Octave\n# name: B\n# type: matrix\n# rows: 3\n# columns: 2\n 0 1\n 1 0.5\n 2 4\n\n\n"
    (path := tmp_path / "B.mat").write_text(text)
    assert_array_equal(read_matrix(path, "B"), [[0, 1], [1, 0.5], [2, 4]])
    path.write_text(text.replace(" 2 4\n", ""))
    with pytest.raises(InputError, match="truncated or damaged Octave"):
        read_matrix(path)
