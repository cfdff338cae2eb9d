"""The paper's stages, against its printed values, closed forms and the dense exponential."""

import numpy as np
import pytest
from promise import model_solution
from scipy.sparse.linalg import aslinearoperator

from bromwich import AccuracyError, InputError, paper
from bromwich.models import BlackScholes, Canonical

CANONICAL = Canonical().discretise()
SYSTEM = paper.make_system(CANONICAL.A, CANONICAL.u0, source=CANONICAL.source)
INNER = paper.InnerEllipse(-40.0, 0.09, -0.1071 + 0.3075j)
CONTOUR = paper.choose_contour(INNER, 1.0, 5e-8)
ARC = paper.Arc(CONTOUR, 0.316)
GRID = paper.resolvent_grid([[-1.0]], -2, 0, 1, points=4)


def error(rule, t=1.0):
    return np.linalg.norm(
        paper.integrate(rule, paper.DirectResolvent(SYSTEM), t) - model_solution(CANONICAL, t)
    )


def test_the_canonical_problem_gives_the_printed_point():
    curve = paper.critical_curve(paper.resolvent_grid(CANONICAL.A, -40, 0.09, 10, points=20), 1.0)
    inner = paper.inner_ellipse([*curve, *paper.strip_eigenvalues(CANONICAL.A, -40), 0], -40, 0.09)
    assert inner.point == pytest.approx(-0.1071 + 0.3075j, abs=5e-5)


def test_the_printed_point_gives_the_printed_cut():
    resolvent = paper.DirectResolvent(SYSTEM)
    arc = paper.truncate(CONTOUR, resolvent, 1.0, 5e-8, first_guess=100, precision=0.01)
    found = CONTOUR.strip_half_width, arc.truncation, arc.tail_constant
    assert found == pytest.approx((0.4266, 0.3160, 0.2251), abs=5e-5)
    assert len(arc.iterates) == resolvent.solves == 3
    assert error(paper.trapezoid(arc, 22)) < 5e-8


@pytest.mark.parametrize(
    ("point", "case", "height", "trials"),
    [
        (-10 + 9.99j, "ii", 10, 2),  # the circle of case (i) fits, and the next trial does not
        (-4 + 4.7j, "iii", 6, 10),  # the focus at 8 of 10 gives a semi-axis of 6
        (-5 + 0.1j, "iv", np.sqrt(19), 10),
        (-4 + 16j, "v", 20.02, 1),
    ],
)
def test_the_five_cases(point, case, height, trials):
    inner = paper.inner_ellipse([point, -1, -99 + 99j], -10, 0, foci=11)
    assert (inner.case, len(inner.iterates), inner.iterates[0]) == (case, trials, 10)
    assert inner.height == pytest.approx(height)


def test_case_v_encloses_more_than_the_highest_point():
    points = np.array([-9 + 12j, -0.1 - 5j])
    inner = paper.inner_ellipse(points, -10, 0)
    assert (np.hypot((points.real + 10) / 10, points.imag / inner.height) < 1).all()


def test_the_map_is_the_papers():
    w, a = np.array([0.3 - 0.2j, -1 + 0.4j]), CONTOUR.strip_half_width
    A1, A2 = (CONTOUR.a2 * np.exp(-w.imag) + sign * CONTOUR.a1 * np.exp(w.imag) for sign in (1, -1))
    assert CONTOUR.z(w) == pytest.approx(A1 * np.cos(w.real) + 1j * A2 * np.sin(w.real) - 40)
    assert CONTOUR.dz(w) == pytest.approx((CONTOUR.z(w + 1e-6j) - CONTOUR.z(w - 1e-6j)) / 2e-6j)
    through = np.arccos((-0.1071 + 40) / 40.09) + 1j * a
    images = [0.09, INNER.point, CONTOUR.outer_right_end]
    assert CONTOUR.z([1j * a, through, -1j * a]) == pytest.approx(images)


def test_the_error_falls_like_exp_minus_a_n_over_c():
    # A pole on the inner ellipse makes the rate sharp.
    arc = paper.Arc(paper.Contour(paper.InnerEllipse(-40, 0, -40 + 5j), 0.15), 0.45)
    rules = [paper.trapezoid(arc, N) for N in (40, 60)]
    errors = [abs(rule.total(1 / rule.nodes, 1.0) - 1) for rule in rules]
    assert np.log(errors[0] / errors[1]) / 20 == pytest.approx(0.15 / 0.45, rel=1e-3)


@pytest.mark.parametrize("N", [14, 15])
def test_the_half_sum_is_the_whole_sum(N):
    resolvent = paper.DirectResolvent(SYSTEM)
    half, whole = (paper.integrate(paper.trapezoid(ARC, N, halved=h), resolvent, 1.0) for h in (True, False))
    assert half == pytest.approx(whole, abs=1e-12)


