"""The POWER and MULTILINEAR families."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from cutserver import Monomials, Options, Problem
from exact import each_cut, holds
from hulls import extreme_over, lp_bound


def monomial_problem(box, powers=(), **more):
    count = len(box)
    lower, upper = np.vstack([box, (-np.inf, np.inf)]).T
    return Problem(lower, upper, monomials=Monomials([count], [0, count], range(count), powers), **more)


def envelope(separator, x, side):
    """The level that the cut for a point far beyond it gives z above x."""
    cuts = separator.separate([*x, -side * 1e6]).cuts
    row = cuts.matrix.toarray()[0]
    return (cuts.upper[0] - row[:-1] @ x) / row[-1]


@pytest.mark.parametrize("power", range(2, 8))
@pytest.mark.parametrize("box", [(-2, 3), (-3, 0.5), (-0.4, 2), (0.5, 2), (-2, -1)])
def test_a_power_gets_its_true_envelopes(embedded, power, box):
    separator = embedded.open(monomial_problem([box], [power]), Options(families=["power"]))
    grid = np.linspace(*box, 1001)
    for x, side in itertools.product(grid[[150, 400, 800]], (1, -1)):
        expected = extreme_over(np.column_stack([grid, grid**power]), [x], side)
        assert envelope(separator, [x], side) == pytest.approx(expected, rel=1e-4, abs=1e-3)


def test_an_integer_square_gets_the_chord_and_it_is_global(embedded):
    separator = embedded.open(monomial_problem([(0, np.inf)], [2], integer=[0]), Options(families=["power"]))
    cuts = separator.separate([2.5, 6.25], [1, 0], [9, 81]).cuts
    assert cuts.matrix.toarray().tolist() == [[5, -1]]
    assert (cuts.upper.tolist(), cuts.local.tolist()) == ([6], [False])


@pytest.mark.parametrize("count", [3, 4, 5, 6, 10])
def test_multilinear_cuts_hold_at_every_corner_and_reach_the_hull(embedded, count):
    random = np.random.default_rng(count)
    for _ in range(60 if count < 10 else 3):
        box = np.sort(random.uniform(-2, 3, (count, 2)), axis=1)
        corners = [[*corner, math.prod(corner)] for corner in itertools.product(*[map(Fraction, ends) for ends in box])]
        table = np.array(corners, float)
        separator = embedded.open(monomial_problem(box), Options(families=["multilinear"], min_efficacy=1e-12))
        x, step = random.uniform(*box.T), 1e-5 * np.ptp(table[:, -1])
        for side in (1, -1):
            level = extreme_over(table, x, side)
            cuts = separator.separate([*x, level - side * step]).cuts
            assert len(cuts) == 1
            assert all(holds(left, upper, corner) for left, upper, _ in each_cut(cuts) for corner in corners)
            assert not len(separator.separate([*x, level + side * step]).cuts)


@pytest.mark.parametrize("powers", [[2, 1, 3], [1] * 14, [1] * 11 + [2]])
def test_mixed_and_long_products_get_valid_cuts_that_close(embedded, powers):
    random, gaps = np.random.default_rng(0), []
    centre = random.uniform(0.7, 1.3, len(powers)) * random.choice([1, -1], len(powers))
    for half in (0.3, 1e-2, 1e-4):
        separator = embedded.open(
            monomial_problem(centre[:, None] + [-half, half], powers), Options(families=["multilinear"])
        )
        gaps.append(envelope(separator, centre, -1) - envelope(separator, centre, 1))
        for left, upper, _ in each_cut(separator.separate().cuts):
            for x in centre + half * random.choice([-1, 0.3, 1], (200, len(powers))):
                exact = list(map(Fraction, x))
                assert holds(
                    left, upper, [*exact, math.prod(value**power for value, power in zip(exact, powers, strict=True))]
                )
    assert 0 <= gaps[2] < 1e-3 * gaps[1] < 1e-5 * gaps[0]


def test_columns_for_sub_products_make_the_cuts_stronger(embedded):
    """x·y·w ≥ x·y + x·w − x holds on the unit cube, and no single term's hull says so."""
    cost, lower, upper = [1, 0, 0, -1, -1, 1], np.zeros(6), np.ones(6)
    problem = Problem(lower, upper, products=[(3, 0, 1), (4, 0, 2)], monomials=Monomials([5], [0, 3], [0, 1, 2]))
    assert lp_bound(embedded.open(problem), cost, lower, upper) == pytest.approx(0, abs=1e-9)
