"""What each route will cost, in operations. A core does about 1e9 of them in a second.

An operation is the handling of one entry of a sparse matrix. Dense products are faster by `DENSE_SPEED`, and
Python's overheads are counted as the operations that would fit into their time. The cost of an LU comes from
`linalg.fill`, and that of an iteration from `linalg.solvers`. The forecasts only rank the routes, so a factor
of two does little harm.
"""

from __future__ import annotations

from math import log, log2

import numpy as np

from bromwich.arrays import EPS, Array
from bromwich.linalg.fill import DENSE_SPEED, SOLVE_WORK
from bromwich.linalg.pencil import PRODUCT_SLOWDOWN, Pencil
from bromwich.linalg.steps import DEGREE
from bromwich.routes.interval import Interval

# Solves and Krylov bases
COMPLEX_SOLVE = 1.7  # the cost of a complex LU or solve beside a real one
STEP_WORK = 4e4  # the overhead of a step that makes one solve
GAIN = 0.9  # the error of diffusion falls by about exp(-0.9) with each basis vector
MODEL_WORK = 2e6  # the overhead of solving a reduced model
SCHUR_WORK = 30  # and its work for each cube of its size
CHECKS = 3  # solutions of the reduced model while a typical basis grows
PROBES = 2  # the probes cost about as much as this many bases

# Series
CALL_WORK = 6e3  # the overhead of a product
INTERVAL_WORK = 4e5  # the overhead of an interval
SAMPLE_WORK = 30  # for one value of the function whose coefficients are wanted
TRIVIAL = 2 * INTERVAL_WORK  # no series is cheaper, so a route that costs less needs no rival

# Dense matrices
TAYLOR_PRODUCTS = 7  # five for the polynomial, and two to reach a norm at which it converges
LEVEL_WORK = 1e4  # the overhead of a squaring
ROW_WORK = 4  # for moving one number of a state
EIGH_PRODUCTS = 4  # a Hermitian eigendecomposition takes as long as this many matrix products
EIGH_WORK = 100  # and this many operations for each entry, which decides for small matrices

FIT_WORK = 1e7  # for fitting a rational rule


def _dense_product(size: int, real: bool) -> float:
    """One row times a square matrix, within a product of many rows."""
    return 2 * size**2 / DENSE_SPEED * (1 if real else 4)


def step_matrices(size: int, squarings: float, real: bool) -> float:
    """Taylor's polynomial of a matrix, and its squarings."""
    return (TAYLOR_PRODUCTS + squarings) * (size * _dense_product(size, real) + LEVEL_WORK)


def stepping(size: int, squarings: float, whole: Interval, steps: int, even: bool) -> float:
    """Applying the step matrices. An uneven step takes half of them, and a Taylor polynomial for the rest."""
    products = 1 if even else 1 + DEGREE + squarings / 2
    rows = steps * (2 * len(whole.states) + 1) + PRODUCT_SLOWDOWN * log2(2 * steps)
    return products * rows * (_dense_product(size, whole.real) + ROW_WORK * size)


def elimination(pencil: Pencil) -> float:
    """One LU for the algebraic unknowns, and a solve for each differential one."""
    fill = pencil.fill()
    return fill.work + pencil.dynamic * fill.entries


def diagonalising(n: int, real: bool) -> float:
    return EIGH_PRODUCTS * n * _dense_product(n, real) + EIGH_WORK * n**2 + INTERVAL_WORK


def summing_modes(n: int, whole: Interval, steps: int) -> float:
    """The response of each mode over each step, and the sum of the eigenvectors at each time."""
    responses = SAMPLE_WORK * n * steps * (1 + len(whole.source.vectors))
    rows = (len(whole.times) + PRODUCT_SLOWDOWN) * len(whole.states)
    return responses + rows * _dense_product(n, whole.real)


def series_product(pencil: Pencil, real: bool) -> float:
    """One product with M^-1 A."""
    work = pencil.product_work * (1 if real else 2) + CALL_WORK
    if pencil.weights is None:
        work += pencil.solvers.mass_solve_work() + CALL_WORK
    return work


def series(intervals: Array, terms: Array, product: float, samples: Array, sums: Array) -> Array:
    """Each term takes a product, a coefficient for each of `samples`, and `sums` additions to the result."""
    return intervals * (
        INTERVAL_WORK + terms * (product + 2 * SAMPLE_WORK * samples + 2 * sums / DENSE_SPEED)
    )


def reduced(
    pencil: Pencil, whole: Interval, windows: int, poles: float, proved: bool, factorised: bool
) -> float:
    """One basis for each vector and window of time, which needs `poles` shifts, on a benign spectrum."""
    costs = pencil.solvers.costs()
    vectors = len(whole.states) + len(whole.source.vectors)
    bases = windows * vectors + (0 if proved else PROBES)
    steps = poles * log(pencil.n / max(whole.rtol, np.sqrt(EPS))) / GAIN
    step = (costs.solve + pencil.n * steps / 2) * (1 if whole.real else 2) + STEP_WORK
    factorising = 0 if factorised else poles * costs.set_up * (1 if pencil.real else 2)
    width = pencil.n if whole.output is None else whole.output.shape[0]
    summing = 2 * len(whole.times) * vectors * steps * width / DENSE_SPEED
    return factorising + bases * (steps * step + CHECKS * MODEL_WORK) + summing


def least_reduced(pencil: Pencil, whole: Interval) -> float:
    """A forecast from below for the reduced route, which needs no look at the graph of the matrix."""
    steps = log(1 / np.sqrt(EPS)) / GAIN
    return len(whole.states) * (CHECKS * MODEL_WORK + steps * SOLVE_WORK * pencil.product_work)


def reduced_model(size: int, times: int) -> float:
    return MODEL_WORK + SCHUR_WORK * size**3 + times * size**2


def rule_set_up(pencil: Pencil, nodes: int) -> float:
    return FIT_WORK + COMPLEX_SOLVE * nodes * pencil.fill().work


def rule(pencil: Pencil, nodes: int, starts: int) -> float:
    return nodes * (COMPLEX_SOLVE * SOLVE_WORK * pencil.fill().entries * starts + STEP_WORK)


def stepping_by_nodes(pencil: Pencil, nodes: int, lengths: int, steps: int, starts: int) -> float:
    """A complex LU for each node and each of the `lengths` of step, and a solve for each node and step."""
    fill = pencil.fill()
    solve = 2 * SOLVE_WORK * fill.entries * starts
    return nodes * (2 * lengths * fill.work + steps * solve) + steps * STEP_WORK


def uniformisation(pencil: Pencil, whole: Interval, mean: float) -> float:
    """About `mean` products, and some ten standard deviations more. Each term is added to every time."""
    terms = mean + 10 * np.sqrt(mean)
    adding = 2 * len(whole.times) * pencil.n / DENSE_SPEED
    return terms * (len(whole.states) * (pencil.product_work + adding) + CALL_WORK)
