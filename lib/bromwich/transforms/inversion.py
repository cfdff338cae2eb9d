"""Invert a transform in one window of times.

1. Place a vertical line right of the listed singularities, and sum along it.
2. Survey the transform far above those nodes. If the inverse oscillates faster, extend the line.
3. Double the nodes until the sum has settled at every time, or only rounding is left.

Two things can send it back to step 1. If a singularity shows right of the line, the line moves right. If F
overflows on the line, a line for later times is taken, which lies nearer to the origin.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from bromwich.arrays import HUGE, Array, max_norm
from bromwich.errors import AccuracyError, InputError
from bromwich.log import logger
from bromwich.method.truncation import Resolvent
from bromwich.transforms.line import Line
from bromwich.transforms.noise import noise_near
from bromwich.transforms.placement import MOST_DEPTH, MOST_EXPONENT, NEGATIVE_TIME, Bound, place
from bromwich.transforms.survey import survey
from bromwich.transforms.window import LONGEST_TIME, WINDOW_RATIO, Window

DECAYED = -80.0  # Re z t of a listed singularity whose frequency the sum need not reach
SHIFT, SHIFTS = 3.0, 3  # the line moves right by SHIFT / t, so many times, before a singularity is reported
KINK_NODES = 2**16  # beyond so many, and those that the frequencies need, a time is too near a jump or kink
CLEARANCE = 20.0  # the filter begins to fade this Im z t above the singularities; nearer, it converges slowly
DEEPER = 2.0  # the filter's depth grows by this with each doubling
NOISE_MARGIN = 30.0  # a sum is put down to rounding if it is within so many times its expected noise

Limit: TypeAlias = Literal["rounding", "kink", "overflow"]


@dataclass(frozen=True)
class BareTransform:
    """A transform with its listed singularities. `values` gives NaN where it overflows.

    `name` is for messages. `real` says whether the inverse is real.
    """

    values: Resolvent
    singularities: Array
    real: bool
    name: str

    @property
    def abscissa(self) -> float:
        """The largest real part of a listed singularity."""
        return float(self.singularities.real.max()) if len(self.singularities) else 0.0

    def of_real_parts(self, nodes: Array) -> Array:
        """The transforms of Re f and, if f is complex, of Im f beside them. All later steps take these."""
        upper = self.values(nodes)
        if self.real:
            return upper
        lower = self.values(nodes.conj()).conj()
        return np.hstack([(upper + lower) / 2, (upper - lower) / 2j])

    def joined(self, parts: Array) -> Array:
        """f, from the inverse of `of_real_parts`."""
        if self.real:
            return parts
        real, imaginary = np.split(parts, 2, axis=-1)
        return real + 1j * imaginary

    def bound(self, first: float, last: float, abscissa: float | None = None) -> Bound:
        """The bound on f for these times. `abscissa` replaces the listed one."""
        alive = (self.singularities.real - self.abscissa) * first > DECAYED
        frequency = float(np.abs(self.singularities[alive].imag).max(initial=0))
        abscissa = self.abscissa if abscissa is None else abscissa
        return Bound(self.of_real_parts, abscissa, frequency, first, last)


@dataclass(frozen=True)
class Inverse:
    """f at the window's times, with its errors in the max norm.

    `limit` says what keeps the largest error from being smaller. `frequency` is the highest at which f
    was found to oscillate. `line` gives f at other times in the window.
    """

    values: Array
    errors: Array
    limit: Limit
    frequency: float
    line: Line


class TransformOverflow(AccuracyError):
    """F is not finite on any line that could serve the window."""


class _SingularityOnTheRight(Exception):
    """F is not analytic where the line's placement supposed it to be."""


def invert(transform: BareTransform, window: Window) -> Inverse:
    """The best inverse that can be had. Its errors may be larger than the window asks."""
    if transform.abscissa * window.last > MOST_EXPONENT:
        raise _overflow(transform.name, window.last)
    for abscissa in _abscissas(transform.abscissa, window.last):
        try:
            return _invert_right_of(abscissa, transform, window)
        except _SingularityOnTheRight:
            logger.debug("%s is not analytic right of Re z = %.3g", transform.name, abscissa)
    raise InputError(
        f"There is a pole, a branch point or a cut of {transform.name} that singularities does not list, "
        f"right of Re z = {abscissa:.3g}. List the rightmost singularity, and write func so that no "
        "cut runs to the right. A function that grows to the right, such as exp(z), is no transform."
    )


