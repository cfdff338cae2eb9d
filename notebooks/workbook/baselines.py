"""Compare freshly made CSV files with the committed ones, as numbers. `workbook.figures` has the rules."""

import csv
import math
from pathlib import Path

DEFAULT_NOISE = 1e-10
ERROR_FACTOR = 2.0
RTOL = 1e-3
LEDGER_COLUMNS = ["item", "quantity", "paper", "here", "verdict", "note"]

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
    return found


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
        # The ledger's values hold times and rounding errors; its verdicts say what matters of them.
        if "seconds" in column or "measured" in column or column == "noise":
            continue
        if header == LEDGER_COLUMNS and column == "here":
            continue
        sizes = [abs(x) for row in old if (x := _number(row[column])) is not None and math.isfinite(x)]
        zero = 1e-12 * max(sizes, default=0)
        if wrong := [(line, a, b) for line, a, b in pairs if not _agree(column, a, b, zero)]:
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
        noise = DEFAULT_NOISE if noise is None else noise
        a, b = abs(a) + noise, abs(b) + noise
        return a <= ERROR_FACTOR * b and b <= ERROR_FACTOR * a
    return math.isclose(a, b, rel_tol=RTOL, abs_tol=zero)


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
