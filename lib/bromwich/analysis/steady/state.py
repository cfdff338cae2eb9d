"""`steady_state`: check the arguments, establish that there is a steady state, and add up its parts."""

from __future__ import annotations

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from bromwich.analysis.steady.conservation import Conservation
from bromwich.analysis.steady.equilibrium import refined, solver_at_zero
from bromwich.analysis.steady.lasting import ROUNDINGS, Lasting, lasting, turned
from bromwich.analysis.steady.probe import probe_stability
from bromwich.analysis.steady.proofs import is_proved_stable
from bromwich.arrays import EPS, TINY, Array, Matrix, all_real, max_norm
from bromwich.checks import as_times, shape_of
from bromwich.engine.context import Context
from bromwich.engine.driver import TIME_BYTES
from bromwich.engine.periodic import best_attempt, first_tolerance, phases_for_peak, sizes_shown
from bromwich.engine.ripple import Ripple
from bromwich.engine.run import Run, excess
from bromwich.engine.setup import Setup
from bromwich.engine.subproblems import Subproblems
from bromwich.engine.verdict import UNTRIED, USEFUL
from bromwich.errors import AccuracyError, InputError
from bromwich.linalg.parallel import numerics
from bromwich.linalg.pencil import COMPLEX_BYTES
from bromwich.linalg.solver_option import SolverOption
from bromwich.problem.goal import Goal
from bromwich.problem.matrices import as_output
from bromwich.problem.source_inputs import as_forcing
from bromwich.routes.interval import read
from bromwich.solver import Propagator, _as_starts
from bromwich.stats import Tally

LOOSEST = (
    1e-10  # the tolerance of the linear solves. More digits cost little, and may be needed where parts cancel
)
PEAK_ANGLES = np.arange(8) * np.pi / 4  # at which a sinusoid is searched for the peak


def steady_state(
    A: Matrix,
    *,
    source: Any = None,
    mass: Matrix | None = None,
    u0: ArrayLike | None = None,
    t: ArrayLike = 0.0,
    output: Matrix | None = None,
    rtol: float = 1e-8,
    atol: float = 0.0,
    solver: SolverOption = "auto",
    executor: Any = None,
    max_work: float = 1e11,
    max_memory: float = 8 * 2**30,
) -> Array:
    """The motion of ``mass @ u' = A @ u + b(t)`` that is left when the transients have died.

    Its error is at most ``atol + rtol * peak``, where `peak` is the largest entry that this motion ever has,
    or an error says why not. The parameters that are not listed here are those of `solve`.

    Parameters
    ----------
    A : array_like or sparse matrix, shape (n, n)
    source : optional
        A constant vector, `Sinusoid`, `Periodic`, or a list of these, with or without delays. A part that
        dies away, such as an `Impulse`, only adds to what is conserved. A `Transform` is refused.
    u0 : array_like, shape (n,) or (n, k), optional
        The start. It is needed only if the system conserves something, as a Markov chain does.
    t : float or array_like
        The times within an oscillating motion, on the source's own clock. At the instant of an impulse,
        the value is that from just before.

    Returns
    -------
    ndarray
        Shaped like the `u` of a `Solution`.

    Raises
    ------
    InputError
        If an argument cannot be used, or if `u0` is needed and missing.
    AccuracyError
        If there is no steady state, because a mode grows, an undamped mode never settles, or the source
        fills a closed system. Also if rounding or a limit puts the tolerance out of reach.

    Examples
    --------
    The trough and the level an hour after each dose, and the stationary law of a chain:

    >>> import bromwich as bw
    >>> doses = bw.Periodic(bw.Impulse([5.0]), 12.0)
    >>> print(bw.steady_state([[-0.1]], source=doses, t=[0, 1]).ravel().round(6))
    [2.155064 6.474169]
    >>> print(bw.steady_state([[-1.0, 3.0], [1.0, -3.0]], u0=[1, 0]).round(6))
    [0.75 0.25]
    """
    if isinstance(A, LinearOperator):
        raise InputError(
            "A is a LinearOperator, but a steady state needs solves with A. Give an array or a sparse "
            "matrix, or use solve with a large t."
        )
    limits: dict[str, Any] = {"max_work": max_work, "max_memory": max_memory}
    flow = Propagator(A, mass=mass, rtol=rtol, atol=atol, solver=solver, executor=executor, **limits)
    setup, goal, n = flow._setup, flow._goal, flow._setup.A.shape[0]
    starts, block = (None, False) if u0 is None else _as_starts(u0, n, setup.limits)
    forcing = as_forcing(source, n, setup.limits)
    output = None if output is None else as_output(output, n, setup.limits)

    count, width = 1 if starts is None else len(starts), n if output is None else output.shape[0]
    moments = prod(shape_of(t, "t"))
    setup.limits.check_memory(
        moments * (2 * COMPLEX_BYTES * count * width + TIME_BYTES),
        f"The steady state at {moments} times",
        "ask for fewer times at once, or for fewer values with output=",
    )
    t = as_times(t, "t")

    with numerics():
        real = all_real(setup.A, setup.mass, starts, output) and not forcing.transforms and forcing.is_real()
        motion = _Motion(setup, lasting(forcing, n, real, setup.limits), starts, real, goal)
        values = motion.at(t.reshape(-1), output)
        is_nonnegative = real and all(x is None or x.min() >= 0 for x in (starts, output))
        if is_nonnegative and values.min(initial=0) < 0 and forcing.is_nonnegative():
            values = np.maximum(values, 0) if setup.plain().spectrum.is_metzler() else values
    values = np.swapaxes(values, 1, 2) if block else values[:, 0]
    return values if t.ndim else values[0]


