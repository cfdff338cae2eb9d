"""Value options on finer and finer meshes, until the values settle."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bromwich.errors import AccuracyError, InputError
from bromwich.log import logger
from bromwich.models import _checks
from bromwich.models._valuation.contracts import Contracts
from bromwich.models._valuation.dynamics import Dynamics
from bromwich.models._valuation.forward import forward_values, present_values
from bromwich.models._valuation.on_mesh import OnMesh
from bromwich.models._valuation.parts import Part, split
from bromwich.models.greeks import Greeks

REFINEMENT = 0.75  # of the step between knots, from one mesh to the next
MOST_MESHES = 12
FEWEST_MESHES = 3  # which give two changes, and so an estimate of the error
SETTLING = 4  # the change from one mesh to the next is taken to fall by no more than this
MOST_UNKNOWNS = 25_000  # of a mesh after the first three
GREEK_FLOOR = 1e-2  # a Greek below this share of its usual size gets the absolute tolerance of that amount
LEAST_PARAMETER = 0.1  # the size that is taken for a parameter that is smaller
QUANTITIES = ("price", "delta", "gamma", "vega", "theta")


def prices(
    dynamics: Dynamics, contracts: Contracts, shape: tuple[int, ...], mesh_rtol: Any, rtol: Any
) -> Any:
    """The result of a model's `price`."""
    return _shaped(_settled(dynamics, contracts, shape, mesh_rtol, rtol, with_greeks=False)[0], shape)


def greeks(
    dynamics: Dynamics, contracts: Contracts, shape: tuple[int, ...], mesh_rtol: Any, rtol: Any
) -> Greeks:
    """The result of a model's `greeks`."""
    values = _settled(dynamics, contracts, shape, mesh_rtol, rtol, with_greeks=True)
    price, delta, gamma, vega, theta, *by_parameter = (_shaped(row, shape) for row in values)
    return Greeks(price, delta, gamma, vega, theta, dict(zip(dynamics.names, by_parameter, strict=True)))


def _settled(
    dynamics: Dynamics,
    contracts: Contracts,
    shape: tuple[int, ...],
    mesh_rtol: Any,
    rtol: Any,
    with_greeks: bool,
) -> np.ndarray:
    """The rows of values, each within `mesh_rtol` of its own size or of its floor, or an AccuracyError."""
    mesh_rtol = dynamics.default_mesh_rtol if mesh_rtol is None else mesh_rtol
    mesh_rtol = _checks.number("mesh_rtol", mesh_rtol, "positive")
    rtol = _checks.number("rtol", rtol, "positive")
    _check_range(dynamics, contracts)
    is_plain, holds_forward, parts = split(dynamics, contracts)
    values = np.where(holds_forward, forward_values(dynamics, contracts, with_greeks), 0.0)
    if with_greeks:
        _set_limits_at_the_kink(values, contracts, is_plain)
    if not parts:
        return values

    floors = _floors(dynamics, contracts, with_greeks)
    for from_meshes, error in _refine(dynamics, parts, values.shape, rtol, with_greeks):
        sizes = np.maximum(abs(values + from_meshes), floors)
        # A plain call and its put share their part on the mesh. If that alone decides when to stop, they
        # stop on the same mesh, and their parity is exact.
        shared_sizes = np.minimum(sizes, np.maximum(abs(from_meshes), floors))
        if (error <= mesh_rtol * shared_sizes).all():
            break
    if not (error <= mesh_rtol * sizes).all():
        raise _refusal(dynamics, error, sizes, shape, mesh_rtol)
    values += from_meshes
    values[0] = np.maximum(values[0], 0)
    return values


