"""What a Solution offers besides its values."""

import pickle

import numpy as np
import pytest
from promise import assert_promise, heat, hide, rotation

import bromwich as bw
from bromwich.linalg.factor import Factor


@pytest.fixture
def factorisations(monkeypatch):
    """The poles that are factorised from now on."""
    poles, original = [], Factor.__init__
    monkeypatch.setattr(
        Factor, "__init__", lambda self, *args: (poles.append(args[2]), original(self, *args))[1]
    )
    return poles


def test_other_times_within_the_span_need_no_factorisation(factorisations):
    A, u0, exact = heat(150)
    solution = bw.solve(A, u0, np.geomspace(0.2, 20, 12))
    assert solution.stats.factorisations == len(factorisations) > 0
    between = np.geomspace(0.2, 20, 41)[::-1]
    assert np.abs(solution(between) - [exact(t) for t in between]).max() < 1e-8
    assert len(factorisations) == solution.stats.factorisations


def test_times_outside_the_span_are_solved_anew():
    A, u0, exact = hide(rotation(300.0), [1.0, 0.0])
    solution = bw.solve(A, u0, 1e-3, rtol=1e-7)
    for t in (0.0, 1e-6, 2.0):
        assert np.abs(solution(t) - exact(t)).max() < 1e-7 * np.abs(u0).max()
    with pytest.raises(bw.InputError, match="negative"):
        solution(-1.0)


def test_refine_reuses_the_factorisations_and_the_probes():
    A, u0, exact = hide(rotation(3e4, 200.0), [1.0, 0.0])
    coarse = bw.solve(A, u0, 0.5, rtol=0, atol=1e-4)
    before, fine = coarse.u.copy(), coarse.refine(rtol=1e-10)
    assert_promise(fine, exact(0.5), peak=np.abs(u0).max())
    assert (fine.atol, fine.stats.factorisations) == (0, 0) and np.array_equal(coarse.u, before)
    assert coarse.stats.factorisations > 1
    assert coarse.refine().atol == pytest.approx(1e-6)


def test_changing_the_inputs_or_the_result_later_changes_nothing():
    A, u0 = -np.eye(2), np.ones(2)
    solution = bw.solve(A, u0, [0.0, 1.0])
    A[:], u0[:], solution.u[:] = 7, 7, 7
    assert np.allclose(solution([0.0, 1.0, 5.0])[:, 0], np.exp([0, -1, -5]), atol=1e-8, rtol=0)


def test_a_solution_survives_pickling():
    A, u0, exact = heat(50)
    copy = pickle.loads(pickle.dumps(bw.solve(A, u0, [0.1, 0.5])))
    assert max(np.abs(copy(t) - exact(t)).max() for t in (0.2, 0.003)) < 1e-8


def test_repr_and_progress(capsys):
    solution = bw.solve([[-1.0]], [1.0], [1.0, 2.0], progress=True)
    assert repr(solution).startswith("<Solution: n=1, 2 times in [1, 2], error about ")
    assert "time" in capsys.readouterr().err
    bw.solve([[-1.0]], [1.0], 1.0)
    assert not capsys.readouterr().err


def test_printing_says_when_the_solution_has_sunk_below_its_error():
    assert 'relative_to="present"' in repr(bw.solve([[-1.0]], [1.0], [1.0, 100.0]))
    assert "below" not in repr(bw.solve([[-1.0]], [1.0], [1.0, 100.0], relative_to="present"))


def test_a_route_that_sums_no_contour_still_shows_one_around_the_spectrum():
    solution = bw.solve(rotation(7.0), [1.0, 0.0], 1.0)
    (arc,) = solution.contours
    assert solution.stats.nodes == 0 and arc.contour.inner.height > 7 and arc.contour.right_end > 0