def test_doubling_reuses_every_solve():
    resolvent = paper.DirectResolvent(SYSTEM)
    for N in (7, 14, 28, 56):
        paper.integrate(paper.trapezoid(ARC, N), resolvent, 1.0)
        assert resolvent.solves == N // 2


def test_algorithm_1_says_when_it_cannot_cut():
    short = paper.choose_contour(paper.InnerEllipse(-5, 0.09, -5 + 3j), 1.0, 1e-8)
    with pytest.raises(AccuracyError, match="z_left"):
        paper.truncate(short, paper.DirectResolvent(SYSTEM), 1.0, 1e-8)
    with pytest.raises(AccuracyError, match="converge"):
        paper.truncate(CONTOUR, lambda z: np.where(z.real > -18, 1e4, 1e-4)[:, None], 1.0, 5e-8)


def test_the_bounds_lie_above_the_error_and_not_far():
    counts = [6, 12, 18, 24, 60]
    bounds = paper.error_bounds(ARC, SYSTEM, 1.0, counts)
    errors = np.array([error(paper.trapezoid(ARC, N)) for N in counts])
    assert (errors < bounds.total).all()
    assert (bounds.total < 1e3 * errors).all()
    assert (bounds.trapezoid <= bounds.quadrature).all()
    assert (bounds.quadrature < bounds.total).all()
    assert np.isinf(paper.error_bounds(paper.Arc(CONTOUR, 0.45), SYSTEM, 1.0, 5).total)


def test_the_side_term_is_the_printed_formula():
    # For c = 0.316 and N = 5, k = 0 and delta = pi / 2 - 1.2 c pi.
    a, delta = CONTOUR.strip_half_width, np.pi / 2 - 1.2 * 0.316 * np.pi
    exponent = (CONTOUR.a1 * np.exp(-a) + CONTOUR.a2 * np.exp(a)) * np.cos(np.pi / 2 - delta) - 40
    expected = 2 * 0.316 * np.log(2) / (5 * np.pi) * np.exp(exponent)
    assert paper.side_term(ARC, 1.0, 5) / expected == pytest.approx(1)


@pytest.mark.parametrize("N", [4, 30, 500])
def test_the_stability_constant_bounds_the_weights(N):
    weights = abs(paper.trapezoid(ARC, N).kernel(1.0)).sum()
    assert weights < paper.stability_constant(ARC, 1.0) < 30 * weights


@pytest.mark.parametrize(("tol", "caption", "feasible"), [(5e-6, 1e-11, True), (5e-11, 1e-10, False)])
def test_feasibility_matches_the_captions_of_figure_6(tol, caption, feasible):
    call = BlackScholes().discretise()
    curve = paper.critical_curve(paper.resolvent_grid(call.A, -40, 0.05, 10, points=25), 1.0)
    contour = paper.choose_contour(paper.inner_ellipse(curve, -40, 0.05), 1.0, tol)
    resolvent = paper.DirectResolvent(paper.make_system(call.A, call.u0, source=call.source))
    forecast = paper.feasibility(paper.truncate(contour, resolvent, 1.0, tol), call.A, 1.0, tol)
    assert caption / 3 < forecast.attainable < 3 * caption
    assert forecast.feasible is feasible


def test_one_sample_takes_the_condition_number_at_the_centre_node():
    # For a diagonal matrix it is the ratio of the distances to the farthest and the nearest eigenvalue.
    z = CONTOUR.right_end
    forecast = paper.feasibility(ARC, np.diag([-1.0, -30.0]), 1.0, 1e-6, samples=1)
    assert forecast.condition == pytest.approx((z + 30) / (z + 1), rel=1e-3)


def test_a_window_serves_every_time_in_it():
    resolvent = paper.DirectResolvent(SYSTEM)
    window = paper.time_window(INNER, resolvent, 1, 10, 1e-7)
    set_up = resolvent.solves
    arcs = {t: window.arc(t) for t in (1, 2.5, 5.5, 10)}
    assert resolvent.solves == set_up
    assert arcs[5.5].tail_constant == pytest.approx((arcs[1].tail_constant + arcs[10].tail_constant) / 2)
    assert all(error(paper.trapezoid(arc, 80), t) < 1e-7 for t, arc in arcs.items())
    with pytest.raises(InputError, match="outside the window"):
        window.arc(11)


def test_the_rivals_converge_and_more_nodes_do_no_harm():
    assert error(paper.parabola(6, 1.0, curvature=1)) > 1e-6
    assert all(error(paper.parabola(N, 1.0, curvature=1)) < 1e-11 for N in (16, 100))
    # The canonical eigenvalues lie outside the hyperbola's sector, so it gets 1 - exp(-t).
    t = np.array([1.0, 3.0])
    for rule in (paper.hyperbola(N, 1.0, ratio=3) for N in (60, 200)):
        assert rule.total(1 / (rule.nodes * (rule.nodes + 1)), t) == pytest.approx(1 - np.exp(-t), abs=1e-12)


