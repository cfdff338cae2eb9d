"""Execute one notebook with Papermill, and clean what it leaves."""

import logging
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partialmethod
from pathlib import Path
from unittest.mock import patch

import nbformat
import papermill
import zmq
from jupyter_client import KernelManager
from nbclient import NotebookClient
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from traitlets.config import Config

from workbook.runner import NOTEBOOKS, RunError
from workbook.runner.kernel import KERNELSPEC

WIDGET = "application/vnd.jupyter.widget-view+json"


def execute(notebook: NotebookNode, path: Path) -> NotebookNode:
    """Run the notebook from notebooks/, keeping it at `path` as it goes. A failure names the cell."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    nbformat.write(notebook, path)
    bar = {"desc": f"  {path.stem}", "leave": False} if sys.stderr.isatty() else False
    # Encrypt the traffic with the kernel where Jupyter can: without that, each kernel starts with a warning.
    can_encrypt = hasattr(KernelManager, "transport_encryption") and zmq.has("curve")
    config = Config({"KernelManager": {"transport_encryption": "auto"}} if can_encrypt else {})
    try:
        # nbclient answers an Output widget while its cell runs, which can stall the kernel for good.
        with patch.object(NotebookClient, "on_comm_open_jupyter_widget", return_value=None), _held_log():
            done = papermill.execute_notebook(
                path, path, kernel_name=KERNELSPEC["name"], cwd=NOTEBOOKS, progress_bar=bar, config=config
            )
    except papermill.PapermillExecutionError as error:
        trace = re.sub(r"\x1b\[[0-9;]*m", "", "\n".join(error.traceback))
        if error.ename in ("InputError", "AccuracyError"):  # their messages say all
            trace = error.source
        where = f"cell {error.cell_index + 1} (In [{error.exec_count}])"
        raise RunError(f"{path.name} failed in {where}: {error.ename}: {error.evalue}", trace) from None
    except DeadKernelError:
        cells = nbformat.read(path, as_version=4).cells
        number = sum(cell.metadata.papermill.start_time is not None for cell in cells)
        cause = "the kernel died. It may have run out of memory"
        raise RunError(f"{path.name} failed in cell {number}: {cause}", cells[number - 1].source) from None
    # Papermill returns quietly, with the rest not run, from a cell that calls sys.exit().
    for number, cell in enumerate(done.cells, 1):
        if any(output.output_type == "error" for output in cell.get("outputs", [])):
            raise RunError(f"{path.name} failed in cell {number}: it ended the notebook early", cell.source)
    return done


@contextmanager
def _held_log() -> Iterator[None]:
    """Print the kernel's own log only if it dies. Stopping a kernel, as Ctrl-C does, logs a traceback."""
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        start = partialmethod(NotebookClient.start_new_kernel, stderr=log)
        try:
            with patch.object(NotebookClient, "start_new_kernel", start):
                yield
        except DeadKernelError:
            log.seek(0)
            sys.stderr.write(log.read())
            raise


def clean(notebook: NotebookNode, paths: dict[Path, str]) -> None:
    """Drop what differs from run to run, and write each of `paths` in the outputs as its stand-in."""

    def without_paths(text: str) -> str:
        for path, stand_in in paths.items():
            text = text.replace(str(path), stand_in)
        return text

    notebook.metadata = nbformat.from_dict({"kernelspec": KERNELSPEC, "language_info": {"name": "python"}})
    for cell in notebook.cells:
        cell.metadata = NotebookNode(tags=cell.metadata.tags) if cell.metadata.get("tags") else NotebookNode()
        if "hide-input" in cell.metadata.get("tags", []):  # the book folds such a cell: make JupyterLab too
            cell.metadata.jupyter = NotebookNode(source_hidden=True)
        if cell.cell_type != "code":
            continue
        cell.outputs = _joined(cell.outputs)
        for output in cell.outputs:
            if "text" in output:
                output.text = without_paths(output.text)
            data = output.get("data", {})
            if data.pop(WIDGET, None):  # it points into a kernel that is gone
                data["text/plain"] = "Run the notebook to see the controls."
            data.update({kind: without_paths(data[kind]) for kind in data if kind.startswith("text/")})


def _joined(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Join printed text, which arrives in pieces that depend on timing."""
    joined: list[NotebookNode] = []
    for output in outputs:
        if joined and output.output_type == "stream" and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined
