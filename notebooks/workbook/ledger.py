"""The ledger: each result that the paper prints, beside ours, with a verdict that follows from a rule."""

import csv
from decimal import Decimal
from pathlib import Path

from workbook.figures import save_table

COMMITTED = Path(__file__).parents[2] / "figures"
VERDICTS = ("agrees", "differs", "not comparable")


class Ledger:
    """One notebook's rows. Each method is one rule, and takes the paper's value as it is printed.

    `why` explains a disagreement, and enters the row's note only where there is one.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.rows: list[dict[str, str]] = []

    def digits(self, item: str, quantity: str, paper: str, here: float, why: str = "") -> None:
        """Agrees if ours rounds to the digits that the paper prints."""
        last_place = 10.0 ** int(Decimal(paper).as_tuple().exponent)
        agrees = abs(here - float(paper)) <= last_place / 2
        self._add(item, quantity, paper, f"{here:.5g}", agrees, "the printed digits", why)

    def size(self, item: str, quantity: str, paper: str, here: float, why: str = "") -> None:
        """Agrees if ours is within a factor of ten, for values that the paper gives as a power of ten."""
        agrees = 0.1 <= here / float(paper) <= 10
        self._add(item, quantity, paper, f"{here:.2g}", agrees, "within a factor of 10", why)

    def at_most(self, item: str, quantity: str, paper: str, here: float, limit: float, why: str = "") -> None:
        """Agrees if ours is no larger than the limit that the paper's claim sets."""
        self._add(item, quantity, paper, f"{here:.3g}", here <= limit, f"at most {limit:g}", why)

    def claim(self, item: str, quantity: str, paper: str, here: str, holds: bool, why: str = "") -> None:
        """Agrees if the condition named in `quantity` holds."""
        self._add(item, quantity, paper, here, holds, "the stated condition", why)

    def timing(self, item: str, quantity: str, paper: str, seconds: float) -> None:
        """Records a time, which is never judged."""
        self._add(item, quantity, f"{paper} s", f"{seconds:.3g} s", None, "times depend on the machine", "")

    def save(self, output_dir: str | Path) -> None:
        """Write the rows to ledger/NAME.csv, and print the totals."""
        save_table(self.rows, self.name, Path(output_dir) / "ledger")
        print(totals(self.rows))

    def _add(
        self, item: str, quantity: str, paper: str, here: str, agrees: bool | None, rule: str, why: str
    ) -> None:
        verdict = "not comparable" if agrees is None else "agrees" if agrees else "differs"
        note = f"Rule: {rule}." + (f" {why or 'UNEXPLAINED'}" if verdict == "differs" else "")
        row = {"item": item, "quantity": quantity, "paper": paper, "here": here, "verdict": verdict}
        self.rows.append({**row, "note": note})


def totals(rows: list[dict[str, str]]) -> str:
    """Count the rows with each verdict."""
    counts = ", ".join(f"{verdict}: {sum(row['verdict'] == verdict for row in rows)}" for verdict in VERDICTS)
    return f"{len(rows)} rows of the ledger. {counts}"


def merged(names: list[str], output_dir: str | Path) -> list[dict[str, str]]:
    """Read these notebooks' rows from `output_dir`, or from figures/ for those that did not write there."""
    rows: list[dict[str, str]] = []
    for name in names:
        paths = [Path(folder) / "ledger" / f"{name}.csv" for folder in (output_dir, COMMITTED)]
        path = next(filter(Path.exists, paths), None)
        if path is None:
            raise FileNotFoundError(f"The ledger has no rows from {name}: run that notebook first.")
        with path.open(newline="", encoding="utf-8") as file:
            rows += csv.DictReader(file)
    return rows
