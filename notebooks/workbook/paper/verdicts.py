"""The ledger's rules. A verdict follows from a row's own text, so that a reader or a test can redo it."""

import csv
from collections import Counter
from decimal import Decimal
from pathlib import Path

Row = dict[str, str]

COLUMNS = ["item", "quantity", "kind", "paper", "here", "noise", "rule", "verdict", "note"]
KINDS = ("number", "claim", "time")
DIGITS, SIZE = "the printed digits", "within a factor of 10"
AT_MOST, BELOW, NO_RULE = "at most", "below", "none"
UNEXPLAINED, PROBABLE = "Unexplained.", "Probable cause:"


def verdict(rule: str, paper: str, here: float) -> str:
    """Apply a rule to the paper's value, as it is printed, and to ours."""
    if rule == NO_RULE:
        return "not comparable"
    if rule == DIGITS:
        half_unit = 0 if paper.isdecimal() else 10.0 ** int(Decimal(paper).as_tuple().exponent) / 2
        agrees = abs(here - float(paper)) <= half_unit
    elif rule == SIZE:
        agrees = 0.1 <= here / float(paper) <= 10
    else:
        relation, limit = rule.rsplit(" ", 1)
        agrees = {AT_MOST: here <= float(limit), BELOW: here < float(limit)}[relation]
    return "agrees" if agrees else "differs"


def fragile(row: Row) -> bool:
    """Say whether rounding errors as large as the row's `noise` could turn its verdict."""
    here, noise = float(row["here"]), float(row["noise"] or 0)
    values = [here, here - noise if here > noise else 0.0, here + noise] if noise else [here]
    return len({verdict(row["rule"], row["paper"], value) for value in values}) > 1


def counts(rows: list[Row]) -> Counter[str]:
    """Count the rows by kind and outcome. A match of digits is never added to a match of size."""

    def outcome(row: Row) -> str:
        if row["kind"] == "time":
            return "times"
        if row["kind"] == "claim":
            return "hold" if row["verdict"] == "agrees" else "fail"
        return row["rule"] if row["verdict"] == "agrees" else "differ"

    unexplained = (f"unexplained {row['kind']}" for row in rows if row["note"].startswith(UNEXPLAINED))
    probable = (f"probable {row['kind']}" for row in rows if row["note"].startswith(PROBABLE))
    return Counter([*(row["kind"] for row in rows), *map(outcome, rows), *unexplained, *probable])


def totals(rows: list[Row]) -> str:
    """Report the counts, with a line for each kind that has rows."""
    n = counts(rows)

    def still_open(kind: str) -> str:
        probable = f"{n[f'probable {kind}']} with only a probable cause, " if n[f"probable {kind}"] else ""
        return f"{probable}{n[f'unexplained {kind}']} unexplained"

    outcomes = {
        "number": f"{n[DIGITS]} to the printed digits, {n[SIZE]} {SIZE}, "
        f"{n['differ']} different ({still_open('number')})",
        "claim": f"{n['hold']} true, {n['fail']} false ({still_open('claim')})",
        "time": "not judged",
    }
    lines = [f"{kind.title()}s, {n[kind]}: {outcomes[kind]}" for kind in KINDS if n[kind]]
    return "\n".join(lines) or "No verdicts"


def read(path: Path) -> list[Row]:
    """Return the rows of a ledger's file."""
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
