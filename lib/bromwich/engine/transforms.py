"""The response to sources known only by their Laplace transform.

Such a source cannot join the state, and cannot be restarted, so each window inverts from its start:
in Schur form if the system is small, else with one LU for each node, as in the paper.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bromwich.arrays import Array, max_norm
from bromwich.engine.dense import solve_dense_image
from bromwich.engine.flow import NOTHING, Flow
from bromwich.engine.goal import Goal
from bromwich.engine.inversion import Request, TooLong, invert
from bromwich.engine.march import Style
from bromwich.engine.planner import MODEST, Planner
from bromwich.engine.run import Leg, Run, group
from bromwich.engine.window import Job, Window
from bromwich.errors import AccuracyError, InputError
from bromwich.forcing import Forcing, Image
from bromwich.resolvent import DirectResolvent
from bromwich.system import System


def add_transform(system: System, image: Image, planner: Planner, goal: Goal, style: Style, run: Run) -> None:
    """Add the response from rest to this source to `run`."""
    run.legs.append((image.start, []))
    rows = np.flatnonzero(run.times > image.start)
    offsets = run.times[rows] - image.start
    for some in group(offsets, style.ratio):
        first, last = offsets[some[[0, -1]]]
        job = Job(np.zeros(system.n), {}, first, last, 0.0, goal, system.real, planner.bounds)
        try:
            if not style.variant:
                _check_singularities(image, job)
            window = _window(system, image, planner, job, offsets[-1], style.variant)
        except TooLong as error:
            raise AccuracyError(
                f"source: no contour within max_work inverts the Transform at t = {last + image.start:.6g}. "
                f"{error} Check that singularities lists them all and that func holds no delay exp(-z tau). "
                "Or give the source as Exponential, Sinusoid or Sampled, which can be cut into steps."
            ) from None
        run.record(Leg(window, image.start, *run.times[rows[some[[0, -1]]]]), rows[some])


def _window(system: System, image: Image, planner: Planner, job: Job, horizon: float, variant: int) -> Window:
    if not planner.dense:
        try:
            return _direct(system, image, planner, job, horizon, variant)
        except TooLong:
            if not planner.go_dense():
                raise
    return solve_dense_image(planner.pencil, planner.assign(job, horizon, variant), image, planner.tally)


def _direct(system: System, image: Image, planner: Planner, job: Job, horizon: float, variant: int) -> Window:
    pencil, tally, forcing = planner.pencil, planner.tally, Forcing(images=(replace(image, start=0.0),))
    resolvent = DirectResolvent(
        replace(system, u0=job.state, forcing=forcing), executor=planner.workers.executor
    )
    assert pencil.fill is not None
    pencil.ordering()  # refuses a factorisation that would not fit
    # The suspects are the critical curve. A longer horizon makes the guard resolve them near the origin.
    suspects = planner.survey(30 * horizon, True)().points
    nodes = min(pencil.limits.work / (4 * pencil.fill.work + 1e6), pencil.limits.memory / (64 * pencil.n))
    request = Request(job.first, job.last * 1.1 ** (variant % 3), job.goal.precision(np.inf) * 100, job.real)
    try:
        with tally.timing("nodes"):
            poles = np.r_[suspects.real + 1.3j * suspects.imag, image.singularities]
            limit = int(min(nodes, 600) if pencil.n <= MODEST else nodes)
            inverse = invert(resolvent, poles, request, max_nodes=limit, scan=False)
    finally:
        tally.counts["factorisations"] += resolvent.solves
        tally.counts["solves"] += resolvent.solves
    flow = Flow(inverse, job.real, NOTHING, NOTHING, NOTHING)
    return Window("direct", flow, flow, unsure=True, nbytes=inverse.nested.values.nbytes)


def _check_singularities(image: Image, job: Job) -> None:
    """Invert the source alone on its own contour and on a far taller one. Between them lies no singularity."""
    request, weights = Request(job.first, job.last, 1e-7, job.real), np.cos(np.arange(image.n))
    times = request.samples()

    def transform(nodes: Array) -> Array:
        # The weights mix the entries. The factor is a decaying mode's, so that the image of a kick decays.
        return np.array([[weights @ image(z) / (z + 1 / job.last)] for z in nodes.tolist()], complex)

    poles = np.r_[image.singularities, 0]
    beyond = poles.real.max() + (1 + 100j) / job.last + 1j * np.abs(poles.imag).max()
    (near, near_error), (far, far_error) = (
        invert(transform, points, request, max_nodes=10**5)(times) for points in (poles, np.r_[poles, beyond])
    )
    if (max_norm(near - far) > 10 * (near_error + far_error) + 1e-6 * np.abs(far).max()).any():
        raise InputError(
            "source: the Transform's func has a pole, a branch point or a cut that singularities does not "
            "list. List them all, and write func so that its cuts run to the left from them."
        )
