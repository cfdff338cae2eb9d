"""Turn the bytes of a text file into lines, in whatever way they were saved."""

import codecs
import re

from bromwich.errors import InputError

# Typographic minus signs and spaces, and marks that are invisible.
PLAIN = {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}


def decode_lines(data: bytes) -> list[str]:
    """Return the lines. The last is empty if the file ends with a line break."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        if not error.encoding.startswith("utf-8"):
            raise InputError(f"is truncated or damaged {error.encoding} text. Save it again.") from None
        # Every Windows code page writes numbers alike, so a wrong guess can garble only the headings.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.rstrip("\x1a")  # DOS's end-of-file mark
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        raise InputError("is binary, in a format that is not read. Unpack it, or save it as CSV or .xlsx.")
    return re.sub(r"\r\r?\n|\r", "\n", text.translate(str.maketrans(PLAIN))).split("\n")


def check_last_number(lines: list[str]) -> None:
    """Refuse a file whose numbers all end like 1.2500e+03, except one cut short at the very end."""
    if len(lines) < 3 or not _last_cell(lines[-1]):
        return
    *before, last = [_pattern(_last_cell(line)) for line in lines[-4:]]
    whole = before[0]
    is_fixed_form = set(before) == {whole} and re.fullmatch(r"\.0{3,}[EeDd]-00", whole)
    if is_fixed_form and last != whole and whole.startswith(last):
        remedy = "If it is whole, end the line with a line break"
        raise InputError(f"line {len(lines)}: the file seems truncated inside its last number. {remedy}.")


def _last_cell(line: str) -> str:
    return re.split(r"[\s,;]", line.strip())[-1]


def _pattern(number: str) -> str:
    """What follows a number's whole part, with 0 for each digit and - for each sign: .0000e-00."""
    zeroed = re.sub(r"\d", "0", number)
    return re.sub(r"^[-+]?0*", "", zeroed).replace("+", "-")


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):  # first, as it starts like UTF-16's
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, UTF-16 shows itself by a zero beside each digit.
    for encoding, high_bytes in [("utf-16-le", data[1:4000:2]), ("utf-16-be", data[0:4000:2])]:
        if high_bytes.count(0) > len(high_bytes) / 2 and data[:4000].count(0) < 1.1 * len(high_bytes):
            return encoding
    return "utf-8"
