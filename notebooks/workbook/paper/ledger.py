"""The ledger: each result of the paper beside ours, with a verdict by a rule of `workbook.paper.verdicts`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from workbook.output.figures import save_table
from workbook.paper import verdicts
from workbook.paper.printed import SETTINGS
from workbook.paper.verdicts import AT_MOST, BELOW, COLUMNS, DIGITS, NO_RULE, PROBABLE, SIZE, UNEXPLAINED, Row

COMMITTED = Path(__file__).parents[3] / "figures"


class Because(NamedTuple):
    """The cause of a difference. It enters the ledger only if the notebook's computation has `shown` it.

    A cause is `probable` if it rests on a fitted number, or on a choice that other rows speak against.
    """

    shown: bool | np.bool_
    text: str
    probable: bool = False

    @property
    def note(self) -> str:
        if not self.shown:
            return UNEXPLAINED
        return f"{PROBABLE} {self.text}" if self.probable else self.text


class Ledger:
    """One notebook's rows.

    `parameters` are the notebook's, and unless they are the paper's it is not `judging` and saves no row.

    The methods take the paper's value as it is printed, or "" where it prints none, and these options:
    `why` explains a difference, `remark` is for any verdict, and `noise` is how far rounding can move ours.
    """

    def __init__(self, name: str, parameters: Mapping[str, Any]) -> None:
        self.name = name
        self.changed = [key for key, value in SETTINGS[name].items() if not same(parameters[key], value)]
        self.rows: list[Row] = []

    @property
    def judging(self) -> bool:
        return not self.changed

    def beside(self, rows: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
        """Return a table's rows. Columns whose names begin with "Paper" go if the parameters are not its."""
        return [
            {
                name: value
                for name, value in row.items()
                if self.judging or not name.lower().startswith("paper")
            }
            for row in rows
        ]

    def digits(self, item: str, quantity: str, paper: str, here: float, **options: Any) -> None:
        """A number, which agrees if ours rounds to the digits that the paper prints."""
        self._add(item, quantity, "number", paper, here, DIGITS, **options)

    def size(self, item: str, quantity: str, paper: str, here: float, **options: Any) -> None:
        """A number that the paper gives as a power of ten, which agrees within a factor of ten."""
        self._add(item, quantity, "number", paper, here, SIZE, **options)

    def at_most(
        self, item: str, quantity: str, paper: str, here: float, limit: float, **options: Any
    ) -> None:
        """A claim, which holds if ours is no larger than the limit."""
        self._add(item, quantity, "claim", paper, here, f"{AT_MOST} {limit:g}", **options)

    def below(self, item: str, quantity: str, paper: str, here: float, limit: float, **options: Any) -> None:
        """A claim, which holds if ours is smaller than the limit."""
        self._add(item, quantity, "claim", paper, here, f"{BELOW} {limit:g}", **options)

    def timing(self, item: str, quantity: str, paper: str, seconds: float) -> None:
        """A time in seconds, which is never judged."""
        self._add(item, quantity, "time", paper, seconds, NO_RULE)

    def save(self, output_dir: str | Path) -> None:
        """Write the rows to ledger/NAME.csv, and print the totals."""
        rows = self.rows if self.judging else []
        save_table(rows, self.name, Path(output_dir) / "ledger", header=COLUMNS)
        changed = f", because these are not the paper's: {', '.join(self.changed)}" if self.changed else ""
        print(verdicts.totals(rows) + changed)

    def _add(
        self,
        item: str,
        quantity: str,
        kind: str,
        paper: str,
        here: float,
        rule: str,
        *,
        why: Because | None = None,
        remark: str = "",
        noise: float = 0.0,
    ) -> None:
        text = f"{here:.{6 if rule == DIGITS else 3}g}"
        verdict = verdicts.verdict(rule, paper, float(text))
        cause = "" if verdict != "differs" else why.note if why else UNEXPLAINED
        level, note = f"{noise:.2g}" if noise else "", f"{cause} {remark}".strip()
        values = [item, quantity, kind, paper, text, level, rule, verdict, note]
        self.rows.append(dict(zip(COLUMNS, values, strict=True)))


def same(given: Any, printed: Any) -> bool:
    """Compare two values of a parameter, whether they are numbers, lists, tuples or arrays."""
    if not isinstance(printed, list):
        return np.ndim(given) == 0 and given == printed
    return np.iterable(given) and len(given) == len(printed) and all(map(same, given, printed))


def part(name: str, output_dir: str | Path) -> list[Row]:
    """Read a notebook's rows from `output_dir`, or from figures/ if it did not write there."""
    for folder in (output_dir, COMMITTED):
        if (path := Path(folder) / "ledger" / f"{name}.csv").exists():
            return verdicts.read(path)
    raise FileNotFoundError(f"The ledger has no rows from {name}: run that notebook first.")
