"""Excel's .xlsx files, by openpyxl. A sheet becomes lines of text, and is then read as any table is."""

import io
import re
import zipfile

from bromwich.errors import InputError
from bromwich.readers.archives import check_unpacked
from bromwich.readers.contents import Sought, damage_reported


def sheet_lines(data: bytes, sought: Sought) -> tuple[list[str], Sought]:
    """Return a sheet, with tabs between its cells. Its name may be followed by a column's: "Sheet.u0"."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise InputError("is an Excel workbook. Run 'pip install openpyxl', or save it as CSV.") from None
    sheets = {}
    with damage_reported(".xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()))
        # Libraries save a formula with no value, or with 0, and ask the spreadsheet to compute it on loading.
        computed = re.search(rb'<calcPr(?![^>]*fullCalcOnLoad="[1t])', archive.read("xl/workbook.xml"))
        for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=bool(computed)).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            if "".join(lines := ["\t".join(map(_text, row)) for row in sheet.values]).strip():
                sheets[sheet.title] = [*lines, ""]
    for title in sorted(sheets, key=len, reverse=True):
        if sought.name and f"{sought.name}.".startswith(f"{title}."):
            return sheets[title], sought._replace(name=sought.name[len(title) + 1 :] or None)
    if len(sheets) != 1:
        raise InputError(f"has {len(sheets)} sheets in use. Choose with name= from: {list(sheets)}.")
    return sheets.popitem()[1], sought


def _text(value: object) -> str:
    if re.match(r"=[^=\s]|<openpyxl", str(value)):  # a formula, or an array formula
        raise InputError("has formulas that were never computed. Open it in a spreadsheet, and save it.")
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
