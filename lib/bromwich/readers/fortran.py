"""Numbers that Fortran wrote in fixed columns, under a format such as (16I5) or (1P,4D20.12)."""

import re
from math import ceil
from typing import NamedTuple

import numpy as np

from bromwich.errors import InputError

CARD_DATA, CARD = 72, 80  # the columns of a punched card for data, and in all. The rest may number the card.
# One repeated field. The scale factor may stand inside or outside a bracket, and blanks may precede a field.
FORMAT = re.compile(
    r"\((?:(?P<scale>-?\d+)P,?)?(?P<repeat>\d*)"
    r"(?:\((?:(?P<blanks>\d+)X,?)?(?:(?P<inner_scale>-?\d+)P,?1?)?)?"
    r"(?P<letter>ES|EN|[IEDFG])(?P<width>[1-9]\d*)(?:\.(?P<decimals>\d+))?(?:E\d)?\){1,2}"
)
# Fortran leaves out the letter of an exponent that has three digits, and old compilers wrote E 00 for E+00.
NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:E ?([-+]?\d+)|([-+]\d+))?")


class Format(NamedTuple):
    """A line has `per_line` fields of `width` columns. `scale` is the k of the scale factor kP."""

    per_line: int
    width: int
    letter: str
    decimals: int
    scale: int

    def lines_for(self, count: int) -> int:
        return ceil(count / self.per_line)


def parse_format(text: str) -> Format:
    """Read a format that repeats one field."""
    found = FORMAT.fullmatch(text.upper().replace(" ", ""))
    if not found or not int(found["repeat"] or 1):
        raise InputError(f"the Fortran format {text} is not one repeated field, such as (4E20.12)")
    return Format(
        per_line=int(found["repeat"] or 1),
        width=int(found["width"]) + int(found["blanks"] or 0),
        letter=found["letter"],
        decimals=int(found["decimals"] or 0),
        scale=int(found["scale"] or found["inner_scale"] or 0),
    )


def read_numbers(lines: list[str], count: int, form: Format, may_be_cut: bool) -> np.ndarray | None:
    """The `count` numbers on these lines, or None if the lines do not hold just that.

    Many programs ignore their own format, and only put blanks between the numbers. So the lines are split
    at blanks if that gives the right count. Otherwise fields touch, and the lines are cut by columns.
    `may_be_cut` says that the file ends with the last line, and without a line break.
    """
    lines = [line.rstrip().upper().replace("D", "E") for line in lines]
    for split in (_at_blanks, _by_columns):
        fields = split(lines, count, form)
        if len(fields) != count or (may_be_cut and not _ends_whole(lines[-1], fields, form)):
            continue
        values = _converted(fields, form)
        if values is not None:
            return values
    return None


def _at_blanks(lines: list[str], count: int, form: Format) -> list[str]:
    return " ".join(lines).split()


def _by_columns(lines: list[str], count: int, form: Format) -> list[str]:
    """The first `count` fields, or none if a line does not fit the format."""
    if len(lines) != form.lines_for(count):
        return []
    used = form.per_line * form.width
    fields: list[str] = []
    for line in lines:
        if used <= CARD_DATA and len(line) <= CARD:
            line = line[:CARD_DATA].rstrip()
        if len(line) > used or len(line) % form.width:
            return []
        fields += [line[start : start + form.width].strip() for start in range(0, len(line), form.width)]
    return fields[:count]


def _ends_whole(last_line: str, fields: list[str], form: Format) -> bool:
    """Whether the last number fills its columns, or else ends as the number before it does."""
    on_last_line = (len(fields) - 1) % form.per_line + 1
    if len(last_line) == on_last_line * form.width:
        return True
    endings = [field.partition(".")[2] for field in fields[-2:]]
    return len(endings) == 2 and len(endings[0]) == len(endings[1]) > 0


def _converted(fields: list[str], form: Format) -> np.ndarray | None:
    """The fields' values, or None if one of them is not a number."""
    text = "".join(fields)
    if re.search(r"[^-+.\dE ]", text):
        return None
    try:
        values = np.array(fields, float)
    except ValueError:
        matches = [NUMBER.fullmatch(field) for field in fields]
        if not all(matches):
            return None
        fields = [_in_pythons_form(found) for found in matches if found]
        values = np.array(fields, float)
    if form.letter == "F" and form.scale:  # Fortran wrote these fields multiplied by 10^scale.
        values /= [1.0 if "E" in field else 10.0**form.scale for field in fields]
    if form.letter != "I":
        _refuse_implied_scaling(fields, values, form)
    return values


def _in_pythons_form(number: re.Match) -> str:
    digits, exponent = number[1], number[2] or number[3]
    return f"{digits}E{exponent}" if exponent else digits


def _refuse_implied_scaling(fields: list[str], values: np.ndarray, form: Format) -> None:
    """Fortran reads 15 under F4.1 as 1.5, and 1.5 under 1P,E9.2 as 0.15. Readers in C do neither."""
    marks = ["."] if form.decimals else []
    if form.scale and form.letter != "F":
        marks.append("E")
    for mark in marks:
        for field, value in zip(fields, values.tolist(), strict=True):
            if value and mark not in field:
                missing = "decimal point" if mark == "." else "exponent"
                raise InputError(
                    f"{field!r} has no {missing}, so Fortran would scale it by its format and other programs "
                    "would not. To have such numbers read as they stand, give them a format such as (8F10.0)"
                )
