"""./reproduce.sh lab: JupyterLab, opened at the index."""

import os
import subprocess
import sys

from workbook.runner import ROOT, RunError


def lab(options: list[str]) -> None:
    """Serve the checkout until the user stops it. Jupyter's token stays on."""
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={ROOT}"]
    command.append("--LabApp.default_url=/lab/tree/notebooks/00_index.ipynb")
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in most containers
        command.append("--allow-root")
    with subprocess.Popen([*command, *options]) as server:
        try:
            if server.wait():
                raise RunError("JupyterLab stopped with an error; the cause is above")
        except KeyboardInterrupt:
            server.terminate()
