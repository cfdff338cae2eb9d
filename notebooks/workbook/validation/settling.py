"""Generated problems with periodic sources, at late times and in the steady state, solved mode by mode."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.fft import dctn, dstn, idctn

import bromwich as bw
from workbook.validation.families import decades
from workbook.validation.special import Special

PEAK_FRACTIONS = np.r_[1e-12, np.linspace(0, 1, 33)[1:]]  # of a period, at which the peak is looked for


@dataclass(frozen=True)
class System:
    """M u' = A u + M f, whose modes have the eigenvalues `rates`. The periods of its sources are near one."""

    A: Any
    mass: Any
    rates: NDArray
    to_modes: Callable[[NDArray], NDArray]
    from_modes: Callable[[NDArray], NDArray]

    def load(self, f: NDArray) -> NDArray:
        return f if self.mass is None else self.mass @ f


def _short(x: Any, bits: int = 8) -> Any:
    """Rounded to a few bits, so that products of such numbers are exact."""
    mantissa, exponent = np.frexp(x)
    return np.ldexp(np.rint(mantissa * 2**bits), exponent - bits)


def _small_system(rng: Generator, settles: bool) -> System:
    """Decays, oscillations and conserved quantities, mixed by an integer matrix and put into odd units."""
    blocks = []
    for kind in rng.choice(["decay", "decay", "oscillation", "conserved", "undamped"], rng.integers(1, 5)):
        omega, damping = _short(decades(rng, 0.1, 60)), _short(decades(rng, 1e-4, 1e2))
        damping = 0.0 if kind == "undamped" and not settles else damping
        turning = np.array([[-damping, omega], [-omega, -damping]])
        blocks.append(np.zeros((1, 1)) if kind == "conserved" else -damping if kind == "decay" else turning)
    diagonal = la.block_diag(*blocks)
    n = len(diagonal)
    lower, upper = (
        np.eye(n) + np.tril(rng.integers(-1, 2, (n, n)), -1) * (rng.random((n, n)) < 0.4) for _ in "lu"
    )
    mixing, units = lower @ upper.T, 2.0 ** (rng.integers(-12, 13, n) * rng.integers(2))
    forward, back = units[:, None] * mixing, np.rint(la.inv(mixing)) / units

    # The eigenvectors of a rotation are (1, i) and (1, -i).
    vectors = la.block_diag(*([[1, 1], [1j, -1j]] if np.ndim(x) and len(x) == 2 else 1 for x in blocks))
    inverse = la.inv(vectors)
    rates = np.diag(inverse @ diagonal @ vectors)
    mass = np.diag(2.0 ** rng.integers(-3, 4, n)) if rng.integers(2) else None
    A = forward @ diagonal @ back
    return System(
        A if mass is None else mass @ A,
        mass,
        rates,
        lambda u: inverse @ (back @ u),
        lambda y: (forward @ (vectors @ y)).real,
    )


def _body(rng: Generator) -> System:
    """Heat flow on a rod or a plate, insulated or cooled at its edge, with or without a consistent mass."""
    dims, insulated = int(rng.integers(1, 3)), bool(rng.integers(2))
    m = int(decades(rng, 50, 2000) ** (1 / dims))
    line = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(m, m)).tolil()
    line[0, 0] = line[-1, -1] = -1.0 if insulated else -2.0
    angles = np.arange(m) / m if insulated else np.arange(1, m + 1) / (m + 1)
    eigenvalues = -4 * np.sin(np.pi / 2 * angles) ** 2
    L = sp.csr_array(line if dims == 1 else sp.kronsum(line, line))
    eigenvalues = eigenvalues if dims == 1 else np.add.outer(eigenvalues, eigenvalues).ravel()
    scale, weight = 2.0 ** np.round(np.log2(m**2 * decades(rng, 1e-5, 3))), rng.choice([0, 1 / 16])

    def transform(function: Callable[..., NDArray]) -> Callable[[NDArray], NDArray]:
        return lambda v: function(v.real.reshape((m,) * dims), 2 if insulated else 1, norm="ortho").ravel()

    return System(
        scale * L,
        sp.eye_array(m**dims) + weight * L if weight else None,
        scale * eigenvalues / (1 + weight * eigenvalues) + 0j,
        transform(dctn if insulated else dstn),
        transform(idctn if insulated else dstn),
    )


