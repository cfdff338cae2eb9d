"""One time or one tolerance may stand in place of a list."""

import subprocess

import numpy as np
import pytest

from bromwich import InputError
from workbook.paper import verdicts
from workbook.paper.experiments import first_passing
from workbook.paper.printed import BLACK_SCHOLES_BOXES, SETTINGS, WINDOWS
from workbook.paper.settings import boxes, counts_of, per_time, window_boxes
from workbook.runner import ROOT

NAME = "04_black_scholes"
PAPER = {key: SETTINGS[NAME][key] for key in ("times", "z_lefts", "z_rights", "heights", "tolerances")}


def cases(**changes):
    return per_time(NAME, **PAPER | changes)


def test_the_lists_follow_the_times():
    at_10 = ([-4, 0.01, 6], [5e-2, 5e-4, 5e-6, 5e-9])
    assert cases() == {1: ([-40, 0.05, 10], [5e-3, 5e-6, 5e-9, 5e-11]), 10: at_10}
    assert cases(times=10) == {10: at_10}
    assert [box[0] * t for t, (box, _) in cases(times=[0.1, 5, 100]).items()] == pytest.approx([-40] * 3)


@pytest.mark.parametrize(
    ("given", "each"), [(1e-3, [1e-3]), ([[1e-3]], [1e-3]), ([1e-3, 1e-4], [1e-3, 1e-4])]
)
def test_one_list_of_tolerances_serves_every_time(given, each):
    assert [wanted for _, wanted in cases(tolerances=given).values()] == [each, each]


def test_what_is_given_is_kept():
    assert [box[0] for box, _ in cases(times=[2, 3], z_lefts=[-7, -9]).values()] == [-7, -9]
    assert boxes([[10], [1, -30]], BLACK_SCHOLES_BOXES) == [[10, -4, 0.01, 6], [1, -30, 0.05, 10]]
    assert boxes([2, -30, 0.1, 7], BLACK_SCHOLES_BOXES) == [[2, -30, 0.1, 7]]
    assert window_boxes([[0.1], [2, -30, 7]], WINDOWS) == [[0.1, -400, 20], [2, -30, 7]]
    assert [counts_of(given) for given in (30, [30], [4, 9, 2])] == [[30], [30], [4, 6, 8]]


@pytest.mark.parametrize("change", [{"heights": [1, 2, 3]}, {"times": 0}])
def test_lists_that_do_not_fit_are_refused(change):
    with pytest.raises(InputError):
        cases(**change)


@pytest.mark.parametrize(("least", "expected"), [(2, 2), (10, 10), (17, 17), (40, 40), (41, np.inf)])
def test_bisection_finds_the_first_count_that_passes(least, expected):
    assert first_passing(lambda N: least <= N, [10, 20, 40]) == expected


def test_black_scholes_runs_at_one_time_and_one_tolerance_and_gives_no_verdict(tmp_path):
    arguments = ["04", "times=5", "tolerances=1e-6", "grid_points=25", f"output_dir={tmp_path}"]
    subprocess.run([ROOT / "reproduce.sh", *arguments], check=True)
    (data,) = tmp_path.glob("figure_*.csv")
    assert float(verdicts.read(data)[-1]["error"]) <= 1e-6
    assert verdicts.read(tmp_path / "ledger" / f"{NAME}.csv") == []
