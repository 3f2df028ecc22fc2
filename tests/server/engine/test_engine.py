"""Validation, cleaning, selection and advice."""

import numpy as np
import pytest

from cutclient.load.synthetic import synthetic
from cutserver import (
    Expressions,
    Family,
    InvalidRequest,
    Monomials,
    Options,
    Problem,
    Products,
    Quadratics,
    Rows,
    wire,
)
from cutserver.engine.engine import Engine
from cutserver.problem import Node
from cutserver.runtime import lanes

WITHOUT_AN_OBJECTIVE = [family for family in Family if family not in (Family.SEMIDEFINITE, Family.JABR, Family.ON_OFF)]
UNIT = {"lower": [0, 0, 0], "upper": [1, 1, 1], "products": [(2, 0, 1)]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lower": [0, np.nan, 0]}, r"problem.lower\[1\] is nan"),
        ({"upper": [1, 1]}, "problem.upper has 2 entries, expected 3"),
        ({"integer": [-1]}, r"problem.integer\[0\] is -1"),
        ({"products": [(2, 0, 3)]}, r"problem.products.y\[0\] is 3"),
        ({"products": [(2, 0, 0.5)]}, r"problem.products.y\[0\] is 0.5"),
        ({"products": [(2, 0)]}, r"must be all \(z, x, y\)"),
        ({"products": Products([2], [0], [1], [np.inf])}, r"problem.products.coefficient\[0\] is inf"),
        ({"products": [(2, 2, 1)]}, r"problem.products.z\[0\] is 2: a cycle"),
        ({"monomials": Monomials([0], [0, 1], [2])}, "a cycle"),
        ({"monomials": Monomials([2], [0, 1], [0], [0])}, r"power\[0\] is 0"),
        ({"monomials": Monomials([2], [0, 1], [0, 1])}, r"problem.monomials.start\[1\] is 1"),
        ({"quadratics": Quadratics([0], [0, 1], [2], [2], [1])}, "a cycle"),
        ({"expressions": Expressions([0], [1], [1, 9], [2, 0], [0, 0], [0, 0])}, "a cycle"),
        ({"expressions": Expressions([2], [1], [1, 9], [0, 1], [0, 0], [0, 0])}, r"expressions.left\[1\] is 1"),
        ({"expressions": Expressions([2], [0], [99], [0], [0], [0])}, r"expressions.operation\[0\] is 99"),
        ({"rows": Rows([0, 2, 1], [0], [1], [0, 0], [1, 1])}, r"problem.rows.start\[1\] is 2"),
        ({"lower": ["a", "b", "c"]}, "not a one-dimensional array of numbers"),
    ],
)
def test_a_malformed_problem_is_refused_by_field_and_position(change, message):
    with pytest.raises(InvalidRequest, match=message):
        Problem(**UNIT | change)


@pytest.mark.parametrize("where", ["embedded", "remote"])
@pytest.mark.parametrize(
    ("node", "message"),
    [
        ({"point": [0, np.inf, 0]}, r"node.point\[1\] is inf"),
        ({"point": [0, 0]}, "node.point has 2 entries, expected 3"),
        ({"upper": [1, 1, np.nan]}, r"node.upper\[2\] is nan"),
        ({"rows": Rows([0, 1], [3], [1], [0], [1])}, r"node.rows.column\[0\] is 3"),
    ],
)
def test_a_malformed_node_is_refused_and_the_separator_carries_on(request, where, node, message):
    with request.getfixturevalue(where).open(Problem(**UNIT)) as separator:
        with pytest.raises(InvalidRequest, match=message):
            separator.separate(**node)
        assert len(separator.separate().cuts) == 4


@pytest.mark.parametrize(
    "change", [{"families": ["gomory"]}, {"min_efficacy": np.nan}, {"max_cuts": -1}, {"estimators": 99}]
)
def test_malformed_options_are_refused(change):
    with pytest.raises(InvalidRequest, match=f"options.{next(iter(change))}"):
        Options(**change)


def test_a_problem_without_terms_or_columns_is_ordinary(embedded):
    for problem, point in ((Problem([], []), None), (Problem([0], [1]), [0.5])):
        result = embedded.open(problem).separate(point)
        assert (len(result.cuts), result.infeasible, result.cuts.matrix.shape) == (0, False, (0, problem.columns))


def test_a_term_that_repeats_gives_its_cuts_once(embedded):
    separator = embedded.open(Problem(**UNIT | {"products": [(2, 0, 1), (2, 0, 1), (2, 1, 0)]}))
    assert (len(separator.separate().cuts), len(separator.separate([0.3, 0.6, 0.5]).cuts)) == (4, 1)


def test_a_zero_coefficient_pins_z(embedded):
    cuts = (
        embedded.open(Problem(**UNIT | {"products": [(2, 0, 1, 0)]}), Options(tighten=False)).separate([1, 1, 1]).cuts
    )
    assert (cuts.matrix.toarray().tolist(), cuts.upper.tolist()) == ([[0, 0, 1]], [0])


