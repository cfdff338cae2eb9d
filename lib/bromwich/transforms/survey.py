"""Look for singularities that were not listed, far above the nodes that the sum itself needs.

F is sampled along the line on panels, with Gauss's points. The panels grow geometrically, so six of them
reach from 1 / t to 1e6 / t. A panel is halved until its Legendre series has converged. That shows two things.

- A singularity near the line forces short panels. The inverse then still oscillates with that frequency at
  the time t, and the sum must reach that high.
- Cauchy's integral of F times a test function vanishes, unless F has a singularity right of the line.

A delay exp(-z tau) needs short panels at every height. The survey is then repeated on a path that bends to
the right, where the delay dies away.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre

from bromwich.arrays import EPS, Array, max_norm
from bromwich.method.truncation import Resolvent
from bromwich.transforms.noise import noise_near
from bromwich.transforms.placement import SMALLEST, Placement
from bromwich.transforms.window import Window

REACH = 1e5  # Im z t up to which oscillations are looked for
CAUCHY_REACH = 20.0  # the path is so many times longer, since the test functions must die away on it
POINTS = 24  # on a panel
PANEL = 2.3  # its width in log |z|, over which singularities on the negative axis leave a tail of 1e-10
LASTING = 100.0  # a singularity that disturbs a panel shorter than this over t may not have decayed by t
MOST_VALUES = 4096  # of F, after which it counts as rough
SMOOTH_REACH = 2e4  # Im z t: if the roughness ends below it, as for a sharp front, the sum takes all of it
ROUGH_REACH = 2000.0  # if not, it takes every frequency up to this one, and those that the bent path shows
TILT = 0.35  # Re z / Im z on the bent path
TILT_LOSS = 1e-4  # a pole on the imaginary axis looks this much fainter from there
ROUNDING = 30 * EPS  # of the tail of a series, relative to the values
NOISE_MARGIN = 10.0  # on the measured errors of F
LOST_DIGITS = 1e-3  # errors of this relative size end the survey
NOISE_DIRECTION = np.exp(0.9j)  # they are measured on this ray, where poles and delays do not disturb
TEST_ORDER = 8  # the test functions are (1 + (z - sigma) / a)^-TEST_ORDER, with one a for each decade
CAUCHY_MARGIN = 30.0  # on the error of Cauchy's integral, before a singularity is reported

GAUSS_POINTS, GAUSS_WEIGHTS = legendre.leggauss(POINTS)
# The last three Legendre coefficients, scaled so that a pole on the panel gives about its residue.
TO_TAIL = np.linalg.inv(legendre.legvander(GAUSS_POINTS, POINTS - 1))[-3:] / np.sqrt(np.pi * POINTS)


@dataclass(frozen=True)
class Findings:
    """What the survey found.

    Attributes
    ----------
    frequency : float
        The sum must keep all frequencies up to this one.
    analytic : bool
        False if F has a singularity right of the line.
    rough : bool
        Whether F oscillates along the line, as it does if the inverse has a jump or a kink.
    """

    frequency: float
    analytic: bool
    rough: bool


def survey(transform: Resolvent, placement: Placement, window: Window, residue: float) -> Findings:
    """Look for singularities whose residue is at least `residue`.

    Panels that have not converged are halved, all at once, until none is left or they become too many.
    """
    top = REACH / window.first
    highest = max(top, 2 * window.earlier_frequency)
    vertical = _Path(transform, placement, tilt=0.0, lasting=LASTING / window.first)
    panels = vertical.lay(CAUCHY_REACH * highest, PANEL, residue)
    finished, frequency, spent = [], 0.0, 0
    while True:
        tops, widths = vertical.heights(panels.right), vertical.widths(panels)
        least_tails = residue * vertical.visibility(panels)
        unresolved = (panels.tails > np.maximum(panels.noise, least_tails)) & (tops - widths < highest)
        frequency = max(frequency, tops[unresolved & (widths < vertical.lasting)].max(initial=0))
        unresolved &= widths > vertical.scale  # shorter panels resolve everything left of the abscissa
        spent += 2 * POINTS * int(unresolved.sum())
        if not unresolved.any() or spent > MOST_VALUES:
            break
        finished.append(panels.select(~unresolved))
        panels = vertical.halve(panels.select(unresolved))
    analytic = _cauchy_vanishes([*finished, panels], vertical)
    if not unresolved.any():
        return Findings(frequency, analytic, rough=False)
    bent = replace(vertical, tilt=TILT)
    panels = bent.lay(top, PANEL / 2, TILT_LOSS * residue)
    disturbed = panels.tails > np.maximum(panels.noise, TILT_LOSS * residue)
    reach = float(tops[unresolved].max())
    if reach * window.first > SMOOTH_REACH:
        reach = min(
            reach, max(ROUGH_REACH / window.first, bent.heights(panels.right[disturbed]).max(initial=0))
        )
    frequency = max(frequency, reach)
    return Findings(frequency, analytic and _cauchy_vanishes([panels], bent), rough=True)


@dataclass(frozen=True)
class _Panels:
    """Intervals of the path's parameter x, with a row for each.

    `terms` holds F dz/dx times half the width, at the `nodes`. `tails` is the size of the end of its
    Legendre series, and `noise` is how large rounding can make that.
    """

    left: Array
    right: Array
    nodes: Array
    terms: Array
    tails: Array
    noise: Array
    measured_noise: Array  # the errors of z F, from `noise_near`

    def select(self, rows: Array) -> _Panels:
        return _Panels(*(field[rows] for field in vars(self).values()))


@dataclass(frozen=True)
class _Path:
    """z(x) = sigma + scale (i sinh x + tilt (cosh x - 1)), for x >= 0."""

    transform: Resolvent
    placement: Placement
    tilt: float
    lasting: float  # the width of a panel below which a singularity counts as lasting

    @property
    def scale(self) -> float:
        return self.placement.sigma - self.placement.abscissa

    def heights(self, x: Array) -> Array:
        return self.scale * np.sinh(x)

    def widths(self, panels: _Panels) -> Array:
        return self.heights(panels.right) - self.heights(panels.left)

    def visibility(self, panels: _Panels) -> Array:
        """The least tail that a pole with residue one on the abscissa leaves on each panel.

        The pole is hardest to see beside a panel's end, at the distance `scale`. Bernstein's ellipse through
        it gives the formula. The lowest panel needs no such allowance, since the sum itself covers it.
        """
        widths = np.maximum(self.widths(panels), self.lasting / 2)
        return np.where(panels.left > 0, np.exp(-POINTS * np.sqrt(2 * self.scale / widths)), 1)

    def lay(self, top: float, width: float, residue: float) -> _Panels:
        """Panels of at most this width, up to the height `top`, or to half that at which F overflows."""
        end = float(np.arcsinh(min(top, np.finfo(float).max / 4) / self.scale))
        while True:
            edges = np.linspace(0, end, int(np.ceil(end / width)) + 1)
            panels = self._sample(edges[:-1], edges[1:], np.zeros(len(edges) - 1))
            failed = np.isnan(panels.terms).any(axis=2)
            if not failed.any():
                return self._with_measured_noise(panels, residue)
            end = float(np.arcsinh(panels.nodes[failed].imag.min() / (2 * self.scale)))
            if end < width / POINTS:
                return panels.select(np.zeros(len(edges) - 1, bool))

    def halve(self, panels: _Panels) -> _Panels:
        middle = (panels.left + panels.right) / 2
        noise = np.tile(panels.measured_noise, 2)
        return self._sample(np.r_[panels.left, middle], np.r_[middle, panels.right], noise)

    def _sample(self, left: Array, right: Array, measured_noise: Array) -> _Panels:
        half = (right - left) / 2
        x = (left + half)[:, None] + half[:, None] * GAUSS_POINTS
        nodes = self.placement.sigma + self.scale * (1j * np.sinh(x) + self.tilt * (np.cosh(x) - 1))
        slopes = self.scale * (1j * np.cosh(x) + self.tilt * np.sinh(x)) * half[:, None]
        terms = self.transform(nodes.ravel()).reshape(*nodes.shape, -1) * slopes[:, :, None]
        tails = max_norm(TO_TAIL @ terms).max(axis=1)
        # The nodes are rounded too, which matters where F changes over a small fraction of |z|.
        steepness = np.maximum(np.abs(nodes[:, -1] / slopes[:, -1]), 1)
        rounding = ROUNDING * max_norm(terms).max(axis=1) * steepness + SMALLEST * np.abs(slopes[:, -1])
        noise = rounding + NOISE_MARGIN * measured_noise * half
        return _Panels(left, right, nodes, terms, tails, noise, measured_noise)

    def _with_measured_noise(self, panels: _Panels, residue: float) -> _Panels:
        """Measure the errors of F at both ends of each panel that has not converged.

        The panels end with the first on which F has lost nearly all its digits. Further up its values are
        mere steps of rounding, which would look like singularities.
        """
        measured = np.zeros(len(panels.left))
        for row in np.flatnonzero(panels.tails > np.maximum(panels.noise, residue * self.visibility(panels))):
            for radius in self.scale * np.cosh([panels.left[row], panels.right[row]]):
                point = self.placement.sigma + radius * NOISE_DIRECTION
                measured[row] = max(measured[row], radius * noise_near(self.transform, point, radius))
        noise = panels.noise + NOISE_MARGIN * measured * (panels.right - panels.left) / 2
        lost = measured > LOST_DIGITS * max_norm(panels.terms).max(axis=1)
        return replace(panels, noise=noise, measured_noise=measured).select(np.cumsum(lost) - lost == 0)


def _cauchy_vanishes(groups: list[_Panels], path: _Path) -> bool:
    """Whether the integrals of F times the test functions vanish within their errors.

    The path and its mirror image enclose the right half-plane, and each test function is analytic there.
    """
    nodes = np.vstack([panels.nodes for panels in groups])
    if not nodes.size:
        return True
    terms = np.vstack([panels.terms for panels in groups])
    errors = np.concatenate([panels.tails + panels.noise for panels in groups])
    halves = np.concatenate([panels.right - panels.left for panels in groups]) / 2
    highest = nodes[:, -1].imag.argmax()
    beyond = max_norm(terms[highest]).max() / halves[highest]  # about |z F| where the path ends
    for a in path.scale * 10.0 ** np.arange(np.log10(nodes[highest, -1].imag / path.scale)):
        test = (1 + (nodes - path.placement.sigma) / a) ** -TEST_ORDER
        integral = np.einsum("pk,pke->e", test * GAUSS_WEIGHTS, terms).imag
        error = errors @ np.abs(test).max(axis=1) + beyond * abs(test[highest, -1])
        if max_norm(integral) > CAUCHY_MARGIN * error:
            return False
    return True
