"""Derivatives against central differences of `solve`, and a whole gradient against one plain solve."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.fft import dstn

import bromwich as bw
from bromwich.models import Heston
from workbook.benchmarks.race import Peer, Race

PARAMETERS = ("kappa", "eta", "sigma", "rho")
STEP = 1e-4  # of each parameter: a central difference is then right to about 1e-8
TOLERANCES = (1e-8, 1e-9, 1e-10, 1e-11)  # of the solves that are subtracted
MARGIN = 0.1  # the promise is relative to the largest entry of a derivative, and a price is a small one


def races(size: float = 1.0) -> Iterator[Race]:
    """Every race, built when its turn comes. `size` scales the unknowns."""
    side = max(12, round(100 * np.sqrt(size)))
    yield from heston_price(side)
    yield conductivities(side)


def heston_price(side: int) -> list[Race]:
    """One price by the logarithms of four parameters, through `jacobian` and through `gradient`."""
    model, points = Heston(), (2 * side, side)
    problem = model.discretise(points=points)
    n = len(problem.u0)
    nearest = [np.abs(axis - x).argmin() for axis, x in zip(problem.axes, (100, 0.04), strict=True)]
    output = np.eye(1, n, np.ravel_multi_index(nearest, problem.shape))

    def matrix(name: str, factor: float) -> sp.csr_array:
        return replace(model, **{name: factor * getattr(model, name)}).discretise(points=points).A

    changes = [(matrix(name, 1.01) - matrix(name, 0.99)) / 0.02 for name in PARAMETERS]

    def solve(A: sp.csr_array, rtol: float = 1e-8) -> bw.Solution:
        return bw.solve(A, problem.u0, 1.0, source=problem.source, output=output, rtol=rtol)

    def differences(rtol: float) -> NDArray:
        prices = [[solve(problem.A + h * dA, rtol).u[0] for dA in changes] for h in (STEP, -STEP)]
        return np.subtract(*prices) / (2 * STEP)

    def by_jacobian(rtol: float) -> NDArray:
        return bw.jacobian(solve(problem.A), [bw.Direction(A=dA) for dA in changes], rtol=MARGIN * rtol)[0]

    def by_gradient(rtol: float) -> NDArray:
        g = bw.gradient(solve(problem.A), [1.0], rtol=MARGIN * rtol)
        return np.array([g.A.multiply(dA).sum() for dA in changes])

    peers, exact = [Peer("central differences", differences, TOLERANCES, 1e-8)], differences(1e-11)
    return [
        Race("four derivatives of a price, by jacobian", n, by_jacobian, peers, exact),
        Race("four derivatives of a price, by gradient", n, by_gradient, peers, exact),
    ]


def conductivities(side: int, t: float = 0.02) -> Race:
    """The gradient by every entry of a plate's matrix, checked along A itself.

    The peer is one plain solve, which gives that one number as t w* A u. It is a floor, and no rival.
    """
    line = (side + 1) ** 2 * sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    A = sp.csr_array(sp.kronsum(line, line))
    x = np.arange(1, side + 1) / (side + 1)
    box = np.abs(x - 0.3) < 0.15
    u0, weights = 1.0 * np.outer(box, box), np.random.default_rng(0).random((side, side))
    rates = -4 * (side + 1) ** 2 * np.add.outer(*[np.sin(np.pi * x / 2) ** 2] * 2)
    modes = dstn(u0, 1, norm="ortho") * dstn(weights, 1, norm="ortho")
    exact = np.sum(modes * t * rates * np.exp(t * rates))

    def solve(rtol: float) -> bw.Solution:
        return bw.solve(A, u0.ravel(), t, rtol=rtol)

    def ours(rtol: float) -> NDArray:
        return np.array(bw.gradient(solve(rtol), weights.ravel(), rtol=rtol).A.multiply(A).sum())

    peer = Peer(
        "one plain solve", lambda _: np.array(t * weights.ravel() @ (A @ solve(1e-6).u)), reaches=1e-2
    )
    return Race(f"a gradient by {A.nnz:,} entries", side**2, ours, [peer], np.array(exact))