def _mean_exp(z: NDArray) -> NDArray:
    """(exp(z) - 1) / z."""
    return np.where(z == 0, 1, np.expm1(z) / np.where(z == 0, 1, z))


@dataclass(frozen=True)
class Train:
    """A periodic signal times `direction`: an impulse at zero, and `heights` held between the `knots`."""

    direction: NDArray
    period: float
    start: float
    count: float
    impulse: float
    knots: NDArray
    heights: NDArray

    def source(self, system: System, unit: float) -> Any:
        b = system.load(self.direction)
        held = bw.Sampled(unit * self.knots, self.heights, through=b / unit, hold=True)
        periodic = bw.Periodic([bw.Impulse(self.impulse * b), held], unit * self.period, count=self.count)
        return bw.Delayed(periodic, unit * self.start)

    def _within(self, rates: NDArray, s: float) -> NDArray:
        """The response of each mode from rest, a time s into the first period."""
        ends = np.minimum(np.r_[self.knots, self.period], s)
        lengths = np.diff(ends)[:, None]
        pieces = lengths * _mean_exp(lengths * rates) * np.exp(np.outer(s - ends[1:], rates))
        return self.impulse * (s > 0) * np.exp(s * rates) + self.heights @ pieces

    def modes(self, system: System, t: float, settled: bool) -> NDArray:
        """The response at the time t, as a geometric sum over the periods before it."""
        rates, period = system.rates, self.period
        whole, phase = divmod(Fraction(t) - Fraction(self.start), Fraction(period))
        if whole < 0 and not settled:
            return 0 * rates
        given, z = min(whole, self.count), period * rates
        if settled:  # a conserved mode gains nothing in a period
            sums = np.where(z == 0, 0, -1 / np.expm1(np.where(z == 0, 1, z)))
        else:
            sums = given * _mean_exp(given * z) / _mean_exp(z) * np.exp((whole - given) * z)
        present = self._within(rates, float(phase)) if whole < self.count else 0
        past = sums * self._within(rates, period) * np.exp(float(phase) * rates)
        return (past + present) * system.to_modes(self.direction)


def _train(rng: Generator, system: System, balanced: bool, count: float) -> Train:
    """Doses, a pulse or a random staircase. A `balanced` train adds nothing over a period."""
    period, pieces = float(_short(decades(rng, 0.2, 5))), int(rng.choice([2, 2, 8]))
    knots = period * np.r_[0, np.sort(rng.choice(np.arange(1, 64), pieces - 1, replace=False))] / 64
    heights = _short(rng.standard_normal(pieces)) * rng.choice([0, 1, 1, 1])
    impulse = float(rng.integers(2) or not heights.any())
    if balanced:
        heights[0] = 1
        impulse = -float(heights @ np.diff(knots, append=period))
    direction = _direction(rng, system)
    return Train(direction, period, rng.choice([0, decades(rng, 0.1, 1e3)]), count, impulse, knots, heights)


def _direction(rng: Generator, system: System) -> NDArray:
    """A vector in the system's own units, which may be smooth or rough."""
    n = len(system.rates)
    return system.from_modes(rng.standard_normal(n) / (1 + np.arange(n)) ** rng.integers(2))


def _special(
    rng: Generator, call: Callable[..., NDArray], exact: NDArray, peaks: NDArray, accuracy: float
) -> Special:
    """The whole state, or two outputs."""
    if rng.integers(3):
        return Special(lambda rtol: call(rtol=rtol), exact, peaks, accuracy)
    C = rng.standard_normal((2, exact.shape[1]))
    scale = peaks * np.abs(C).sum(axis=1)
    return Special(lambda rtol: call(rtol=rtol, output=C), exact @ C.T, scale, accuracy)


