"""Keep on disk the costly results that several notebooks need: Heston's grids and eigenvalues."""

import dataclasses
import hashlib
import os
import platform
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import scipy
import scipy.sparse as sp

import bromwich
from bromwich.paper import ResolventGrid

FOLDER = Path(__file__).parents[2] / ".workbook_cache"
Result = TypeVar("Result", np.ndarray, ResolventGrid)


def cached(stage: Callable[..., Result], A: Any, *args: float, **options: float) -> Result:
    """Return ``stage(A, *args, **options)``, from disk if the same code has met the same inputs."""
    path = FOLDER / f"{stage.__name__}-{_key(A, args, options)}.npz"
    if not path.exists():
        result = stage(A, *args, **options)
        arrays = {"array": result} if isinstance(result, np.ndarray) else dataclasses.asdict(result)
        FOLDER.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=FOLDER, delete=False) as file:
            np.savez(file, **arrays)
        os.replace(file.name, path)  # so that an interrupted run leaves no half of a file
    with np.load(path) as stored:
        result = stored["array"] if "array" in stored else ResolventGrid(**stored)
    return result


def _key(A: Any, args: tuple[float, ...], options: dict[str, float]) -> str:
    entries = sp.coo_array(A)
    inputs = (A.shape, [float(x) for x in args], sorted(options.items()))
    machine = (np.__version__, scipy.__version__, platform.machine(), os.environ.get("OPENBLAS_CORETYPE"))
    digest = hashlib.sha256(repr((inputs, machine)).encode())
    for array in (entries.row, entries.col, entries.data):
        digest.update(array.tobytes())
    for source in sorted(Path(bromwich.__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:32]
