"""Tie each picture to its data, by checks that do not depend on the processor or on the fonts."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from PIL.PngImagePlugin import PngInfo

SEAL = "Seal"


def check_drawn(figure: Figure, rows: Iterable[Mapping[str, Any]], x: str, y: str) -> None:
    """Raise unless the figure's lines pass through the point (x, y) of every row that has one."""
    points = np.array([(row[x], row[y]) for row in rows if row.get(x) is not None and row.get(y)], float)
    if not points.size:
        raise ValueError(f"No row has both {x} and {y}.")
    lines = [np.asarray(line.get_xydata()) for ax in figure.axes for line in ax.lines]
    vertices = np.concatenate([np.empty((0, 2)), *lines])
    for point in points[np.isfinite(points).all(axis=1)]:
        if not np.isclose(vertices, point, rtol=1e-12, atol=0).all(axis=1).any():
            raise ValueError(
                f"The figure does not show its data: it lacks {x} = {point[0]:g}, {y} = {point[1]:g}."
            )


def seal(png: Path) -> None:
    """Record in the PNG one digest of its name and pixels, and of the PDF and the CSV beside it."""
    with Image.open(png) as image:
        image.load()
    info = PngInfo()
    info.add_text(SEAL, _digest(png, image))
    image.save(png, pnginfo=info, dpi=image.info["dpi"])


def is_sealed(png: Path) -> bool:
    """Say whether the PNG, the PDF and the CSV of this name are still those that were saved together."""
    try:
        with Image.open(png) as image:
            return image.info.get(SEAL) == _digest(png, image)
    except OSError:
        return False


def _digest(png: Path, image: Image.Image) -> str:
    digest = hashlib.sha256(png.name.encode() + image.tobytes() + png.with_suffix(".pdf").read_bytes())
    digest.update(png.with_suffix(".csv").read_bytes().replace(b"\r\n", b"\n"))  # Git may change line ends
    return digest.hexdigest()
