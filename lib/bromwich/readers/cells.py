"""Split delimited text into rows of cells, and tell the words among them from the numbers."""

import csv
import re
from statistics import mode
from typing import NamedTuple

from bromwich.errors import InputError
from bromwich.readers.contents import damage_reported

# What programs write for a value that is missing or broken. It must never pass for a heading or a comment.
NO_VALUE = (
    r"\(?[-+]?(?:nan|inf(?:inity)?)(?:\(ind\)|[-+]\S*[ij]\)?)?|n\.?/?a\.?|<na>|null|none|missing"
    r"|#n/a|#nv|#[a-z/0]+[!?]|err:\d+"
)
COMMENT = re.compile(rf"\s*(?!(?:{NO_VALUE})(?:\W|$))(?:[#%]+|//)", re.IGNORECASE)
# Only after a number may a remark do without spaces: "Tank #1" is a label, and "5%" a unit.
REMARK = re.compile(rf"\s[#%]\s.*|(?<=[\d)])(?:\s*(?=#)(?!{NO_VALUE})#|\s+%) *[^\W\d].*", re.IGNORECASE)
DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b")
DIGITS_FIRST = re.compile(r"[1-9]\d*[-_]?(?![ij]$|[eEdD][-+]?\d)[^\W\d_]")  # 238U or 2p, but not 2j or 1e5
QUANTITY = re.compile(rf"(?!{DATE.pattern})(?:about|approx|ca)?[\W_]*\d", re.IGNORECASE)  # 5 mol, ~5
PADDED_COMPLEX = re.compile(r"\([-+.\deE ]+j\)")
# An empty row, a rule drawn under a heading, or Excel's line that names the delimiter.
NOTHING = re.compile(r'(?!""$)[\s,;|"]*|[-=_+|:\s]*[-=_]{3}[-=_+|:\s]*|"?sep=."?\s*')
VOTING_LINES = 100  # at the end of a file, which decide its delimiter


class Row(NamedTuple):
    """One line: its number in the file, and its cells. `padding` counts empty cells cut from its end."""

    line: int
    cells: list[str]
    is_comment: bool = False
    padding: int = 0


def is_word(cell: str) -> bool:
    """Say whether a cell is a heading, as opposed to a number, a mistyped number or a missing one."""
    if re.fullmatch(r"(?:[a-z]+\.? )?[-+]?\d+[.,]\d+ ?[a-z]*", cell):  # "about 1.5", "1.5 mol"
        return False
    if re.match(r"[\W_]*\d", cell):
        return bool(re.search(r"[^\W\d_]{3}", cell) or DATE.match(cell) or DIGITS_FIRST.match(cell))
    return any(map(str.isalpha, cell)) and not re.fullmatch(NO_VALUE, cell, re.IGNORECASE)


def split_rows(lines: list[str], one_column: bool, delimiter: str = "") -> tuple[list[Row], str]:
    """Return the rows that hold anything, and the delimiter. `one_column` says that one is possible."""
    data, comments = _data_and_comments(lines)
    delimiter = delimiter or _delimiter(list(data.values()))
    if one_column and delimiter == "," and _is_column_with_decimal_commas(data):
        delimiter = ";"

    rows = []
    with damage_reported("CSV"):
        for number, line in sorted((data | comments).items()):
            if delimiter == " ":
                line = line.replace("\t", " ").strip().rstrip(";")
            reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
            cells = [cell.strip() for cell in next(reader)]
            width = max((k + 1 for k, cell in enumerate(cells) if cell), default=1)
            rows.append(Row(number, cells[:width], number in comments, len(cells) - width))
    return [row for row in rows if row.cells], delimiter


def _data_and_comments(lines: list[str]) -> tuple[dict[int, str], dict[int, str]]:
    """The lines of data without their remarks, and the comments without their marks, by line number."""
    data, comments = {}, {}
    for number, line in enumerate(lines, 1):
        # pandas writes "" for a missing value, so that is an empty row only above a heading.
        above_a_heading = line == '""' and number < len(lines) and is_word(lines[number])
        if above_a_heading or NOTHING.fullmatch(line):
            continue
        if COMMENT.match(line):
            comments[number] = COMMENT.sub("", line, count=1)
            continue
        if "#" in line or "%" in line:
            line = REMARK.sub("", line)
        data[number] = PADDED_COMPLEX.sub(lambda found: found[0].replace(" ", ""), line)
    return data, comments


def _delimiter(lines: list[str]) -> str:
    """Let the last lines vote. Those with words are left out, since a title may hold any punctuation."""
    last = lines[-VOTING_LINES:]
    numeric = [line for line in last if not re.search(r"[^\W\d_eEdDij]", line)]
    votes = [vote for vote in map(_delimiter_of, numeric or last[-1:]) if vote]
    # A lone column has no delimiter: any will do that no number holds.
    return mode(votes) if votes else ";"


def _delimiter_of(line: str) -> str:
    """The delimiter that one line suggests, or "" if it has only one cell."""
    line = re.sub(r'"[^"]*"', "0", line).strip(" ")
    if line.count(";") == 1 and re.search(r"\d(?:,?\s+|\.\d*,)[-+.\d]", line):
        line = line.removesuffix(";")  # MATLAB ends a row so.
    line = re.sub(r"\s*([,;|])\s+|\s+([,;|])", r"\1\2", line)  # Blanks beside a delimiter do not count.
    for delimiter in ";\t|":
        if delimiter in line:
            return delimiter
    # In "1,5 2,5" the commas are decimal marks. Blanks also occur within complex numbers and timestamps.
    blanks_part_numbers = re.search(r"\d +[-+]?\d", line) and not re.search(r"[ij]|\d:\d|,\S*,", line)
    if "," in line and not blanks_part_numbers:
        return ","
    return " " if " " in line else ""


def _is_column_with_decimal_commas(lines: dict[int, str]) -> bool:
    """Tell one column of numbers like 1,5 from two columns of integers, or refuse to guess."""
    heading, texts = "", [line.strip() for line in lines.values()]
    while texts and is_word(texts[0]):
        heading = texts.pop(0)
    if "," in heading or not all(re.fullmatch(r"[-+]?\d+(,\d+)?([Ee][-+]?\d+)?", text) for text in texts):
        return False
    # No integer is written 05 or -0, and a table has no row with one cell, unless it is cut short.
    if any(re.search(r",0\d|^-0,", text) for text in texts) or any("," not in text for text in texts[:-1]):
        return True
    if len(texts) > 1:
        cause = f"{texts[0]!r} is ambiguous: one number with a decimal comma, or two columns"
        raise InputError(f"line {list(lines)[-len(texts)]}: {cause}. Use decimal points, or add headings.")
    return False
