"""./reproduce.sh, run as a user runs it, on a checkout with tiny notebooks."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from workbook.runner import ROOT

PARAMETERS = (
    'tol = 1e-3  # the tolerance\ntimes = [1.0]\ntwice = 2 * tol\ndata_path = None\noutput_dir = "../figures"'
)
WRITE = """from pathlib import Path
Path(output_dir, "data.csv").write_text(f"tol,twice\\n{tol},{twice}\\n")
print("answer", 6 * 7, times, output_dir, data_path and Path(data_path).read_text())"""
DIE = "import os; os._exit(1)"


class Checkout:
    def __init__(self, folder):
        self.root, self.home = folder / "a checkout", folder / "home"
        shutil.copytree(ROOT / "notebooks/workbook", self.root / "notebooks/workbook")
        shutil.copytree(ROOT / "lib/bromwich", self.root / "lib/bromwich")
        for name in ("reproduce.sh", "pyproject.toml"):
            shutil.copy(ROOT / name, self.root)
        (self.root / "figures").mkdir()
        (self.root / "figures/data.csv").write_text("committed")
        (self.root / "figures/other.txt").write_text("seed")
        self.home.mkdir()
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        self.variables = {**os.environ, "PATH": path, "PYTHONPATH": ""}

    def add(self, name, *sources):
        cells = [new_markdown_cell("# Title"), new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]})]
        path = self.root / "notebooks" / f"{name}.ipynb"
        nbformat.write(new_notebook(cells=cells + [new_code_cell(source) for source in sources]), path)
        return path

    def start(self, *arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        command = [self.root / "reproduce.sh", *arguments]
        return subprocess.Popen(command, cwd=self.home, env=self.variables, **pipes)

    def run(self, *arguments):
        process = self.start(*arguments)
        output = process.communicate()[0]
        return process.returncode, output

    def committed(self):
        paths = [*self.root.glob("figures/*"), *self.root.glob("notebooks/*.ipynb")]
        return {path: path.read_bytes() for path in paths}


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path.resolve())


def test_a_run_publishes_clean_notebooks_made_by_this_interpreter_and_library(checkout):
    decoy = checkout.home / "kernels/python3/kernel.json"
    decoy.parent.mkdir(parents=True)
    decoy.write_text(json.dumps({"argv": ["false"], "display_name": "Another", "language": "python"}))
    checkout.variables["JUPYTER_PATH"] = str(checkout.home)
    ledger = "kind,rule,verdict,note\\n" + "claim,below 1,agrees,\\n" * 2 + "number,none,differs,\\n"
    path = checkout.add(
        "01_first",
        WRITE,
        f"import sys, bromwich\nassert sys.prefix == {sys.prefix!r}\nprint(bromwich.__file__)",
        'assert Path(output_dir, "other.txt").read_text() == "seed"',
        f'Path(output_dir, "paper_vs_here.csv").write_text("{ledger}")',
    )
    checkout.add("23_not_by_default", "1 / 0")

    status, output = checkout.run()
    assert status == 0, output
    assert "[1/1] 01_first" in output and "Claims, 2: 2 true" in output and "1 different" in output
    assert (checkout.root / "figures/data.csv").read_text() == "tol,twice\n0.001,0.002\n"
    cells = nbformat.read(path, as_version=4).cells
    assert cells[1].source == PARAMETERS
    assert cells[2].outputs[0].text == "answer 42 [1.0] ../figures None\n"
    assert cells[3].outputs[0].text == "../lib/bromwich/__init__.py\n"
    assert "papermill" not in path.read_text() and not any((checkout.root / "runs").iterdir())


def test_other_parameters_go_to_their_own_folder(checkout):
    checkout.add("01_first", WRITE)
    before = checkout.committed()
    (checkout.home / "mine.txt").write_text("my data")
    (checkout.home / "mine.yaml").write_text("tol: 1e-8\ntimes: [3]\ndata_path: mine.txt\n")

    status, output = checkout.run("first", "-f", "mine.yaml", "times=1,1e1")
    assert status == 0, output
    (folder,) = (checkout.root / "runs").iterdir()
    assert {path.name for path in folder.iterdir()} == {"01_first.ipynb", "data.csv", "parameters.yaml"}
    assert (folder / "data.csv").read_text() == "tol,twice\n1e-08,2e-08\n"
    assert "answer 42 [1.0, 10.0] . my data" in (folder / "01_first.ipynb").read_text()
    assert checkout.committed() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["1", "toll=1"], "no parameter 'toll'. Did you mean 'tol'?"),
        (["1", "tol=tiny"], "tol needs a number"),
        (["1", "data_path=absent.csv"], "home/absent.csv"),
        (["1", "output_dir=../a checkout/figures"], "is in use"),
        (["book", "tol=1"], "book takes"),
        (["frist"], "'frist' is not a notebook"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(checkout, arguments, message):
    checkout.add("01_first", WRITE)
    status, output = checkout.run(*arguments)
    assert status == 1 and message in output and "[1/1]" not in output and "Traceback" not in output


@pytest.mark.parametrize("fault", ["1 / 0", DIE, "raise SystemExit(0)"])
def test_a_failure_names_the_cell_and_publishes_nothing(checkout, fault):
    checkout.add("01_first", WRITE, fault, "pass")
    before = checkout.committed()
    status, output = checkout.run()
    assert status == 1 and "01_first.ipynb failed in cell 4" in output
    assert checkout.committed() == before


@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_prints_one_line_and_publishes_nothing(checkout, interruption):
    checkout.add("01_first", WRITE)
    pipe = checkout.home / "started"
    os.mkfifo(pipe)
    checkout.add("02_second", f"open({str(pipe)!r}, 'w').close()\nimport time\ntime.sleep(600)")
    before = checkout.committed()
    # A shell that starts the tests in the background makes them, and their children, ignore SIGINT.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = checkout.start()
    signal.signal(signal.SIGINT, handler)
    assert any("[2/2]" in line for line in process.stdout)
    pipe.read_text()
    process.send_signal(interruption)
    output = process.stdout.read()
    assert process.wait() == 130, output
    assert output == "reproduce.sh: interrupted. Nothing was published.\n"
    assert checkout.committed() == before and not any((checkout.root / "runs").iterdir())


def test_an_interruption_while_jupyter_is_imported_prints_the_same_line(checkout):
    (checkout.home / "papermill.py").write_text("raise KeyboardInterrupt")
    checkout.variables["PYTHONPATH"] = str(checkout.home)
    assert checkout.run() == (130, "reproduce.sh: interrupted. Nothing was published.\n")


def test_the_last_words_of_a_kernel_that_dies_are_shown(checkout):
    checkout.add("01_first", "import os, sys\nprint(6 * 7, 'is fatal', file=sys.__stderr__, flush=True)", DIE)
    status, output = checkout.run()
    assert status == 1 and "42 is fatal" in output


def test_the_checks_pass_and_then_reject_an_altered_value_and_altered_data(checkout):
    path = checkout.add("01_first", WRITE, "import random\nprint(f'{100 * random.random():8.1f} s')")
    assert checkout.run("1")[0] == 0
    status, output = checkout.run("test", "1")
    assert status == 0, output

    path.write_text(path.read_text().replace("answer 42", "answer 43"))
    (checkout.root / "figures/data.csv").write_text("tol,twice\n0.001,7.0\n")
    before = checkout.committed()
    status, output = checkout.run("test", "1")
    assert status == 1 and "these failed: nbval; the comparison with figures/" in output
    assert checkout.committed() == before