def _abscissas(listed: float, last: float) -> Iterator[float]:
    """The listed abscissa, then zero if that lies further right, and then a few steps beyond."""
    if listed < 0:
        yield listed
    for shifts in range(SHIFTS + 1):
        yield max(listed, 0) + shifts * SHIFT / last


def _invert_right_of(abscissa: float, transform: BareTransform, window: Window) -> Inverse:
    parts = transform.of_real_parts
    listed = transform.bound(window.first, window.last).frequency
    line, overflow = _first_line(abscissa, transform, window)
    _check_causality(parts, line)

    values, changes = line(window.times)
    rounding = line.rounding(window.times, max_norm(values))
    if not max(rounding.max(), np.abs(values).max()) < HUGE:
        raise _overflow(transform.name, window.last)
    size = (max_norm(values) - max_norm(changes) - rounding).max()
    # An oscillation that is smaller than this goes unnoticed, so it counts as an error.
    unnoticed = max(window.error, window.rtol * size / 2, rounding.max()) / 2
    growth = np.exp(line.placement.abscissa * window.times[[0, -1]]).max()
    findings = survey(parts, line.placement, window, unnoticed / growth)
    if not findings.analytic:
        raise _SingularityOnTheRight

    frequency = max(findings.frequency, listed)
    if findings.rough and line.nodes_for(window.first, window.resonance) <= min(KINK_NODES, window.max_nodes):
        frequency = max(frequency, window.resonance)
    if frequency > line.passband:
        line = _reaching(frequency, line, window.first * line.last / window.last, transform, window)
        _check_causality(parts, line)

    line, values, errors, settled = _settle(parts, line, window)
    limit: Limit = "rounding" if settled else "overflow" if line.overflow or overflow else "kink"
    if line.overflow and line.passband < frequency / 2:
        errors, limit = errors + np.inf, "overflow"
    line = replace(line, overflow=line.overflow or overflow) if limit == "overflow" else line
    errors = (errors + unnoticed) * (1 if transform.real else np.sqrt(2))
    logger.debug(
        "%s for t in [%.3g, %.3g]: %d nodes on Re z = %.3g, frequencies up to %.3g, error %.1e (%s)",
        *(transform.name, window.first, window.last, len(line.values), line.placement.sigma),
        *(frequency, errors.max(), limit),
    )
    return Inverse(transform.joined(values), errors, limit, findings.frequency, line)


def _first_line(abscissa: float, transform: BareTransform, window: Window) -> tuple[Line, complex | None]:
    """A line for the listed singularities, and the point at which F overflowed on a better one, if any.

    A line for later times serves the earlier ones too, if F has died away before it overflows.
    """
    bound, overflow = transform.bound(window.first, window.last, abscissa), None
    while bound.last <= LONGEST_TIME:
        if (placement := place(bound, window)) is not None:
            line = Line(placement, bound.last, np.empty((0, 0), complex))
            line = _reaching(bound.frequency, line, bound.first, transform, window)
            if line.overflow is None:
                return line, overflow
            overflow = line.overflow
        overflow = overflow or complex(max(abscissa, 0) + 1 / bound.last)
        logger.debug("%s overflows near z = %s, so a line for later times is tried", transform.name, overflow)
        if bound.frequency * bound.last > 1:  # no line avoids the listed frequency
            break
        bound = replace(bound, first=WINDOW_RATIO * bound.first, last=WINDOW_RATIO * bound.last)
    raise TransformOverflow(overflow_message(transform.name, overflow, window.first))