class _Motion:
    """The steady motion: a level, plus a response to each tone, plus a ripple for each periodic part.

    Attributes
    ----------
    levels, errors : ndarray
        A row for each start, and the error of that level with those of all the tones.
    floors : ndarray
        The rounding of each start. A conserved amount is known no better, so such an error is allowed.
    """

    def __init__(self, setup: Setup, source: Lasting, starts: Array | None, real: bool, goal: Goal) -> None:
        self.setup, self.source, self.real, self.goal = setup, source, real, goal
        self.context = Context(setup.plain(), Tally())
        self.rtol = min(first_tolerance(goal), LOOSEST)
        pencil, tally = self.context.pencil, self.context.tally

        count = 1 if starts is None else len(starts)
        self.levels = np.zeros((count, pencil.n), float if real else complex)
        self.errors, self.floors = np.zeros((2, count))
        if (solver := solver_at_zero(pencil, tally)) is None:
            self._find_conserved_levels(starts)
        else:
            if not is_proved_stable(self.context, solver):
                probe_stability(setup, solver, lambda state: state, tally)
            if (constant := source.constant).value.any():
                self.levels[:], self.errors[:] = refined(
                    pencil, solver, constant.value, constant.rounding, self.rtol
                )

        self.tones: dict[float, Array] = {}
        for omega, total in source.tones.items():
            solver = pencil.shifted(1j * omega, tally, keep=False)
            amplitude, error = refined(pencil, solver, total.value, total.rounding, self.rtol)
            weight = 2 if real else 1  # for the conjugate tone
            self.tones[omega] = weight * amplitude
            self.errors += weight * error if solver.z == 1j * omega else np.inf

        self.ripples = [
            Ripple(Subproblems(Context(setup.workspace(part.pattern.cycle.period), tally), real), part)
            for part in source.periodic
        ]
        self._peaks: Array | None = None

    def _find_conserved_levels(self, starts: Array | None) -> None:
        pencil, constant, deposit = self.context.pencil, self.source.constant, self.source.deposit
        conservation, zero = Conservation(self.context, self.rtol), np.zeros(pencil.n)

        def transient(state: Array) -> Array:
            floor = EPS * float(max_norm(state))
            return state - conservation.limit(pencil.times_mass(state), zero, floor=floor).x

        if not is_proved_stable(self.context, conservation.solver, conservation.has_one_limit):
            probe_stability(self.setup, conservation.solver, transient, self.context.tally)

        if constant.value.any():
            driven = conservation.limit(zero, constant.value, constant.rounding)
            if driven.drifts:
                raise AccuracyError(
                    "There is no steady state, because the source fills or drains a closed system: its mean "
                    "adds to a conserved quantity, which grows without bound. Balance the source, give the "
                    "system a leak, or use solve with a finite t."
                )
            self.levels[:], self.errors[:] = driven.x, driven.error
            if constant.rounding.any():
                self.errors += max_norm(conservation.limit(zero, constant.rounding).x)
        if starts is None:
            raise InputError(
                "u0 is needed: the system conserves something, such as total probability or heat, so its "
                "steady state depends on the start. Give u0, or u0=0 for a system at rest."
            )
        deposited = max_norm(np.where(pencil.mass_sums > 0, deposit.sizes / (pencil.mass_sums + TINY), 0))
        for j, start in enumerate(starts):
            last_digit = EPS * float(max(max_norm(start), deposited))
            free = conservation.limit(pencil.times_mass(start) + deposit.value, zero, floor=last_digit)
            self.levels[j] += free.x
            self.errors[j] += np.inf if free.drifts else free.error
            self.floors[j] = ROUNDINGS**2 * last_digit

    def at(self, times: Array, output: Matrix | None) -> Array:
        """u or C u, with the axes (time, start, entry). It raises if the goal is out of reach."""
        if not len(times):
            return np.zeros_like(self.levels if output is None else read(output, self.levels))[None][:0]

        def attempt(variant: int, rtol: float) -> tuple[Run, Array]:
            for ripple in self.ripples:
                ripple.solves.variant = variant
                ripple.find_start(rtol)
            run, inherited = self._run(times, output, rtol)
            if self._peaks is None and excess(run, self.goal) > 1 and (self.tones or self.ripples):
                self._peaks = self._run(self._times_for_peak(), None, rtol)[0].peaks
            peaks = run.peaks if self._peaks is None else np.maximum(run.peaks, self._peaks)
            return replace(run, peaks=peaks), inherited

        rtol = first_tolerance(self.goal, len(self.ripples))
        run = best_attempt(attempt, rtol, output, self.goal) if self.ripples else attempt(0, rtol)[0]
        if excess(run, self.goal) > 1:
            raise _out_of_reach(run, self.goal)
        return run.values

    def _run(self, times: Array, output: Matrix | None, rtol: float) -> tuple[Run, Array]:
        """The sum of the parts, and the share of its errors that is inherited from the ripples' starts."""

        def shown(states: Array) -> Array:
            return states if output is None else read(output, states)

        values = np.repeat(shown(self.levels)[None], len(times), axis=0)
        for omega, amplitude in self.tones.items():
            swing = turned(omega, times)[:, None, None] * shown(amplitude)
            values += swing.real if self.real else swing
        errors, inherited = np.tile(self.errors, (len(times), 1)), np.zeros((len(times), 1))
        for ripple in self.ripples:
            follows_jumps = self.context.pencil.weights is None
            response = ripple.at(ripple.pattern.phases(times, follows_jumps=follows_jumps)[1], rtol, output)
            values += response.values[:, None]
            errors += response.errors[:, None]
            inherited += response.inherited[:, None]
        errors += inherited

        # The level is the mean of the motion, so the peak is at least as large.
        sizes = np.maximum(sizes_shown(values, output), max_norm(self.levels))
        peaks = np.fmax(sizes - errors, 0).max(axis=0, keepdims=True)
        errors = np.maximum(errors - self.floors, 0)
        return Run(values, errors, errors, peaks), inherited

    def _times_for_peak(self) -> Array:
        times = [PEAK_ANGLES / abs(omega) for omega in self.tones]
        for ripple in self.ripples:
            times.append(ripple.pattern.cycle.start % ripple.period + phases_for_peak(ripple.pattern))
        return np.concatenate(times)


def _out_of_reach(run: Run, goal: Goal) -> AccuracyError:
    error = float(np.nan_to_num(run.errors, nan=np.inf, posinf=np.inf).max())
    offers = {"rtol": UNTRIED * float((run.errors / (run.peaks + TINY)).max()), "atol": UNTRIED * error}
    useful = [f"{name}={x:.1e}" for name, x in offers.items() if x < (USEFUL if name == "rtol" else np.inf)]
    remedy = f"Ask for {' or '.join(useful)}." if useful else "Use solve with a finite t."
    return AccuracyError(
        f"rtol={goal.rtol:g} with atol={goal.atol:g} is out of reach. Rounding errors, as this steady state "
        f"amplifies them, come to {error:.1e}, where {goal.allowed(run.peaks).min():.1e} is allowed. "
        f"{remedy}",
        offers["atol"],
    )
