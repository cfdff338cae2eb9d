"""Walk through a source that is built from lists, `Delayed` and `Periodic`, and limit its size.

Such a source is a tree. Its leaves are the simple sources: vectors, `Exponential`, `Sampled` and so on.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bromwich.checks import MAX_AXES, as_number
from bromwich.errors import InputError
from bromwich.problem.sources import Delayed, Periodic

MAX_DEPTH = 1000  # of lists and wrappers inside one another; Python itself cannot print or pickle more
MAX_PARTS = 10**6  # each costs some microseconds and a kilobyte, where a row of Sampled costs far less


def count_leaves(source: Any, n: int) -> list[tuple[Any, int]]:
    """Each leaf with the number of times that it occurs. A tree that is too deep or too wide is refused.

    The tree is read one level at a time, and an object that a level holds several times is read once.
    So `s = [s, s]`, repeated forty times, is refused at once. Nothing is copied.
    """
    leaves, parts = [], 0
    level = {id(source): (source, 1)}
    for _ in range(MAX_DEPTH + 1):
        below: dict[int, tuple[Any, int]] = {}
        for item, occurrences in level.values():
            children = _children(item, n)
            if children is None:
                leaves.append((item, occurrences))
                continue
            parts += occurrences * max(len(children) - 1, 0)
            if parts >= MAX_PARTS:
                raise InputError(
                    f"source has more than {MAX_PARTS:,} parts. Give a long signal as one Sampled, and add "
                    "up the parts that differ only in their vectors."
                )
            for child in children:
                _, earlier = below.get(id(child), (child, 0))
                below[id(child)] = child, earlier + occurrences
        if not below:
            return leaves
        level = below
    raise InputError(
        f"source is nested more than {MAX_DEPTH:,} deep, or holds itself. Put its parts in one flat list, "
        "each with one Delayed."
    )


def delayed_leaves(source: Any, n: int) -> Iterator[tuple[Any, float]]:
    """The leaves in the order given, each with the sum of its delays. Call `count_leaves` first.

    A `Periodic` counts as a leaf here, because the source inside it has a clock of its own.
    """
    stack = [(source, 0.0)]
    while stack:
        item, start = stack.pop()
        if isinstance(item, Delayed):
            start += as_number(item.start, "source: start", minimum=0)
        children = None if isinstance(item, Periodic) else _children(item, n)
        if children is None:
            yield item, start
        else:
            stack.extend((child, start) for child in reversed(children))


def _children(source: Any, n: int) -> Sequence[Any] | None:
    """The sources directly inside this one, or None for a leaf."""
    if isinstance(source, Delayed | Periodic):
        return [source.source]
    if isinstance(source, list | tuple) and not _is_one_vector(source, n):
        return source
    return None


def _is_one_vector(items: list | tuple, n: int) -> bool:
    """Tell the vector [1, 2] and the column [[1], [2]] from a list of sources."""
    if all(np.isscalar(item) for item in items):
        return bool(items)
    return len(items) == n and all(_is_one_number_in_brackets(item) for item in items)


def _is_one_number_in_brackets(item: Any) -> bool:
    for depth in range(MAX_AXES):
        if isinstance(item, np.ndarray):
            return item.size == 1 and np.isscalar(item.flat[0])
        if not isinstance(item, list | tuple) or len(item) != 1:
            return depth > 0 and np.isscalar(item)
        item = item[0]
    return False
