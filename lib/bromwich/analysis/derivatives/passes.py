"""Repeat the quadrature of a gradient until its error is small, by its bound or by measurement.

A gradient can be far smaller than the terms of its integral, which is known only after a first pass. The
bound on its error multiplies the largest entries of u and p, although these may never meet in the pattern.
So if the bound is too large, the next pass is the first of these that applies:

1. Relative to the present sizes of u and p, if they decay by more than a tighter tolerance can make up for.
2. Looser, if the bound is not far off. The difference between the two passes is then the looser one's error.
3. Tighter.
"""

from __future__ import annotations

import numpy as np

from bromwich.analysis.derivatives.objective import Objective, Parts, largest
from bromwich.analysis.derivatives.quadrature import HALF, Sums, integrate
from bromwich.analysis.derivatives.systems import adjoint_setup
from bromwich.arrays import TWO_RUN_MARGIN
from bromwich.errors import AccuracyError
from bromwich.log import logger
from bromwich.problem.goal import OFFER, Goal

FIRST_AIM = 1e-2  # of rtol: most gradients are not so much smaller than their terms, and need one pass
AIM = 0.1  # of what is allowed, in a tighter pass
LOOSEST, FINEST = 1e-6, 1e-12  # tolerances for the engine and the panels
APART = 30.0  # the least ratio of the tolerances of two passes, so that they share no basis or series
NOT_FAR = 1e3  # a bound that is too large by less than this is probably just pessimistic
MIDDLES = (HALF, 0.47, 0.53, 0.44, 0.56, 0.41)  # at which each pass cuts its panels, for other nodes
DECAYED = 1e3  # u and p have decayed if the terms are so much smaller than their peaks suggest
VANISHED = 1e-11  # a gradient that is so small beside what the peaks suggest cannot be told from zero


def by_quadrature(objective: Objective) -> Parts:
    """The gradient. Raises `AccuracyError` if no pass keeps the promise."""
    goal, adjoint = objective.request.goal, adjoint_setup(objective.request.setup)
    finest = min(FINEST, AIM * goal.rtol or FINEST)
    aim = Goal(float(np.clip(FIRST_AIM * goal.rtol or LOOSEST, finest, LOOSEST)), 0.0)
    best = integrate(objective, adjoint, aim, MIDDLES[0])
    other: Parts = {}
    has_looser = False
    for middle in (*MIDDLES[1:], None):
        errors = {name: _error(best, other, name, goal) for name in best.parts}
        allowed = {name: goal.allowed(max(largest(x) - errors[name], 0)) for name, x in best.parts.items()}
        missed = [name for name in best.parts if not errors[name] <= allowed[name]]
        share = min((allowed[name] / errors[name] for name in missed), default=1.0)
        logger.debug("gradient by quadrature at rtol %.1e: the error is too large in %s", aim.rtol, missed)

        may_show_more = aim.relative_to == "peak" and AIM * share * aim.rtol < finest
        has_decayed = may_show_more and any(best.scales[name] > DECAYED * best.terms[name] for name in missed)
        open_parts = [name for name in missed if not _vanishes(best, errors[name], name)]
        if middle is None or not (open_parts or has_decayed) or best.stuck.intersection(open_parts):
            break
        if has_decayed:
            aim = Goal(aim.rtol, 0.0, "present")
            best, other, has_looser = integrate(objective, adjoint, aim, middle), {}, False
        elif not has_looser and (share * NOT_FAR > 1 or aim.rtol == finest):
            looser = Goal(APART * aim.rtol, 0.0, aim.relative_to)
            other, has_looser = integrate(objective, adjoint, looser, middle).parts, True
        elif aim.rtol > finest:
            aim = Goal(max(aim.rtol * min(AIM * share, 1 / APART), finest), 0.0, aim.relative_to)
            best, other, has_looser = integrate(objective, adjoint, aim, middle), best.parts, False
        else:
            break
    if open_parts:
        raise _refusal(goal, best, open_parts[0], errors[open_parts[0]])
    return best.parts


def _error(sums: Sums, other: Parts, name: str, goal: Goal) -> float:
    """The bound, or the difference from another pass if that is less.

    Two passes may share an error, so they are not compared unless u and p are accurate themselves.
    """
    bound = float(np.nan_to_num(sums.errors[name], nan=np.inf, posinf=np.inf))
    if not other or name in sums.stuck or not bound <= goal.allowed(sums.scales[name]):
        return bound
    return min(bound, TWO_RUN_MARGIN * largest(sums.parts[name] - other[name]) or bound)


def _vanishes(sums: Sums, error: float, name: str) -> bool:
    """Whether the part is no larger than its error, and that is at the level of rounding."""
    return largest(sums.parts[name]) <= TWO_RUN_MARGIN * error and error <= VANISHED * sums.scales[name]


def _refusal(goal: Goal, sums: Sums, name: str, error: float) -> AccuracyError:
    remedy = f"Ask for atol={OFFER * error:.1e} or a larger rtol, or use" if error < np.inf else "Use"
    cause = ""
    if name in sums.stuck:
        cause = " A weight on the force of a constraint of index 2 has this effect, and is not supported."
    return AccuracyError(
        f"rtol={goal.rtol:g} with atol={goal.atol:g} is out of reach for the gradient by {name}. Its error "
        f"comes to {error:.1e}, and its largest entry is {largest(sums.parts[name]):.1e}.{cause} "
        f"{remedy} jacobian.",
        OFFER * error,
    )
