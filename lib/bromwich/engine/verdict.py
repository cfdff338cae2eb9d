"""Hold a run against the promise, and say what can be had if it falls short."""

import numpy as np

from bromwich.arrays import Array, max_norm
from bromwich.engine.march import Run
from bromwich.errors import AccuracyError
from bromwich.problem.goal import OFFER, Goal

USEFUL = 0.1  # a larger rtol is not worth offering


def errors_and_sizes(run: Run, goal: Goal) -> tuple[Array, Array]:
    """What the promise compares. Each size is known to be at least this large."""
    if goal.relative_to == "peak":
        return run.errors, run.peaks
    if goal.relative_to == "present":
        return run.errors, np.fmax(max_norm(run.values) - run.errors, 0)
    errors = run.errors[:, :, None] + 0 * run.values.real if run.entry_errors is None else run.entry_errors
    return errors, np.fmax(np.abs(run.values) - errors, 0)


def excess(run: Run, goal: Goal) -> float:
    """The largest ratio of an error to what is allowed."""
    errors, sizes = errors_and_sizes(run, goal)
    ratio = float((errors / goal.allowed(sizes)).max())
    return ratio if ratio >= 0 else np.inf


def judge(times: Array, run: Run, goal: Goal) -> None:
    """Raise unless the run keeps the promise."""
    if excess(run, goal) <= 1:
        return
    errors, sizes = errors_and_sizes(run, goal)
    errors, allowed = np.nan_to_num(errors, nan=np.inf, posinf=np.inf), goal.allowed(sizes)
    missed, worst = ~(errors <= allowed), np.unravel_index(np.argmax(errors / allowed), errors.shape)
    atol = OFFER * float(errors[missed].max())
    rtol = OFFER * float((errors / Goal(1.0, 0.0, offset=goal.offset).allowed(sizes))[missed].max())
    remedy = f"rtol={rtol:.1e} or atol={atol:.1e}" if rtol < USEFUL else f"atol={atol:.1e}"
    where = f"at t = {times[worst[0]]:.6g}"
    if goal.relative_to != "peak":
        entry = worst[2] if goal.relative_to == "entry" else np.abs(run.values[worst]).argmax()
        where += f" in entry {entry}, of size {abs(run.values[worst[0], worst[1], entry]):.1e}"
    raise AccuracyError(
        f"rtol={goal.rtol:g} with atol={goal.atol:g} is out of reach: errors, as this problem amplifies "
        f"them, come to {errors[worst]:.1e} {where}, where {allowed[worst]:.1e} is allowed. "
        f"Ask for {remedy}, or for a shorter t.",
        atol,
    )
