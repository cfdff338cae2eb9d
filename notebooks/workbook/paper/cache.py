"""Keep on disk the costly results that several notebooks need: Heston's grids and eigenvalues."""

import dataclasses
import hashlib
import os
import platform
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import scipy
import scipy.sparse as sp

from bromwich import paper
from bromwich.paper import ResolventGrid

FOLDER = Path(__file__).parents[2] / ".workbook_cache"
Result = TypeVar("Result", np.ndarray, ResolventGrid)


def cached(stage: Callable[..., Result], A: Any, *args: float, **options: float) -> Result:
    """Return ``stage(A, *args, **options)``, from disk if the same code has met the same inputs."""
    return cached_with_time(stage, A, *args, **options)[0]


def cached_with_time(
    stage: Callable[..., Result], A: Any, *args: float, **options: float
) -> tuple[Result, float]:
    """Return what `cached` does, and the seconds that the stage took when it was computed."""
    path = FOLDER / f"{stage.__name__}-{_key(A, args, options)}.npz"
    if not path.exists():
        start = time.perf_counter()
        result = stage(A, *args, **options)
        seconds = time.perf_counter() - start
        arrays = {"array": result} if isinstance(result, np.ndarray) else dataclasses.asdict(result)
        FOLDER.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=FOLDER, delete=False) as file:
            np.savez(file, seconds=seconds, **arrays)
        os.replace(file.name, path)  # so that an interrupted run leaves no half of a file
    with np.load(path) as stored:
        arrays = dict(stored)
    seconds = float(arrays.pop("seconds"))
    return arrays["array"] if "array" in arrays else ResolventGrid(**arrays), seconds


def _key(A: Any, args: tuple[float, ...], options: dict[str, float]) -> str:
    entries = sp.coo_array(A)
    inputs = (A.shape, [float(x) for x in args], sorted(options.items()))
    machine = (np.__version__, scipy.__version__, platform.machine(), os.environ.get("OPENBLAS_CORETYPE"))
    digest = hashlib.sha256(repr((inputs, machine)).encode())
    for array in (entries.row, entries.col, entries.data):
        digest.update(array.tobytes())
    for source in sorted(Path(paper.__file__).parent.rglob("*.py")):  # the stages compute nothing elsewhere
        digest.update(source.read_bytes())
    return digest.hexdigest()[:32]
