"""A folder that takes a run's output, so that nothing else changes until the whole run has succeeded."""

import os
import shutil
import signal
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from workbook.runner import FIGURES, RUNS

# The time given to the copies of committed files, to tell them from what the run writes.
SEEDED = 10**9
PARAMETERS = "parameters.yaml"  # in the folder of a run with other parameters


@contextmanager
def staging() -> Iterator[Path]:
    """Yield a folder with an empty notebooks/ and a copy of figures/, which later notebooks read."""
    RUNS.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".staging-", dir=RUNS) as name:
        stage = Path(name)
        (stage / "notebooks").mkdir()
        (stage / "figures").mkdir()
        if FIGURES.is_dir():
            shutil.copytree(FIGURES, stage / "figures", dirs_exist_ok=True)
        for path in (stage / "figures").rglob("*"):
            os.utime(path, (SEEDED, SEEDED))
        yield stage


def written(folder: Path) -> list[Path]:
    """List the files of a staging folder that the run wrote."""
    return [path for path in sorted(folder.rglob("*")) if path.is_file() and path.stat().st_mtime != SEEDED]


def claim(folder: Path) -> Path:
    """Take `folder` for this run, or FOLDER-2 and so on if another run has taken it meanwhile.

    Two runs that start in the same second would otherwise write over each other's results.
    """
    for number in count(1):
        candidate = folder if number == 1 else folder.with_name(f"{folder.name}-{number}")
        try:
            candidate.mkdir(parents=True, exist_ok=True)
            (candidate / PARAMETERS).touch(exist_ok=False)
        except FileExistsError:
            continue
        return candidate


def publish(destinations: dict[Path, Path]) -> None:
    """Move what the run wrote from each staging folder to its destination, ignoring Ctrl-C meanwhile."""
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        for folder, destination in destinations.items():
            for path in written(folder):
                target = destination / path.relative_to(folder)
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.move(path, target)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
