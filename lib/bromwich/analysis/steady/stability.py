"""Establish that every mode decays, but for those that are conserved: by a proof, or else by a probe."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from bromwich.analysis.steady.equilibrium import CLOSED, unit
from bromwich.analysis.steady.lasting import ROUNDINGS
from bromwich.arrays import EPS, TINY, Array, max_norm, noise
from bromwich.enclosure.discs import discs
from bromwich.enclosure.enclose import ASYMMETRY
from bromwich.enclosure.probes import LUCK
from bromwich.engine.context import Context
from bromwich.engine.setup import Setup
from bromwich.engine.subproblems import Subproblems
from bromwich.errors import AccuracyError, OutOfMemory
from bromwich.linalg.arnoldi import Arnoldi
from bromwich.linalg.factor import is_definite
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


def is_proved_stable(context: Context, solver: ShiftedSolver) -> bool:
    """`solver` is for the shift zero, or for a tiny one if something is conserved. Cheap proofs go first."""
    for proof in (_by_discs, _by_positivity, _by_energy):
        if proof(context, solver):
            logger.debug("stability is proved %s", proof.__name__.replace("_", " ").strip())
            return True
    return False


def _by_discs(context: Context, solver: ShiftedSolver) -> bool:
    """Gershgorin's discs, of the rows or of the columns, touch the imaginary axis at zero at most."""
    if context.pencil.weights is None:
        return False
    own = discs(context.pencil.A)
    depths = -own.centres.real
    slack = np.where(own.centres.imag == 0, 2 * CLOSED * EPS * depths, -ASYMMETRY * np.abs(own.centres))
    return any(bool((radii <= depths + slack).all()) for radii in (own.rows, own.columns))


def _by_positivity(context: Context, solver: ShiftedSolver) -> bool:
    """A matrix with no negative entry off its diagonal is stable if A x < 0 for some x > 0."""
    pencil = context.pencil
    if solver.z or not context.workspace.spectrum.is_metzler():
        return False
    x = solver.solve(pencil.row_sums)
    return bool((x > 0).all() and (pencil.A @ x < -CLOSED * EPS * (abs(pencil.A) @ x)).all())


def _by_energy(context: Context, solver: ShiftedSolver) -> bool:
    """M is positive definite and A + A* is negative definite, so u* M u falls.

    If A is Hermitian, its eigenvalues are real. It is then enough that none lies above the solver's shift.
    """
    pencil, A = context.pencil, context.pencil.A
    region = context.workspace.spectrum.enclosure(1 / (pencil.radius + TINY), context.tally).region
    if region is None:
        return False
    is_hermitian = abs(A - A.T.conj()).max() <= ASYMMETRY * pencil.row_sums.min()
    if solver.z and not is_hermitian:
        return False
    diagonal = sp.diags_array if sp.issparse(A) else np.diag
    hermitian_part = (A + A.T.conj()) / 2
    if is_hermitian:
        own = discs(hermitian_part)
        if (own.rows <= -own.centres.real * (1 + 2 * CLOSED * EPS)).all():
            return True
        margin = solver.z.real * (diagonal(np.ones(pencil.n)) if pencil.mass is None else pencil.mass)
    else:
        margin = diagonal(-ROUNDINGS * EPS * pencil.row_sums)
    matrix = margin - hermitian_part
    matrix = sp.csr_array(matrix) if sp.issparse(matrix) else matrix
    return bool((matrix.diagonal().real > 0).all()) and is_definite(matrix, pencil.ordering())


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
