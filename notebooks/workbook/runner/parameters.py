"""A notebook's parameters: their defaults, the user's overrides, and putting them in place."""

import ast
import difflib
from pathlib import Path
from typing import Any

import yaml
from nbformat import NotebookNode

from workbook.runner import RunError
from workbook.runner.values import load_yaml, read_value

PATH_ENDINGS = ("_path", "_dir")


def typed_overrides(assignments: list[str], file: Path | None) -> dict[str, Any]:
    """Gather the overrides, still as text. NAME=VALUE on the command line wins over the file."""
    typed = {}
    if file is not None:
        try:
            typed = load_yaml(file.read_text(encoding="utf-8-sig"))
        except (OSError, UnicodeError, yaml.YAMLError) as error:
            raise RunError(f"cannot read {file}: {error}") from None
        if not isinstance(typed, dict):
            raise RunError(f"{file} must hold one 'name: value' on each line")
    return typed | dict(assignment.split("=", 1) for assignment in assignments)


def defaults(notebook: NotebookNode) -> dict[str, Any]:
    """Return each parameter's default, or None where it is computed and not a literal."""
    found = {}
    for name, value in _assignments(notebook).items():
        try:
            found[name] = ast.literal_eval(value)
        except ValueError:
            found[name] = None
    return found


def refuse_unknown(typed: dict[str, Any], known: set[str]) -> None:
    """Stop at a name that none of the chosen notebooks has."""
    for name in typed:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise RunError(f"no parameter {name!r}.{hint} There are: {', '.join(sorted(known)) or 'none'}")


def overrides_for(notebook: NotebookNode, typed: dict[str, Any]) -> dict[str, Any]:
    """Convert the overrides that this notebook takes. Paths start from the current folder."""
    values = {}
    for name, default in defaults(notebook).items():
        if name not in typed:
            continue
        is_path = name.endswith(PATH_ENDINGS)
        try:
            value = read_value(typed[name], "" if is_path else default)
        except ValueError as error:
            raise RunError(f"{name} needs {error}, not {typed[name]!r}; its default is {default!r}") from None
        if is_path and value is not None:
            value = str(Path(value).expanduser().absolute())
            if not Path(value).exists():
                raise RunError(f"{name}: there is no {value}")
        values[name] = value
    return values


def assign(notebook: NotebookNode, values: dict[str, Any]) -> None:
    """Write the values into the parameters cell.

    Papermill would add a cell after it, and so leave stale whatever the cell derives from them.
    """
    for name, value in values.items():
        cell, old = _cell(notebook), _assignments(notebook)[name]
        lines = cell.source.encode().splitlines(keepends=True)  # ast counts columns in bytes
        before = b"".join(lines[: old.lineno - 1]) + lines[old.lineno - 1][: old.col_offset]
        after = lines[old.end_lineno - 1][old.end_col_offset :] + b"".join(lines[old.end_lineno :])
        literal = ast.unparse(ast.Constant(value)) if isinstance(value, float | complex) else repr(value)
        cell.source = before.decode() + literal + after.decode()


def _cell(notebook: NotebookNode) -> NotebookNode:
    tagged = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    return next(tagged, NotebookNode(source=""))


def _assignments(notebook: NotebookNode) -> dict[str, Any]:
    """Map each name that the parameters cell assigns to the syntax tree of its value."""
    found = {}
    for statement in ast.parse(_cell(notebook).source).body:
        match statement:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, ast.expr() as value):
                found[name] = value
            case ast.Assign([ast.Tuple(names)], ast.Tuple(values)):
                found.update(zip(map(ast.unparse, names), values, strict=True))
    return found
