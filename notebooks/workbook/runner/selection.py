"""Find the notebooks that the user names."""

from pathlib import Path

from workbook.runner import NOTEBOOKS, RunError


def select(names: list[str]) -> list[Path]:
    """Return notebooks in the workbook's order. No name means the paper's and the quick start."""
    every = sorted(NOTEBOOKS.glob("[0-9][0-9]_*.ipynb"))
    if not names:
        return [path for path in every if 1 <= int(path.stem[:2]) <= 20]
    named = {_find(name, every) for name in names if name != "all"}
    return every if "all" in names else sorted(named)


def _find(name: str, every: list[Path]) -> Path:
    """Accept 5, 05, heston, 05_heston, a path to the file, or any part that only one name has."""
    word = Path(name).name.removesuffix(".ipynb").lower().replace("-", "_")
    if word.isdecimal():
        found = [path for path in every if int(path.stem[:2]) == int(word)]
    else:
        found = [path for path in every if word in (path.stem, path.stem[3:])]
        found = found or [path for path in every if word in path.stem]
    if len(found) == 1:
        return found[0]
    cause = "fits several notebooks" if found else "is not a notebook. There are"
    raise RunError(f"{name!r} {cause}: " + ", ".join(path.stem for path in found or every))