def periodic_source(rng: Generator) -> Special:
    """One or two periodic sources, delayed or finite, after up to a million periods."""
    system = _small_system(rng, settles=False) if rng.integers(3) else _body(rng)
    last, unit = decades(rng, 3, 1e6), 2.0 ** rng.choice([0, rng.integers(-40, 40)])
    counts = [rng.choice([np.inf, np.inf, np.ceil(last * rng.random())]) for _ in range(rng.integers(1, 3))]
    trains = [_train(rng, system, False, count) for count in counts]
    times = np.sort(np.r_[last * rng.random(rng.integers(4)) ** 3, last])
    u0 = _direction(rng, system) * rng.integers(2)

    def exact(t: float) -> NDArray:
        whole = np.floor(t)  # its product with a rate is exact
        free = np.exp(whole * system.rates) * np.exp((t - whole) * system.rates) * system.to_modes(u0)
        return system.from_modes(free + sum(train.modes(system, t, False) for train in trains))

    between = [np.geomspace(1e-3, last, 60), times, [0]]
    for train in trains:
        for end in (train.start + train.period, train.start + train.count * train.period, *times):
            origin = train.start + train.period * np.floor((min(end, last) - train.start) / train.period - 1)
            between.append(origin + train.period * PEAK_FRACTIONS)
    moments = np.unique(np.clip(np.concatenate(between), 0, last))
    sizes = np.maximum.accumulate([np.abs(exact(t)).max() for t in moments])
    peaks = sizes[np.searchsorted(moments, times), None] + 1e-300

    def call(**options: Any) -> NDArray:
        source = [train.source(system, unit) for train in trains]
        return bw.solve(system.A / unit, u0, unit * times, source=source, mass=system.mass, **options).u

    return _special(rng, call, np.array([exact(t) for t in times]), peaks, accuracy=1e-12 + 1e-15 * last)


def steady_motion(rng: Generator) -> Special:
    """The steady state under a constant, a sinusoid and periodic sources, with or without conservation."""
    system = _small_system(rng, settles=True) if rng.integers(3) else _body(rng)
    rates, unit = system.rates, 2.0 ** rng.choice([0, rng.integers(-40, 40)])
    conserved, omega, u0 = rates == 0, float(decades(rng, 0.01, 100)), _direction(rng, system)
    trains = [_train(rng, system, conserved.any(), np.inf) for _ in range(rng.integers(3))]
    level = system.to_modes(_direction(rng, system)) * ~conserved * rng.integers(2)
    swing = _direction(rng, system) * rng.integers(2)
    times = decades(rng, 0.1, 1e3, rng.integers(1, 4))

    def exact(t: float) -> NDArray:
        sine = rates * np.sin(omega * t) + omega * np.cos(omega * t) - omega * conserved
        modes = conserved * system.to_modes(u0) - level / np.where(conserved, 1, rates)
        modes = modes - sine / (omega**2 + rates**2) * system.to_modes(swing)
        return system.from_modes(modes + sum(train.modes(system, t, True) for train in trains))

    between = [
        times,
        2 * np.pi / omega * PEAK_FRACTIONS,
        *(x.start + x.period * PEAK_FRACTIONS for x in trains),
    ]
    peak = max(np.abs(exact(t)).max() for t in np.concatenate(between)) + 1e-300

    def call(**options: Any) -> NDArray:
        source = [train.source(system, unit) for train in trains]
        source += [
            system.load(system.from_modes(level)) / unit,
            bw.Sinusoid(system.load(swing) / unit, omega / unit),
        ]
        return bw.steady_state(
            system.A / unit, source=source, mass=system.mass, u0=u0, t=unit * times, **options
        )

    return _special(rng, call, np.array([exact(t) for t in times]), np.array([[peak]]), accuracy=1e-11)


SETTLING = [periodic_source, steady_motion]
