"""Value plain or knock-out options on given spaces of splines, with one call of `solve`.

The price is written as unit * w(y, ..., t), where t is the time to maturity:

    y    = log(spot / level) + speed t
    unit = strike exp(-interest t) for a put, and spot exp(-dividend t) for a call

In these units the payoff lies between 0 and 1, and is max(1 - exp(-sign (y - k)), 0) with
k = log(strike / level). For plain options the level is the strike and the speed is interest - dividend. Then
one solution serves every strike, and the rates leave no convection. A barrier must stay on the end of the
mesh, so there the level is the barrier and the speed is zero. Each k is then one start of the same equation.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

import bromwich
from bromwich.errors import AccuracyError
from bromwich.models._valuation.contracts import Contracts
from bromwich.models._valuation.dynamics import COMPLEX_STEP, DERIVATIVE_SLACK, Dynamics
from bromwich.models._valuation.forward import typical_rates
from bromwich.models._valuation.galerkin import Factor, Space, Splines, Term
from bromwich.models._valuation.knots import MARGIN, graded_knots
from bromwich.models._valuation.parts import reach

DEGREE = 5  # of the splines in y, one more than in the variance because gamma is a second derivative
GRADING = 0.7  # the mesh along a kink's path is this much finer than the width that smooths the kink
LEAST_WIDTH = 1e-9  # in y, which leaves six digits to tell the knots apart
MOST_WIDTH = 1.0  # in y, over which the payoff itself bends
BARRIER_GRADING = 0.3  # and at a barrier, where the solution is least smooth
STRONG_DRIFT = 0.1  # as a share of how far the spot can stray
LONGEST_PATH = 2000  # widths, along which the drift may carry a kink before the mesh is refused
BATCH_ENTRIES = 2_000_000  # coefficients that one solve may return, over all its times and starts


class OnMesh:
    """Options of one kind, in the units and coordinates above."""

    def __init__(self, dynamics: Dynamics, contracts: Contracts) -> None:
        self.dynamics, self.contracts = dynamics, contracts
        t = contracts.maturity
        log_asset, log_cash = dynamics.log_discounts(contracts)

        interest, dividend = typical_rates(dynamics, contracts)
        self.is_call = int(contracts.sign > 0)
        self.decay = dividend if self.is_call else interest
        self.unit = (contracts.spot if self.is_call else contracts.strike) * np.exp(-self.decay * t)
        self.speed = interest - dividend if contracts.barrier is None else 0.0
        level = contracts.strike if contracts.barrier is None else contracts.barrier
        self.y = np.log(contracts.spot / level) + self.speed * t
        self.k = np.log(contracts.strike / level)
        self.drift = log_asset - log_cash - self.speed * t  # of y, over each option's life
        self.scales = dynamics.scales(contracts)

        # A drift away from the barrier carries values in through the mesh's other end, where none are given.
        # If it is strong, that would amplify rounding, so it fades there as the volatility does.
        self.drift_fades = (-contracts.side * self.drift > STRONG_DRIFT * reach(self.scales)).any()

    def space(self, step: float) -> Space:
        """Splines whose knots are `step` local lengths apart."""
        return Space(self._asset_basis(step), *self.dynamics.bases(self.contracts, step))

    def values(self, spaces: list[Space], rtol: float, with_greeks: bool) -> np.ndarray:
        """The rows of values on each of the spaces, in the shape (spaces, rows, options).

        The spaces are the blocks of one system. They are small, so that much of the cost of a solve does
        not depend on their size, and is then paid only once.
        """
        mass = _stacked(spaces, [Term(1)])
        A = _stacked(spaces, self._in_units(self.dynamics.terms() + self._frame_terms()))
        changes = self._derivative_terms() if with_greeks else ()
        directions = [bromwich.Direction(A=_stacked(spaces, terms)) for terms in changes]
        ends = np.cumsum([space.size for space in spaces])

        values = np.empty((len(spaces), 5 + len(directions) if with_greeks else 1, len(self.contracts)))
        for batch in self._batches(unknowns=ends[-1]):
            times, time_of = np.unique(self.contracts.maturity[batch], return_inverse=True)
            strikes, start_of = np.unique(self.k[batch], return_inverse=True)
            starts = np.concatenate([self._starts(space, strikes) for space in spaces])
            solution = bromwich.solve(A, starts, times, mass=mass, rtol=rtol)
            arrays = [solution.u]
            if with_greeks:
                arrays.append(np.array([A @ u for u in solution.u]))
                derivatives = bromwich.jacobian(solution, directions, rtol=DERIVATIVE_SLACK * rtol)
                arrays.extend(np.moveaxis(derivatives, -1, 0))
            for index, (space, end) in enumerate(zip(spaces, ends, strict=True)):
                blocks = [np.atleast_3d(array[:, end - space.size : end]) for array in arrays]
                read = partial(self._read, space, batch, time_of, start_of)
                rows = self._greeks(space, batch, read, *blocks) if with_greeks else [read(blocks[0])]
                values[index][:, batch] = rows
        return values

    def _greeks(
        self,
        space: Space,
        batch: np.ndarray,
        read: Callable[..., np.ndarray],
        u: np.ndarray,
        Au: np.ndarray,
        *du: np.ndarray,
    ) -> list[np.ndarray]:
        """All the rows of values, from the coefficients u and their derivatives du by the parameters."""
        price, w_y, w_yy = read(u), read(u, 1), read(u, 2)
        w_t = read(np.array([space.solve_mass(at_one_time) for at_one_time in Au]))
        by_parameter = [read(derivative) for derivative in du]

        # In a call the unit holds the spot, so d/dx acts on w as d/dy + 1.
        spot = self.contracts.spot[batch]
        delta = (w_y + self.is_call * price) / spot
        gamma = (w_yy + self.contracts.sign * w_y) / spot / spot
        theta = self.decay * price - w_t - self.speed * w_y
        if self.contracts.state:
            vega = 2 * np.sqrt(self.contracts.state[0][batch]) * read(u, 0, 1)
        else:
            vega = by_parameter[self.dynamics.names.index("sigma")]
        return [price, delta, gamma, vega, theta, *by_parameter]

    def _asset_basis(self, step: float) -> Splines:
        """Splines in y that cover all that the spots can reach, up to the barrier.

        They are finest along the paths on which the drift carries the payoff's kink and its jump.
        """
        scales, side, drift = self.scales, self.contracts.side, self.drift
        narrow = np.clip(scales.narrow, LEAST_WIDTH, MOST_WIDTH)
        straying = np.maximum(reach(scales), LEAST_WIDTH)
        low = 0.0 if side < 0 else (self.y + np.minimum(drift, 0) - straying).min()
        high = 0.0 if side > 0 else (self.y + np.maximum(drift, 0) + straying).max()
        if (abs(drift) > LONGEST_PATH * narrow).any():
            raise AccuracyError(
                "The volatility is so small beside the drift that no mesh can follow the price. "
                "Check the units: with rates for one year, 5 % is 0.05 and maturity is in years."
            )

        shifts = np.array([0 * drift, -drift, scales.skew - drift])
        path = np.transpose([shifts.min(axis=0), shifts.max(axis=0), GRADING * narrow])
        features = [path + np.outer(self.k, [1, 1, 0])]
        if side:
            # A drift away from the barrier leaves a layer on it, whose width is diffusion over drift.
            layer = narrow**2 / np.maximum(-2 * side * drift, narrow)
            widths = BARRIER_GRADING * np.minimum(layer, np.hypot(self.y, scales.corner))
            features += [path, np.array([[0, 0, max(widths.min(), LEAST_WIDTH)]])]
        margin = MARGIN * (straying + abs(drift)).max()
        ends = low - margin * (side >= 0), high + margin * (side <= 0)
        knots = graded_knots(*ends, np.concatenate(features), step)
        return Splines(knots, DEGREE, (low, high), zero_at=side)

    def _frame_terms(self) -> list[Term]:
        """What the motion of y and the discounting of the unit add to the equation."""
        discount = self.decay + self.is_call * self.speed
        return [Term(-self.speed, (Factor(order=1),)), Term(discount, (Factor(),))]

    def _in_units(self, terms: list[Term]) -> list[Term]:
        """The terms as they act on w. For a call, d/dx becomes d/dy + 1. Like terms are added up."""
        sums: defaultdict[tuple[Factor, ...], float] = defaultdict(float)
        for coefficient, (along_x, *others) in terms:
            for order in range(along_x.order + 1):
                binomial = math.comb(along_x.order, order) * self.is_call ** (along_x.order - order)
                sums[along_x._replace(order=order), *others] += binomial * coefficient
        if self.drift_fades:
            sums[(Factor(order=1, fading=1),)] += sums.pop((Factor(order=1),), 0.0)
        return [Term(coefficient, factors) for factors, coefficient in sums.items()]

    def _derivative_terms(self) -> Iterator[list[Term]]:
        """The derivative of the operator by each parameter. The mesh and the frame stay as they are."""
        for name in self.dynamics.names:
            terms = self.dynamics.nudged(name).terms()
            yield self._in_units([Term(term.coefficient.imag / COMPLEX_STEP, term.factors) for term in terms])

    def _starts(self, space: Space, strikes: np.ndarray) -> np.ndarray:
        """The projection of the payoff on the splines, as a column for each k."""

        def payoff(k: float, y: np.ndarray) -> np.ndarray:
            return -np.expm1(np.minimum(self.contracts.sign * (k - y), 0))

        asset = space.bases[0]
        moments = np.transpose([asset.moments(partial(payoff, k), kink=k) for k in strikes])
        along_y = Space(asset).solve_mass(moments)
        return np.repeat(along_y, space.size // asset.size, axis=0)

    def _batches(self, unknowns: int) -> Iterator[np.ndarray]:
        """The options' indices, in groups whose times and starts give a solution of moderate size."""
        pending = [np.lexsort((self.contracts.maturity, self.k))]
        while pending:
            batch = pending.pop()
            states = len(np.unique(self.contracts.maturity[batch])) * len(np.unique(self.k[batch]))
            if states == 1 or states * unknowns <= BATCH_ENTRIES:
                yield batch
            else:
                pending += np.array_split(batch, 2)

    def _read(
        self,
        space: Space,
        batch: np.ndarray,
        time_of: np.ndarray,
        start_of: np.ndarray,
        u: np.ndarray,
        *orders: int,
    ) -> np.ndarray:
        """The unit times a derivative of the splines `u[time, :, start]`, at each option's coordinates."""
        points = [coordinate[batch] for coordinate in (self.y, *self.contracts.state)]
        indices, weights = space.at(points, *orders)
        return self.unit[batch] * (weights * u[time_of[:, None], indices, start_of[:, None]]).sum(axis=1)


def _stacked(spaces: list[Space], terms: list[Term]) -> sp.csr_array:
    return sp.csr_array(sp.block_diag([space.matrix(terms) for space in spaces], format="csr"))
