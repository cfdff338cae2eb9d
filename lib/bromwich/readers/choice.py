"""Choose one of a file's arrays: the one that is named, or the only one that could be meant."""

from typing import Any

from bromwich.errors import InputError
from bromwich.readers.contents import TEXT, UNNAMED, Contents, Sought


def choose(contents: Contents, sought: Sought) -> Any:
    """The one array that fits. If there is none or more than one, the error lists what the file holds."""
    name = sought.name
    if name is None:
        keys = _candidates(contents, sought) if len(contents) > 1 else list(contents)
        problem = f"holds {'several' if keys else 'no'} {'vectors' if sought.vector else 'matrices'}"
    elif UNNAMED in contents:
        raise InputError(f"holds one array, which has no name. Leave out name={name!r}.")
    else:
        keys = [name] if name in contents else [key for key in contents if key.endswith(f".{name}")]
        problem = f"holds {'several arrays' if keys else 'nothing'} called {name!r}"
    if len(keys) != 1:
        listed = ", ".join(_described(key, contents[key]) for key in keys or contents)
        remedy = f"Choose with name= from: {listed}." if listed else "It is empty."
        raise InputError(f"{problem}. {remedy}")
    (key,) = keys
    item = contents[key]
    if isinstance(item, str):
        raise InputError(f"{repr(key) if key else 'it'} holds {item}.")
    if 0 in item.shape:
        raise InputError(f"the array is empty: its shape is {item.shape}.")
    return item


def _described(key: str, item: Any) -> str:
    return f"{key!r} {[item] if isinstance(item, str) else item.shape}"


def _candidates(contents: Contents, sought: Sought) -> list[str]:
    """The arrays that could be meant when no name is given.

    Square matrices come before others, and a single number counts only if there is nothing else.
    An item that could not be read always counts, since it may be the one that is meant.
    """
    unread = [key for key, item in contents.items() if isinstance(item, str) and item != TEXT]
    long_sides = {
        key: [side for side in item.shape if side != 1]
        for key, item in contents.items()
        if not isinstance(item, str) and 0 not in item.shape
    }
    if not any(long_sides.values()):
        return list(long_sides) + unread
    vectors = [key for key, sides in long_sides.items() if len(sides) == 1]
    matrices = [key for key, sides in long_sides.items() if len(sides) == 2]
    if sought.vector:
        return vectors + unread
    if sought.shape:  # A row or a column may have that shape too.
        return matrices + vectors + unread
    square = [key for key in matrices if len(set(long_sides[key])) == 1]
    if "Problem.A" in square and all(key.startswith("Problem.") for key in square + unread):
        return ["Problem.A"]  # This is SuiteSparse's own matrix, and the others are notes on it.
    return (square or matrices) + unread
