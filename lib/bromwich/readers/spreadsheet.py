"""Excel's .xlsx files, by openpyxl. A sheet becomes lines of text, and is then read as any table is."""

import io
import re
from collections.abc import Iterator
from typing import IO, Any
from zipfile import ZipFile

from bromwich.errors import InputError
from bromwich.readers.archives import check_unpacked
from bromwich.readers.contents import Sought, damage_reported

WORKBOOK = "xl/workbook.xml"
# Libraries save a formula with no value, or with 0, and ask the spreadsheet to compute it on loading.
COMPUTED = re.compile(rb'<calcPr(?![^>]*fullCalcOnLoad="[1t])')
FORMULA = re.compile(r"=[^=\s]|<openpyxl")  # how openpyxl shows a formula, and an array formula


def sheet_lines(stream: IO[bytes], sought: Sought) -> tuple[list[str], Sought]:
    """Return a sheet with tabs between its cells, and what remains to be sought in it.

    The sheet's name may be followed by a column's, as in "Sheet.u0". What other sheets hold does not matter.
    """
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise InputError("is an Excel workbook. Run 'pip install openpyxl', or save it as CSV.") from None
    with damage_reported(".xlsx"), ZipFile(stream) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()), "Save the sheet as CSV")
        computed = bool(COMPUTED.search(archive.read(WORKBOOK)))
        book = load_workbook(_without_empty_cells(archive), read_only=True, data_only=computed)
        sheet, sought = _choose_sheet(book.worksheets, sought)
        lines = ["\t".join(map(_text, row)) for row in _rows(sheet)]
    return [*lines, ""], sought


def _choose_sheet(sheets: list[Any], sought: Sought) -> tuple[Any, Sought]:
    """The sheet whose title starts the name, or else the only sheet in use."""
    for sheet in sorted(sheets, key=lambda sheet: len(sheet.title), reverse=True):
        prefix = f"{sheet.title}."
        if sought.name and f"{sought.name}.".startswith(prefix) and _is_in_use(sheet):
            return sheet, sought._replace(name=sought.name[len(prefix) :] or None)
    in_use = [sheet for sheet in sheets if _is_in_use(sheet)]
    if len(in_use) != 1:
        titles = [sheet.title for sheet in in_use]
        raise InputError(f"has {len(in_use)} sheets in use. Choose with name= from: {titles}.")
    return in_use[0], sought


def _is_in_use(sheet: Any) -> bool:
    return any(value is not None and str(value).strip() for row in _rows(sheet) for value in row)


def _rows(sheet: Any) -> Iterator[tuple]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    return sheet.values


def _text(value: object) -> str:
    if value is None:
        return ""
    if FORMULA.match(str(value)):
        raise InputError("has formulas that were never computed. Open it in a spreadsheet, and save it.")
    return " ".join(str(value).replace('"', "'").split())


def _without_empty_cells(archive: ZipFile) -> io.BytesIO:
    """A copy of the workbook without the cells and rows that hold only formatting.

    A colour or a border can reach to the edge of a sheet, which has 16,384 columns and a million rows.
    openpyxl would visit every cell up to there.
    """
    copy = io.BytesIO()
    with ZipFile(copy, "w") as lean:
        for name in archive.namelist():
            data = archive.read(name)
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                data = _without_empty(b"row", _without_empty(b"c", data))
            lean.writestr(name, data)
    return copy


def _without_empty(tag: bytes, xml: bytes) -> bytes:
    """Remove the empty elements with this tag, provided that all of them state their position, r."""
    name = rb"(?:\w+:)?" + tag
    if re.search(rb"<%s(?=[\s/>])(?![^<>]*\sr=)" % name, xml):
        return xml
    return re.sub(rb"<%s\s[^<>]*(?:/>|(?<!/)>\s*</%s>)" % (name, name), b"", xml)
