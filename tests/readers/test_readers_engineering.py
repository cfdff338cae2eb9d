"""Harwell-Boeing, Rutherford-Boeing and Abaqus files."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from bromwich import InputError, read_matrix, read_vector

A = np.array([[-2.5, 1.25, 0], [0.5, -3.75, 0.5], [-8, 0.125, -4]])
Z = A + 2j * A.T
LOADS = np.array([[1.5, 0], [0, -2], [-4, 0.25]])


@pytest.fixture
def saved(tmp_path):
    def save(text, name="rod.hb"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def cards(fields, per_line):
    return ["".join(fields[k : k + per_line]) for k in range(0, len(fields), per_line)]


def value_cards(values):
    """Under (4D10.4), every field touches the next."""
    numbers = np.ascontiguousarray(values).view(float)
    return cards([f"{x:+10.3E}".replace("E", "D") for x in numbers], 4)


def blocks(matrix):
    matrix = sparse.csc_array(matrix)
    pointers, indices = ([f"{k + 1:2}" for k in part] for part in (matrix.indptr, matrix.indices))
    return cards(pointers, 3), cards([index.strip() for index in indices], 5), value_cards(matrix.data)


def boeing(kind, stored, right_sides=(), description=""):
    """A type in lower case gives the header of Rutherford-Boeing, which has no right-hand sides."""
    pointers, indices, values = blocks(stored)
    values = [] if kind[0] in "Pp" else values
    counts = [len(block) for block in (pointers, indices, values, right_sides)][: 3 + kind.isupper()]
    header = [
        "A rod".ljust(72) + "ROD",
        "".join(f"{count:14}" for count in [sum(counts), *counts]),
        f"{kind:14}" + "".join(f"{size:14}" for size in (*stored.shape, np.count_nonzero(stored), 0)),
        f"{'(3I2)':16}{'(5I1)':16}{'(1P,4D10.3)' if values else '':20}{'(4D10.3)' if right_sides else ''}",
        *([description] if right_sides else []),
    ]
    return "\n".join([*header, *pointers, *indices, *values, *right_sides]) + "\n"


@pytest.mark.parametrize("case", [str.upper, str.lower])
@pytest.mark.parametrize(
    "kind, matrix",
    [
        ("RUA", A),
        ("RRA", A[:2]),
        ("RSA", A + A.T),
        ("RZA", A - A.T),
        ("CUA", Z),
        ("CSA", Z + Z.T),
        ("CHA", Z + Z.conj().T),
        ("CZA", Z - Z.T),
        ("PSA", np.array([[1.0, 1], [1, 0]])),
    ],
)
def test_every_type_with_touching_fields(saved, kind, matrix, case):
    text = boeing(case(kind), matrix if kind[1] in "UR" else np.tril(matrix))
    for variant in (text, text.rstrip(), text.replace("\n", "   \r\n")):
        assert_array_equal(read_matrix(saved(variant)).toarray(), matrix)


def test_right_hand_sides(saved):
    guess = value_cards(np.ones(3))
    path = saved(boeing("RUA", A, value_cards(LOADS[:, 0]) + guess, f"{'FGN':14}{1:14}"))
    assert_array_equal(read_matrix(path).toarray(), A)
    assert_array_equal(read_vector(path), LOADS[:, 0])
    path = saved(boeing("CUA", Z, value_cards(1j * LOADS.T.ravel()), f"{'F':14}{2:14}{0:14}"))
    assert_array_equal(read_matrix(path, "b"), 1j * LOADS)
    path = saved(boeing("RUA", A, sum(blocks(LOADS), []), f"{'MNN':14}{2:14}{4:14}"))
    assert_array_equal(read_matrix(path, "b").toarray(), LOADS)
    assert_array_equal(read_matrix(path, "A").toarray(), A)


def column(form, *lines, kind="RRA"):
    return "\n".join(
        ["", f"4 1 1 {len(lines)} 0", f"{kind} 3 1 3 0", f"(2I2) (3I2) {form}", " 1 4", " 1 2 3", *lines, ""]
    )


@pytest.mark.parametrize(
    "form, lines, expected",
    [
        ("(3E10.3)", [" 0.100-100-0.250+101 0.500E 01"], [1e-101, -2.5e100, 5]),
        ("(1P2E9.2)", ["-1.50E+00-2.00e-01".ljust(72) + "ROD00007", " 3.00E+00"], [-1.5, -0.2, 3]),
        ("(3(1X,F4.1))", [" -1.5  2.0 10.0"], [-1.5, 2, 10]),
        ("(2P,3F5.1)", ["150.0-25.0  0.0"], [1.5, -0.25, 0]),
        ("(5E16.8)", ["1.5 -2.25e3 0"], [1.5, -2250, 0]),
        ("(26I3)", ["-10100  7"], [-10, 100, 7]),
    ],
)
def test_fortrans_ways_to_write_a_number(saved, form, lines, expected):
    assert_array_equal(read_vector(saved(column(form, *lines))), expected)


@pytest.mark.parametrize(
    "text, message",
    [
        (column("(3F4.1)", "  15 2.0 3.0"), "'15' has no decimal point"),
        (column("(1P,3E9.2)", "1.5 2.0 3.0"), "'1.5' has no exponent"),
        (column("(3F4.1)", " 1.5**** 3.0"), "line 7 does not hold 3 values"),
        (column("(3F4.1)", " 1.5     3.0"), "line 7 does not hold 3 values"),
        (column("(F4.1,2E9.2)", " 1.5"), "not one repeated field"),
        (column("(3F4.1)", " 1.5 2.0 3.0", kind="RSE"), "not assembled"),
        (column("(3F4.1)", " 1.5 2.0 3.0", kind="qra"), "another file"),
        (column("(3F4.1)", " 1.5 2.0 3.0", kind="RSA"), "cannot be 3 x 1"),
        (column("(3F4.1)", " 1.5 2.0 3.0").replace(" 1 4\n", " 0 3\n"), "pointers do not rise"),
        (column("(3F4.1)", " 1.5 2.0 3.0").replace(" 1 2 3\n", " 1 2 4\n"), "between 1 and 3"),
        (column("(3F4.1)", " 1.5 2.0 3.0").replace("3 1 3 0", "3 99999999999 3 0"), "truncated"),
        (boeing("RSA", A), "both triangles"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_doubtful_or_damaged_file_is_refused(saved, text, message):
    with pytest.raises(InputError, match=f"Harwell-Boeing.*{message}"):
        read_matrix(saved(text))


def test_scipys_files_are_read_whole_and_refused_when_cut(saved):
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((12, 12)) * (rng.random((12, 12)) < 0.3)
    scipy.io.hb_write(path := saved(""), sparse.csc_matrix(matrix))
    for text, expected in [(path.read_text(), matrix), (boeing("RUA", A), A)]:
        assert_array_equal(read_matrix(saved(text.rstrip())).toarray(), expected)
        for length in range(len(text) - 90, len(text) - 1):
            with pytest.raises(InputError, match="Harwell-Boeing.*truncated"):
                read_matrix(saved(text[:length]))


def test_abaqus_orders_the_unknowns_by_node_and_degree_of_freedom(saved):
    labels = ["2,1", "2,2", "10,1"]
    for matrix, stored in [(A, A), (A + A.T, np.tril(A + A.T)), (A + A.T, np.triu(A + A.T))]:
        lines = [f"{labels[i]}, {labels[j]}, {stored[i, j]: .15e}\n" for i, j in np.argwhere(stored)[::-1]]
        assert_array_equal(read_matrix(saved("".join(lines), "job_STIF1.mtx")).toarray(), matrix)


@pytest.mark.parametrize(
    "text, message",
    [
        ("1 1  2.0e+03\n2 1 -1.0e+03\n", "Abaqus's FORMAT=COORDINATE.*row, col and value"),
        ("**\n** ELEMENT NUMBER 1\n*USER ELEMENT, NODES=2, LINEAR\n", "Abaqus.*MATRIX GENERATE"),
        ("1,1, 1,1, 2.0e+03\n2,1, 1,\n", "line 2: expected 5"),
    ],
)
def test_other_exports_of_abaqus_are_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(text, "job.mtx"))
