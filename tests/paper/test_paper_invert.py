"""The paper's route in one call: it meets its tolerance, or it raises."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from promise import model_solution
from scipy.linalg import expm

from bromwich import AccuracyError, Delayed, InputError, Sinusoid, paper
from bromwich.models import BlackScholes, Canonical, Heston

STRIP = {"z_left": -40, "z_right": 0.1, "points": 12}


@pytest.mark.parametrize(
    ("problem", "t", "tol"),
    [
        (Canonical().discretise(), 1, 5e-8),
        (BlackScholes().discretise(), 1, 5e-9),
        (BlackScholes().discretise(), 10, 5e-6),
        (Heston().discretise(points=(16, 12)), 1, 5e-6),
    ],
)
def test_the_models_reach_their_tolerances(problem, t, tol):
    strip = {"z_left": -40 / t, "z_right": 0.09 / t, "points": 25}
    result = paper.invert(problem.A, problem.u0, t, source=problem.source, tol=tol, **strip)
    assert np.isrealobj(result.u)
    assert np.linalg.norm(result.u - model_solution(problem, t)) <= result.error_estimate <= tol


def random_system(rng):
    """Decaying modes that may oscillate, be coupled one way and be complex, at any scale."""
    n = rng.integers(1, 8)
    T = np.diag(-(10 ** rng.uniform(-2, 2, n))) + np.triu(rng.normal(size=(n, n)), 1) * 10 ** rng.uniform(
        -1, 2
    )
    if rng.random() < 0.4:
        T = T + 1j * np.diag(rng.normal(size=n)) * 10 ** rng.uniform(-1, 1)
    Q = np.linalg.qr(rng.normal(size=(n, n)))[0]
    return Q, T, rng.normal(size=n) * 10 ** rng.uniform(-6, 6)


def test_random_systems_are_right_or_refused():
    rng, solved = np.random.default_rng(0), 0
    for _ in range(60):
        Q, T, u0 = random_system(rng)
        tol = np.linalg.norm(u0) * 10 ** rng.uniform(-10, -2)
        try:
            result = paper.invert(Q @ T @ Q.T, u0, 1.0, tol=tol, **STRIP)
        except (AccuracyError, InputError):
            continue
        solved += 1
        assert np.linalg.norm(result.u - Q @ expm(T) @ Q.T @ u0) <= tol
    assert solved >= 40


def test_the_poles_of_the_source_are_enclosed():
    result = paper.invert([[0]], [0], 1.0, source=Sinusoid([1], 4.0), tol=1e-6, **STRIP | {"z_right": 1})
    assert result.u == pytest.approx([(1 - np.cos(4)) / 4], abs=1e-6)


def test_the_box_grows_to_hold_the_curve():
    result = paper.invert([[-30]], [1], 1.0, tol=1e-4, eps2=15.0, **STRIP)
    assert result.arc.contour.inner.height > 15
    assert abs(result.u[0] - np.exp(-30)) < 1e-4


def test_a_known_curve_and_spectrum_replace_the_costly_stages(monkeypatch):
    for stage in ("resolvent_grid", "strip_eigenvalues"):
        monkeypatch.setattr(f"bromwich.paper._invert.{stage}", None)
    y = np.linspace(0, 6, 30)
    result = paper.invert([[-1]], [1], 1.0, tol=1e-8, curve=-(y**2) + 1j * y, eigenvalues=[], **STRIP)
    assert result.arc.contour.inner.height > 6
    assert result.u == pytest.approx([np.exp(-1)], abs=1e-8)


def test_an_executor_gives_the_same_answer():
    call = BlackScholes().discretise(points=40)
    with ThreadPoolExecutor(2) as pool:
        here, there = (
            paper.invert(call.A, call.u0, 1, source=call.source, tol=1e-6, executor=executor, **STRIP)
            for executor in (None, pool)
        )
    assert np.array_equal(here.u, there.u)


@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_the_units_of_u_do_not_matter(size):
    result = paper.invert([[-1]], [size], 1.0, tol=1e-9 * size, **STRIP)
    assert result.u / size == pytest.approx([np.exp(-1)], abs=1e-9)


def test_nothing_gives_nothing():
    assert paper.invert([[-1]], [0], 1.0, tol=1e-8, **STRIP).u == [0]


def test_a_tolerance_below_rounding_is_refused_with_what_can_be_reached():
    with pytest.raises(AccuracyError, match="Raise tol") as caught:
        paper.invert([[-1]], [1], 1.0, tol=1e-15, **STRIP)
    reachable = 2 * caught.value.achievable
    assert reachable < 1e-9
    assert paper.invert([[-1]], [1], 1.0, tol=reachable, **STRIP).u == pytest.approx(
        np.exp(-1), abs=reachable
    )


def test_digits_lost_in_stiff_solves_are_noticed():
    A = np.array([[-1, 1], [1, -1]]) * 2.0**40 - np.eye(2)
    with pytest.raises(AccuracyError):
        paper.invert(A, [1, 1], 1.0, tol=1e-8, **STRIP)


def test_a_large_mode_just_left_of_the_strip_is_not_dropped():
    with pytest.raises(AccuracyError):
        paper.invert([[-40.1 + 1e9j]], [1e12], 1.0, tol=1e-6, **STRIP)


@pytest.mark.parametrize("omega", [60, 1e4, 1e9])
def test_fast_oscillation_is_refused_and_not_dropped(omega):
    with pytest.raises(AccuracyError):
        paper.invert([[0, omega], [-omega, 0]], [1, 0], 1.0, tol=1e-10, **STRIP)


@pytest.mark.parametrize(
    ("A", "changes", "message"),
    [
        ([[1]], {}, "z_right"),
        ([[-1]], {"z_right": -0.5, "source": [1]}, "z_right"),
        ([[-1]], {"z_left": -10}, "z_left"),
        ([[-1]], {"source": Delayed([1], 0.5)}, "Delayed"),
        ([[-1]], {"tol": -1}, "tol"),
        ([[-1]], {"curve": "parabola"}, "curve"),
        ([[-1, 0], [0, -1]], {}, "u0"),
    ],
)
def test_bad_input_is_named(A, changes, message):
    with pytest.raises(InputError, match=message):
        paper.invert(A, [1], 1.0, **{"tol": 1e-6, **STRIP, **changes})
