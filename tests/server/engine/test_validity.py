"""The first promise: nothing in a reply excludes a feasible point, in exact arithmetic."""

import math
import shutil
import subprocess
import sys
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from google.protobuf import json_format
from hypothesis import given
from hypothesis import strategies as st

import cutserver
from cutserver import Family, Options, Problem, Rows, wire
from cutserver.v1 import cutserver_pb2 as pb
from exact import mp, to_fraction
from extreme_problems import RARE_KINDS, find_extreme_faults, find_faults_of_a_kind, judge_replies
from random_problems import RandomProblem, faults_in
from random_terms import find_faults

OWN_JUDGES = {"semidefinite", "jabr", "on-off"}  # need a structure that these problems seldom have
EVERYTHING = {family.label for family in Family} - OWN_JUDGES | {"bounds"}
ONE_PRODUCT = (Family.MCCORMICK, Family.PERSPECTIVE, Family.SOC, Family.LIFTED_TANGENT, Family.HULL, Family.RLT)


@pytest.mark.parametrize("seed", range(4))
def test_no_cut_or_bound_for_a_random_product_is_invalid(embedded, seed):
    faults, judged = find_faults(seed, 500, ONE_PRODUCT)
    assert not faults
    assert all(judged[family] >= 10 for family in ONE_PRODUCT)


def test_the_same_search_finds_faults_once_outward_rounding_is_removed(tmp_path):
    package = shutil.copytree(Path(cutserver.__file__).parent, tmp_path / "cutserver")
    source = (package / "numerics/rounding.py").read_text()
    assert "return value + (abs(value) * ULP + TINY)" in source
    (package / "numerics/rounding.py").write_text(
        source.replace("return value + (abs(value) * ULP + TINY)", "return value")
    )
    script = "from random_terms import find_faults; print(len(find_faults(0, 100, [1], tighten=False)[0]))"
    environment = {
        "PYTHONPATH": f"{tmp_path}:{Path(__file__).parents[2] / 'support'}",
        "CUTSERVER_CACHE": str(tmp_path / "cache"),
    }
    found = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, check=True
    )
    assert int(found.stdout) > 5
    assert not find_faults(0, 100, [1], tighten=False)[0]


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.long)])
def test_no_cut_or_bound_for_a_random_problem_is_invalid(embedded, seed):
    random, judged = np.random.default_rng(seed), Counter()
    for number in range(120):
        case = RandomProblem(random, tame=number % 2)
        if len(case.points) >= 10:
            assert not judge_replies(embedded, case, number, judged)
    assert set(judged) - OWN_JUDGES == EVERYTHING


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.long)])
def test_none_is_invalid_with_numbers_from_the_whole_range_of_doubles(embedded, seed):
    faults, judged = find_extreme_faults(embedded, seed, 12_000)
    assert not faults
    assert set(judged) - OWN_JUDGES == EVERYTHING


@pytest.mark.parametrize("kind", RARE_KINDS)
def test_none_is_invalid_on_functions_whose_values_underflow_on_the_way(embedded, kind):
    faults, judged = find_faults_of_a_kind(embedded, kind, 100)
    assert not faults
    assert judged["expression" if "curve" in kind or kind == "cancellation" else "envelope"] > 10


def feasible_points(name):
    if name == "tiny_exponent":
        return [[Fraction(1), Fraction(1)]]
    if name == "product_underflow":
        slope = Fraction(1.1e-141) * Fraction(1.3e-141) + Fraction(-1.4300000000000002e-282)
        return [[Fraction(x), x * slope * Fraction(2.0927902484106784e298)] for x in (-1, 1)]
    power = to_fraction(mp.exp(708))
    tied = power * Fraction(1e-29) / Fraction(1e288)
    return [[Fraction(708), Fraction(y), power, tied, 10**9 * tied * y] for y in (0, 1)]


@pytest.mark.parametrize("name", ["product_underflow", "subnormal_tie", "tiny_exponent"])
def test_a_value_that_underflows_on_the_way_spoils_no_cut(embedded, name):
    text = (Path(__file__).parents[2] / f"data/requests/{name}.json").read_text()
    request, points = json_format.Parse(text, pb.SeparateRequest()), feasible_points(name)
    result = wire.decode_response(embedded._call(request.SerializeToString()), len(request.problem.lower))
    assert not faults_in(result, points, points)


@given(st.floats(-1e9, 1e9), st.floats(-1e9, 1e9))
def test_a_fixed_product_is_bounded_around_its_exact_value(embedded, x, y):
    bounds = embedded.open(Problem([x, y, -np.inf], [x, y, np.inf], products=[(2, 0, 1)])).separate().bounds
    assert bounds.column.tolist() == [2]
    assert float(bounds.lower[0]) <= Fraction(x) * Fraction(y) <= float(bounds.upper[0])
    assert bounds.upper[0] - bounds.lower[0] <= 8 * math.ulp(x * y) + 1e-279


def test_a_node_feasible_only_within_the_tolerance_is_not_infeasible(embedded):
    fixed = [0.1, 0.2, 0.02]
    result = embedded.open(Problem(fixed, fixed, products=[(2, 0, 1)])).separate(fixed)
    assert not result.infeasible
    assert not len(result.bounds)
    assert not len(result.cuts)


@pytest.mark.parametrize(("least", "infeasible"), [(1.0, False), (1.000001, False), (1.001, True)])
def test_an_empty_product_set_is_infeasible_only_beyond_the_tolerance(embedded, least, infeasible):
    rows = Rows.from_matrix([[1, 1, 0]], upper=[2])
    problem = Problem([0, 0, least], [np.inf] * 3, products=[(2, 0, 1)], rows=rows)
    assert embedded.open(problem).separate([1, 1, 1]).infeasible == infeasible


@pytest.mark.parametrize(("least", "rounded"), [(0.0010000005, 1), (0.00101, 2)])
def test_an_integer_is_rounded_only_where_that_holds_within_the_tolerance(embedded, least, rounded):
    problem = Problem([0, least], [10, 1], integer=[0], rows=Rows.from_matrix([[1e-3, -1]], lower=[0]))
    bounds = embedded.open(problem).separate().bounds
    assert (bounds.column[0], bounds.lower[0]) == (0, rounded)


@pytest.mark.parametrize("tighten", [True, False])
@pytest.mark.parametrize(("lower", "infeasible"), [(1 + 1e-12, False), (1.01, True), (np.inf, True)])
def test_bounds_that_really_cross_are_infeasible(embedded, tighten, lower, infeasible):
    separator = embedded.open(Problem([0, 0, 0], [1, 1, 1], products=[(2, 0, 1)]), Options(tighten=tighten))
    assert separator.separate([1, 0.5, 0], [lower, 0, 0]).infeasible == infeasible
