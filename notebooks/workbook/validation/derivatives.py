"""Generated problems for `jacobian` and `gradient`, with exact derivatives from block exponentials."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import NDArray

import bromwich as bw
from workbook.references.derivatives import Data, Rod, Terms, dense, derivative
from workbook.validation.families import decades, profile
from workbook.validation.special import Special

SYSTEMS = ["dense", "complex", "network", "springs", "circuit", "units", "rod", "elements", "transport"]
SOURCES = ["none", "none", "constant", "exponential", "sinusoid", "doses", "held", "linear", "periodic"]
FRACTIONS = np.r_[np.geomspace(1e-6, 0.1, 6), 0.2, 0.4, 0.6, 0.8]  # of the first and last time, for the peak
ACCURACY = 1e-10  # of the references, with their inverses in double precision
DECAYED = 1e-10  # of its size at the start: the reference loses the digits of a gradient below this
SAMPLES = 5


@dataclass(frozen=True)
class _System:
    """The matrices as they are given to `solve`, and the size of each unknown."""

    A: Any
    mass: Any
    sizes: NDArray


def _line(n: int, below: Any, middle: Any, above: Any) -> sp.csr_array:
    return sp.diags_array([below, middle, above], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def _system(rng: Generator) -> _System:
    """A system whose slowest changes take about the time one."""
    kind, n, mass = rng.choice(SYSTEMS), int(rng.integers(2, 9)), None
    A = rng.standard_normal((n, n)) + (1j * rng.standard_normal((n, n)) if kind == "complex" else 0)
    A *= decades(rng, 0.1, 30)
    A -= (np.linalg.eigvals(A).real.max() + rng.choice([-3, 0, 3, 15])) * np.eye(n)
    sizes = np.ones(n)
    match kind:
        case "dense" | "complex" if rng.integers(2):
            mass = np.eye(n) + rng.standard_normal((n, n)) / (5 * n)
        case "network":
            rates = decades(rng, 0.1, decades(rng, 10, 1e7), n * n).reshape(n, n) * (rng.random((n, n)) < 0.6)
            np.fill_diagonal(rates, 0)
            A = sp.csr_array(rates - np.diag(rates.sum(axis=0) + 0.1))
        case "springs":
            stiffness = _line(n, -1.0, 2.0, -1.0).toarray() * decades(rng, 1, 1e5)
            A = np.block([[0 * stiffness, np.eye(n)], [-stiffness, -decades(rng, 1e-3, 3) * np.eye(n)]])
            sizes = np.repeat([1, np.sqrt(stiffness[0, 0])], n)
        case "circuit":
            links = decades(rng, 1, 1e3, n + 1)
            A = _line(n, links[1:-1], -links[1:] - links[:-1], links[1:-1])
            mass = sp.diags_array(decades(rng, 0.1, 100, n) * (np.arange(n) % 2), format="csr")
            A, mass = (A, mass) if rng.integers(2) else (A.toarray(), mass.toarray())
        case "units":
            sizes = 2.0 ** rng.integers(-12, 12, n)
            A = sizes[:, None] * A / sizes
        case "rod" | "elements" | "transport":
            n = int(rng.integers(25, 45))
            spread, speed = decades(rng, 0.01, 1) * n**2, decades(rng, 0.3, 3) * n * (kind == "transport")
            A, sizes = _line(n, spread + speed, -2 * spread - speed, spread), np.ones(n)
            mass = _line(n, 1 / 6, 2 / 3, 1 / 6) if kind == "elements" else None
    return _System(A, mass, sizes)


def _source(rng: Generator, kind: str, v: NDArray) -> tuple[Any, Terms]:
    """A source along v, and its terms."""
    knots, heights = np.sort(rng.uniform(0, 1, SAMPLES)), rng.standard_normal(SAMPLES)
    match kind:
        case "constant":
            return v, [(v, 0, 0, 0)]
        case "exponential":
            rate, power = -decades(rng, 0.1, 30), int(rng.integers(3))
            return bw.Exponential(v, rate, power), [(v, rate, power, 0)]
        case "sinusoid":
            omega = decades(rng, 1, 100)
            terms: Terms = [(sign * v / 2j, sign * 1j * omega, 0, knots[0]) for sign in (1, -1)]
            return bw.Delayed(bw.Sinusoid(v, omega), knots[0]), terms
        case "doses":
            return [bw.Delayed(bw.Impulse(v), t) for t in knots[:3]], [(v, 0, -1, t) for t in knots[:3]]
        case "held" | "linear":
            source = bw.Sampled(knots, heights, through=v, hold=kind == "held")
            return source, _sampled_terms(source, heights)
        case "periodic":
            pulse = bw.Periodic([v, bw.Delayed(-v, 0.125)], 0.375)
            return pulse, [
                (sign * v, 0, 0, 0.375 * k + 0.125 * (sign < 0)) for k in range(3) for sign in (1, -1)
            ]
    return None, []


def _sampled_terms(source: bw.Sampled, heights: NDArray) -> Terms:
    """The terms of this source if it had these heights."""
    knots, v = np.asarray(source.times), source.through
    if source.hold:
        return [(jump * v, 0, 0, t) for jump, t in zip(np.diff(heights, prepend=0), knots, strict=True)]
    bends = np.diff(np.r_[0, np.diff(heights) / np.diff(knots), 0])
    return [(heights[0] * v, 0, 0, knots[0]), *((x * v, 0, 1, t) for x, t in zip(bends, knots, strict=True))]


class _Problem:
    """A system with a start, a source, times and perhaps outputs."""

    def __init__(self, rng: Generator) -> None:
        self.rng, self.system = rng, _system(rng)
        self.n = n = len(self.system.sizes)
        self.mass = np.eye(n) if self.system.mass is None else dense(self.system.mass)
        self.kind = str(rng.choice(SOURCES))
        self.source, terms = _source(rng, self.kind, self.vector())
        u0 = self.vector() * (self.kind == "none" or rng.random() < 0.7)
        self.data = Data(dense(self.system.A), self.mass, u0, terms)
        self.times = [np.ones(1), np.r_[1, rng.uniform(0.05, 1, 2), 0], np.r_[1, decades(rng, 1e-5, 1, 2)]][
            rng.integers(3)
        ]
        self.output = rng.standard_normal((2, n)) if rng.integers(2) else None

    def vector(self) -> NDArray:
        return self.rng.standard_normal(self.n) * self.system.sizes

    def like(self, matrix: NDArray) -> NDArray:
        """A change of the matrix: a multiple of it, or one of each entry, or one of a single row.

        That row is not algebraic, because scaling an algebraic equation would change nothing.
        """
        row = (np.abs(matrix).sum(axis=1) * self.mass.any(axis=1)).argmax()
        factors = [1.0, self.rng.random(matrix.shape), np.eye(self.n)[:, [row]]]
        return matrix * factors[self.rng.integers(3)]

    def change(self, **parts: Any) -> Data:
        zero = np.zeros((self.n, self.n))
        return Data(**{"A": zero, "mass": zero, "u0": zero[0], "terms": []} | parts)

    def solve(self) -> bw.Solution:
        system = self.system
        options = {"mass": system.mass, "source": self.source, "output": self.output}
        return bw.solve(system.A, self.data.u0, self.times, rtol=1e-4, **options)

    def read(self, states: NDArray) -> NDArray:
        return states if self.output is None else states @ self.output.T


def jacobians(rng: Generator) -> Special:
    """Two directions in any units, each of which changes one or two kinds of data."""
    problem, directions, exact, scales = _Problem(rng), [], [], []
    times = problem.times
    between = np.r_[times, np.outer([times[times > 0].min(), 1], FRACTIONS).ravel()]
    for _ in range(2):
        unit, names = decades(rng, 1e-9, 1e9), rng.choice(["A", "A", "mass", "u0", "source"], 2)
        source, terms = _source(rng, rng.choice(SOURCES[2:]), unit * problem.vector())
        parts = {
            "A": problem.like(problem.data.A),
            "mass": 2 * problem.like(problem.mass),  # the same multiple of A and M would change nothing
            "u0": problem.vector(),
        }
        given = {name: parts[name] for name in names if name != "source"}
        has_source = "source" in names
        terms = [(v / unit, *rest) for v, *rest in terms] if has_source else []
        at = derivative(problem.data, problem.change(**given, terms=terms))
        directions.append(
            bw.Direction(
                **{name: unit * x for name, x in given.items()}, source=source if has_source else None
            )
        )

        knots = [term[3] + step for term in terms + problem.data.terms for step in (1e-9, 1e-2)]
        points = np.r_[between, np.unique(knots)]
        states = unit * np.array([at(t) for t in points])
        peaks = np.array([np.abs(states[points <= t]).max() for t in times])
        gains = np.ones(problem.n) if problem.output is None else np.abs(problem.output).sum(axis=1)
        exact.append(problem.read(states[: len(times)]))
        scales.append(np.outer(peaks, gains) + 1e-300)

    def run(rtol: float) -> NDArray:
        return bw.jacobian(problem.solve(), directions, rtol=rtol)

    return Special(run, np.stack(exact, axis=-1), np.stack(scales, axis=-1), ACCURACY)


def gradients(rng: Generator) -> Special:
    """Each part of a gradient is checked in its largest entry, and in two others at random."""
    problem = _Problem(rng)
    n, source = problem.n, problem.source
    weights = rng.standard_normal((len(problem.times), n if problem.output is None else 2))
    if np.iscomplexobj(problem.data.A):
        weights = weights + 1j * rng.standard_normal(weights.shape)

    def entry(name: str, index: int) -> complex:
        """The derivative by one entry, in the convention of `gradient`."""
        if name == "source" and problem.kind == "constant":
            change = problem.change(terms=[(np.eye(n)[index], 0, 0, 0)])
        elif name == "source":
            change = problem.change(terms=_sampled_terms(source, np.eye(SAMPLES)[index]))
        else:
            shape = getattr(problem.data, name).shape
            change = problem.change(**{name: np.eye(1, np.prod(shape), index).reshape(shape)})
        at = derivative(problem.data, change)
        return np.vdot(problem.read(np.array([at(t) for t in problem.times])), weights)

    def parts(rtol: float) -> dict[str, NDArray]:
        g = bw.gradient(problem.solve(), weights, rtol=rtol)
        return {name: dense(x).ravel() for name, x in vars(g).items() if x is not None}

    # A rough gradient only says where to look. A change of M must leave the algebraic unknowns alone.
    places, exact, scales = [], [], []
    size = np.abs([problem.data.u0, *(term[0] for term in problem.data.terms)]).max()
    for name, rough in parts(1e-2).items():
        given = getattr(problem.system, name, None)
        allowed = np.flatnonzero(dense(given) if sp.issparse(given) else np.ones(len(rough)))
        if name == "mass":
            dynamic = problem.mass.any(axis=1)
            allowed = allowed[np.outer(dynamic, dynamic).ravel()[allowed]]
        indices = [allowed[np.abs(rough[allowed]).argmax()], *rng.choice(allowed, 2)]
        values = [entry(name, index) for index in indices]
        places += [(name, index) for index in indices]
        exact += values
        least = DECAYED * np.abs(weights).max() * (size if name in ("A", "mass") else 1.0) + 1e-300
        scales += [max(*np.abs(values), np.abs(np.delete(rough, allowed)).max(initial=least))] * len(values)

    def run(rtol: float) -> NDArray:
        found = parts(rtol)
        return np.array([found[name][index] for name, index in places])

    return Special(run, np.array(exact), np.array(scales), ACCURACY)


def stiff_derivatives(rng: Generator) -> Special:
    """A rod that is too large for the dense route: the gradients by A and M, or two columns of a Jacobian."""
    n = int(rng.integers(300, 500))
    rod = Rod(n, 2.0 ** rng.integers(-8, 1) * n**2, int(rng.integers(2)))
    (A, mass), sines, kind = rod.matrices(), rod.sines, str(rng.choice(SOURCES))
    source, terms = _source(rng, kind, profile(rng, (n,)))
    u0 = profile(rng, (n,)) * (kind == "none" or rng.random() < 0.7)
    times = [np.ones(1), np.r_[rng.uniform(0.05, 1, 2), 1], np.r_[decades(rng, 1e-4, 1), 1]][rng.integers(3)]
    times.sort()
    tables = np.array([rod.responses(u0, terms, t) for t in times])  # by time, then for A and for M

    def solve() -> bw.Solution:
        return bw.solve(A, u0, times, source=source, mass=mass)

    if rng.integers(2):
        weights = np.array([profile(rng, (n,)) for _ in times])
        gradients = sines @ np.einsum("ti,tkij->kij", weights @ sines, tables) @ sines
        exact = np.array([x * (dense(given) != 0) for x, given in zip(gradients, (A, mass), strict=True)])

        def gradient(rtol: float) -> NDArray:
            g = bw.gradient(solve(), weights, rtol=rtol)
            return np.array([dense(g.A), dense(g.mass)])

        return Special(gradient, exact, np.abs(exact).max(axis=(1, 2), keepdims=True), ACCURACY)

    steps = sp.diags_array([1.0, -1.0], offsets=[0, -1], shape=(n + 1, n))
    dA = -rod.diffusivity * steps.T @ sp.diags_array(profile(rng, (n + 1,))) @ steps
    dM = sp.diags_array(profile(rng, (n,)))
    changes = np.array([sines @ (x @ sines) for x in (dA, dM)])
    between = np.r_[times[0] * FRACTIONS[::3], [term[3] + 1e-3 for term in terms[:3]]]
    points = np.r_[times, between]
    tables = np.concatenate([tables, [rod.responses(u0, terms, t) for t in between]])
    states = sines @ np.einsum("tkij,kij->tik", tables, changes)
    peaks = np.array([np.abs(states[points <= t]).max(axis=(0, 1)) for t in times])

    def jacobian(rtol: float) -> NDArray:
        return bw.jacobian(solve(), [bw.Direction(A=dA), bw.Direction(mass=dM)], rtol=rtol)

    return Special(jacobian, states[: len(times)], peaks[:, None] + 1e-300, ACCURACY)


DERIVATIVES = [jacobians, gradients, stiff_derivatives]
