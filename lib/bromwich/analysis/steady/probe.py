"""Where no proof applies, show by experiment that every mode decays, or find one that does not."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np
import scipy.linalg as la

from bromwich.analysis.steady.equilibrium import CLOSED, unit
from bromwich.analysis.steady.lasting import ROUNDINGS
from bromwich.arrays import EPS, TINY, Array, max_norm, noise
from bromwich.enclosure.probes import LUCK
from bromwich.engine.context import Context
from bromwich.engine.setup import Setup
from bromwich.engine.subproblems import Subproblems
from bromwich.errors import AccuracyError, OutOfMemory
from bromwich.linalg.arnoldi import Arnoldi
from bromwich.linalg.pencil import Pencil
from bromwich.linalg.shifted import ShiftedSolver
from bromwich.log import logger
from bromwich.stats import Tally

LIFETIMES = 20.0  # of the slowest mode that is known, for which a stage follows the random start
MOST_STAGES = 12
GOOD_PROGRESS = 1e-2  # after a stage that leaves less than this of the start, no mode is looked for
STAGE_SHARE = 0.1  # of the size that counts as decayed: the error that a stage may make
RITZ_STEPS, RAYLEIGH_STEPS = 30, 4  # to find the mode that is left, and to refine it
OFF_THE_MODE = 1 + 1e-9  # keeps a shift from being the eigenvalue exactly
SHARP = 1e-6  # an eigenvalue that is known to this fraction of its size can be called undamped


def probe_stability(
    setup: Setup, solver: ShiftedSolver, transient: Callable[[Array], Array], tally: Tally
) -> None:
    """Follow a random start until it has died, or raise an error that says why it does not.

    `transient` takes the conserved part out of a state. A random start has a share in every mode, and the
    engine's promise covers modes that it has not seen. So no mode is left once the start has fallen far below
    that share. After a stage with little decay, the mode that holds it up is computed. If it grows or is
    undamped, that is the answer. Otherwise its lifetime is the length of the next stage.
    """
    pencil = setup.plain().pencil
    state = transient(noise(pencil.n, 7) if pencil.real else noise(pencil.n, 7) + 1j * noise(pencil.n, 8))
    decayed = LUCK / sqrt(pencil.n)
    if max_norm(state) <= decayed:
        return
    slow = unit(solver.solve(pencil.times_mass(state)))
    duration = LIFETIMES * float(max_norm(solver.solve(pencil.times_mass(unit(transient(slow))))))
    if not duration:  # every unknown is algebraic
        return
    for _ in range(MOST_STAGES):
        before = float(max_norm(state))
        later, error = _followed(setup, state, duration, STAGE_SHARE * decayed / before, tally)
        if error < max(before, float(max_norm(later))):
            state = transient(later)
        size = float(max_norm(state))
        logger.debug("after a further time of %.3g, a random start has the size %.1e", duration, size)
        if size + error <= decayed:
            return
        if size + error > GOOD_PROGRESS * before:
            mode = _main_mode(pencil, state, LIFETIMES / duration, tally)
            mode.check()
            duration = max(2 * duration, mode.lifetime() * LIFETIMES)
    raise AccuracyError(
        "It could not be established that the system settles: a random start has not died away, although no "
        "mode was found that grows or is undamped. Use solve with a finite t."
    )


def _followed(setup: Setup, state: Array, duration: float, rtol: float, tally: Tally) -> tuple[Array, float]:
    """The free motion after this time, and its error."""
    solves = Subproblems(Context(setup.workspace(duration), tally), not np.iscomplexobj(state))
    try:
        response = solves.solve(state, None, np.array([duration]), rtol)
    except OutOfMemory:
        raise
    except AccuracyError as error:
        if "overflow" in str(error):
            raise AccuracyError(
                f"There is no steady state, because a mode grows: a random start overflows by t = "
                f"{duration:.3g}. If nothing should grow, check the sign of A."
            ) from None
        raise AccuracyError(
            f"To show that the system settles, a random start must be followed until t = {duration:.3g}. "
            f"{error}"
        ) from None
    return response.values[0], float(response.errors[0])


@dataclass(frozen=True)
class _Mode:
    """An eigenvalue, and how far off it may be, by its residual and by the rounding of the matrices."""

    value: complex
    uncertainty: float

    def check(self) -> None:
        rate, frequency = self.value.real, abs(self.value.imag)
        if rate > ROUNDINGS * self.uncertainty:
            raise AccuracyError(
                f"There is no steady state, because a mode grows like exp({rate:.3g} t). If nothing should "
                "grow, check the sign of A. Otherwise use solve with a finite t."
            )
        if rate >= -self.uncertainty and self.uncertainty < SHARP * frequency:
            raise AccuracyError(
                f"There is no steady state, because an undamped mode of angular frequency {frequency:.4g} "
                "never settles. Add damping, or use solve with a finite t."
            )

    def lifetime(self) -> float:
        """The time in which the mode falls by the factor e, or zero if that is not known."""
        return -1 / self.value.real if self.value.real < -self.uncertainty else 0.0


def _main_mode(pencil: Pencil, state: Array, pole: float, tally: Tally) -> _Mode:
    """The mode with the largest share in `state`: a Ritz pair, refined by Rayleigh quotient iteration."""
    solver = pencil.shifted(pole, tally)
    steps = pencil.basis_capacity(RITZ_STEPS)
    basis = Arnoldi(unit(state), steps)
    while len(basis) < steps and not basis.exhausted:
        basis.extend(lambda v: solver.solve(pencil.times_mass(v)), solver.z.real)
    size = len(basis)
    values, vectors = la.eig(np.nan_to_num(basis.hessenberg[:size, :size]))
    main = np.abs(la.lstsq(vectors, np.eye(size)[0])[0]).argmax()
    value = complex(solver.z - 1 / (values[main] + TINY))
    right = left = vectors[:, main] @ basis.vectors[:size]

    mode = _Mode(value, np.inf)
    sizes, masses = abs(pencil.A), None if pencil.mass is None else abs(pencil.mass)
    for _ in range(RAYLEIGH_STEPS):
        if not np.isfinite(value):
            break
        near = pencil.shifted(OFF_THE_MODE * value, tally, keep=False)
        for _ in range(2):
            right = unit(near.solve(pencil.times_mass(right)))
            left = unit(near.solve_adjoint(left if masses is None else pencil.mass.T.conj() @ left))
        image, weighed = pencil.A @ right, pencil.times_mass(right)
        overlap = np.vdot(left, weighed)
        value = complex(np.vdot(left, image) / overlap)
        entries = sizes @ np.abs(right) + abs(value) * (
            np.abs(right) if masses is None else masses @ np.abs(right)
        )
        rounding = CLOSED * EPS * float(np.abs(left) @ entries / abs(overlap))
        residual = float(np.abs(left) @ np.abs(image - value * weighed) / abs(overlap))
        if rounding + residual < mode.uncertainty:
            mode = _Mode(value, rounding + residual)
        if residual <= ROUNDINGS * rounding:
            break
    logger.debug(
        "the mode that is left has the eigenvalue %s, to %.1e", format(mode.value, ".6g"), mode.uncertainty
    )
    return mode
