"""The committed results are complete, and the cache behind them cannot serve a stale one."""

import csv
from types import SimpleNamespace

import numpy as np

from workbook import cache
from workbook.ledger import COMMITTED, VERDICTS


def test_every_figure_and_table_is_there():
    for number in range(1, 20):
        found = sorted(path.suffix for path in COMMITTED.glob(f"figure_{number:02}_*"))
        assert found == [".csv", ".pdf", ".png"], number
    assert all(len(list(COMMITTED.glob(f"table_{number}_*.csv"))) == 1 for number in range(1, 5))


def test_the_ledger_explains_every_difference():
    with (COMMITTED / "paper_vs_here.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["item", "quantity", "paper", "here", "verdict", "note"]
    assert len(rows) > 50
    assert {row["verdict"] for row in rows} == set(VERDICTS)
    assert not [row for row in rows if "UNEXPLAINED" in row["note"]]


def test_the_cache_is_keyed_on_inputs_and_code(tmp_path, monkeypatch):
    source = tmp_path / "__init__.py"
    source.write_text("before")
    monkeypatch.setattr(cache, "FOLDER", tmp_path / "cache")
    monkeypatch.setattr(cache, "bromwich", SimpleNamespace(__file__=source))
    calls = []

    def stage(A, shift, *, points):
        calls.append(shift)
        return A * points + shift

    for scale, shift, points in 2 * [(1, 0, 1), (2, 0, 1), (1, 3, 1), (1, 0, 4)]:
        result = cache.cached(stage, scale * np.eye(1), shift, points=points)
        assert result == scale * points + shift
    assert len(calls) == 4
    source.write_text("after")
    cache.cached(stage, np.eye(1), 0, points=1)
    assert len(calls) == 5