def test_the_parabola_moves_with_its_vertex():
    rule = paper.parabola(16, 1.0, curvature=1, vertex=8)
    assert rule.total(1 / (rule.nodes - 8), 1.0) == pytest.approx(np.exp(8), rel=1e-10)


@pytest.mark.parametrize(("N", "step", "scale"), [(10, 0.20446308, 2.5233084), (40, 0.083065535, 1.6324395)])
def test_the_parabola_has_the_checked_parameters(N, step, scale):
    # h and mu are from the manual's formulas in mpmath. At N = 40 the limit on rounding sets them.
    w = 1 + 1j * step * np.arange(N + 1)
    rule = paper.parabola(N, 2.0, curvature=0.5, vertex=0.25)
    assert rule.nodes == pytest.approx(0.25 - 1 / (4 * 0.5) + scale * w**2, rel=1e-6)
    weights = 2 * step * scale * w / np.pi
    assert rule.weights == pytest.approx([weights[0] / 2, *weights[1:]], rel=1e-6)


def test_the_hyperbola_has_the_checked_parameters():
    step, scale = 0.1512, 4.144
    expected = scale * (1 - np.sin(0.4 - 1j * step * np.arange(21)))
    assert paper.hyperbola(20, 1.0).nodes == pytest.approx(expected, rel=2e-3)


RESOLVENT = paper.DirectResolvent(SYSTEM)
BAD = {
    "A has shape": lambda: paper.resolvent_norms([[1, 2]], 1j),
    "LinearOperator": lambda: paper.resolvent_norms(aslinearoperator(np.eye(2)), 1j),
    "z must be finite": lambda: paper.resolvent_norms([[1]], np.nan),
    "rtol": lambda: paper.resolvent_norms([[1]], 1j, rtol=0),
    "executor": lambda: paper.resolvent_norms([[1]], 1j, executor=4),
    "Lower z_left": lambda: paper.resolvent_grid([[1]], 1, 0, 1),
    "height": lambda: paper.resolvent_grid([[1]], 0, 1, -1),
    "points is 2.5": lambda: paper.resolvent_grid([[1]], 0, 1, 1, points=2.5),
    "grid is": lambda: paper.level_curve(np.ones((3, 3)), 1e-9),
    "eps2": lambda: paper.critical_curve(GRID, 1.0, eps2=0),
    "t is -1": lambda: paper.critical_curve(GRID, -1.0),
    "system is of": lambda: paper.source_singularities(None),
    "z_right = 0 leaves": lambda: paper.inner_ellipse([0.0], -10, 0),
    "foci": lambda: paper.inner_ellipse([-1.0], -10, 0, foci=1),
    "No ellipse": lambda: paper.InnerEllipse(-10, 0, 1 + 1j),
    "tol is 0": lambda: paper.choose_contour(INNER, 1.0, 0),
    "strip_half_width": lambda: paper.Contour(INNER, -1),
    "truncation": lambda: paper.Arc(CONTOUR, 0.7),
    "first_guess": lambda: paper.truncate(CONTOUR, RESOLVENT, 1.0, 1e-6, first_guess=-1),
    "intervals is 1": lambda: paper.trapezoid(ARC, 1),
    "inner is": lambda: paper.choose_contour(None, 1.0, 1e-6),
    "contour is": lambda: paper.truncate(INNER, RESOLVENT, 1.0, 1e-6),
    "negative time": lambda: paper.integrate(paper.trapezoid(ARC, 8), RESOLVENT, -1.0),
    "make_system": lambda: paper.DirectResolvent(np.eye(2)),
    "intervals is 7.5": lambda: paper.error_bounds(ARC, SYSTEM, 1.0, [7.5]),
    "system is complex": lambda: paper.error_bounds(ARC, paper.make_system([[1j]], [1]), 1.0, [8]),
    "arc is": lambda: paper.side_term(CONTOUR, 1.0, 5),
    "t is 0": lambda: paper.stability_constant(ARC, 0),
    "samples": lambda: paper.feasibility(ARC, [[1]], 1.0, 1e-6, samples=0),
    "t1 = 1 is not after": lambda: paper.time_window(INNER, RESOLVENT, 2, 1, 1e-6),
    "curvature": lambda: paper.parabola(10, 1.0, curvature=0),
    "steps": lambda: paper.hyperbola(0, 1.0),
    "ratio": lambda: paper.hyperbola(10, 1.0, ratio=0.5),
    "angle": lambda: paper.hyperbola(10, 1.0, angle=1, half_width=1),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_named(message):
    with pytest.raises(InputError, match=message):
        BAD[message]()
