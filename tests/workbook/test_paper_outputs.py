"""The committed results are complete, and the cache behind them cannot serve a stale one."""

from types import SimpleNamespace

import nbformat
import numpy as np
import pytest

from workbook.output.seals import is_sealed
from workbook.paper import cache, ledger_page, verdicts
from workbook.paper.ledger import COMMITTED, part
from workbook.paper.printed import SETTINGS
from workbook.runner import NOTEBOOKS
from workbook.runner.parameters import defaults

PICTURES = sorted([*COMMITTED.glob("figure_*.png"), *COMMITTED.glob("extra_*.png")])


def test_every_figure_and_table_is_there():
    for number in range(1, 20):
        found = sorted(path.suffix for path in COMMITTED.glob(f"figure_{number:02}_*"))
        assert found == [".csv", ".pdf", ".png"], number
    assert all(len(list(COMMITTED.glob(f"table_{number}_*.csv"))) == 1 for number in range(1, 5))


@pytest.mark.parametrize("png", PICTURES, ids=lambda path: path.stem)
def test_each_picture_is_the_one_saved_with_its_data(png):
    assert is_sealed(png)


def test_the_ledger_is_its_parts_and_each_verdict_follows_from_its_row():
    rows = verdicts.read(COMMITTED / "paper_vs_here.csv")
    assert all(part(name, COMMITTED) for name in SETTINGS)
    parts = {name: part(name, COMMITTED) for name in SETTINGS}
    assert rows == ledger_page.merged(parts)
    assert (COMMITTED / "paper_vs_here.md").read_text(encoding="utf-8") == ledger_page.text(parts)
    assert {row["kind"] for row in rows} == set(verdicts.KINDS)
    for row in rows:
        assert row["verdict"] == verdicts.verdict(row["rule"], row["paper"], float(row["here"])), row
        assert row["note"] or row["verdict"] != "differs", row


@pytest.mark.parametrize("name", SETTINGS)
def test_a_notebook_is_judged_at_its_defaults_and_by_all_its_parameters(name):
    parameters = defaults(nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4))
    del parameters["output_dir"]
    assert parameters == SETTINGS[name]


def test_the_cache_is_keyed_on_inputs_and_code(tmp_path, monkeypatch):
    source = tmp_path / "__init__.py"
    source.write_text("before")
    monkeypatch.setattr(cache, "FOLDER", tmp_path / "cache")
    monkeypatch.setattr(cache, "paper", SimpleNamespace(__file__=source))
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


def test_the_cache_keeps_the_time_of_the_computation(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "FOLDER", tmp_path)
    monkeypatch.setattr(cache, "time", SimpleNamespace(perf_counter=iter([10.0, 13.0]).__next__))
    assert [cache.cached_with_time(np.negative, np.eye(1))[1] for _ in range(2)] == [3, 3]


def test_each_figure_and_table_has_a_heading_and_each_figure_a_label():
    cells = [
        cell for path in NOTEBOOKS.glob("[01]*.ipynb") for cell in nbformat.read(path, as_version=4).cells
    ]
    lines = {line for cell in cells if cell.cell_type == "markdown" for line in cell.source.splitlines()}
    texts = [
        output.get("metadata", {}).get("alt", "") for cell in cells for output in cell.get("outputs", [])
    ]
    figures = {f"Figure {number}" for number in range(1, 20)}
    assert {f"## {item}" for item in figures | {f"Table {number}" for number in range(1, 5)}} <= lines
    assert figures <= {text.partition(":")[0] for text in texts}
