"""Perspective cuts for switched terms."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import switched
from cutserver import Expressions, Family, Operator, Options, Problem, Quadratics, Rows
from random_problems import faults_in

INF, ALONE = np.inf, Options(families=[Family.ON_OFF])


def square(row, side):
    return Problem(
        [0, 0, -INF], [4, 1, INF], integer=[1], products=[(2, 0, 0)], rows=Rows.from_matrix([row], upper=[side])
    )


def least_result(cuts, point):
    """That the cuts leave the last column."""
    matrix = cuts.matrix.toarray()
    return ((matrix[:, :-1] @ point[:-1] - cuts.upper) / -matrix[:, -1])[matrix[:, -1] < 0].max()


def test_no_cut_on_a_random_switched_problem_is_invalid(embedded):
    assert switched.judge(embedded, 30, seed=0)["cuts"] > 100


@pytest.mark.parametrize(("row", "side", "z"), [([1, -4, 0], 0, 0.4), ([0.3, -7, 0], 0, 0.4), ([2, 8, 0], 8, 0.6)])
def test_a_square_gets_its_perspective_whatever_the_scale_or_complement(embedded, row, side, z):
    point = np.array([1.0, z, 0.0])
    assert least_result(embedded.open(square(row, side), ALONE).separate(point).cuts, point) == pytest.approx(1 / 0.4)


def test_a_row_that_only_nearly_switches_gives_no_cut(embedded):
    assert not len(embedded.open(square([1, -4, 0], 1e-300), ALONE).separate([1, 0.4, 0]).cuts)


def test_a_function_of_a_sum_of_columns_that_one_row_switches(embedded):
    """exp(x + y), with x + y ≤ 4·z."""
    rows = Rows.from_matrix([[1, 1, -4, 0, 0], [1, 1, 0, -1, 0]], lower=[-INF, 0], upper=[0, 0])
    graph = Expressions([4], [1], [Operator.COLUMN, Operator.EXP], [3, 0], [0, 0], [0, 0])
    problem = Problem([0, 0, 0, -INF, -INF], [2, 2, 1, INF, INF], integer=[2], expressions=graph, rows=rows)
    point = np.array([0.5, 0.25, 0.5, 0.75, 0.0])
    assert least_result(embedded.open(problem, ALONE).separate(point).cuts, point) == pytest.approx(
        0.5 + 0.5 * np.exp(1.5)
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_whole_form_gets_a_valid_cut_beyond_its_tangents(embedded, sign):
    random, size = np.random.default_rng(0), 4
    factor = random.normal(size=(size, 2))
    entries = [(i, j, sign * a) for (i, j), a in np.ndenumerate(factor @ factor.T + np.eye(size))]
    rows = Rows.from_matrix(np.hstack([np.eye(size), -np.eye(size), np.zeros((size, 1))]), upper=np.zeros(size))
    form = Quadratics([8], [0, len(entries)], *np.transpose(entries))
    problem = Problem([0] * 8 + [-INF], [1] * 8 + [INF], integer=range(4, 8), quadratics=form, rows=rows)

    def completed(x, z):
        return [*map(Fraction, x), *z, sum(Fraction(a) * Fraction(x[i]) * Fraction(x[j]) for i, j, a in entries)]

    x = np.full(size, 0.25)
    result = embedded.open(problem, ALONE).separate(np.array(completed(x, [0.5] * size), float))
    points = [
        completed(np.array(z) * value, z) for z in itertools.product((0, 1), repeat=4) for value in (0.25, 0.5, 1.0)
    ]
    assert result.cuts.efficacy[0] > 0.01 and not faults_in(result, points, points)
