"""The whole ledger as one Markdown page, with a section for each item of the paper."""

import re
from collections.abc import Mapping
from itertools import groupby

from workbook.output.figures import markdown_table
from workbook.paper.verdicts import NO_RULE, Row, fragile, totals

Parts = Mapping[str, list[Row]]  # the rows of each notebook

ORDER = ["Figure", "Table", "Theorem", "Proposition", "Remark", "Section"]
INTRODUCTION = """# The ledger

This page sets each number and claim of the paper beside our result.
[Notebook 12](../notebooks/12_summary.ipynb) writes it and sums it up, and
[the manual](../docs/paper.md#the-verdicts) explains the rules.
The same rows are in [paper_vs_here.csv](paper_vs_here.csv).
"""


def merged(parts: Parts) -> list[Row]:
    """Return all rows: the figures by number, then the tables, and then the statements of the text."""

    def place(row: Row) -> tuple[int, float]:
        word, number = row["item"].split()
        return ORDER.index(word), float(number)

    return sorted((row for rows in parts.values() for row in rows), key=place)


def readable(row: Row) -> dict[str, str]:
    """Return a row under the headings that a reader sees."""
    verdict = "**differs**" if row["verdict"] == "differs" else row["verdict"]
    warning = "Rounding could turn this verdict." if fragile(row) else ""
    cells = {
        "Quantity": row["quantity"],
        "Paper": row["paper"] or "in words",
        "Ours": row["here"],
        "Rule": "" if row["rule"] == NO_RULE else row["rule"],
        "Verdict": verdict,
        "Note": f"{row['note']} {warning}".strip(),
    }
    # A line may break after a hyphen, which would split a number such as 5e-8.
    return {heading: re.sub(r"(?<=\de)-", "\N{MINUS SIGN}", cell) for heading, cell in cells.items()}


def text(parts: Parts) -> str:
    """Return the page."""
    rows = merged(parts)
    blocks = [INTRODUCTION.rstrip(), "\n".join(f"- {line}" for line in totals(rows).splitlines())]
    for item, group in groupby(rows, key=lambda row: row["item"]):
        sources = [name for name, own in parts.items() if any(row["item"] == item for row in own)]
        links = " and ".join(f"[notebook {name[:2]}](../notebooks/{name}.ipynb)" for name in sources)
        blocks += [f"## {item}", f"From {links}.", markdown_table(map(readable, group))]
    return "\n\n".join(blocks) + "\n"
