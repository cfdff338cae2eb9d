"""Print the interpreter to run the workbook with, making .venv first if no other will do."""

import hashlib
import os
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path
from typing import Any

from workbook.runner import ROOT, RunError, interrupted

LOCK = ROOT / "requirements.lock"
VENV = ROOT / ".venv"
TOOL_EXTRAS = {"test", "book", "workbook", "dev"}  # the library imports nothing that only these bring


def requirements(extra: str) -> list[str]:
    """List what the library and one of its extras require, following references to other extras."""
    project = _project()
    found = set(project["dependencies"])
    for line in project["optional-dependencies"][extra]:
        if line.startswith("bromwich["):
            for other in line.removeprefix("bromwich[").removesuffix("]").split(","):
                found.update(requirements(other.strip()))
        else:
            found.add(line)
    return sorted(found, key=str.lower)


def lowest() -> list[str]:
    """Pin the library's dependencies, and those of its own extras, at the lowest versions allowed."""
    extras = _project()["optional-dependencies"].keys() - TOOL_EXTRAS
    return sorted({line.replace(">=", "==") for extra in extras for line in requirements(extra)})


def _project() -> dict[str, Any]:
    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def unmet(lines: list[str]) -> list[str]:
    """List the requirements that this interpreter lacks, or has in the wrong version."""
    try:
        from packaging.requirements import Requirement
    except ImportError:  # JupyterLab and Matplotlib both bring it
        return lines

    def met(needed: Requirement) -> bool:
        if needed.marker and not needed.marker.evaluate():
            return True
        try:
            return needed.specifier.contains(metadata.version(needed.name), prereleases=True)
        except metadata.PackageNotFoundError:
            return False

    return [line for line in lines if not met(Requirement(line))]


def locked_python() -> Path:
    """Return the interpreter of .venv, brought in step with the lock file."""
    python = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    # Written last, so that an installation that was cut short is taken up again.
    stamp = VENV / "installed-lock.sha256"
    digest = hashlib.sha256(LOCK.read_bytes()).hexdigest()
    if python.exists() and stamp.exists() and stamp.read_text() == digest:
        return python

    print(f"Setting up {VENV} from {LOCK.name}. This happens once, and takes a few minutes.", file=sys.stderr)
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-deps"]
    steps = [
        ([sys.executable, "-m", "venv", VENV], "On Debian and Ubuntu, install python3-venv."),
        ([*pip, "--requirement", LOCK], "Check the network and the free disk space."),
        ([*pip, "--editable", ROOT], "Check the network and the free disk space."),
    ]
    # With the user's PYTHONPATH, pip would skip packages that .venv does not have.
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    for command, remedy in steps:
        if subprocess.run(command, stdout=sys.stderr, env=variables, cwd=ROOT).returncode:
            raise RunError(f"could not set up {VENV}; the cause is above. {remedy}")
    stamp.write_text(digest)
    return python


if __name__ == "__main__":
    try:
        print(locked_python() if unmet(requirements("workbook")) else sys.executable)
    except RunError as error:
        sys.exit(f"reproduce.sh: {error}")
    except KeyboardInterrupt:
        interrupted()
