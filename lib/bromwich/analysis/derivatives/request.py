"""What `jacobian` and `gradient` take from a solution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bromwich.arrays import Array
from bromwich.checks import expect
from bromwich.engine.driver import Problem
from bromwich.engine.setup import Setup
from bromwich.errors import InputError
from bromwich.problem.forcing import Forcing
from bromwich.problem.goal import Goal, as_goal
from bromwich.solution import Solution
from bromwich.stats import Stats


@dataclass(frozen=True)
class Request:
    """A solved problem, and the accuracy that is asked of its derivatives.

    Attributes
    ----------
    times : ndarray
        The solution's positive times, sorted and without repeats.
    places : ndarray
        The place of each of the solution's times in a list of zero followed by `times`.
    stats : Stats
        How the solution was found.
    """

    setup: Setup
    problem: Problem
    times: Array
    places: Array
    goal: Goal
    stats: Stats

    @property
    def n(self) -> int:
        return self.problem.starts.shape[1]

    @property
    def width(self) -> int:
        """The number of values for each time and start."""
        return self.n if self.problem.output is None else self.problem.output.shape[0]


def as_request(sol: Solution, rtol: float, atol: float) -> Request:
    """Check the arguments that both functions have."""
    expect(sol, Solution, "sol", "solve")
    goal, problem = as_goal(rtol, atol), sol._problem
    if problem.order < 1:
        raise InputError(
            f"sol has the fractional order {problem.order:g}, for which derivatives are not supported. "
            "Take central differences of solve, with a tight rtol."
        )
    check_source(problem.forcing, "The source of sol")
    times, places = np.unique(np.append(0.0, sol.t), return_inverse=True)
    return Request(sol._setup, problem, times[1:], places[1:], goal, sol.stats)


def check_source(forcing: Forcing, name: str) -> None:
    if forcing.transforms:
        raise InputError(
            f"{name} holds a Transform, for which derivatives are not supported. Give it as a Sampled, "
            "or as a sum of Exponential terms."
        )
