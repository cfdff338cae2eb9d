"""The runner changes nothing of the user's, and a checkout works with any Git settings."""

import os
import shutil
import subprocess
import sys

import pytest

from workbook.runner import ROOT
from workbook.runner.kernel import own_kernel
from workbook.runner.staging import claim


def test_jupyters_first_start_does_not_copy_our_kernel_into_the_users_home(tmp_path):
    folders = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    first_start = "from jupyter_core.application import JupyterApp; JupyterApp().initialize([])"
    with own_kernel():
        subprocess.run([sys.executable, "-c", first_start], env=os.environ | folders, check=True)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


def test_two_runs_never_share_a_folder(tmp_path):
    assert [claim(tmp_path / "run").name for _ in range(3)] == ["run", "run-2", "run-3"]


@pytest.mark.skipif(shutil.which("git") is None, reason="no Git on the PATH")
def test_the_script_keeps_its_line_endings_under_autocrlf(tmp_path):
    for name in (".gitattributes", "reproduce.sh"):
        shutil.copy(ROOT / name, tmp_path)
    for command in (["init"], ["add", "."], ["checkout-index", "--all", "--prefix=copy/"]):
        git = ["git", "-c", "core.autocrlf=true", *command]
        subprocess.run(git, cwd=tmp_path, check=True, capture_output=True)
    assert b"\r" not in (tmp_path / "copy/reproduce.sh").read_bytes()
