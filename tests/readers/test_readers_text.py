"""Delimited text as people save it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bromwich import InputError, read_matrix, read_vector

A = np.array([[-1.5, 0.25, 0], [1234.5, -2, 0.05], [0, 1e-7, -3]])
PLAIN = "-1.5,0.25,0\n1234.5,-2,0.05\n0,1e-07,-3\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "DATA.CSV"
        path.write_bytes(text.encode(encoding))
        return path

    return save


def labelled(labels, delimiter=","):
    rows = zip(labels, PLAIN.splitlines(), strict=True)
    return "".join(f"{label},{row}\n" for label, row in rows).replace(",", delimiter)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, encoding, newline):
    text = "Wärme in °C, 2. Lauf\n\nα;b;c\n".replace("α", "à") + GERMAN + ";;\n"
    assert_array_equal(read_matrix(saved(text.replace("\n", newline), encoding)), A)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.strip(),
        GERMAN,
        "sep=;\n" + GERMAN,
        GERMAN.replace("1234", "1.234"),
        GERMAN.replace("1234", "1\u00a0234"),
        GERMAN.replace(";", "\t"),
        GERMAN.replace(";", "   "),
        PLAIN.replace("1234.5", '"1,234.5"'),
        PLAIN.replace(",", ";"),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", ",\t"),
        PLAIN.replace(",", "|"),
        PLAIN.replace(",", " ").replace("\n", ";\n"),
        PLAIN.replace("\n", ",\n"),
        PLAIN.replace("\n", "\n,,\n\n"),
        PLAIN.replace("\n", "  # a remark\n"),
        PLAIN.replace("-", "\N{MINUS SIGN}").replace("e", "D"),
        "# saved 2026\n% 3 x 3\n" + PLAIN,
        "A 3 by 3 matrix\n2026-01-05\n" + PLAIN.replace(",", " "),
        "Matrix A,,\nx1,x2,x3\n" + PLAIN,
        "0,1,2\n" + PLAIN,
        ",0,1,2\n" + labelled("012"),
        ",a,b,c\n" + labelled([7, 3, 9]),
        ",0.5,1.5,2.5\n" + labelled([0.5, 1.5, 2.5]),
        "id,0,1,2\n" + labelled("012"),
        "state,0,1,2\n" + labelled("abc"),
        "state,a,b,c\n" + labelled("abc"),
        ",Unnamed: 0,a,b,c\n" + labelled(["0,0", "1,1", "2,2"]),
        '"V1" "V2" "V3"\n' + labelled(['"1"', '"2"', '"3"'], " "),
        labelled("012"),
        "Title\n" + labelled([""] * 3),
    ],
)
def test_a_matrix_is_the_same_however_it_was_saved(saved, text):
    assert_array_equal(read_matrix(saved(text)), A)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0,1\n-2.5,-0.5\n", [[0, 1], [-2.5, -0.5]]),
        ("0,1,2\n1,4,5\n2,7,8\n", [[0, 1, 2], [1, 4, 5], [2, 7, 8]]),
        ("id,x\n0,5\n1,6\n", [[0, 5], [1, 6]]),
        ("1.234,2.345\n3.456,4.567\n", [[1.234, 2.345], [3.456, 4.567]]),
        ("1+2i, 3 - 1i\n(0-1j), 4\n", [[1 + 2j, 3 - 1j], [-1j, 4]]),
        (" (1.0e+00+2.0e+00j)  (3+-1j)\n (0+0j)  (4+0j)\n", [[1 + 2j, 3 - 1j], [0, 4]]),
        ("-7\n", [[-7]]),
    ],
)
def test_numbers_that_look_like_labels_stay_numbers(saved, text, expected):
    assert_array_equal(read_matrix(saved(text)), expected)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("1.5\n-2\n0.25\n", None),
        ("1.5,-2,0.25", None),
        ("1.5 -2 0.25\n", None),
        ("1,5;-2;0,25\n", None),
        ("1,5\n-2\n0,25\n", None),
        ('"1,5"\n"-2,0"\n"0,25"\n', None),
        ("Start, run 3\n\nu 0\n1.5\n-2\n\n0.25\n", None),
        ('Start\n""\nu0\n1.5\n-2\n0.25\n', None),
        ("u0,1.5,-2,0.25\n", None),
        (",0\n0,1.5\n1,-2.0\n2,0.25\n", None),
        (",u\n10,1.5\n20,-2.0\n30,0.25\n", None),
        ("0,1.5\n1,-2.0\n2,0.25\n", None),
        ("0,1,2\n1.5,-2.0,0.25\n", None),
        (",0,1,2\n0,1.5,-2.0,0.25\n", None),
        ("0\n1.5\n-2.0\n0.25\n", "0"),
        ("x,u,note\nm,K,text\n1,1.5,a\n2,-2,b\n3,0.25,c\n", "u"),
        ("# x u\n1 1.5\n2 -2\n3 0.25\n", "u"),
    ],
)
def test_a_vector_is_the_same_however_it_was_saved(saved, text, name):
    assert_array_equal(read_vector(saved(text), name), [1.5, -2, 0.25])


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_matrix, "", "holds no numbers"),
        (read_matrix, "1,2,3\n4,5\n7,8,9\n", "line 2: expected 3 cells, but found 2"),
        (read_matrix, "1,2,3\n4,5,6\n", "lines 1 to 2 .* truncated"),
        (read_matrix, "0,1,2\n1.5,2.5,3.5\n4.5,5.5,6.5\n", "not a square"),
        (read_matrix, ",2,3\n4,5,6\n7,8,9\n", "line 1: a cell is empty"),
        (read_matrix, "1,x,3\n4,5,6\n7,8,9\n", "line 1: 'x'"),
        (read_matrix, "1,2\n3,4\nTotal,6\n", "line 3: 'Total'"),
        (read_matrix, "1.234;2\n3;4\n", "line 1: '1.234' is ambiguous"),
        (read_matrix, "1,5;2\n3.25;4\n", "line 2: '3.25' has '.'"),
        (read_matrix, "1,5;2\n3.125;4\n", "line 2: '3.125' has '.'"),
        (read_vector, "1,5\n2,5\n", "line 1: '1,5' is ambiguous"),
        (read_vector, "1,500\n750\n2,250\n", "line 1: '1,500' is ambiguous"),
        (read_vector, "0\n1.5\n2.0\n", "line 1: '0' is ambiguous"),
        (read_vector, "x,u\n1,5\n2,6\n3,7\n", r"several vectors.*\['x', 'u'\]"),
        (read_vector, ",0\n0,\n1,\n2,\n", "line"),
        (read_vector, '1.5\n""\n2.5\n', "line 2: a cell is empty"),
        (read_vector, "1.0000e+00\n2.0000e-01\n3.0000e-0", "line 3: .* truncated"),
        *[
            (read_vector, f"{bad}\n2\n3\n", "line 1: .* is not a finite number")
            for bad in [
                "nan",
                "-Inf",
                "NA",
                "#N/A",
                "#DIV/0!",
                "1.O",
                "about 1.5",
                "?",
                "(1.5)",
                "5%",
                "1_0",
                "1e999",
            ]
        ],
    ],
)
def test_doubt_is_refused_with_the_file_and_the_line(saved, read, text, message):
    with pytest.raises(InputError, match=f"DATA.CSV: .*{message}"):
        read(saved(text))
