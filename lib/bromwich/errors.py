"""The exceptions that the library raises."""

import pickle
from typing import Any


class BromwichError(Exception):
    """Base class of every error that the library raises on purpose."""


class InputError(BromwichError, ValueError):
    """An argument or a file cannot be used. The message names it, the cause and the remedy."""


class AccuracyError(BromwichError):
    """The tolerance cannot be met.

    Attributes
    ----------
    achievable : float
        The absolute error that can be reached, or infinity where no accuracy can be vouched for.
    solution : Solution or None
        The best answer that was reached, with its honest `error_estimate`, if there is one.
    """

    def __init__(self, message: str, achievable: float = float("inf")) -> None:
        super().__init__(message)
        self.achievable = achievable
        self.solution: Any = None

    def __reduce__(self) -> tuple:
        """The error must reach another process even if its solution cannot, as with a lambda in a source."""
        state = dict(vars(self))
        try:
            pickle.dumps(self.solution)
        except (pickle.PicklingError, AttributeError, TypeError):
            state["solution"] = None
        return type(self), self.args, state


class OutOfMemory(AccuracyError, MemoryError):
    """`max_memory`, or the machine's memory, is too little."""


class TooLong(AccuracyError):
    """One contour, basis or series does not reach this far. A shorter time may do, such as `step_size`."""

    def __init__(self, message: str, step_size: float = float("inf")) -> None:
        super().__init__(message)
        self.step_size = step_size
