"""21_your_matrix with a user's files and parameters. What it saves is compared with the dense exponential."""

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.linalg import expm

import bromwich as bw
from workbook.examples import drift
from workbook.examples.user_files import Files, time_column
from workbook.runner import NOTEBOOKS
from workbook.runner.parameters import assign, defaults, overrides_for

A = np.array([[-2.5, 1.25, 0], [0.5, -3.75, 0.5], [0, 0.125, -4]])
E = np.diag([2.0, 0.5, 3])
B = np.array([[1.5, 0], [0, 2], [0.25, -1]])
C = np.array([[1.0, 0, 0], [0.5, -1, 2]])
U0, SOURCE = np.array([1, -0.5, 2]), np.array([0.5, 0, 1])
SIGNAL = np.array([[0, 1, 0], [1, -1, 0.5], [2, 0.25, 2]])
TIMES = [0.5, 1.5, 3.0]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the notebook's cells with parameters as they are typed, and return the `u` that it saves."""
    arrays = {
        "A": A,
        "E": E,
        "B": sp.csc_matrix(B),
        "C": sp.csc_matrix(C),
        "x0": U0,
        "f": SOURCE,
        "s": SIGNAL,
    }
    scipy.io.savemat(tmp_path / "rod.mat", arrays)
    tables = {"B": B, "C": C, "u0": U0, "direct": np.c_[SIGNAL[:, 0], SIGNAL[:, 1:] @ B.T]}
    for name, table in tables.items():
        np.savetxt(tmp_path / f"{name}.csv", table, delimiter=",")
    np.savetxt(tmp_path / "s.csv", SIGNAL, fmt="%g", delimiter=",", header="t,heater,fan", comments="")

    def run(**typed):
        notebook = nbformat.read(NOTEBOOKS / "21_your_matrix.ipynb", as_version=4)
        assert typed.keys() <= defaults(notebook).keys()
        monkeypatch.chdir(tmp_path)
        values = {"times": TIMES, "output_dir": str(tmp_path / "out")} | overrides_for(notebook, typed)
        assign(notebook, values)
        monkeypatch.chdir(NOTEBOOKS)
        variables = {}
        for cell in notebook.cells:
            if cell.cell_type == "code":
                exec(cell.source, variables)
        return np.load(variables["archive"])["u"]

    with plt.rc_context():
        yield run
    plt.close("all")


ROD = {"matrix_path": "rod.mat", "matrix_name": "A"}


def exact(u0=U0, mass=None, b=0 * SOURCE, signal=0 * SIGNAL[:, 1:], hold=False):
    """Step from sample to sample, with 1 and the time since the sample as two more unknowns."""
    inverse = np.eye(3) if mass is None else np.linalg.inv(mass)
    slopes = np.vstack([np.diff(signal, axis=0), [0, 0]]) * (not hold)  # the samples are 1 apart
    values = []
    for t in TIMES:
        u = u0
        for start, end, value, slope in zip([0, 1, 2], [1, 2, np.inf], signal, slopes, strict=True):
            system = np.zeros((5, 5))
            system[:3], system[4, 3] = inverse @ np.c_[A, b + B @ value, B @ slope], 1
            u = (expm(np.clip(t - start, 0, end - start) * system) @ np.r_[u, 1, 0])[:3]
        values.append(u)
    return np.array(values)


def test_the_example_starts_from_its_bump(run):
    drifting = drift.operator(drift.EXAMPLE_CONVECTION).toarray()
    assert_allclose(run(u0_name="u0"), [expm(t * drifting) @ drift.BUMP for t in TIMES], atol=1e-8)


def test_a_name_without_its_path_reads_from_the_matrixs_file(run):
    assert_allclose(run(**ROD, mass_name="E", u0_path="u0.csv"), exact(mass=E), atol=1e-7)
    assert_allclose(run(**ROD, u0_name="x0", source_name="f"), exact(b=SOURCE), atol=1e-7)