def test_cuts_are_clean_and_ranked_and_a_budget_is_reported(embedded):
    problem, _, nearby = synthetic(600)
    separator, point = embedded.open(problem), nearby()
    whole = separator.separate(point, options=Options(families=Family, max_cuts=10_000, statistics=True))
    cuts, norms = whole.cuts, np.linalg.norm(whole.cuts.matrix.toarray(), axis=1)
    assert set(cuts.family) == set(WITHOUT_AN_OBJECTIVE) == {entry.family for entry in whole.statistics}
    assert cuts.efficacy == pytest.approx((cuts.matrix @ point - cuts.upper) / norms)
    assert (np.diff(cuts.efficacy) <= 0).all()
    assert np.abs(cuts.coefficient).min() > 1e-8
    few = separator.separate(point, options=Options(max_cuts=7))
    assert (len(few.cuts), few.limited, whole.limited) == (7, True, False)
    assert few.cuts.efficacy.min() > 0.9 * cuts.efficacy[7]


@pytest.mark.parametrize("family", WITHOUT_AN_OBJECTIVE)
def test_a_family_asked_for_alone_labels_every_cut_as_its_own(embedded, family):
    problem, _, nearby = synthetic(600)
    assert set(embedded.open(problem, Options(families=[family])).separate(nearby()).cuts.family) == {family}


def test_a_cut_that_cannot_be_made_usable_is_dropped_and_reported(embedded):
    problem = Problem([0, 0, 0], [1e8, 1, 1e8], products=[(2, 0, 1)])
    result = embedded.open(problem, Options(families=["mccormick"], max_coefficient_ratio=1e3)).separate([1e8, 0, 1e7])
    assert (len(result.cuts), result.limited) == (0, True)


def test_threads_and_earlier_calls_do_not_change_a_reply(embedded, monkeypatch):
    problem, _, nearby = synthetic(60_000)
    node, options, replies = Node(nearby()), Options(max_cuts=10**6), set()
    for count in (1, 2, 3):
        monkeypatch.setattr(lanes, "_LANES", count)
        engine = Engine(problem)
        replies.add(wire.encode_response(engine.separate(node, options)))
        engine.separate(Node(nearby(), upper=np.minimum(problem.upper, 0.9)), Options(tighten=False))
        replies.add(wire.encode_response(engine.separate(node, options)))
    assert len(replies) == 1


@pytest.mark.parametrize("max_cuts", [1000, 60_000, 10**6])
@pytest.mark.parametrize("copies", [1, 2])
def test_one_familys_cuts_are_ranked_alike_on_any_number_of_threads(embedded, monkeypatch, copies, max_cuts):
    count = 25_000
    x = np.tile(3 * np.arange(count), copies)
    problem = Problem(np.zeros(3 * count), np.ones(3 * count), products=Products(x + 2, x, x + 1))
    point = np.random.default_rng(0).integers(1, 50, 3 * count) / 100  # with many ties
    point[2::3] = 0.9  # above both upper facets
    options, replies = Options(families=["mccormick"], max_cuts=max_cuts), set()
    for threads in (1, 2):
        monkeypatch.setattr(lanes, "_LANES", threads)
        result = Engine(problem).separate(Node(point), options)
        replies.add(wire.encode_response(result))
        assert len(result.cuts) == min(2 * count, max_cuts) and (np.diff(result.cuts.efficacy) <= 0).all()
    assert len(replies) == 1


@pytest.mark.parametrize("rule", ["violation", "volume"])
def test_advice_names_both_factors_then_z_at_its_best_split_and_a_diagonal(embedded, rule):
    result = embedded.open(Problem(**UNIT), Options(branching_rule=rule)).separate([0.5, 0.5, 0])
    advice = result.branching
    assert result.max_violation == 0.25
    assert (advice.column.tolist(), advice.value.tolist()) == ([0, 1, 2], pytest.approx([0.5, 0.5, 0.2032], abs=1e-4))
    assert advice.score[2] / advice.score[0] == pytest.approx(0.324 / 0.5)
    assert (advice.splits.coefficient.tolist(), advice.splits.upper.tolist()) == ([1, -1], [0])


def test_advice_splits_an_unbounded_factor_first_and_an_integer_between_whole_numbers(embedded):
    problem = Problem([0, 0, -np.inf], [9, np.inf, np.inf], integer=[0], products=[(2, 0, 1)])
    advice = embedded.open(problem).separate([3, 5, 0]).branching
    assert (advice.column.tolist(), advice.value.tolist()) == ([1, 0], [10, 3.5])


def test_a_satisfied_point_gets_no_advice(embedded):
    assert not len(embedded.open(Problem(**UNIT)).separate([0.5, 0.5, 0.25]).branching)