def _refine(
    dynamics: Dynamics, parts: list[Part], shape: tuple[int, ...], rtol: float, with_greeks: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the sum of the parts on ever finer meshes, each time with an estimate of its error.

    The estimate is the change from the mesh before. That is about the error of the coarser mesh, so it is
    usually several times too large. Two meshes can agree by chance, so the change before it counts too.
    """
    equations = [OnMesh(dynamics, part.contracts) for part in parts]
    history: list[np.ndarray] = []
    first = 1 if with_greeks else 0  # derivatives need finer meshes
    all_steps = dynamics.coarsest_step * REFINEMENT ** (first + np.arange(MOST_MESHES))
    for steps in np.split(all_steps, range(FEWEST_MESHES, MOST_MESHES)):  # the first three, then one by one
        meshes = [[equation.space(step) for step in steps] for equation in equations]
        if history and max(spaces[-1].size for spaces in meshes) > MOST_UNKNOWNS:
            return
        totals = np.zeros((len(steps), *shape))
        for part, equation, spaces in zip(parts, equations, meshes, strict=True):
            logger.debug("valuing %d options on meshes of %s", len(part.indices), [s.shape for s in spaces])
            values = equation.values(spaces, rtol, with_greeks)
            values[:, 0] = np.maximum(values[:, 0], 0)
            totals[..., part.indices] += part.weight * values
        history.extend(totals)
        before, last = abs(np.diff(history[-3:], axis=0))
        yield history[-1], np.maximum(last, before / SETTLING)


def _set_limits_at_the_kink(values: np.ndarray, contracts: Contracts, is_plain: np.ndarray) -> None:
    """An option that expires exactly at the money has no derivatives. It gets their limits in time."""
    on_kink = is_plain & (contracts.maturity == 0) & (contracts.spot == contracts.strike)
    for quantity, limit in ("delta", contracts.sign / 2), ("gamma", np.inf), ("theta", -np.inf):
        values[QUANTITIES.index(quantity), on_kink] = limit


def _floors(dynamics: Dynamics, contracts: Contracts, with_greeks: bool) -> np.ndarray:
    """For each value, the size below which its tolerance is absolute.

    For a Greek that is a share of its usual size at the money, where the price is about the asset times the
    standard deviation of its logarithm.
    """
    asset, cash = present_values(dynamics, contracts)
    floors = [dynamics.price_floor * cash]
    if with_greeks:
        spot, t = contracts.spot, contracts.maturity
        deviation = np.minimum(dynamics.scales(contracts).deviation, 1)
        with np.errstate(all="ignore"):  # options with no spot or no time left are on no mesh
            usual = [asset / spot, asset / spot / spot / deviation, asset * np.sqrt(t), asset * deviation / t]
        usual += [asset * deviation / max(abs(getattr(dynamics, x)), LEAST_PARAMETER) for x in dynamics.names]
        floors += [GREEK_FLOOR * size for size in usual]
    return np.fmax(floors, np.finfo(float).tiny)


def _check_range(dynamics: Dynamics, contracts: Contracts) -> None:
    with np.errstate(all="ignore"):
        asset, cash = present_values(dynamics, contracts)
        if not np.isfinite([cash, asset / cash]).all():
            raise InputError(
                "spot and strike overflow when discounted over this maturity. Check the units: "
                "with rates for one year, 5 % is 0.05 and maturity is in years."
            )


def _refusal(
    dynamics: Dynamics, error: np.ndarray, sizes: np.ndarray, shape: tuple[int, ...], mesh_rtol: float
) -> AccuracyError:
    """Name the worst value, and a tolerance that it meets."""
    relative = error / sizes
    row, option = np.unravel_index(relative.argmax(), relative.shape)
    quantity = [*QUANTITIES, *(f"derivative by {name}" for name in dynamics.names)][row]
    where = f" at index {[int(i) for i in np.unravel_index(option, shape)]}" if shape else ""
    remedy = ", or price that option alone" if error.shape[1] > 1 else ""
    return AccuracyError(
        f"On the finest mesh the {quantity}{where} has a relative error of about {relative.max():.2g}, "
        f"above mesh_rtol = {mesh_rtol:g}. Pass mesh_rtol={1.1 * relative.max():.2g}{remedy}.",
        float(error[row].max()),
    )


def _shaped(row: np.ndarray, shape: tuple[int, ...]) -> Any:
    return row.reshape(shape) if shape else float(row[0])
