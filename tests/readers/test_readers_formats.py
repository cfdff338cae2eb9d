"""Matrix Market, NumPy and MATLAB files, written by their own libraries."""

import gzip
import io
import pickle
import struct
import sys

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from bromwich import InputError, read_matrix, read_vector

A = np.array([[-1.5, 0.25, 0], [1234.5, -2, 0], [0, 7, -3]])
Z = A + 2j * A.T
V = np.array([1.5, 0, -2])
BANNER = "%%MatrixMarket matrix coordinate real general\n"


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(data, name):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / name

    return save


WRITERS = {
    "dense.mtx": lambda file, a: scipy.io.mmwrite(file, a),
    "sparse.MTX": lambda file, a: scipy.io.mmwrite(file, sparse.coo_matrix(a)),
    "dense.npy": lambda file, a: np.save(file, np.asfortranarray(a)),
    "dense.npz": lambda file, a: np.savez_compressed(file, title="text", dt=0.1, a=a),
    "sparse.npz": lambda file, a: sparse.save_npz(file, sparse.csc_matrix(a)),
    "dense.mat": lambda file, a: scipy.io.savemat(file, {"title": "text", "dt": 0.1, "a": a}),
    "sparse.mat": lambda file, a: scipy.io.savemat(file, {"a": sparse.csc_matrix(a)}, do_compression=True),
    "dense_v4.MAT": lambda file, a: scipy.io.savemat(file, {"a": a}, format="4"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_what_was_written_is_read(saved, name):
    for matrix in (A, Z, A + A.T, A - A.T, Z + Z.conj().T, A[:2], A.astype(np.int32), A.astype(np.float32)):
        data = written(lambda file, matrix=matrix: WRITERS[name](file, matrix))
        for path in (saved(data, name), saved(gzip.compress(data), f"{name}.GZ")):
            found = read_matrix(path)
            assert sparse.issparse(found) == name.startswith("sparse")
            assert found.dtype == (complex if np.iscomplexobj(matrix) else float)
            assert_array_equal(dense(found), matrix)
    for vector in (V[:, None], V[None, :]):
        path = saved(written(lambda file, vector=vector: WRITERS[name](file, vector)), name)
        assert_array_equal(read_vector(str(path)), V, strict=True)


@pytest.mark.parametrize("name", [*WRITERS, "sparse.MTX.gz"])
def test_a_truncated_file_is_refused(saved, name):
    data = written(lambda file: WRITERS[name.removesuffix(".gz")](file, A))
    data = gzip.compress(data) if name.endswith(".gz") else data
    # The last 16 bytes are spared: text cut inside a last number of free form cannot be told from whole.
    for length in range(0, len(data) - 16, 7):
        path = saved(data[:length], name)
        with pytest.raises(InputError, match=name):
            read_matrix(path, "a" if name.lower().endswith(".mat") else None)


def test_matrix_market_from_fortran_and_windows(saved):
    text = f"{BANNER}% Größe\n\n2 2 3\n 1 1 +1.5D+03\n\n2 1 -2.5d-1\n2 1 1\n".replace("\n", "\r\n")
    assert_array_equal(read_matrix(saved(text.encode("utf-16"), "a.txt")).toarray(), [[1500, 0], [0.75, 0]])
    text = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n"
    assert_array_equal(read_matrix(saved(text, "a.mtx")).toarray(), [[1, 1], [1, 0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 2 1\n1 1 5\n", "line 1: expected a banner"),
        (BANNER + "2 2 1\n1 1 5\n2 2 6\n", "line 2 claims 1 entries, but 2 follow"),
        (BANNER + "2 2 3\n1 1 5\n2 2 1,5\n1 2 1\n", "line 4: expected 3 finite numbers"),
        (BANNER + "2 2 1\n1 1 5 6\n", "line 3: expected 3 finite numbers"),
        (BANNER + "2 2 1\n0 1 5\n", r"line 3: entry \(0, 1\) .* count from 1"),
        (BANNER.replace("general", "symmetric") + "2 2 2\n2 1 5\n1 2 5\n", "line 4: .* one triangle"),
        (BANNER + "2 2 99999999999999\n1 1 5\n", "claims 99999999999999 entries"),
        (BANNER + "2000000000 2000000000 1\n1 1 5\n", "claims a size of 2000000000 x 2000000000"),
        (BANNER.replace("coordinate", "array") + "9999999 9999999\n1\n", "claims 99999980000001 entries"),
    ],
)
def test_bad_matrix_market_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(text, "a.mtx"))


def test_choosing_among_several(saved):
    path = saved(written(lambda file: scipy.io.savemat(file, {"A": A, "E": A.T, "u0": V, "s": "x"})), "a.mat")
    with pytest.raises(InputError, match=r"several matrices.*'A' \(3, 3\), 'E' \(3, 3\)"):
        read_matrix(path)
    for name, message in [("M", "nothing called 'M'.*'u0'"), ("s", "not numbers"), ("A", "not a vector")]:
        with pytest.raises(InputError, match=message):
            read_vector(path, name)
    assert_array_equal(read_matrix(path, "E"), A.T)
    assert_array_equal(read_vector(path), V)


def test_suitesparse_problem(saved):
    problem = {"title": "t", "id": 7, "A": sparse.csc_matrix(A), "b": V, "aux": {"M": sparse.csc_matrix(Z)}}
    path = saved(written(lambda file: scipy.io.savemat(file, {"Problem": problem})), "a.mat")
    assert_array_equal(read_matrix(path).toarray(), A)
    assert_array_equal(read_matrix(path, "M").toarray(), Z)
    assert_array_equal(read_vector(path), V)


def test_matlab_v73(tmp_path, monkeypatch):
    h5py = pytest.importorskip("h5py")
    path, by_columns = tmp_path / "a.mat", sparse.csc_matrix(A)
    with h5py.File(path, "w", userblock_size=512) as file:
        file["Z"] = np.rec.fromarrays([Z.real.T, Z.imag.T], names="real,imag")
        file["Problem/b"], file["Problem/title"] = V[None, :], np.array([[104], [105]], np.uint16)
        file["Problem/A/data"] = by_columns.data
        file["Problem/A/ir"] = by_columns.indices.astype(np.uint64)
        file["Problem/A/jc"] = by_columns.indptr.astype(np.uint64)
        file["Problem/A"].attrs["MATLAB_sparse"] = np.uint64(3)
        kinds = {"Problem": "struct", "Problem/title": "char"}
        for name in ("Z", "Problem", "Problem/A", "Problem/b", "Problem/title"):
            file[name].attrs["MATLAB_class"] = np.bytes_(kinds.get(name, "double"))
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_array_equal(read_matrix(path, "Z"), Z)
    assert_array_equal(read_matrix(path, "A").toarray(), A)
    assert_array_equal(read_vector(path), V)

    with h5py.File(path, "r+") as file:
        file.create_dataset("huge", (10**6, 10**6), float, chunks=True).attrs["MATLAB_class"] = b"double"
    with pytest.raises(InputError, match="claims that '/huge'"):
        read_matrix(path, "huge")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="pip install h5py"):
        read_matrix(path)


def test_nothing_is_unpickled(saved, tmp_path):
    class Witness:
        def __reduce__(self):
            return (tmp_path / "unpickled").mkdir, ()

    objects = np.array([Witness()], dtype=object)
    files = {
        "a.npy": written(lambda file: np.save(file, objects)),
        "a.npz": written(lambda file: np.savez(file, A=objects)),
        "b.npz": written(lambda file: np.savez(file, format="csr", shape=(1, 1), data=objects)),
        "b.npy": pickle.dumps(objects),
    }
    for name, data in files.items():
        with pytest.raises(InputError, match="pickle"):
            read_matrix(saved(data, name))
    assert not (tmp_path / "unpickled").exists()


def test_binary_headers_are_not_trusted(saved):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    mat = written(lambda file: scipy.io.savemat(file, {"A": A}))
    parts = {"format": "csr", "data": [1.0], "indptr": [0, 1]}
    files = {
        "a.npy": (written(lambda file: np.lib.format.write_array_header_1_0(file, header)), "truncated"),
        "b.npy": (2 * written(lambda file: np.save(file, A)), "more than one array"),
        "c.npy": (written(lambda file: np.save(file, A * np.nan)), "NaN"),
        "a.mat": (mat.replace(struct.pack("=2i", 3, 3), struct.pack("=2i", 10**9, 10**9)), "claims"),
        "a.npz": (written(lambda file: np.savez(file, shape=(1, 10**12), indices=[0], **parts)), "claims"),
        "b.npz": (written(lambda file: np.savez(file, shape=(1, 1), indices=[99], **parts)), "damaged"),
    }
    for name, (data, message) in files.items():
        with pytest.raises(InputError, match=message):
            read_matrix(saved(data, name))


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path / "absent.mtx", tmp_path, A):
        with pytest.raises(InputError, match="cannot be opened|must be a file's name"):
            read_matrix(path)
