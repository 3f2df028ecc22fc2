"""ODD_CYCLE, RLT, EIGENVECTOR, COMPOSITE and CONVEX."""

import itertools

import numpy as np
import pytest

from cutserver import Family, InvalidRequest, Monomials, Options, Problem, Quadratics, Rows
from hulls import lp_bound


def cycle_problem(length, box=(0, 1)):
    products = [(length + at, at, (at + 1) % length) for at in range(length)]
    return Problem([box[0]] * length + [-np.inf] * length, [box[1]] * length + [np.inf] * length, products=products)


@pytest.mark.parametrize("box", [(0, 1), (-1, 1), (-0.7, 2.3)])
@pytest.mark.parametrize("length", [3, 4, 5, 8])
def test_odd_cycles_close_the_gap_of_a_frustrated_cycle(embedded, length, box):
    signs, middle, problem = np.array([1] + [-1] * (length - 1)), np.mean(box), cycle_problem(length, box)
    cost = np.concatenate([-middle * (signs + np.roll(signs, 1)), signs])
    best = min(cost @ [*x, *(np.array(x) * np.roll(x, -1))] for x in itertools.product(box, repeat=length))
    alone, both = (
        lp_bound(embedded.open(problem, Options(families=names)), cost, problem.lower, problem.upper)
        for names in ("mccormick", "mccormick,odd-cycle")
    )
    assert alone < best - 0.4
    assert both == pytest.approx(best, abs=1e-7)


def test_a_frustrated_cycle_at_the_far_end_of_a_large_grid_is_found(embedded):
    cell = np.arange(3600).reshape(60, 60)
    pairs = [*zip(cell[:-1].flat, cell[1:].flat, strict=True), *zip(cell[:, :-1].flat, cell[:, 1:].flat, strict=True)]
    products = [(cell.size + at, *pair) for at, pair in enumerate(pairs)]
    point = np.append(np.full(cell.size + len(pairs) - 1, 0.5), 0.0)
    problem = Problem(np.zeros(len(point)), np.ones(len(point)), products=products)
    cuts = embedded.open(problem, Options(families=["odd-cycle"])).separate(point).cuts
    assert 4 in np.count_nonzero(cuts.matrix.toarray()[:, cell.size :], axis=1)


def test_a_cycle_cut_is_global_unless_its_own_bounds_changed(embedded):
    problem = Problem(np.zeros(7), np.ones(7), products=[(3, 0, 1), (4, 1, 2), (5, 0, 2)])
    separator, point = embedded.open(problem, Options(families=["odd-cycle"])), [0.5, 0.5, 0.5, 0, 0, 0, 0]
    assert separator.separate(point, upper=[1, 1, 1, 1, 1, 1, 0.5]).cuts.local.tolist() == [False]
    assert separator.separate(point, upper=[0.9, 1, 1, 1, 1, 1, 1]).cuts.local.tolist() == [True]


def test_rlt_multiplies_an_equation_by_a_free_column(embedded):
    rows = Rows.from_matrix([[1, 1, 0, 0, 0]], [1], [1])
    problem = Problem([0, 0] + [-np.inf] * 3, [1, 1] + [np.inf] * 3, products=[(3, 0, 2), (4, 1, 2)], rows=rows)
    cuts = embedded.open(problem, Options(families=["rlt"])).separate([0.5, 0.5, 2, 3, 3]).cuts
    assert (cuts.matrix.toarray().tolist(), cuts.upper.tolist(), cuts.local.tolist()) == (
        [[0, 0, -1, 1, 1]],
        [0],
        [False],
    )


def test_eigenvector_cuts_reach_the_semidefinite_bound(embedded):
    """(x + y + w)² ≥ 0, multiplied out."""
    pairs = list(itertools.combinations_with_replacement(range(3), 2))
    lower, upper = -np.ones(9), np.ones(9)
    problem = Problem(lower, upper, products=[(3 + at, *pair) for at, pair in enumerate(pairs)])
    cost = [0, 0, 0] + [1 if x == y else 2 for x, y in pairs]
    weak, strong = (
        lp_bound(embedded.open(problem, Options(families=names)), cost, lower, upper)
        for names in ("mccormick,power", "mccormick,power,eigenvector")
    )
    assert weak == pytest.approx(-6, abs=1e-4)
    assert strong == pytest.approx(0, abs=1e-3)


def level_of_w(service, problem, point, family):
    cuts = service.open(problem, Options(families=[family])).separate(point).cuts
    return max((cuts.upper - cuts.matrix[:, :-1] @ point[:-1]) / cuts.matrix.toarray()[:, -1])


def test_composite_beats_mccormick_on_a_product_of_squares(embedded):
    """x²·y² on [0, 2]² at x = y = 1.6: McCormick gives 4.48, and the tangents at 1 give 4.76."""
    problem = Problem(np.zeros(5), [2, 2, 4, 4, 16], products=[(2, 0, 0), (3, 1, 1), (4, 2, 3)])
    point = np.array([1.6, 1.6, 2.56, 2.56, 4.47])
    assert level_of_w(embedded, problem, point, "mccormick") == pytest.approx(4.48)
    assert 4.76 <= level_of_w(embedded, problem, point, "composite") <= 1.6**4


def test_composite_sees_factors_that_an_equation_ties_to_a_power(embedded):
    """f = x³ − x and g = y³ − y."""
    rows = Rows.from_matrix([[1, 0, -1, 0, 1, 0, 0], [0, 1, 0, -1, 0, 1, 0]], [0, 0], [0, 0])
    cubes = Monomials([2, 3], [0, 1, 2], [0, 1], [3, 3])
    problem = Problem([1, 1, 1, 1, 0, 0, 0], [2, 2, 8, 8, 6, 6, 36], products=[(6, 4, 5)], monomials=cubes, rows=rows)
    f = 1.7**3 - 1.7
    point = np.array([1.7, 1.7, 1.7**3, 1.7**3, f, f, 2.5])
    assert (
        level_of_w(embedded, problem, point, "mccormick") + 1
        < level_of_w(embedded, problem, point, "composite")
        <= f * f
    )
    cuts = embedded.open(problem, Options(families=["composite"])).separate(point).cuts
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(1, 2, 101)] * 2))
    assert (
        cuts.matrix @ [x, y, x**3, y**3, x**3 - x, y**3 - y, (x**3 - x) * (y**3 - y)] <= cuts.upper[:, None] + 1e-12
    ).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_definite_form_gets_a_global_tangent_without_bounds(embedded, sign):
    form = Quadratics([2], [0, 3], [0, 0, 1], [0, 1, 1], sign * np.array([0.3, 1.0, 1.1]))
    separator = embedded.open(Problem([-np.inf] * 3, [np.inf] * 3, quadratics=form))
    cuts = separator.separate([0.7, 0.1, 0]).cuts
    assert (cuts.family.tolist(), cuts.local.tolist()) == ([Family.CONVEX], [False])
    assert cuts.matrix @ [0.7, 0.1, sign * 0.228] == pytest.approx(cuts.upper)


@pytest.mark.parametrize("cross", [2.001, 1e3])
def test_an_indefinite_form_is_refused(embedded, cross):
    form = Quadratics([2], [0, 3], [0, 0, 1], [0, 1, 1], [1, cross, 1])
    with pytest.raises(InvalidRequest, match=r"quadratics\[0\] is neither convex nor concave"):
        embedded.open(Problem(np.zeros(3), np.ones(3), quadratics=form))
