"""Run notebooks, report on them, and publish what they wrote."""

import shutil
import textwrap
import time
from pathlib import Path
from typing import Any

import nbformat
import yaml

from workbook.paper import verdicts
from workbook.runner import FIGURES, NOTEBOOKS, ROOT, RUNS, RunError
from workbook.runner.execution import clean, execute
from workbook.runner.parameters import assign, defaults, overrides_for, refuse_unknown
from workbook.runner.staging import PARAMETERS, claim, publish, staging, written

LEDGER = "paper_vs_here.csv"


def run(paths: list[Path], typed: dict[str, Any]) -> None:
    """With no overrides, renew notebooks/ and figures/. With any, write to a folder of the run's own."""
    notebooks = {path.name: nbformat.read(path, as_version=4) for path in paths}
    refuse_unknown(typed, {name for notebook in notebooks.values() for name in defaults(notebook)})
    own_folder = _own_folder(paths, typed.get("output_dir")) if typed else None
    typed = {name: value for name, value in typed.items() if name != "output_dir"}
    overrides = {name: overrides_for(notebook, typed) for name, notebook in notebooks.items()}

    start = time.perf_counter()
    with staging() as stage:
        for count, (name, notebook) in enumerate(notebooks.items(), 1):
            values = ", ".join(f"{key} = {value!r}" for key, value in overrides[name].items())
            print(f"[{count}/{len(paths)}] {name} {values}".rstrip(), flush=True)
            began = time.perf_counter()
            assign(notebook, overrides[name])
            _run_one(notebook, stage / "notebooks" / name, stage / "figures", own_folder is not None)
            print(f"  done in {time.perf_counter() - began:.1f} s", flush=True)

        if stage / "figures" / LEDGER in written(stage / "figures"):
            print(f"The ledger, {LEDGER}:")
            print(textwrap.indent(verdicts.totals(verdicts.read(stage / "figures" / LEDGER)), "  "))
        if own_folder:
            own_folder = claim(own_folder)
            (stage / "figures" / PARAMETERS).write_text(yaml.safe_dump(typed), encoding="utf-8")
        publish({stage / "figures": own_folder or FIGURES, stage / "notebooks": own_folder or NOTEBOOKS})
    where = own_folder or f"{NOTEBOOKS} and {FIGURES}"
    print(f"Finished in {time.perf_counter() - start:.1f} s. The results are in {where}")


def _run_one(notebook: nbformat.NotebookNode, path: Path, output: Path, has_own_folder: bool) -> None:
    """Execute with `output_dir` pointing at the staging folder, and leave no trace of that folder."""
    default = defaults(notebook).get("output_dir")
    redirect = default is not None and (has_own_folder or (NOTEBOOKS / default).resolve() == FIGURES)
    if redirect and has_own_folder:
        assign(notebook, {"output_dir": "."})
    sources = [cell.source for cell in notebook.cells]
    if redirect:
        assign(notebook, {"output_dir": str(output)})
    try:
        done = execute(notebook, path)
    except RunError as error:
        kept = RUNS / "failed" / path.name
        kept.parent.mkdir(exist_ok=True)
        shutil.copy(path, kept)
        cause, detail = error.args
        print(detail, flush=True)
        raise RunError(f"{cause}\nNothing was published. The notebook, as far as it got: {kept}") from None
    for cell, source in zip(done.cells, sources, strict=True):
        cell.source = source
    clean(done, {output: "." if has_own_folder else "../figures", ROOT: ".."})
    nbformat.write(done, path)


def _own_folder(paths: list[Path], asked: Any) -> Path:
    if asked is None:
        name = f"{time.strftime('%Y%m%d-%H%M%S')}-{paths[0].stem if len(paths) == 1 else 'workbook'}"
        return RUNS / name
    folder = Path(str(asked)).expanduser().resolve()
    if folder.exists() and (folder == FIGURES or not folder.is_dir() or any(folder.iterdir())):
        raise RunError(f"output_dir: {folder} is in use. Name a new or empty folder")
    return folder