def _reaching(
    frequency: float, line: Line, distance: float, transform: BareTransform, window: Window
) -> Line:
    """The line with enough nodes for this frequency, and for a kink at this distance from a time."""
    passband = frequency + CLEARANCE / line.last
    count = max(line.nodes_for(distance, passband), len(line.values) + 1)
    if not count <= window.max_nodes:
        cause = f"oscillates with frequencies up to {frequency:.2g}, and " if frequency else ""
        raise AccuracyError(
            f"The inverse of {transform.name} {cause}would need {count:.2g} nodes to reach t = "
            f"{window.last:.3g}, where {window.max_nodes} are allowed. Ask for a shorter t, or take the "
            "oscillation out of func. In solve, give it as a Sinusoid, or raise max_work and max_memory."
        )
    return line.extended(transform.of_real_parts, int(count), passband)


def _settle(parts: Resolvent, line: Line, window: Window) -> tuple[Line, Array, Array, bool]:
    """Double the nodes. Return the last line, the best values with their errors, and whether all settled."""
    times = window.times
    most_nodes = min(max(KINK_NODES, 2 * len(line.values)), window.max_nodes)
    values, errors = np.zeros((len(times), line.values.shape[1])), np.full(len(times), np.inf)
    unsettled = np.arange(len(times))
    while True:
        for method in [line.__call__, line.on_kinks] if window.extrapolate else [line.__call__]:
            new, changes = method(times[unsettled])
            new_errors = max_norm(changes) + line.rounding(times[unsettled], max_norm(new))
            better = ~(new_errors >= errors[unsettled])
            values[unsettled[better]], errors[unsettled[better]] = new[better], new_errors[better]
            target = max(window.error, window.rtol * (max_norm(values) - errors).max() / 2)
            unsettled = unsettled[errors[unsettled] > target]
            if not len(unsettled):
                return line, values, errors, True
        noise = line.growth(times[unsettled], np.full((1, 1), _expected_noise(parts, line)))[:, 0]
        # While the sum is far from settled, its value at negative times is no measure of rounding.
        rounding = line.rounding(times[unsettled], max_norm(values[unsettled]))
        rounding = np.minimum(rounding, NOISE_MARGIN**2 * noise)
        unsettled = unsettled[errors[unsettled] > NOISE_MARGIN * noise + rounding]
        if not len(unsettled) or line.overflow or len(line.values) >= most_nodes:
            return line, values, errors, not len(unsettled)
        deeper = replace(line.placement, depth=min(line.placement.depth + DEEPER, MOST_DEPTH))
        line = replace(line, placement=deeper)
        line = line.extended(parts, min(2 * len(line.values), most_nodes), line.passband)


def _expected_noise(parts: Resolvent, line: Line) -> float:
    """What the errors of F add to the sum, from those at its first, its largest and its middle term."""
    distance = line.placement.sigma - line.placement.abscissa
    count = len(line.values)
    places = [0, int(max_norm(line.values).argmax()), count // 2]
    noise = {k: noise_near(parts, complex(line.node(k)), distance) for k in set(places)}
    return line.least_error + noise[0] + noise[places[1]] + np.sqrt(count) * noise[places[2]]


def _check_causality(parts: Resolvent, line: Line) -> None:
    """At negative times the sum must vanish.

    A pole p right of the line adds a multiple of exp(p t) there. A singularity between the abscissa and the
    line makes f grow faster than the period allows for, and that shows there as aliasing.
    """
    latest = NEGATIVE_TIME * line.last
    count = 3 + int(2 * abs(np.log2(latest / line.resolution)))
    sums, truncation = line.at_negative_times(-np.geomspace(line.resolution, latest, count))
    unexplained = (sums - truncation).max() / NOISE_MARGIN
    if unexplained > line.least_error and unexplained > _expected_noise(parts, line):
        raise _SingularityOnTheRight


def _overflow(name: str, t: float) -> AccuracyError:
    return AccuracyError(
        f"The inverse of {name}, or the growth that its rightmost singularity implies, overflows double "
        f"precision by t = {t:.3g}. Ask for a shorter t."
    )


def overflow_message(name: str, z: complex | None, t: float) -> str:
    return (
        f"The value of {name} is not finite near z = {z:.2g}, and t = {t:.3g} needs it there. Write it "
        "so that its parts do not overflow: with decaying exponentials in place of cosh and sinh, and with "
        "scaled Bessel functions such as kve. Or ask only for later times."
    )
