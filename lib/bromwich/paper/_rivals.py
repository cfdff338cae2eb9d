"""The parabola and the hyperbola that the paper compares itself with (section 6).

The paper does not state their parameters. These formulas are reconstructions: see docs/paper.md.
"""

from math import acosh, log, pi, sin, sqrt

import numpy as np
from scipy.optimize import minimize_scalar

from bromwich.arrays import EPS, Array
from bromwich.checks import as_count, as_number, as_positive
from bromwich.errors import InputError
from bromwich.method.quadrature import Rule


def parabola(steps: int, t: float, *, curvature: float, vertex: float = 0.0) -> Rule:
    """The rule of in 't Hout and Weideman for a real problem, with ``steps + 1`` nodes.

    The critical parabola ``x = vertex - curvature * y**2`` must have every singularity on its left, and
    nothing checks that it has. All nodes move when `steps` changes.

    Examples
    --------
    >>> rule = parabola(16, 1.0, curvature=1.0)
    >>> print(rule.total(1 / (rule.nodes + 1), 1.0).round(9))  # exp(-1)
    0.367879441
    """
    N, t, b = as_count(steps, "steps", 1), as_positive(t, "t"), as_positive(curvature, "curvature")
    q = sqrt(t / (4 * pi * b))
    h = 9 / (2 * q + sqrt(q**2 + 3 * N)) ** 2
    mu = pi / (t * h * (1 + N * h))
    # Once rounding dominates, more nodes must not push the contour further right.
    L = -log(EPS)
    g = pi * N / sqrt(L)
    m = sqrt((g + sqrt(t / (4 * b))) ** 2 + L) - g
    if m**2 / t < mu:
        mu, h = m**2 / t, sqrt(L) / (m * N)
    w = 1 + 1j * h * np.arange(N + 1)
    return _half_rule(as_number(vertex, "vertex") - 1 / (4 * b) + mu * w**2, 2j * mu * w, h)


def hyperbola(
    steps: int, t0: float, *, ratio: float = 1.0, angle: float = 0.4, half_width: float = 0.4
) -> Rule:
    """The rule of Lopez-Fernandez, Palencia and Schaedle for a real problem, with ``steps + 1`` nodes.

    It serves all times from `t0` to ``ratio * t0``. `angle` and `half_width` are their alpha and d: the
    singularities should lie within ``pi / 2 - angle - half_width`` of the negative real axis, as seen
    from the origin, and nothing checks that they do. All nodes move when `steps` changes.

    Examples
    --------
    >>> rule = hyperbola(40, 1.0, ratio=2.0)
    >>> print(rule.total(1 / (rule.nodes + 1), [1.0, 2.0]).round(6))  # exp(-1), exp(-2)
    [0.367879 0.135335]
    """
    N, t0, ratio = as_count(steps, "steps", 1), as_positive(t0, "t0"), as_number(ratio, "ratio", minimum=1)
    alpha, d = as_positive(angle, "angle"), as_positive(half_width, "half_width")
    if d > alpha or alpha + d >= pi / 2:
        raise InputError(
            f"angle = {alpha:g} and half_width = {d:g} give no strip of left-opening hyperbolas. "
            "Take half_width <= angle, with a sum below pi / 2."
        )

    def length(theta: float) -> float:
        return acosh(ratio / ((1 - theta) * sin(alpha)))

    def log_error(theta: float) -> float:
        log_E = -2 * pi * d * N / length(theta)
        return np.logaddexp(log(EPS) + (theta - 1) * log_E, theta * log_E)

    theta = minimize_scalar(log_error, bounds=(0, 1), options={"xatol": 1e-8}).x
    h, scale = length(theta) / N, 2 * pi * d * N * (1 - theta) / (t0 * ratio * length(theta))
    w = alpha - 1j * h * np.arange(N + 1)
    return _half_rule(scale * (1 - np.sin(w)), 1j * scale * np.cos(w), h)


def _half_rule(z: Array, dz: Array, h: float) -> Rule:
    weights = h / (1j * pi) * dz
    weights[0] /= 2  # the node on the real axis has no mirror image
    return Rule(z, weights, halved=True)
