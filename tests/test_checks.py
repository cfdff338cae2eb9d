"""Arguments that are too large, and objects that are not arrays."""

import tracemalloc
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy import signal
from scipy.sparse.linalg import LinearOperator

import bromwich as bw
from bromwich.limits import Limits
from bromwich.problem.matrices import as_matrix, as_output
from bromwich.problem.operators import as_operator

BILLION = np.broadcast_to(1.0, 10**9)
SMALL = Limits(work=1e11, memory=2**20)


def solve_with(**changes):
    return bw.solve(**{"A": -np.eye(2), "u0": [1, 1], "t": 1.0} | changes)


OVERSIZE = {
    "A": lambda: solve_with(A=np.broadcast_to(1.0, (10**5, 10**5))),
    "mass": lambda: solve_with(mass=[[0.0] * 10**5] * 10**5),
    "u0": lambda: solve_with(u0=reduce(lambda inner, _: [inner, inner], range(40), 1.0)),
    "t": lambda: solve_with(t=[range(10**10)]),
    "output": lambda: solve_with(output=np.broadcast_to(1.0, (10**10, 2))),
    "rtol": lambda: solve_with(rtol=BILLION),
    "rate": lambda: solve_with(source=bw.Exponential([1, 1], BILLION)),
    "start": lambda: solve_with(source=bw.Delayed([1, 1], BILLION)),
    "source": lambda: solve_with(source=bw.Transform(np.exp, BILLION)),
    "t holds": lambda: bw.inverse_laplace(np.exp, BILLION),
    "singularities": lambda: bw.inverse_laplace(np.exp, 1.0, singularities=BILLION),
    "copy of A.*sparse": lambda: as_matrix(np.zeros((400, 400), np.int8), "A", SMALL),
    "copy of mass": lambda: as_matrix(sp.coo_array((10**10, 10**10)), "mass", SMALL),
    "copy of output": lambda: as_output(sp.coo_array((10**10, 2)), 2, SMALL),
    "A's length": lambda: as_operator(LinearOperator((10**10, 10**10), np.negative, dtype=float), SMALL),
}


@pytest.mark.parametrize("words", OVERSIZE)
def test_an_oversize_argument_is_named_before_it_is_copied(words):
    tracemalloc.start()
    with pytest.raises(bw.BromwichError, match=words):
        OVERSIZE[words]()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22


class Qobj:
    """The attributes of QuTiP's class that matter here."""

    dims, shape, issuper = [[2], [2]], (2, 2), False
    full = __call__ = None


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"A": lambda t: np.eye(2)}, "A is a function.*constant.*solve_ivp.*LinearOperator"),
        ({"mass": lambda t: np.eye(2)}, "mass is a function.*constant"),
        ({"u0": np.sin}, "u0 is a function.*constant.*mesh"),
        ({"source": bw.Sampled([0, 1], np.sin)}, "values is a function"),
        ({"A": signal.StateSpace([[-1]], [[1]], [[1]], [[0]])}, r"StateSpace.*solve\(sys.A.*sys.D"),
        ({"A": signal.lti([1], [1, 1])}, r"TransferFunction.*to_ss\(\).*sys.A"),
        ({"A": signal.dlti([1], [1, 0.5])}, "discrete time"),
        ({"A": SimpleNamespace(A=1, B=1, C=1, D=1, dt=0, shape=(1, 2))}, r"solve\(sys.A"),
        ({"A": Qobj()}, r"QuTiP.*full\(\).*-1j"),
        ({"u0": Qobj()}, "u0 is a QuTiP.*order='F'"),
        ({"A": "rod.mtx"}, "read_matrix"),
        ({"A": [[1], [2, 3]]}, "rows of equal length"),
        ({"source": [[[1], [2, 3]], [1]]}, "source has shape"),
    ],
)
def test_what_is_no_array_gets_advice(changes, words):
    with pytest.raises(bw.InputError, match=words):
        solve_with(**changes)
