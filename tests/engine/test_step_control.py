"""The lengths of the intervals, with routes that only report their costs."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest

from bromwich.engine.choice import Candidate
from bromwich.engine.step_control import StepController, exact_origin
from bromwich.routes.interval import Unsuited
from bromwich.stats import Tally


@dataclass
class Costs:
    work: float
    step_size: float
    certain: bool
    name: str = "a route"

    def prepare(self, tally):
        pass


def uncertain(fallback=None, budget=1e11):
    return StepController(Candidate(Costs(1e6, 64.0, False), budget, fallback), 64.0, 1e11, Tally())


def test_a_planned_step_size_is_kept_and_no_sliver_is_left():
    controller = StepController(Candidate(Costs(1e6, 0.3325, True), 1e11), 1.0, 1e11, Tally())
    ends = [0.0]
    while ends[-1] < 1:
        ends.append(controller.next(ends[-1])[1])
    assert ends == pytest.approx([0, 0.3325, 0.665, 1])


def test_a_failure_shortens_the_step_and_an_easy_success_lengthens_it():
    controller = uncertain()
    assert controller.next(0.0)[1] == 64
    controller.failed(0.0, 64.0, advice=np.inf)
    assert controller.next(0.0)[1] == 16
    controller.succeeded(16.0, easy=True)
    assert controller.next(16.0)[1] == 48


def test_the_advice_of_the_route_shortens_the_first_interval():
    controller = uncertain()
    controller.next(0.0)
    controller.failed(0.0, 64.0, advice=0.5)
    assert controller.next(0.0)[1] == 0.5


def test_after_a_second_failure_a_longer_step_must_be_earned():
    controller = uncertain()
    for end in (64.0, 16.0):
        controller.next(0.0)
        controller.failed(0.0, end, advice=np.inf)
    controller.succeeded(controller.next(0.0)[1], easy=True)
    assert controller.next(8.0)[1] == 16
    controller.succeeded(16.0, easy=True)
    assert controller.next(16.0)[1] == 32


def test_the_fallback_takes_over_for_a_while_when_it_is_cheaper():
    series = Costs(1e9, 64.0, True)
    controller = uncertain(series)
    controller.next(0.0)
    controller.tally.count(work=3e7)
    controller.failed(0.0, 64.0, advice=1.0)
    assert controller.next(0.0)[0] is series
    assert controller.fallback_until == pytest.approx(6.4)
    route, end, _ = controller.next(6.5)
    assert route is controller.main and end == 64


def test_a_later_run_begins_with_the_fallback_unless_its_forecast_has_risen():
    series = Costs(1e7, 64.0, True)
    first = uncertain(series)
    first.next(0.0)
    first.tally.count(work=3e7)
    first.failed(0.0, 64.0, advice=1.0)
    assert first.next(0.0)[:2] == (series, 64)
    assert StepController(first.candidate, 64.0, 1e11, Tally()).next(0.0)[:2] == (series, 64)

    series.work = 1e10
    later = StepController(first.candidate, 64.0, 1e11, Tally())
    assert later.next(1.0)[0] is later.main


def test_a_route_that_spends_its_budget_is_given_up():
    controller = uncertain(budget=1e7)
    controller.next(0.0)
    controller.tally.count(work=2e7)
    with pytest.raises(Unsuited) as reason:
        controller.failed(0.0, 64.0, advice=np.inf)
    assert reason.value.work == 2e7


def test_a_new_origin_rounds_no_later_time():
    last = 1.7e9 + 0.01
    origin = exact_origin(0.1, 0.2, last)
    assert origin == pytest.approx(0.3, abs=1e-6)
    assert Fraction(last - origin) == Fraction(last) - Fraction(origin)
