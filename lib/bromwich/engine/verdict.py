"""Say why a run does not keep the promise, and what can be had instead."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import ceil, floor, log10

import numpy as np

from bromwich.arrays import Array
from bromwich.engine.run import Run, errors_and_sizes
from bromwich.errors import AccuracyError
from bromwich.log import logger
from bromwich.problem.goal import OFFER, Goal

USEFUL = 0.1  # a larger rtol is not worth offering
UNTRIED = 10.0  # an offer that cannot be tried is this multiple of the error that was reached
TRIALS = 3  # of an offer, which is raised after each that fails


def refusal(times: Array, run: Run, goal: Goal, trial: Callable[[Goal], float] | None) -> AccuracyError:
    """The error for a run that misses its goal.

    A call with a looser tolerance makes other decisions, and could fail in turn. So each tolerance is tried
    before it is offered, if there is a `trial`, which returns the excess of such a call.
    """
    errors, sizes = errors_and_sizes(run, goal)
    errors, allowed = np.nan_to_num(errors, nan=np.inf, posinf=np.inf), goal.allowed(sizes)
    missed = ~(errors <= allowed)
    worst = np.unravel_index(np.argmax(errors / allowed), errors.shape)

    rtol = _offer(float((errors / sizes)[missed].max()), "rtol", USEFUL, goal, trial)
    atol = _offer(float(errors[missed].max()), "atol", np.inf, goal, trial)
    offers = [f"{name}={value:.1e}" for name, value in (("rtol", rtol), ("atol", atol)) if value < np.inf]
    remedy = f"Ask for {' or '.join(offers)}, or for a shorter t." if offers else "Ask for a shorter t."

    where = f"at t = {times[worst[0]]:.6g}"
    if goal.relative_to != "peak":
        values = run.values[worst[0], worst[1]]
        entry = worst[2] if goal.relative_to == "entry" else np.abs(values).argmax()
        where += f" in entry {entry}, of size {abs(values[entry]):.1e}"
    size = f"{errors[worst]:.1e} {where}, where {allowed[worst]:.1e} is allowed."
    if run.hindrance:
        cause = f"{run.hindrance} The best answer so far has an error of {size}"
    else:
        cause = f"Rounding errors, as this problem amplifies them, come to {size}"
    logger.debug("refused: %s", cause)
    return AccuracyError(
        f"rtol={goal.rtol:g} with atol={goal.atol:g} is out of reach. {cause} {remedy} "
        "The best answer is kept in this error's attribute `solution`.",
        atol,
    )


def _offer(
    reached: float, name: str, limit: float, goal: Goal, trial: Callable[[Goal], float] | None
) -> float:
    """A value of the tolerance `name` that works, or infinity if none was found below `limit`."""
    offer = (OFFER if trial else UNTRIED) * reached
    for _ in range(TRIALS):
        if not 0 < offer < limit:
            break
        offer = _rounded_up(offer)
        if trial is None:
            return offer
        logger.debug("trying %s=%.1e before offering it", name, offer)
        missed_by = trial(replace(goal, rtol=offer) if name == "rtol" else replace(goal, atol=offer))
        if missed_by <= 1:
            return offer
        offer *= OFFER * (missed_by if missed_by < np.inf else OFFER)
    return np.inf


def _rounded_up(value: float) -> float:
    """To the two digits that the message shows."""
    unit = 10.0 ** (floor(log10(value)) - 1)
    return float(f"{ceil(value / unit) * unit:.1e}")
