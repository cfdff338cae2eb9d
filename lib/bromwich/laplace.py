"""The inverse of a bare Laplace transform."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bromwich.arrays import HUGE, Array, max_norm
from bromwich.checks import as_array, as_times
from bromwich.errors import AccuracyError, InputError
from bromwich.linalg.parallel import numerics
from bromwich.problem.forcing import MIRRORED, TEST_POINTS
from bromwich.problem.goal import OFFER, as_goal
from bromwich.transforms.inversion import EARLIER, Inversion, Request

MAX_VALUES = 2**24  # nodes times entries on one contour: 256 MiB
MAX_NODES = 2**20
SHARE, COARSEST = 1e-4, 1e-9  # the sums' precision over rtol, and at most: it decides what the test sees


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
        Maps one complex number to a number or an array. It may grow to the left, as in transport.
    t : float or array_like
        Positive times, in any order.
    singularities : sequence of complex
        The poles and branch points. Conjugates are implied, and those on the real axis may be left out
        but for the rightmost. Cuts should run to the left.
    rtol, atol : float

    Returns
    -------
    ndarray
        Of the shape of `t`, followed by that of func's values. It is real if func(conj z) = conj func(z).

    Raises
    ------
    InputError
        If an argument cannot be used, or a singularity shows that is not listed.
    AccuracyError
        If rounding, or a jump of f close to a time, puts the tolerance out of reach.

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
    if not t.all():
        raise InputError("t holds zero, where a transform does not determine f. Give positive times.")
    times, order = np.unique(t, return_inverse=True)
    with numerics():
        frequencies = 1 / times[[0, -1]] if t.size else 1
        points = poles.real.max(initial=0) + np.outer(frequencies, TEST_POINTS).ravel()
        shape = _values(func, points[:1], None).shape[1:]

        def transform(nodes: Array) -> Array:
            return _values(func, nodes, shape).reshape(len(nodes), -1)

        upper, lower = transform(points), transform(points.conj())
        real = bool((np.abs(upper - lower.conj()) <= MIRRORED * np.abs(upper)).all())
        if not t.size or not upper.size:
            return np.empty(t.shape + shape)
        nodes = min(MAX_VALUES // upper.shape[1], MAX_NODES)
        # If f is far smaller at these times than its transform suggests, a second pass goes to rounding.
        for precision in (min(SHARE * goal.rtol, COARSEST), 0.0):
            request = Request(EARLIER * times[0], times[-1], precision, real, nodes, "func", times)
            values, errors = Inversion(transform, poles, request)(times)
            if not (np.abs(values) < HUGE).all():
                raise AccuracyError("The inverse overflows double precision. Ask for a shorter t.")
            allowed = goal.allowed(max((max_norm(values) - errors).max(), 0))
            if errors.max() <= allowed or not precision:
                break
    if not errors.max() <= allowed:
        raise AccuracyError(
            f"rtol={rtol:g} with atol={atol:g} is out of reach: at t = {times[errors.argmax()]:.6g} the sum "
            f"is uncertain by {errors.max():.1e}, where {allowed:.1e} is allowed. Ask for "
            f"atol={OFFER * errors.max():.1e}. If f has a jump there, as from a delay exp(-z tau), take that "
            "factor out and shift t.",
            OFFER * float(errors.max()),
        )
    return values[order.ravel()].reshape(t.shape + shape)


def _values(func: Callable[[complex], ArrayLike], nodes: Array, shape: tuple[int, ...] | None) -> Array:
    try:
        values = as_array([func(z) for z in nodes.tolist()], "its values").astype(complex)
    except (InputError, ArithmeticError, TypeError) as error:
        raise InputError(f"func fails on the contour through z = {nodes[0]:.3g}: {error}") from None
    if shape is not None and values.shape[1:] != shape:
        raise InputError(f"func returns the shapes {shape} and {values.shape[1:]}. Make it return one shape.")
    return values
