"""The part of a basis that is built while the probes run."""

import logging

import numpy as np
import pytest
from promise import check, hide

import bromwich as bw
from bromwich.linalg.parallel import Workers

TAKEN = "built beside the probes"


@pytest.mark.parametrize(("rate", "taken"), [(-0.01, True), (0.3, False)])
def test_it_is_used_unless_the_probes_find_growth(rate, taken, caplog):
    A, u0, exact = hide([[rate, 2.0], [0, -1]], [1e-3, 1e-3])
    with caplog.at_level(logging.DEBUG, "bromwich"):
        solution = check(A, u0, 100.0, exact, rtol=1e-6)
    assert solution.stats.guard == "probes" and (TAKEN in caplog.text) == taken


def test_it_changes_neither_the_answer_nor_the_work(monkeypatch):
    A, u0, _ = hide([[-0.01, 2.0], [0, -1]], [1e-3, 1e-3])
    early = bw.solve(A, u0, 100.0)
    monkeypatch.setattr(Workers, "shares_memory", False)
    late = bw.solve(A, u0, 100.0)
    assert np.abs(early.u - late.u).max() < 1e-14 and early.stats.solves == late.stats.solves
