"""Heston's call on the meshes that the paper may have used. It states only their size, 2500 unknowns."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from bromwich import Exponential
from bromwich.models import Heston, Problem

STRIKE = 100.0
S_MAX, V_MAX = 8 * STRIKE, 5.0  # the domain of section 5.3
BY_MATURITY_POINTS = (125, 20)


def heston_by_maturity(points: Sequence[int], maturity: float) -> Problem:
    """Return the paper's call with `maturity_mesh` in s, and the mesh of `Heston.discretise` in v."""
    _, v = Heston().discretise(points=tuple(points)).axes
    return heston_on(maturity_mesh(points[0], maturity), np.append(v, V_MAX))


def maturity_mesh(intervals: int, maturity: float) -> np.ndarray:
    """Return nodes in s that are even around the strike K, and stretched by a sinh on either side.

    The even part is [max(1/2, exp(-T/10)) K, min(3/2, exp(T/10)) K] for the maturity T, and the sinh has
    the width K/10. The code of the follow-up paper (arXiv:2012.07085) has a mesh of this kind.
    """
    left = max(0.5, np.exp(-maturity / 10)) * STRIKE
    right = min(1.5, np.exp(maturity / 10)) * STRIKE
    width = STRIKE / 10
    even = (right - left) / width
    x = np.linspace(np.arcsinh(-left / width), even + np.arcsinh((S_MAX - right) / width), intervals + 1)
    middle = np.clip(x, 0, even)
    nodes = left + width * (middle + np.sinh(x - middle))
    nodes[[0, -1]] = 0, S_MAX
    return nodes


def heston_on(s: np.ndarray, v: np.ndarray) -> Problem:
    """Return the paper's call on the given nodes, with the differences of `Heston.discretise`.

    The nodes include s = 0, where the price is 0, and the top of v, where it is s. At the top of s the
    slope is 1.
    """
    model = Heston()
    first_s, second_s = _differences(s, 1), _differences(s, 2)
    # A ghost node one step above the mesh carries the slope, which enters through the source.
    step = s[-1] - s[-2]
    first_s[-1] = second_s[-1] = 0
    second_s[-1, -2:] = 2 / step**2, -2 / step**2
    along_s = sp.diags(s) @ first_s
    diffusion_s = sp.diags(s**2 / 2) @ second_s
    along_v = sp.diags(model.sigma**2 * v / 2) @ _differences(v, 2)
    along_v += sp.diags(model.kappa * (model.eta - v)) @ _differences(v, 1, backward=v > 1)
    whole = sp.csr_array(
        sp.kron(diffusion_s, sp.diags(v))
        + model.rho * model.sigma * sp.kron(along_s, sp.diags(v) @ _differences(v, 1))
        + model.r_d * sp.kron(along_s, sp.identity(v.size))
        + sp.kron(sp.identity(s.size), along_v)
        - model.r_d * sp.identity(s.size * v.size)
    )

    spot, variance = (each.ravel() for each in np.meshgrid(s, v, indexing="ij"))
    unknown = np.flatnonzero((spot > 0) & (variance < v[-1]))
    source = whole @ np.where(variance == v[-1], spot, 0)
    source += np.where(spot == s[-1], spot**2 * variance / step + model.r_d * spot, 0)
    A = whole[unknown][:, unknown]
    A.eliminate_zeros()
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)  # as SuperLU wants
    payoff = np.maximum(spot[unknown] - STRIKE, 0)
    return Problem(A, payoff, [Exponential(source[unknown], 0.0)], (s[1:], v[:-1]))


def _differences(x: np.ndarray, order: int, *, backward: np.ndarray | bool = False) -> np.ndarray:
    """Return the matrix of three-point differences: central, but one-sided at the ends and where asked."""
    matrix = np.zeros((x.size, x.size))
    firsts = np.clip(np.arange(x.size) - 1 - backward, 0, x.size - 3)
    for row, first in enumerate(firsts):
        offsets = x[first : first + 3] - x[row]
        taylor = np.array([offsets**0, offsets, offsets**2 / 2])
        matrix[row, first : first + 3] = np.linalg.solve(taylor, np.eye(3)[order])
    return matrix
