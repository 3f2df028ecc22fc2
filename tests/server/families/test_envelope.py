"""ENVELOPE is valid, judged with mpmath, and complete, judged against a hull of dense samples."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from cutclient import Model, cos, exp, log, sin, sqrt
from cutclient.model.convert import program_of
from cutclient.model.lift import Lifted
from cutserver import Expressions, Family, Operator, Options, Problem
from exact import each_cut, mp

ALONE = Options(families=["envelope"], tighten=False, min_efficacy=1e-9)
OURS = {"exp": exp, "log": log, "sin": sin, "cos": cos, "sqrt": sqrt}
CURVES = [  # each with the least x that it takes
    ("x * log(x) + a * x**2", 0),
    ("x * sin(a * x)", -5),
    ("x / (a + x**2)", -5),
    ("x**4 - a * x**2 + x**3", -5),
    ("exp(-a * x**2) * cos(3 * x)", -5),
    ("sqrt(x) * exp(-a * x)", 0),
    ("log(1 + exp(a * x)) - abs(x - 1)", -5),
    ("x**1.3 * log(x) - a * x**0.3", 0),
]


def curve_problem(text, a, lower, upper, reduced=True, integer=False):
    """Column 0 is x. Returns the problem, and the curve's column."""
    model = Model()
    x = model.variable("x", lower, upper, integer=integer)
    model.minimize(eval(text, OURS | {"x": x, "a": a}))
    lifted = Lifted(program_of(model), reduced=reduced)
    (z,) = np.flatnonzero(lifted.cost[1:]) + 1
    assert (lifted.cost[0], lifted.cost[z], lifted.offset) == (0, 1, 0)
    return lifted.problem, int(z)


def exactly(text, a, x):
    return eval(text, {name: getattr(mp, name) for name in OURS} | {"x": mp.mpf(x), "a": mp.mpf(a)})


def check_curve(service, random, text, least):
    """Returns how many points were cut."""
    a, (lower, upper) = round(random.uniform(0.5, 4), 2), np.sort(random.uniform(least - 2, 5, 2).clip(least))
    upper += 0.01
    problem, z = curve_problem(text, a, lower, upper, reduced=bool(random.integers(2)))
    xs = np.concatenate([np.linspace(lower, upper, 4001), lower + np.geomspace(1e-60, 1e-3, 200)])
    xs = xs[xs != 0]
    ys = eval(text, {name: getattr(np, name) for name in OURS} | {"x": xs, "a": a})
    facets, margin = (
        ConvexHull(np.column_stack([xs, ys / np.ptp(ys)])).equations / [1, np.ptp(ys), 1],
        1e-3 * np.ptp(ys),
    )
    margin = max(margin, 1e-8)  # A curve can be flatter than `min_efficacy`.
    separator, point = service.open(problem, ALONE), np.zeros(problem.columns)
    for sign in (1, -1, 1, -1):
        point[0], side = random.uniform(lower, upper), facets[sign * facets[:, 1] < 0]
        point[z] = sign * ((sign * -(side[:, 0] * point[0] + side[:, 2]) / side[:, 1]).max() - margin)
        cuts = [cut for cut in each_cut(separator.separate(point).cuts) if z in cut[0]]
        assert cuts, (text, a, lower, upper, point)
        for left, bound, _ in cuts:
            nearest = xs[np.argsort(left.get(0, 0) * xs + left[z] * ys)[-3:]]
            assert all(left.get(0, 0) * mp.mpf(x) + left[z] * exactly(text, a, x) <= bound for x in nearest)
    return 4


@pytest.mark.parametrize(("text", "least"), CURVES)
def test_each_point_outside_the_hull_is_cut_and_no_cut_crosses_the_curve(embedded, text, least):
    random = np.random.default_rng(len(text))
    assert sum(check_curve(embedded, random, text, least) for _ in range(40)) == 160


@pytest.mark.parametrize("reduced", [True, False])
@pytest.mark.parametrize(
    ("text", "lower", "upper", "least"),
    [
        ("x * log(x)", 0, 1, -1 / np.e),
        ("x * log(x) + (1 - x) * log(1 - x)", 0, 1, -np.log(2)),
        ("x**4 - 3 * x**2", 0, np.inf, -2.25),
        ("x**4 - 3 * x**2", -np.inf, np.inf, -2.25),
        ("exp(x) - x**2", 0, np.inf, 1),
    ],
)
def test_tightening_finds_the_true_range_at_limits_and_on_half_lines(embedded, reduced, text, lower, upper, least):
    problem, z = curve_problem(text, 0, lower, upper, reduced)
    bounds = embedded.open(problem).separate().bounds
    found = bounds.lower[bounds.column.tolist().index(z)]
    assert least - 0.1 <= found <= least


def test_a_pole_between_whole_numbers_is_left_out(embedded):
    problem, z = curve_problem("x**-1", 0, -3, 3, integer=True)
    bounds = embedded.open(problem).separate().bounds
    at = bounds.column.tolist().index(z)
    assert (bounds.lower[at], bounds.upper[at]) == pytest.approx((-1, 1))


def test_a_request_of_the_first_release_gets_the_cuts_under_a_number_that_it_knows(embedded):
    table = Expressions([1], [2], [Operator.COLUMN, Operator.LOG, Operator.MULTIPLY], [0, 0, 0], [0, 0, 1], [0] * 3)
    separator = embedded.open(Problem([0, -np.inf], [1, np.inf], expressions=table), Options(statistics=True))
    result = separator.separate([0.3, -0.365])
    assert set(result.cuts.family) == {entry.family for entry in result.statistics} == {Family.EXPRESSION}
    assert set(separator.separate([0.3, -0.365], options=ALONE).cuts.family) == {Family.ENVELOPE}
