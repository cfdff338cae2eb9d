"""Generated problems on which the promise is easily broken."""

from workbook.validation.sweep import trial


def test_a_second_attempt_at_a_periodic_sum_is_measured_against_other_runs():
    # Two sources nearly cancel in an insulated rod, and rounding makes its total heat drift.
    result = trial(4001049)
    assert result.family == "periodic source"
    assert result.verdict != "silent miss"
