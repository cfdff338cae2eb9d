"""The files of 21_your_matrix: read those that its parameters name, and write over none."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import bromwich as bw
from bromwich.arrays import Matrix
from bromwich.checks import as_times
from bromwich.readers.read import read_table

EXAMPLE = Path(__file__).parents[2] / "example"
EXTENSIONS = re.compile(r"(\.[a-z]\w*)?(\.gz)?$", re.IGNORECASE)  # .mtx or .mtx.gz, but not the .5 of rod_0.5

# Headings of a column of times. A unit may follow, as in "Time (s)", "t/min" or "time_ms".
UNITS = r"[nuµm]?s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?|weeks?|months?|yrs?|years?"
WITH_UNIT = rf"(\s*[(\[].*[)\]]|[\s_/,-]+(in[\s_])?({UNITS}))?"
TIME_WORD = re.compile(rf"(elapsed[\s_]?)?(times?|timestamp|zeit|temps|tiempo){WITH_UNIT}", re.IGNORECASE)
TIME_SYMBOL = re.compile(rf"t{WITH_UNIT}")  # A capital T is more often a temperature.
TIME_HINT = re.compile(r".*time.*|elapsed.*|date|(second|minute|hour|day|week|month|year)s?", re.IGNORECASE)


@dataclass(frozen=True)
class Files:
    """The files of one system. A name without its path reads from the matrix's file."""

    matrix_path: str

    def __post_init__(self) -> None:
        if not self.matrix_path:
            raise bw.InputError("matrix_path is empty. Give the file that holds A.")

    def read(
        self, role: str, reader: Callable[..., Any], path: str | None, name: str | None, **options: Any
    ) -> Any:
        """Read ROLE_path and ROLE_name and say what was found, or return None if neither is given."""
        if not path and not name:
            return None
        path = path or self.matrix_path
        try:
            array = reader(path, name or None, **options)
        except bw.InputError as error:
            raise bw.InputError(f"{role}_path: {str(error).replace('name=', f'{role}_name=')}") from None
        origin = f"{name} in {Path(path).name}" if name else Path(path).name
        print(f"{role}: {origin}, shape {array.shape}")
        return array

    def start(self, path: str | None, name: str | None, n: int, is_driven: bool) -> np.ndarray:
        """Read u0. Without it, the example has its bump, and a system with a source starts from zero."""
        if not path and Path(self.matrix_path).resolve() == (EXAMPLE / "drift.mtx").resolve():
            path = str(EXAMPLE / "bump.csv")
        u0 = self.read("u0", bw.read_vector, path, name)
        if u0 is not None:
            return u0
        if not is_driven:
            raise bw.InputError(
                "there is no start and no source. Give u0_path, or u0_name for the matrix's file."
            )
        print("u0: not given, so zero")
        return np.zeros(n)

    def signal(
        self, path: str | None, name: str | None, B: Matrix | None, n: int, hold: bool
    ) -> bw.Sampled | None:
        """Read a table with a column of times, and one for each column of B."""
        if not path and not name:
            if B is not None or hold:
                unused = "hold" if B is None else "the input matrix"
                raise bw.InputError(f"{unused} has no signal to act on. Give signal_path, or leave it out.")
            return None
        inputs = n if B is None else B.shape[1]
        try:
            table = self.read("signal", read_table, path, name, shape=(None, 1 + inputs))
        except bw.InputError as error:
            each = "unknown, as there is no input_matrix_path" if B is None else "column of the input matrix"
            raise bw.InputError(f"{error} A signal has a column of times, and one for each {each}.") from None
        values = table.values.toarray() if sp.issparse(table.values) else table.values
        column = time_column(table.headings, table.label_headings)
        if column:
            print(f"signal: the times are in the column headed {table.headings[column]!r}")
        return bw.Sampled(values[:, column], np.delete(values, column, axis=1), through=B, hold=hold)

    def solution_name(self) -> str:
        """The name of the matrix's file without its extension, followed by _solution."""
        return EXTENSIONS.sub("", Path(self.matrix_path).name, count=1) + "_solution"


def time_column(headings: list[str], label_headings: list[str]) -> int:
    """Which column of a signal holds the times: the one headed time or t, and otherwise the first.

    `label_headings` belong to columns that hold words or row numbers, and so were not read as numbers.
    """
    named = _matching(TIME_WORD, headings)
    hinted = _matching(TIME_HINT, headings)
    if not named:
        named = _matching(TIME_SYMBOL, headings)
        if named and 0 in hinted:
            named = [0, *named]
    if len(named) == 1:
        return named[0]
    doubtful = [headings[k] for k in named]
    if not named and 0 not in hinted:
        labels = [text for text in label_headings if TIME_WORD.fullmatch(text) or TIME_HINT.fullmatch(text)]
        doubtful = [headings[k] for k in hinted] + labels
    if doubtful:
        raise bw.InputError(
            f"signal_path: the headings {doubtful} leave it unclear which column holds the times. "
            "Give the times as numbers, in the only column that is headed time."
        )
    return 0


def _matching(pattern: re.Pattern, headings: list[str]) -> list[int]:
    return [k for k, heading in enumerate(headings) if pattern.fullmatch(heading)]


def checked_times(times: Any) -> np.ndarray:
    """The parameter `times`, as an array of at least one time."""
    array = np.atleast_1d(as_times(times, "times"))
    if not array.size:
        raise bw.InputError("times is empty. Give at least one time, such as times=0.1,1,10.")
    return array


def keep_earlier_results(name: str, output_dir: str | Path) -> None:
    """Rename NAME.csv and NAME.npz, if they exist, to NAME_earlier_1 or the next number that is free."""
    paths = [Path(output_dir, name + extension) for extension in (".csv", ".npz")]
    for number in count(1):
        renamed = {path: path.with_stem(f"{name}_earlier_{number}") for path in paths}
        if not any(target.exists() for target in renamed.values()):
            break
    for path, target in renamed.items():
        if path.exists():
            path.rename(target)
            print(f"Kept the earlier {path.name} as {target.name}")
