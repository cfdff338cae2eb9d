"""Value options on finer and finer meshes, until the values settle."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bromwich.errors import AccuracyError, InputError
from bromwich.models import _checks
from bromwich.models._valuation.contracts import Contracts
from bromwich.models._valuation.dynamics import Dynamics
from bromwich.models._valuation.forward import forward_values, present_values
from bromwich.models._valuation.parts import split
from bromwich.models._valuation.plain.time_value import time_values
from bromwich.models._valuation.refinement import spline_values
from bromwich.models.greeks import Greeks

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
    parts = split(dynamics, contracts)
    values = np.where(parts.holds_forward, forward_values(dynamics, contracts, with_greeks), 0.0)
    errors = np.zeros(values.shape)
    floors = _floors(dynamics, contracts, with_greeks)

    # No contract has parts of both kinds, so each kind is refined by itself.
    indices = parts.by_differences.indices
    if len(indices):
        refinements = time_values(dynamics, parts.by_differences.contracts, rtol, with_greeks)
        time_value, errors[:, indices] = _settle(
            refinements, values[:, indices], floors[:, indices], mesh_rtol
        )
        values[:, indices] += time_value
    if parts.by_splines:
        refinements = spline_values(dynamics, parts.by_splines, values.shape, rtol, with_greeks)
        from_splines, error = _settle(refinements, values, floors, mesh_rtol)
        values += from_splines
        errors += error

    sizes = np.maximum(abs(values), floors)
    if not (errors <= mesh_rtol * sizes).all():
        raise _refusal(dynamics, errors, sizes, shape, mesh_rtol)
    values[0] = np.maximum(values[0], 0)
    if with_greeks:
        _set_limits_at_the_kink(values, contracts, parts.is_plain)
    return values


def _settle(
    refinements: Iterator[tuple[np.ndarray, np.ndarray]],
    known: np.ndarray,
    floors: np.ndarray,
    mesh_rtol: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The first values and errors that meet the tolerance, or else the last. They add to what is `known`.

    The tolerance must also hold relative to the values from the mesh alone. A call and its put share those,
    so their prices stop on the same mesh, and their parity is exact.
    """
    for values, errors in refinements:
        sizes = np.minimum(abs(values), abs(known + values))
        if (errors <= mesh_rtol * np.maximum(sizes, floors)).all():
            break
    return values, errors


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
        floors += [dynamics.greek_floor(contracts) * size for size in usual]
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
