"""What ./reproduce.sh runs. This file and `environment` must work with the standard library alone."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
NOTEBOOKS = ROOT / "notebooks"
FIGURES = ROOT / "figures"
RUNS = ROOT / "runs"


class RunError(Exception):
    """The run cannot go on. The message is all that the user needs to see."""
