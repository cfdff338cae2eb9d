"""Read the files that the parameters of 21_your_matrix name, and let none of them go unused."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import bromwich as bw
from bromwich.arrays import Matrix

EXAMPLE = Path(__file__).parents[2] / "example"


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
        print(f"{role}: {f'{name} in ' if name else ''}{Path(path).name}, shape {array.shape}")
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
        """Read a table with the times in its first column, and then one for each column of B."""
        if not path and not name:
            if B is not None or hold:
                unused = "hold" if B is None else "the input matrix"
                raise bw.InputError(f"{unused} has no signal to act on. Give signal_path, or leave it out.")
            return None
        inputs = n if B is None else B.shape[1]
        try:
            table = self.read("signal", bw.read_matrix, path, name, shape=(None, 1 + inputs))
        except bw.InputError as error:
            each = "unknown, as there is no input_matrix_path" if B is None else "column of the input matrix"
            raise bw.InputError(f"{error} A signal has a column of times, and one for each {each}.") from None
        table = table.toarray() if sp.issparse(table) else table
        return bw.Sampled(table[:, 0], table[:, 1:], through=B, hold=hold)
