"""Compare freshly made CSV files with the committed ones, as numbers. `figures.py` has the rules."""

import csv
import math
from functools import partial
from pathlib import Path

from workbook.output.seals import is_sealed
from workbook.paper import verdicts

DEFAULT_NOISE = 1e-10
ERROR_FACTOR = 2.0
RTOL = 1e-3
THREE_DIGITS = 1.1e-2  # the ledger keeps no more of a claim's value, and the last may round either way

Rows = list[dict[str, str]]


def differences(committed_dir: str | Path, fresh_dir: str | Path, *, complete: bool = True) -> list[str]:
    """Return one line for each file or column that disagrees, and none when all agree.

    Pass ``complete=False`` when only some notebooks ran, so that files they do not write are not missed.
    """
    committed, fresh = (
        {path.relative_to(folder).as_posix(): path for path in Path(folder).rglob("*.csv")}
        for folder in (committed_dir, fresh_dir)
    )
    found = [f"{name}: not among the committed files" for name in sorted(fresh.keys() - committed.keys())]
    if complete:
        found += [f"{name}: was not regenerated" for name in sorted(committed.keys() - fresh.keys())]
        if not committed and not fresh:
            found.append(f"no CSV file in {committed_dir} or in {fresh_dir}")
    for name in sorted(committed.keys() & fresh.keys()):
        found += [f"{name}: {line}" for line in _compare(*_read(committed[name]), *_read(fresh[name]))]
    return found + _pictures(Path(committed_dir), Path(fresh_dir))


def _pictures(committed: Path, fresh: Path) -> list[str]:
    """A committed picture must be the one that was saved with its data, which `_compare` vouches for."""
    names = [path.name for path in fresh.glob("*.png") if is_sealed(path)]  # not copies of unsealed ones
    fault = "is missing, or was not saved with the CSV and the PDF beside it. Run its notebook again"
    return [f"{name}: {fault}" for name in sorted(names) if not is_sealed(committed / name)]


def _read(path: Path) -> tuple[list[str], Rows]:
    with path.open(newline="", encoding="utf-8") as file:
        reader = csv.DictReader(file, restval="")
        return list(reader.fieldnames or []), list(reader)


def _compare(header: list[str], old: Rows, new_header: list[str], new: Rows) -> list[str]:
    if header != new_header:
        return [f"the columns were {header} and are {new_header}"]
    if len(old) != len(new):  # the number of rows that are not compared may vary
        old, new = ([row for row in rows if row.get("compared") != "False"] for rows in (old, new))
    if len(old) != len(new):
        return [f"had {len(old)} rows and has {len(new)}"]
    pairs = [
        (line, a, b)
        for line, (a, b) in enumerate(zip(old, new, strict=True), start=2)
        if "False" not in (a.get("compared"), b.get("compared"))
    ]
    found = []
    for column in header:
        if "seconds" in column or "measured" in column or column == "noise":
            continue
        sizes = [abs(x) for row in old if (x := _number(row[column])) is not None and math.isfinite(x)]
        zero = 1e-12 * max(sizes, default=0)
        agree = _ledgers_agree if header == verdicts.COLUMNS else partial(_agree, zero=zero)
        if wrong := [(line, a, b) for line, a, b in pairs if not agree(column, a, b)]:
            line, a, b = wrong[0]
            found.append(f"{column} differs in {len(wrong)} rows; on line {line}, {a[column]} is {b[column]}")
    return found


def _agree(column: str, old: dict[str, str], new: dict[str, str], zero: float) -> bool:
    if old[column] == new[column]:
        return True
    a, b = _number(old[column]), _number(new[column])
    if a is None or b is None:
        return False
    if "error" in column or "estimate" in column:
        noise = _number(old.get("noise", ""))
        return _close(a, b, DEFAULT_NOISE if noise is None else noise)
    return math.isclose(a, b, rel_tol=RTOL, abs_tol=zero)


def _ledgers_agree(column: str, old: dict[str, str], new: dict[str, str]) -> bool:
    """Our value is compared as an error if its row has a noise level, and otherwise as any number."""
    if old[column] == new[column]:
        return True
    if column != "here":
        return column in ("verdict", "note") and verdicts.fragile(old)
    if old["kind"] == "time":
        return True
    a, b = float(old["here"]), float(new["here"])
    if old["noise"]:
        return _close(a, b, float(old["noise"]))
    return math.isclose(a, b, rel_tol=RTOL if old["rule"] == verdicts.DIGITS else THREE_DIGITS)


def _close(a: float, b: float, noise: float) -> bool:
    a, b = abs(a) + noise, abs(b) + noise
    return a <= ERROR_FACTOR * b and b <= ERROR_FACTOR * a


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
