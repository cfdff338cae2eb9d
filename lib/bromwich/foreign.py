"""Say what to pass when an argument is a function, a file name or another package's object.

Objects are recognised by their attributes, so that those packages are never imported.
"""

import os
from typing import Any

MATRICES = ("A", "mass")


def advice_for(value: Any, name: str) -> str | None:
    """The message for an argument `name` that is `value` and not numbers, or None if its kind is unknown."""
    if isinstance(value, str | os.PathLike):
        return (
            f"{name} must be numbers, but is the text {str(value)[:60]!r}. If that names a file, "
            "load it with bromwich.read_matrix or bromwich.read_vector."
        )
    if isinstance(value, type):
        return None
    if _has(value, "dims", "full", "issuper"):
        return _for_quantum_object(value, name)
    if _has(value, "dt") and (_has(value, "A", "B", "C", "D") or _has(value, "to_ss")):
        return _for_control_system(value, name)
    if callable(value):
        return _for_function(name)
    return None


def _has(value: Any, *attributes: str) -> bool:
    return all(hasattr(value, attribute) for attribute in attributes)


def _for_quantum_object(value: Any, name: str) -> str:
    if name in MATRICES:
        return (
            f"{name} is a QuTiP Qobj. Give its matrix: q.full(), or q.to('csr').data_as('csr_matrix') to "
            "keep it sparse. A Liouvillian is A as it stands. For a Hamiltonian H, A is -1j * H."
        )
    return (
        f"{name} is a QuTiP Qobj. Give its numbers: q.full().ravel(order='F') for a ket, or for a density "
        "matrix, whose columns a Liouvillian expects to be stacked."
    )


def _for_control_system(system: Any, name: str) -> str:
    """python-control and scipy.signal both give a system in continuous time a `dt` of 0 or None."""
    kind = type(system).__name__
    if system.dt:
        return (
            f"{name} is a {kind} in discrete time, but bromwich solves differential equations. Give the "
            "matrices of the system in continuous time, or use scipy.signal.dlsim."
        )
    conversion = "" if _has(system, "A") else "Convert it to a StateSpace with sys = sys.to_ss(). "
    return (
        f"{name} is a {kind}, a whole system where an array is needed. {conversion}Give its matrices apart: "
        "solve(sys.A, x0, t, source=Sampled(times, inputs, through=sys.B), output=sys.C). "
        "Then add inputs @ sys.D.T to the result."
    )


def _for_function(name: str) -> str:
    if name in MATRICES:
        return (
            f"{name} is a function, but it must be a constant matrix. If it changes smoothly with t, or "
            "depends on u, use scipy.integrate.solve_ivp. If it is constant in pieces, solve one piece "
            "after another. If the function multiplies a vector by a fixed A, wrap it in a "
            "scipy.sparse.linalg.LinearOperator."
        )
    if name == "u0":
        return (
            "u0 is a function, but it must be a constant vector: the state at t = 0. Evaluate the function "
            "at the points of your mesh. What acts over time belongs in source, for example as Sampled."
        )
    return f"{name} is a function, but it must be constant numbers. Evaluate it, and give its values."