def test_a_signal_for_each_unknown_adds_to_the_source_and_starts_from_zero(run):
    found = run(**ROD, signal_path="direct.csv", source_name="f")
    assert_allclose(found, exact(u0=0 * U0, b=SOURCE, signal=SIGNAL[:, 1:]), atol=1e-7)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ({"mass_name": "E"}, "mass_path: .*drift.mtx: .* Leave out mass_name='E'"),
        ({"matrix_path": "rod.mat", "mass_name": "E"}, "Choose with matrix_name="),
        ({"times": "[]"}, "times is empty"),
        ({"matrix_path": "none"}, "matrix_path is empty"),
        (ROD, "no start and no source. Give u0_path"),
        (ROD | {"u0_name": "x0", "input_matrix_name": "B"}, "input matrix has no signal"),
        (ROD | {"u0_name": "x0", "hold": "true"}, "hold has no signal"),
        (ROD | {"signal_path": "s.csv"}, r"signal_path: .*\(None, 4\).* no input_matrix_path"),
        (ROD | {"u0_name": "x0", "output_matrix_path": "B.csv"}, r"output_matrix_path: .*\(None, 3\)"),
    ],
)
def test_a_parameter_that_cannot_be_used_is_refused(run, tmp_path, typed, message):
    with pytest.raises(bw.InputError, match=message):
        run(**typed)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("hold", [False, True])
@pytest.mark.parametrize(
    "typed",
    [
        {"signal_path": "s.csv", "input_matrix_path": "B.csv", "output_matrix_path": "C.csv"},
        {"signal_name": "s", "input_matrix_name": "B", "output_matrix_name": "C"},
    ],
)
def test_inputs_and_outputs(run, typed, hold):
    found = run(**ROD, **typed, u0_name="x0", mass_name="E", hold=str(hold))
    assert_allclose(found, exact(mass=E, signal=SIGNAL[:, 1:], hold=hold) @ C.T, atol=1e-7)


@pytest.mark.parametrize("relative_to", ["present", "entry"])
def test_relative_to_resolves_a_decayed_solution(run, tmp_path, relative_to):
    (tmp_path / "chain.csv").write_text("row,col,value\n1,1,-30\n2,1,30\n2,2,-20\n")
    (tmp_path / "atoms.csv").write_text("parent,1\ndaughter,0\n")
    found = run(matrix_path="chain.csv", u0_path="atoms.csv", relative_to=relative_to)
    parent, slow = np.exp(-30 * np.array(TIMES)), np.exp(-20 * np.array(TIMES))
    expected = np.c_[parent, 3 * (slow - parent)]  # Bateman's solution
    size = expected if relative_to == "entry" else expected.max(axis=1, keepdims=True)
    assert (np.abs(found - expected) <= 1e-8 * size).all()


def test_the_times_of_a_signal_are_found_by_their_heading(run, tmp_path):
    rising = np.c_[[0.5, 1, 4], SIGNAL[:, 2]]  # The first column would do as times.
    table = np.c_[rising[:, 0], SIGNAL[:, 0], rising[:, 1]]
    np.savetxt(tmp_path / "log.csv", table, delimiter=",", header="heater,Time (s),fan", comments="")
    found = run(**ROD, u0_name="x0", input_matrix_name="B", signal_path="log.csv")
    assert_allclose(found, exact(signal=rising), atol=1e-7)


@pytest.mark.parametrize(
    "headings, column",
    [("", 0), ("x,y", 0), ("x,T", 0), ("T,t", 1), ("t,TIME_s", 1), ("u,t [h]", 1), ("hour,dead time", 0)],
)
def test_the_column_of_times(headings, column):
    assert time_column(headings.split(","), []) == column


@pytest.mark.parametrize(
    "headings, labels", [("time,Time", []), ("hour,t", []), ("power,sim_time", []), ("heater,fan", ["time"])]
)
def test_an_unclear_column_of_times_is_refused(headings, labels):
    with pytest.raises(bw.InputError, match="which column holds the times"):
        time_column(headings.split(","), labels)


def test_only_the_extension_is_dropped_from_the_name():
    names = ["rod_0.1.mtx", "data/rod_0.5.MTX.gz", "rod_0.25", "rod.fine.tar.gz"]
    stems = ["rod_0.1", "rod_0.5", "rod_0.25", "rod.fine"]
    assert [Files(name).solution_name() for name in names] == [f"{stem}_solution" for stem in stems]


def test_a_second_run_keeps_the_results_of_the_first(run, tmp_path):
    first = run(**ROD, u0_name="x0")
    table = (tmp_path / "out/rod_solution.csv").read_text()
    assert_allclose(run(**ROD, u0_name="x0", mass_name="E"), exact(mass=E), atol=1e-7)
    assert np.array_equal(np.load(tmp_path / "out/rod_solution_earlier_1.npz")["u"], first)
    assert (tmp_path / "out/rod_solution_earlier_1.csv").read_text() == table


def test_relative_to_is_checked_by_the_library(run):
    with pytest.raises(bw.InputError, match="relative_to"):
        run(relative_to="largest")
