"""The comparison of figure data must pass what a processor changes, and nothing else."""

import pytest

from workbook.baselines import differences
from workbook.figures import save_table
from workbook.ledger import Ledger, merged

ROW = {"method": "ellipse", "x": 0.5, "error": 1e-6, "noise": 1e-9, "seconds": 2.0, "measured_mib": 80.0}


def compare(tmp_path, old, new):
    save_table(old, "figure", tmp_path / "old")
    save_table(new, "figure", tmp_path / "new")
    return differences(tmp_path / "old", tmp_path / "new")


@pytest.mark.parametrize("change", [{}, {"x": 0.5001}, {"error": 1.5e-6}, {"seconds": 9, "measured_mib": 1}])
def test_harmless_changes_pass(tmp_path, change):
    assert compare(tmp_path, [ROW], [ROW | change]) == []


@pytest.mark.parametrize(
    ("column", "value"),
    [("x", 0.502), ("x", None), ("error", 3e-6), ("error", 1e-7), ("error", float("nan")), ("method", "BDF")],
)
def test_a_changed_value_is_named(tmp_path, column, value):
    (line,) = compare(tmp_path, [ROW], [ROW | {column: value}])
    assert line.startswith(f"figure.csv: {column} differs")


def test_errors_at_rounding_level_and_marked_rows_are_not_compared(tmp_path):
    assert compare(tmp_path, [ROW | {"error": 1e-13}], [ROW | {"error": 5e-10}]) == []
    assert compare(tmp_path, [ROW | {"compared": False}], [ROW | {"compared": False, "x": 7}]) == []


def test_a_fresh_run_cannot_raise_its_own_noise_level(tmp_path):
    assert compare(tmp_path, [ROW], [ROW | {"error": 1.0, "noise": 10.0}])


def test_missing_rows_columns_and_files(tmp_path):
    assert differences(tmp_path / "old", tmp_path / "new")
    assert "rows" in compare(tmp_path, [ROW, ROW], [ROW])[0]
    assert "columns" in compare(tmp_path, [ROW], [ROW | {"y": 1}])[0]
    (tmp_path / "new/figure.csv").rename(tmp_path / "new/other.csv")
    assert len(differences(tmp_path / "old", tmp_path / "new")) == 2
    assert len(differences(tmp_path / "old", tmp_path / "new", complete=False)) == 1


def test_the_ledger_follows_its_rules():
    ledger = Ledger("part")
    for here in (0.31604, 0.31606):
        ledger.digits("item", "c", "0.3160", here, "Because.")
    for here in (9e-11, 9e-13):
        ledger.size("item", "precision", "1e-11", here)
    for here in (4, 6):
        ledger.at_most("item", "steps", "4 or 5", here, 5)
    ledger.timing("item", "time", "15.3", 1e9)
    assert [row["verdict"] for row in ledger.rows] == ["agrees", "differs"] * 3 + ["not comparable"]
    assert ["Because." in row["note"] for row in ledger.rows[:2]] == [False, True]
    assert "UNEXPLAINED" in ledger.rows[3]["note"]


def test_ledgers_are_compared_by_verdict(tmp_path):
    for folder, here in {"old": 1e-12, "same": 1e-10, "worse": 1e-3}.items():
        ledger = Ledger("part")
        ledger.at_most("item", "error", "5e-6", here, 5e-6)
        ledger.save(tmp_path / folder)
    assert differences(tmp_path / "old", tmp_path / "same") == []
    assert "verdict differs" in differences(tmp_path / "old", tmp_path / "worse")[0]
    assert merged(["part"], tmp_path / "worse") == ledger.rows
    with pytest.raises(FileNotFoundError, match="absent"):
        merged(["absent"], tmp_path)
