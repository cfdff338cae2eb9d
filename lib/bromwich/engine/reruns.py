"""Measure the rounding of a run by making it again with other rounding errors.

An estimate of rounding multiplies several worst cases, and can be a billion times too large. It may accept
an answer, but it may not refuse one. So before a refusal, the run is repeated with its data scaled and with
another variant of its route. The differences between the runs are of the size of their errors.

Runs cannot show an error that they share. A mode that all of them miss is covered by the error of
approximation, which stays in the estimate, and a route reports what else it would repeat.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bromwich.arrays import TWO_RUN_MARGIN, Array, max_norm
from bromwich.enclosure.growth import Growth
from bromwich.engine.choice import Candidate
from bromwich.engine.context import Context
from bromwich.engine.march import march
from bromwich.engine.run import Run
from bromwich.errors import AccuracyError
from bromwich.log import logger
from bromwich.routes.interval import Interval, Unsuited, row_sums, speed_up

# The error is taken to be this many times the largest difference, after one rerun, two, and so on. If the
# error has a single direction, the runs can land close to each other by chance. With these margins, that
# hides a normally distributed error in fewer than one case in 200.
MARGINS = (100.0, 10.0, 5.0, TWO_RUN_MARGIN)
LEAST_RERUNS = 2  # before giving up, so that the estimate of a refusal is not one lucky difference
SCALING = 0.8123  # of the data from one variant to the next: no power of two, so that every digit changes


def measure_rounding(
    context: Context,
    candidate: Candidate,
    interval: Interval,
    growth: Growth,
    run: Run,
    meets: Callable[[Run], bool],
) -> Run:
    """The run of `interval` with its rounding measured. Reruns are added until it `meets` its goal."""
    quiet = replace(context, progress=False)
    difference, sizes, measured = np.zeros(run.errors.shape), run.sizes, run
    for variant, margin in enumerate(MARGINS, start=1):
        scale = SCALING**variant
        try:
            other = march(quiet, candidate, _variant(interval, variant, scale), growth)
        except (Unsuited, AccuracyError) as reason:
            logger.debug("rounding cannot be measured: %s", reason)
            break
        difference = np.maximum(difference, _difference(context, interval, run.values, other.values / scale))
        sizes = np.minimum(sizes, other.sizes / scale)
        logger.debug("rerun %d differs by at most %.1e", variant, difference.max())
        measured = _with_rounding(run, sizes, difference, margin)
        if meets(measured):
            break
        at_best = _with_rounding(run, sizes, difference, MARGINS[-1])
        if variant >= LEAST_RERUNS and not meets(at_best):
            return at_best
    return measured


def _variant(interval: Interval, variant: int, scale: float) -> Interval:
    """The same problem times `scale`, with no time moved, and with the last digits of each rate changed."""
    components = tuple(
        replace(part, coefficients=scale * part.coefficients, rate=part.rate * (1 + speed_up(variant)))
        for part in interval.source.components
    )
    return replace(
        interval,
        states=scale * interval.states,
        source=replace(interval.source, components=components, slack=0.0),
        transformed=tuple(replace(part, vector=scale * part.vector) for part in interval.transformed),
        floors=scale * interval.floors,
        variant=interval.variant + variant,  # the run may be a variant itself, and must not be repeated
    )


def _difference(context: Context, interval: Interval, values: Array, others: Array) -> Array:
    """The largest difference up to each time. That of an output counts relative to its row's absolute sum."""
    difference, pencil = values - others, context.pencil
    if interval.output is not None:
        difference = difference / row_sums(interval.output, pencil.units)
    return np.maximum.accumulate(np.nan_to_num(max_norm(difference), nan=np.inf, posinf=np.inf))


def _with_rounding(run: Run, sizes: Array | float, difference: Array, margin: float) -> Run:
    """The estimate stands where it is below the margin, unless the difference itself exceeds it."""
    estimate = np.nan_to_num(run.rounding - run.repeated, nan=np.inf, posinf=np.inf)
    measured = np.maximum(np.minimum(estimate, margin * difference), difference)
    rounding = run.repeated + measured
    errors = run.approximation + rounding
    peaks = np.maximum(run.peaks, np.maximum.accumulate(np.fmax(sizes - errors, 0)))
    return replace(run, errors=errors, rounding=rounding, peaks=peaks)
