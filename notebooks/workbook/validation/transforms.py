"""Generated problems from textbook transforms: inverted alone, and as the source of an equation."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import bromwich as bw
from workbook.references.textbook_transforms import TEXTBOOK, Textbook
from workbook.validation.families import decades
from workbook.validation.special import Special

CLEARANCE = 0.005  # of a time, by which it avoids a jump or a kink; nearer, a refusal is expected
EARLIEST = (
    1e-3  # time for a source; before it, the slab's transform overflows where the other entry is needed
)
VISIBLE = 0.01  # the least size of f at one of the times, relative to its largest value


def _draw(rng: Generator, earliest: float = 0.0) -> tuple[Textbook, NDArray]:
    """A transform and sorted times, at one of which its inverse is not far below its largest value."""
    problem = TEXTBOOK[rng.integers(len(TEXTBOOK))](rng)
    largest = np.abs(problem.exact(np.geomspace(problem.first, problem.last, 12))).max()
    while True:
        times = np.sort(decades(rng, max(problem.first, earliest), problem.last, int(rng.choice([1, 3, 6]))))
        is_clear = (np.abs(times - np.array(problem.kinks)[:, None]) > CLEARANCE * times).all()
        if is_clear and np.abs(problem.exact(times)).max() > VISIBLE * largest:
            return problem, times


def textbook_transform(rng: Generator) -> Special:
    """The inverse of a transform, in a random unit of time."""
    problem, times = _draw(rng)
    unit, exact = 2.0 ** rng.integers(-20, 20), problem.exact(times)
    points = np.array(problem.singularities) / unit

    def run(rtol: float) -> NDArray:
        return bw.inverse_laplace(
            lambda z: unit * problem.transform(z * unit), times * unit, singularities=points, rtol=rtol
        )

    return Special(run, exact, np.abs(exact).max())


def textbook_source(rng: Generator) -> Special:
    """Two equations in different units. The first is driven so that its solution is u0 exp(-k t) + f(t).

    That source has the transform (z + k) F, which holds an impulse if f starts with a jump. The second
    equation, u' = -u + 1, is there to be mistaken for the larger one.
    """
    problem, times = _draw(rng, EARLIEST)
    rate, unit = decades(rng, 0.01, 100) / times[-1], decades(rng, 1e-15, 1e15)
    forced = problem.exact(times)
    size = np.abs(forced).max()
    exact = np.c_[size * np.exp(-rate * times) + forced, -size * np.expm1(-times)]
    source = bw.Transform(lambda z: [unit * (z + rate) * problem.transform(z), size / z], [0])

    def run(rtol: float) -> NDArray:
        A, mass = -np.diag([unit * rate, 1]), np.diag([unit, 1])
        return bw.solve(A, [size, 0], times, mass=mass, source=source, rtol=rtol).u

    between = np.abs(problem.exact(np.geomspace(problem.first, times[-1], 20))).max()
    return Special(run, exact, size + max(size, between))


TRANSFORMS = [textbook_transform, textbook_source]
