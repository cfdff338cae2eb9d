"""What ./reproduce.sh runs. This file and `environment` must work with the standard library alone."""

import logging
import sys
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parents[3]
NOTEBOOKS = ROOT / "notebooks"
FIGURES = ROOT / "figures"
RUNS = ROOT / "runs"


class RunError(Exception):
    """The run cannot go on. The message is all that the user needs to see."""


def interrupted() -> NoReturn:
    """Answer Ctrl-C with one line, and with the status that a shell gives it."""
    logging.disable()  # asyncio would report, at exit, the cell that was cut short
    start = "\n" if sys.stderr.isatty() else ""  # a terminal has just echoed ^C
    print(f"{start}reproduce.sh: interrupted. Nothing was published.", file=sys.stderr)
    sys.exit(130)
