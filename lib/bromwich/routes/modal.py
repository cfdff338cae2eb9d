"""The eigenvectors of a Hermitian or skew-Hermitian matrix, at a cost that does not depend on t.

For a positive diagonal M, let M^-1/2 A M^-1/2 = Q diag(z) Q* with a unitary Q. Then each coordinate of
y = Q* M^1/2 u is one mode, y_j' = z_j y_j + (Q* M^-1/2 b)_j, whose response is known exactly. The
decomposition is exact for a matrix that differs by about eps |A|, so the error is about eps |A| t |u|.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from bromwich.arrays import EPS, Array, row_norms
from bromwich.enclosure.enclose import HARMLESS, Enclosure
from bromwich.linalg.pencil import CACHE_SHARE, COMPLEX_BYTES, Pencil
from bromwich.problem.signals import CHUNK
from bromwich.routes import forecast
from bromwich.routes.interval import Interval, StepResult, Unsuited
from bromwich.routes.workspace import Workspace
from bromwich.stats import Tally

MATRICES = 4  # of the size of A that LAPACK holds at a time
BACKWARD_ERROR = 4.0  # of the decomposition, in units of eps |A|; LAPACK's is about one
LEAST_SIZE = 64  # step matrices for fewer unknowns cost less than looking at the symmetry


@dataclass(frozen=True)
class Modes:
    """M^-1/2 A M^-1/2 = vectors diag(rates) vectors*."""

    rates: Array
    vectors: Array


class Modal:
    """See `Route`."""

    name, certain, proved, rate = "dense", True, True, np.inf
    enclosure: Enclosure | None = None

    @staticmethod
    def applies(workspace: Workspace, whole: Interval) -> bool:
        pencil = workspace.pencil
        fits = MATRICES * COMPLEX_BYTES * pencil.n**2 <= CACHE_SHARE * pencil.limits.memory
        plain = whole.order == 1 and not pencil.operator and pencil.weights is not None
        return plain and fits and pencil.may_be_dense and pencil.n >= LEAST_SIZE

    def __init__(self, workspace: Workspace, whole: Interval, rival: float) -> None:
        """The symmetry of A is examined only if the route could cost less than the `rival` work."""
        self.workspace, self.pencil, self.step_size = workspace, workspace.pencil, whole.end
        n, is_kept = self.pencil.n, workspace.modes.peek(None) is not None
        steps = len(whole.times) + sum(len(part.knots) for part in whole.source.components)
        self.work = np.inf
        summing = forecast.summing_modes(n, whole, steps)
        if summing + (0 if is_kept else forecast.diagonalising(n, real=True)) > rival:
            return
        symmetry = workspace.spectrum.symmetry()
        # The entries of a row may cancel, so the 2-norm can be lower than the row sums by about this root.
        least_norm = self.pencil.radius / np.sqrt(self.pencil.product_work / n)
        rounding = BACKWARD_ERROR * EPS * least_norm * whole.end
        if symmetry is not None and rounding <= whole.rtol:
            self.factor, real = symmetry
            self.set_up = forecast.diagonalising(n, real)
            self.work = summing + (0 if is_kept else self.set_up)

    def prepare(self, tally: Tally) -> None:
        def make() -> Modes:
            tally.count(work=self.set_up)
            with tally.timing("steps"):
                return _diagonalise(self.pencil, self.factor)

        self.modes = self.workspace.modes.get(None, make, lambda modes: modes.vectors.nbytes)
        if self.modes.rates.real.max() * self.step_size > HARMLESS:
            raise Unsuited("a mode grows, and would amplify the rounding of the eigenvectors")

    def advance(self, interval: Interval, tally: Tally) -> StepResult:
        if interval.variant:
            raise Unsuited("the eigenvectors would be the same in every run")
        assert self.pencil.weights is not None
        rates, vectors, roots = self.modes.rates, self.modes.vectors, np.sqrt(self.pencil.weights)
        result, times, source = StepResult(interval), interval.times, interval.source
        with tally.timing("steps"):
            start = _product((interval.states * roots).conj(), vectors).conj()
            forced = np.zeros((len(times), 1))
            sizes = np.zeros((len(times), 1)) + row_norms(start)
            if source.components:
                loads = _product((source.vectors / roots).conj(), vectors).conj()
                forced = np.einsum("tsj,sj->tj", source.responses(rates, times), loads)
                sizes += source.largest_integrals(times, row_norms(loads))[:, None]
            batch = max(CHUNK // start.size, len(rates) // len(start), 1)
            for first in range(0, len(times), batch):
                rows = slice(first, first + batch)
                y = np.exp(np.multiply.outer(times[rows], rates))[:, None] * start + forced[rows, None]
                u = _product(y.reshape(-1, len(rates)), vectors.T).reshape(y.shape) / roots
                result.put(u.real if interval.real else u, first)
        roundings = BACKWARD_ERROR * (np.sqrt(len(rates)) + np.abs(rates).max() * times)
        growth = np.exp(max(rates.real.max(), 0) * times)
        result.repeated += (EPS * roundings * growth / roots.min())[:, None] * sizes
        return result


def _diagonalise(pencil: Pencil, factor: complex) -> Modes:
    """A / factor is Hermitian."""
    assert pencil.weights is not None
    scale = pencil.weights**-0.5
    matrix = scale[:, None] * (pencil.A.toarray() if sp.issparse(pencil.A) else pencil.A) * scale / factor
    if np.iscomplexobj(matrix) and not matrix.imag.any():
        matrix = matrix.real
    values, vectors = la.eigh(matrix, driver="evd", check_finite=False)
    return Modes(factor * values + 0j, vectors)


def _product(rows: Array, matrix: Array) -> Array:
    """rows @ matrix, without making a real matrix complex."""
    if np.iscomplexobj(matrix) or not np.iscomplexobj(rows):
        return rows @ matrix
    return rows.real.copy() @ matrix + 1j * (rows.imag.copy() @ matrix)
