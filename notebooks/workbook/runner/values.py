"""Read a parameter's value as a person types it. The notebook's default says which kind it must be."""

import re
from contextlib import suppress
from typing import Any

import yaml

WORDS = {"true": True, "yes": True, "false": False, "no": False, "none": None, "null": None, "~": None}


def load_yaml(text: str) -> Any:
    """Read YAML's structure only. Its own scalars would make 1e-8 a string and 010 an eight."""
    return yaml.load(text, Loader=yaml.BaseLoader)


def read_value(typed: Any, default: Any) -> Any:
    """Convert text, or lists and dicts of text. A default of None admits any kind.

    Raises ValueError, saying what was expected, if `typed` is of another kind than `default`.
    """
    if isinstance(typed, str):
        typed = typed.strip()
        if not typed:
            raise ValueError("a value")
        if typed.lower() in WORDS and WORDS[typed.lower()] is None:
            return None
        if not isinstance(default, str):
            typed = _structure(typed, wants_list=isinstance(default, list | tuple))

    if isinstance(default, list | tuple) or (default is None and isinstance(typed, list)):
        return _read_list(typed if isinstance(typed, list) else [typed], default)
    if isinstance(typed, dict) and isinstance(default, dict | None):
        return _read_mapping(typed, default or {})
    return _read_single(typed, default)


def _read_list(items: list, default: list | tuple | None) -> list | tuple:
    is_table = bool(default) and isinstance(default[0], list)
    if is_table and items and not any(isinstance(item, list) for item in items):
        items = [items]  # one row of the table
    # The first item stands for all, unless the default is a record of mixed kinds.
    kinds = {_kind(item) for item in default or ()}
    example = default[0] if len(kinds) == 1 else None
    values = [read_value(item, example) for item in items]
    return tuple(values) if isinstance(default, tuple) else values


def _read_mapping(typed: dict, default: dict) -> dict:
    known = {str(key): key for key in default}
    values = {}
    for text, item in typed.items():
        key = known.get(text, _scalar(text))
        values[key] = read_value(item, default.get(key))
    return values


def _read_single(typed: Any, default: Any) -> Any:
    value = _scalar(typed) if isinstance(typed, str) and not isinstance(default, str) else typed
    if default is not None and _kind(value) != _kind(default):
        raise ValueError(_kind(default))
    if isinstance(default, float) and isinstance(value, int):
        return float(value)
    if isinstance(default, int) and isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def _structure(text: str, wants_list: bool) -> Any:
    """Split [1, 10], (1, 10), 1,10 or {a: 1}, and also "1 10" where a list is wanted."""
    if text[0] not in "[({":
        if "," not in text:
            return text.split() if wants_list and not isinstance(_scalar(text.split()[0]), str) else text
        text = f"[{text}]"
    text = text.replace("(", "[").replace(")", "]")
    if "," not in text and re.fullmatch(r"\[[-+.\deE\s]*\]", text):  # as NumPy prints an array
        return text[1:-1].split()
    for attempt in (text, f"[{text}]"):
        with suppress(yaml.YAMLError):
            return load_yaml(attempt)
    raise ValueError("brackets that match")


def _scalar(text: str) -> Any:
    """True, False, None or a number if the text is one, and otherwise the text."""
    if text.lower() in WORDS:
        return WORDS[text.lower()]
    number = text.replace("\N{MINUS SIGN}", "-")
    number = re.sub(r"\s*([-+])\s*", r"\1", number)
    number = re.sub(r"(?<=\d)i$", "j", number)
    for kind in (int, float, complex):
        with suppress(ValueError):
            if re.search(r"\d|inf", number):  # not the words "j" and "nan"
                return kind(number)
    return text


def _kind(value: Any) -> str:
    kinds = [
        (bool, "true or false"),
        (int | float | complex, "a number"),
        (list | tuple, "a list"),
        (dict, "a mapping such as {name: 1}"),
    ]
    return next((words for kind, words in kinds if isinstance(value, kind)), "text")
