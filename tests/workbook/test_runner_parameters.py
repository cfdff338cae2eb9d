import pytest
from nbformat.v4 import new_code_cell, new_notebook

from workbook.runner.parameters import assign, defaults
from workbook.runner.values import load_yaml, read_value


@pytest.mark.parametrize(
    ("typed", "default", "expected"),
    [
        ("1e-8", 0.1, 1e-8),
        ("-1E3", None, -1000.0),
        ("10", 1.0, 10.0),
        ("1e3", 50, 1000),
        ("010", 50, 10),
        ("0.5", 1, 0.5),
        ("-0.1 + 0.3i", 1j, -0.1 + 0.3j),
        ("False", True, False),
        ("none", 1.0, None),
        ("2024", "name", "2024"),
        ("a,b.csv", "name", "a,b.csv"),
        ("[1, 1e-2]", [1.0], [1.0, 0.01]),
        ("1,10", [1.0], [1.0, 10.0]),
        ("1 10", [1.0], [1.0, 10.0]),
        ("[1 10]", [1.0], [1.0, 10.0]),
        ("5", [1.0], [5.0]),
        ("[]", [1.0], []),
        ("(50, 25)", (10, 10), (50, 25)),
        ("(1,2),(3,4)", [(0, 0)], [(1, 2), (3, 4)]),
        ("[1,2],[3,4]", [[0.0]], [[1.0, 2.0], [3.0, 4.0]]),
        ("1,-40", [[0.0]], [[1.0, -40.0]]),
        ("5", [[0.0]], [[5.0]]),
        ("{1: [1e-3], 10: 1e-4}", {1: [0.1], 10: [0.1]}, {1: [1e-3], 10: [1e-4]}),
        (load_yaml("- 1e-8\n- 1"), [1.0], [1e-8, 1.0]),
    ],
)
def test_values_are_read_as_typed(typed, default, expected):
    assert repr(read_value(typed, default)) == repr(expected)


@pytest.mark.parametrize(
    ("typed", "default"),
    [
        ("0,5", 1.0),
        ("nan", 1.0),
        ("", 1.0),
        ("1", True),
        ("yes", 1),
        ("[1, 2", [1]),
        ("1, x", [1]),
        (["a"], ""),
    ],
)
def test_a_value_of_the_wrong_kind_is_refused(typed, default):
    with pytest.raises(ValueError):
        read_value(typed, default)


def test_values_are_written_into_the_cell_itself():
    source = "ε, n = 0.1, 5  # naïve\nsizes: list[int] = [\n    1,\n]\nhalf = ε / 2"
    notebook = new_notebook(cells=[new_code_cell(source, metadata={"tags": ["parameters"]})])
    assert defaults(notebook) == {"ε": 0.1, "n": 5, "sizes": [1], "half": None}
    assign(notebook, {"n": 7, "sizes": [2, 3], "ε": 1e-8})
    assert notebook.cells[0].source == "ε, n = 1e-08, 7  # naïve\nsizes: list[int] = [2, 3]\nhalf = ε / 2"
