"""nbval passes a cell that has no execution count whatever it does, so see that none is stripped."""

import json
import re

import nbformat
import pytest

from workbook.runner import ROOT
from workbook.runner.kernel import KERNELSPEC
from workbook.runner.parameters import defaults
from workbook.runner.selection import select

MACHINE_PATH = re.compile(
    r"(?<![\w.:/])/(home|Users|root|tmp|work|var|usr|opt|private|mnt)/|site-packages|\b[A-Z]:\\\\\w"
)


@pytest.fixture(params=select(["all"]), ids=lambda path: path.stem)
def notebook(request):
    return nbformat.read(request.param, as_version=4)


def test_it_was_run_from_top_to_bottom(notebook):
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell.outputs]
    assert outputs and not any(output.output_type == "error" for output in outputs)


def test_it_holds_no_path_or_timestamp(notebook):
    for cell in notebook.cells:
        assert set(cell.metadata) <= {"tags", "jupyter"}, "run it through ./reproduce.sh, which cleans it"
        for output in cell.get("outputs", []):
            output.get("data", {}).pop("image/png", None)
    assert notebook.metadata.kernelspec.name == KERNELSPEC["name"]
    text = json.dumps(notebook).replace("\\n", " ")
    assert f"{ROOT}/" not in text and not MACHINE_PATH.search(text)


def test_it_has_one_parameters_cell_with_the_folder_it_writes_to(notebook):
    assert sum("parameters" in cell.metadata.get("tags", []) for cell in notebook.cells) == 1
    if any("output_dir" in cell.source for cell in notebook.cells if cell.cell_type == "code"):
        assert defaults(notebook)["output_dir"] in ("../figures", "../runs")


def test_the_index_links_every_notebook_and_nothing_that_is_missing():
    index, *others = select(["all"])
    text = "\n".join(cell.source for cell in nbformat.read(index, as_version=4).cells)
    links = set(re.findall(r"\]\(([^)#]+)", text))
    assert {path.name for path in others} <= links
    assert [link for link in links if not (index.parent / link).exists()] == []
