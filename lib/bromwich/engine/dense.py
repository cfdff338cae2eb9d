"""The route for small systems: the basis is the whole space, so every eigenvalue is in sight."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from bromwich.arrays import EPS, Array, max_norm
from bromwich.engine.exosystem import make_exosystem
from bromwich.engine.flow import make_flow
from bromwich.engine.pencil import Pencil, Solver
from bromwich.engine.triangular import Triangular, schur
from bromwich.engine.window import Job, Rest, Window
from bromwich.problem.goal import overflow
from bromwich.stats import Tally

DECAYED = -60.0  # a mode with Re z t below this cannot show in double precision


def dense_pole(pencil: Pencil, job: Job, least: float, tally: Tally) -> float:
    """The pole g at which the Schur form of (g M - A)^-1 M loses fewest digits.

    Rounding shifts an eigenvalue z by about eps |g - z|^2 / g. A low pole thus keeps the slow modes of a
    stiff system exact, but one that oscillates or grows fast needs a pole of its own size.
    """
    modes = np.r_[_fast_modes(pencil, job, tally), list(job.expansion)]
    sizes = np.abs(modes) * np.exp(np.minimum(modes.real * job.first / 2, 0))
    return float(max(least, 0.43 * sizes.max(initial=0)))


def _fast_modes(pencil: Pencil, job: Job, tally: Tally) -> Array:
    """The eigenvalues that have not decayed by the first time, if the bounds allow large ones."""
    bounds = job.bounds
    if max(bounds.imag, bounds.right) * job.last < 300:
        return np.empty(0)

    def make() -> tuple[Array, float]:
        if pencil.mass is None:
            return la.eigvals(pencil.A.toarray() if sp.issparse(pencil.A) else pencil.A), 0
        pole = 2.19 * bounds.radius
        return pole - 1 / la.eigvals(_resolvent(pencil, pole, 1.0, tally)), 0

    with tally.timing("spectrum"):
        values = pencil.cached("eigenvalues", make)
    values = values[np.abs(values) < 2 * bounds.ceiling]
    blur = 100 * EPS * np.abs(values) * np.maximum(1, np.abs(values) / bounds.radius)
    return values[(values.real + blur) * job.first > DECAYED]


def _resolvent(pencil: Pencil, pole: float, precision: float, tally: Tally) -> Array:
    """(pole M - A)^-1 M."""
    pencil.limits.check_memory(100 * pencil.n**2, "The Schur form of A", "use a smaller system")
    solve, mass = Solver(pencil.factor(pole, tally), precision, tally), pencil.times_mass(np.eye(pencil.n))
    solve(mass.sum(axis=1))  # the first solve decides whether all are refined
    return solve(mass)


def _schur_form(pencil: Pencil, job: Job, tally: Tally) -> tuple[Array, Array, Solver]:
    def make() -> tuple[tuple[Array, Array], float]:
        with tally.timing("spectrum"):
            tally.counts["work"] += 5 * pencil.n**3
            return schur(_resolvent(pencil, job.pole, 1e-14, tally)), 32 * pencil.n**2

    triangle, vectors = pencil.cached(("schur", job.pole), make)
    return triangle, vectors, Solver(pencil.factor(job.pole, tally), 1e-14, tally)


def solve_dense(pencil: Pencil, job: Job, tally: Tally) -> Window:
    """The source's unknowns border the triangle, so one Schur form serves every source."""
    triangle, vectors, solve = _schur_form(pencil, job, tally)
    n, source = pencil.n, make_exosystem(job, solve)
    start, k = vectors.conj().T @ job.state, len(source.start)
    size = float(max_norm(np.r_[job.state * pencil.units, source.start]))
    if not size:
        return Window("none", Rest(n))
    if not np.isfinite(size):
        raise overflow("through its source")
    if k:
        own = np.linalg.inv(job.pole * np.eye(k) - source.generator)
        corner, turn = schur(own)
        border = vectors.conj().T @ solve(source.coupling @ own) @ turn
        triangle = np.block([[triangle, border], [np.zeros((k, n)), corner]])
        start = np.r_[start, turn.conj().T @ source.start]
    lift = np.hstack([pencil.units[:, None] * vectors, np.zeros((n, k))])
    model = Triangular(triangle, lift, job.pole, start)
    # Far beyond every mode that is still alive, an eigenvalue is infinite or stiff, and its sign is noise.
    reach = np.abs(np.r_[_fast_modes(pencil, job, tally), source.rates, 300 / job.first]).max()
    with tally.timing("contour"):
        flow = make_flow(model, job.request(size), np.abs(model.eigenvalues) < 1e3 * reach)
    values = flow.inverse.nested.values
    tally.counts["work"] += 1.5e6 + (n + k) * (n + k + 20) * (len(values) + 2 * len(flow.rates) + 200)
    return Window("dense", flow, flow, unsure=True, nbytes=values.nbytes)
