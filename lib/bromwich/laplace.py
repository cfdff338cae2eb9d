"""The inverse of a bare Laplace transform."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bromwich.arrays import HUGE, Array, max_norm
from bromwich.checks import as_array, as_times
from bromwich.errors import AccuracyError, InputError
from bromwich.linalg.parallel import numerics
from bromwich.method.automatic import windows
from bromwich.problem.goal import OFFER, Goal, as_goal
from bromwich.problem.transform_function import TransformFunction
from bromwich.transforms.inversion import BareTransform, Inverse, invert, overflow_message
from bromwich.transforms.window import LONGEST_TIME, SHORTEST_TIME, WINDOW_RATIO, Window

MAX_VALUES = 2**24  # nodes times entries on one line: 256 MiB
MAX_NODES = 2**20
SHARE = 1 / 300  # of the tolerance, that a line is planned for; the size of f is only a guess by then
LATER_SHARE = 1 / 10  # the same, once that size is known
PASSES = 3
USEFUL = 0.1  # a larger rtol is not worth offering


def inverse_laplace(
    func: Callable[[complex], ArrayLike],
    t: ArrayLike,
    *,
    singularities: ArrayLike = (0,),
    rtol: float = 1e-8,
    atol: float = 0.0,
) -> Array:
    """The function f whose Laplace transform is ``func(z)``.

    At each time, ``|f - exact| <= atol + rtol * size``, or an error says why not. `size` is the largest
    value at the times asked.

    Parameters
    ----------
    func : callable
        Maps one complex number to a number or an array. It is evaluated only right of its singularities.
    t : float or array_like
        Positive times, in any order.
    singularities : sequence of complex
        Poles and branch points. Conjugates are implied. List the rightmost one, and those on or near the
        imaginary axis. Others may be left out, even infinitely many. The library searches for unlisted
        ones up to about ``|z| = 1e5 / t``.
    rtol, atol : float

    Returns
    -------
    ndarray
        Of the shape of `t`, followed by that of func's values. It is real if func(conj z) = conj func(z).

    Raises
    ------
    InputError
        If an argument cannot be used, or func has an unlisted singularity far in the right half-plane.
    AccuracyError
        If rounding, an overflow of func, or a jump of f close to a time puts the tolerance out of reach.

    Examples
    --------
    >>> import bromwich as bw
    >>> print(bw.inverse_laplace(lambda z: 1 / (z * z + 1), [1.0, 50.0], singularities=[1j]).round(6))
    [ 0.841471 -0.262375]
    """
    if not callable(func):
        raise InputError(f"func is of type {type(func).__name__}. Give a function of one complex number.")
    t, goal = as_times(t, "t"), as_goal(rtol, atol)
    poles = as_array(singularities, "singularities").astype(complex).ravel()
    times, order = np.unique(t, return_inverse=True)
    _check_times(times)
    function = TransformFunction(func, "func")
    with numerics():
        frequencies = set(1 / times[[0, -1]]) if t.size else {1.0}
        real = all(function.is_real(poles.real.max(initial=0), frequency) for frequency in frequencies)
        shape = t.shape + (function.shape or ())
        if 0 in shape:
            return np.empty(shape)
        columns = int(np.prod(function.shape or ())) * (1 if real else 2)
        max_nodes = min(MAX_VALUES // columns, MAX_NODES)
        values = _invert_at(times, BareTransform(function, poles, real, "func"), goal, max_nodes)
    return values[order.ravel()].reshape(shape)


def _check_times(times: Array) -> None:
    if not times.all():
        raise InputError("t holds zero, where a transform does not determine f. Give positive times.")
    if len(extreme := times[(times < SHORTEST_TIME) | (times > LONGEST_TIME)]):
        raise InputError(
            f"t holds {extreme[0]:g}, and func would be needed beyond the range of floating point. "
            f"Choose a unit of time in which t lies between {SHORTEST_TIME:g} and {LONGEST_TIME:g}."
        )


def _invert_at(times: Array, transform: BareTransform, goal: Goal, max_nodes: int) -> Array:
    """f at sorted distinct times, with one line for each window of them.

    The tolerance depends on the size of f, so the first pass works with a guess at that size. A window that
    misses the true tolerance is inverted again: for the true size if the guess was too large, and else on
    the line where rounding is least.
    """
    groups = [times[rows] for rows in windows(times, WINDOW_RATIO)]
    size = max(transform.bound(group[0], group[-1]).size() for group in groups)
    error = SHARE * goal.allowed(min(size, HUGE))
    plans = [Window(group, error, goal.rtol, max_nodes) for group in groups]
    inverses: dict[int, Inverse] = {}
    wanted = list(range(len(plans)))
    for _ in range(PASSES):
        for k in wanted:
            frequency = max((inverses[j].frequency for j in range(k)), default=0.0)
            inverse = invert(transform, replace(plans[k], earlier_frequency=frequency))
            if k not in inverses or not inverses[k].errors.max() <= inverse.errors.max():
                inverses[k] = inverse
        values = np.vstack([inverse.values for inverse in inverses.values()])
        errors = np.concatenate([inverse.errors for inverse in inverses.values()])
        size = max((max_norm(values) - errors).max(), 0)
        allowed = goal.allowed(size)
        if errors.max() <= allowed:
            return values
        wanted = [k for k, inverse in inverses.items() if _can_improve(inverse, plans[k], allowed)]
        for k in wanted:
            guess_was_right = plans[k].error <= allowed / 2
            error = min(plans[k].error, LATER_SHARE * allowed)
            plans[k] = replace(plans[k], error=error, least_rounding=guess_was_right)
    k = max(inverses, key=lambda k: inverses[k].errors.max())
    raise _refusal(inverses[k], plans[k], goal, size)


def _can_improve(inverse: Inverse, plan: Window, allowed: float) -> bool:
    """Whether a window misses the tolerance for a reason that another plan can remove."""
    if inverse.errors.max() <= allowed:
        return False
    return plan.error > allowed / 2 or (inverse.limit == "rounding" and not plan.least_rounding)


def _refusal(inverse: Inverse, window: Window, goal: Goal, size: float) -> AccuracyError:
    """Name the cause of the largest error, and a tolerance that can be met."""
    error, t = float(inverse.errors.max()), window.times[inverse.errors.argmax()]
    if inverse.limit == "overflow":
        cause = overflow_message("func", inverse.line.overflow, t)
    elif inverse.limit == "kink":
        cause = (
            "The sum converges too slowly there, so f has a jump or a kink at or very near that time, as "
            "from a delay exp(-z tau). Leave that time out, or take the delay out of func and shift t."
        )
    elif error > USEFUL * size:
        cause = (
            "At all the times asked, f is too small to be told from the rounding errors of func. If f "
            "decays exponentially, give its rightmost singularity as the rightmost in singularities."
        )
    else:
        cause = "The cause is the rounding errors of func, which the sum amplifies."
    atol, offer = OFFER * error, ""
    if atol < USEFUL * size:
        offer = f" Ask for rtol={atol / size:.1e} or atol={atol:.1e}."
    elif atol < np.inf:
        offer = f" Ask for atol={atol:.1e}."
    return AccuracyError(
        f"rtol={goal.rtol:g} with atol={goal.atol:g} is out of reach: at t = {t:.6g} the error may be "
        f"{error:.1e}, where {goal.allowed(size):.1e} is allowed. {cause}{offer}",
        atol,
    )
