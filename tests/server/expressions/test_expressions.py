"""Relaxations of expression graphs."""

from fractions import Fraction

import numpy as np
import pytest

from cutclient import Model, ModelError, log, relax, sin, sqrt, total
from cutserver import Estimators, Expressions, Operator, Options, Problem
from cutserver.expressions.batch import relax_many
from exact import each_cut, holds
from examples import functions
from random_problems import graph_value, random_graph


def test_the_first_example_has_the_values_of_mcpp():
    model = functions.first()
    plain, multivariate = (
        relax(model.objective, model.variables, [0.25], estimators=name) for name in ("plain", "multivariate")
    )
    assert np.concatenate(plain, axis=None) == pytest.approx(
        [-2.187801587, 3.062987097, -1.023599442, -1.955666331], abs=1e-8
    )
    assert np.concatenate(multivariate[:2]) == pytest.approx([-2.010406891, 2.522768712], abs=1e-8)


def test_the_second_example_has_the_values_of_mcpp():
    model = functions.second()
    relaxed = relax(model.objective, model.variables, [0.5, 1.5], estimators="plain")
    assert np.concatenate(relaxed[:2]) == pytest.approx([-6.6339, 6.3045], abs=1e-9)


def test_tangents_at_one_give_the_published_bound_on_a_product_of_squares():
    model = Model()
    x, y = model.variable("x", 0, 2), model.variable("y", 0, 2)
    values = [
        relax(x**2 * y**2, [x, y], [1.6, 1.6], estimators=name, reference=[1, 1]).convex[0]
        for name in ("plain", "subgradient")
    ]
    assert values == pytest.approx([4.48, 4.76])


def graph_problem(graph, box, z=(-np.inf, np.inf)):
    return Problem(*np.vstack([box, z]).T, expressions=Expressions([len(box)], [len(graph) - 1], *np.transpose(graph)))


@pytest.mark.parametrize("seed", range(2))
def test_relaxations_enclose_the_function_and_composite_is_never_weaker(embedded, seed):
    random, stronger = np.random.default_rng(seed), 0
    for _ in range(220):
        graph, box = random_graph(random, range(2), 7), np.sort(random.uniform(-2, 3, (2, 2)), axis=1)
        points = np.clip(random.uniform(*(box + np.array([-0.3, 0.3])).T, (12, 2)), *box.T)
        exact = [[*map(Fraction, point)] for point in points]
        values = [graph_value(graph, len(graph) - 1, point) for point in exact]
        problem, defined = graph_problem(graph, box), [at for at, value in enumerate(values) if value is not None]
        for reference in (None, points[0]):
            plain = relax_many(problem.expressions, tuple(box.T.copy()), points, reference, int(Estimators.PLAIN))[
                defined, :, 0
            ]
            for source in Estimators:
                found = relax_many(problem.expressions, tuple(box.T.copy()), points, reference, int(source))
                assert not np.isnan(found).any()
                assert all(float(found[at, 0, 0]) <= values[at] <= float(found[at, 1, 0]) for at in defined)
                noise = 1e-9 * (1 + np.abs(np.nan_to_num(plain, posinf=0, neginf=0)))
                assert (found[defined, :, 0] * [1, -1] >= plain * [1, -1] - noise).all(), (graph, box, source)
                stronger += (found[defined, 0, 0] > plain[:, 0] + 1e-3).any()
        separator = embedded.open(problem)
        for source, z in zip(Estimators, random.choice([-50, 50], 7), strict=True):
            for left, upper, _ in each_cut(
                separator.separate([*points[0], z], options=Options(estimators=source)).cuts
            ):
                assert all(holds(left, upper, [*exact[at], values[at]]) for at in defined)
    assert stronger > 100


@pytest.mark.parametrize("source", list(Estimators))
def test_with_a_reference_the_relaxations_are_convex_and_their_subgradients_support_them(source):
    model = functions.second()
    points = np.random.default_rng(0).uniform(0.1, 1.9, (200, 2))
    relaxed = relax(model.objective, model.variables, points, estimators=source, reference=[0.8, 1.3])
    steps = points[None] - points[:, None]
    for sign, values, slopes in (
        (1, relaxed.convex, relaxed.convex_subgradient),
        (-1, relaxed.concave, relaxed.concave_subgradient),
    ):
        assert (sign * (values[None] - values[:, None] - np.einsum("ik,ijk->ij", slopes, steps)) >= -1e-9).all()


def test_a_box_that_leaves_the_domain_uses_the_part_that_is_defined():
    model = Model()
    x = model.variable("x", -1, 4)
    relaxed = relax(sqrt(x) + log(x), [x], [1.0], estimators="plain")
    assert (relaxed.convex[0], relaxed.concave[0]) == (-np.inf, pytest.approx(1))


def test_a_wave_gets_its_envelope_across_several_bends():
    model = Model()
    x = model.variable("x", 0, 2 * np.pi)
    assert relax(sin(x), [x], [np.pi / 2]).convex[0] == pytest.approx(-0.2172336 * np.pi / 2, abs=1e-6)


def test_bounds_flow_back_from_z_and_an_empty_domain_is_infeasible(embedded):
    graph = [(Operator.COLUMN, 0, 0, 0), (Operator.LOG, 0, 0, 0)]
    bounds = embedded.open(graph_problem(graph, [(-5, np.inf)], (0, 1))).separate().bounds
    assert (bounds.lower[0], bounds.upper[0]) == pytest.approx((1, np.e))
    assert embedded.open(graph_problem(graph, [(-5, -1)])).separate().infeasible


def test_a_very_deep_graph_and_a_very_long_sum_need_no_recursion():
    model = Model()
    xs = [model.variable(f"x{at}", 0, 1) for at in range(5000)]
    deep = xs[0]
    for _ in range(20_000):
        deep = abs(deep)
    relaxed = relax(deep + total(x**2 for x in xs), xs, np.full(5000, 0.5))
    assert (relaxed.convex[0], relaxed.concave[0]) == pytest.approx((1250.5, 2500.5))


def test_a_point_outside_the_box_is_refused():
    model = functions.first()
    with pytest.raises(ModelError, match=r"points\[1\] has 'z' = 2.0"):
        relax(model.objective, model.variables, [0, 2])
