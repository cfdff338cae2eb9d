"""The ledger's rules, its counts, and its comparison with the committed one."""

import numpy as np
import pytest

from workbook.output.baselines import differences
from workbook.paper import ledger_page
from workbook.paper.ledger import Because, Ledger, part
from workbook.paper.printed import SETTINGS
from workbook.paper.verdicts import totals, verdict

NAME = "04_black_scholes"


def ledger_at(**changes):
    return Ledger(NAME, SETTINGS[NAME] | changes)


@pytest.mark.parametrize(
    ("rule", "paper", "agrees", "differs"),
    [
        ("the printed digits", "0.3160", 0.31604, 0.31606),
        ("the printed digits", "1.1431e-18", 1.14306e-18, 1.1432e-18),
        ("the printed digits", "0", 0, 1e-12),
        ("within a factor of 10", "1e-11", 9e-11, 1.1e-10),
        ("within a factor of 10", "1e-11", 1.1e-12, 9e-13),
        ("at most 5", "4-5", 5, 6),
        ("at most 5", "", 5, np.nan),
        ("below 1", "", 0.99, 1),
    ],
)
def test_the_rules(rule, paper, agrees, differs):
    assert [verdict(rule, paper, here) for here in (agrees, differs)] == ["agrees", "differs"]


def test_kinds_are_counted_apart_and_an_explanation_must_be_shown():
    ledger = ledger_at()
    ledger.digits("item", "a", "1.0", 1.0, why=Because(True, "Needless."))
    ledger.digits("item", "b", "1.0", 2.0, why=Because(True, "Shown."))
    ledger.digits("item", "c", "1.0", 2.0, why=Because(False, "A guess."))
    ledger.size("item", "d", "1e-3", 2e-3)
    ledger.at_most("item", "e", "", 1.5, 2, remark="Lost.")
    ledger.at_most("item", "f", "", 3, 2)
    ledger.timing("item", "g", "15.3", 1e9)
    assert [row["note"] for row in ledger.rows] == [
        "",
        "Shown.",
        "Unexplained.",
        "",
        "Lost.",
        "Unexplained.",
        "",
    ]
    assert totals(ledger.rows).splitlines() == [
        "Numbers, 4: 1 to the printed digits, 1 within a factor of 10, 2 different (1 unexplained)",
        "Claims, 2: 1 true, 1 false (1 unexplained)",
        "Times, 1: not judged",
    ]


def test_a_probable_cause_is_neither_agreement_nor_a_cause():
    ledger = ledger_at()
    ledger.digits("item", "a", "1.0", 2.0, why=Because(True, "a fitted factor.", probable=True))
    ledger.digits("item", "b", "1.0", 2.0, why=Because(False, "a factor that does not fit.", probable=True))
    assert [row["note"] for row in ledger.rows] == ["Probable cause: a fitted factor.", "Unexplained."]
    assert totals(ledger.rows).endswith("2 different (1 with only a probable cause, 1 unexplained)")


def test_the_page_has_every_row_in_the_order_of_the_items():
    ledger = ledger_at()
    for k, item in enumerate(["Section 3.5", "Figure 10", "Table 1", "Figure 9", "Figure 10"]):
        ledger.digits(item, f"quantity {k}", "7", k)
    page = ledger_page.text({NAME: ledger.rows})
    lines = [line.split(" | ")[0] for line in page.splitlines() if line.startswith(("## ", "| quantity"))]
    assert lines == [
        *("## Figure 9", "| quantity 3"),
        *("## Figure 10", "| quantity 1", "| quantity 4"),
        *("## Table 1", "| quantity 2"),
        *("## Section 3.5", "| quantity 0"),
    ]
    assert "| quantity 3 | 7 | 3 | the printed digits | **differs** | Unexplained. |" in page


def test_the_papers_column_is_shown_only_at_the_papers_parameters():
    rows = [{"t": 1, "Paper": "34", "Ours": 33}]
    assert ledger_at().beside(rows) == rows
    assert ledger_at(sigma=0.1).beside(rows) == [{"t": 1, "Ours": 33}]


@pytest.mark.parametrize(
    "change", [{"sigma": 0.1}, {"times": 1}, {"times": [1]}, {"tolerances": [1e-3, 1e-4]}]
)
def test_other_parameters_give_no_verdict_and_borrow_none(tmp_path, capsys, change):
    ledger = ledger_at(**change)
    ledger.digits("item", "K", "0.2251", 0.2251)
    ledger.save(tmp_path)
    assert part(NAME, tmp_path) == []
    assert (
        capsys.readouterr().out == f"No verdicts, because these are not the paper's: {next(iter(change))}\n"
    )


def test_the_same_parameters_in_another_container_are_judged():
    assert ledger_at(times=np.array([1.0, 10.0]), heights=(10, 6)).judging


def test_a_notebook_that_never_ran_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        part("absent", tmp_path)


@pytest.mark.parametrize(
    ("add", "old", "harmless", "harmful"),
    [
        (lambda ledger, x: ledger.digits("item", "K", "0.2251", x), 0.22508, 0.22509, 99.9),
        (lambda ledger, x: ledger.digits("item", "a", "0.4543", x), 0.4266, 0.42661, 0.43),
        (lambda ledger, x: ledger.at_most("item", "ratio", "", x, 2), 1.35, 1.36, 1.2),
        (lambda ledger, x: ledger.at_most("item", "error", "", x, 1e-3, noise=1e-9), 1e-6, 1.5e-6, 1e-4),
        (lambda ledger, x: ledger.at_most("item", "error", "", x, 1e-9, noise=1e-8), 8e-10, 3e-9, 1e-6),
    ],
)
def test_our_value_is_compared_whatever_the_verdict(tmp_path, add, old, harmless, harmful):
    for folder, here in {"old": old, "harmless": harmless, "harmful": harmful}.items():
        add(ledger := ledger_at(), here)
        ledger.save(tmp_path / folder)
    assert differences(tmp_path / "old", tmp_path / "harmless") == []
    assert "here differs" in differences(tmp_path / "old", tmp_path / "harmful")[0]


def test_times_are_not_compared(tmp_path):
    for folder, seconds in {"old": 1, "new": 1000}.items():
        (ledger := ledger_at()).timing("item", "seconds", "15.3", seconds)
        ledger.save(tmp_path / folder)
    assert differences(tmp_path / "old", tmp_path / "new") == []
