"""./reproduce.sh test: pytest, nbval, and the figures' data against the committed ones."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from workbook.output.baselines import differences
from workbook.runner import FIGURES, NOTEBOOKS, ROOT, RunError
from workbook.runner.kernel import KERNELSPEC
from workbook.runner.selection import select

SANITISER = Path(__file__).with_name("nbval.cfg")
PYTEST = [sys.executable, "-m", "pytest"]
EVERY_TEST = ["-m", "slow or not slow"]  # plain pytest leaves out the slow ones


def check(names: list[str]) -> None:
    """Check everything, or with names only those notebooks and their data."""
    paths = select(names or ["all"])
    failed = []
    if not names:
        # Named apart, because plain pytest does not descend into tests/workbook.
        for title, arguments in [
            ("the library's tests", EVERY_TEST),
            ("the workbook's tests", ["tests/workbook"]),
        ]:
            print(f"Running {title}", flush=True)
            if subprocess.run([*PYTEST, "-q", *arguments], cwd=ROOT).returncode:
                failed.append(title)
    failed += _check_notebooks(paths, from_nothing=paths == select(["all"]))
    if failed:
        raise RunError("these failed: " + "; ".join(failed))
    print("All checks passed.")


def _nbval(paths: list[Path]) -> bool:
    """Run notebooks of one folder in place, and say whether each cell gave its stored output."""
    options = ["--nbval", f"--nbval-kernel-name={KERNELSPEC['name']}", f"--nbval-sanitize-with={SANITISER}"]
    command = [*PYTEST, *options, "-p", "no:cacheprovider", *(path.name for path in paths)]
    # The helpers beside these notebooks come first, so that no cache of the checkout's is read.
    variables = {**os.environ, "PYTHONPATH": f"{paths[0].parent}{os.pathsep}{os.environ['PYTHONPATH']}"}
    return subprocess.run(command, cwd=paths[0].parent, env=variables).returncode == 0


def _check_notebooks(paths: list[Path], from_nothing: bool) -> list[str]:
    with tempfile.TemporaryDirectory(prefix="bromwich-test-") as name:
        notebooks, figures = Path(name, "notebooks"), Path(name, "figures")
        shutil.copytree(NOTEBOOKS, notebooks, ignore=shutil.ignore_patterns("__pycache__", ".*"))
        # A whole run starts with no figures, so that a file which nothing writes any more is noticed.
        if from_nothing or not FIGURES.is_dir():
            figures.mkdir()
        else:
            shutil.copytree(FIGURES, figures)
        print("Running nbval on a scratch copy of the notebooks", flush=True)
        failed = [] if _nbval([notebooks / path.name for path in paths]) else ["nbval"]
        print("Comparing the regenerated data with figures/", flush=True)
        if found := differences(FIGURES, figures):
            print("\n".join(found), flush=True)
            failed.append("the comparison with figures/")
    return failed
