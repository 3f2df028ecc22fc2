"""The semidefinite bound never passes the optimum, which is enumerated in exact arithmetic."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from cutserver import Family, Options, Problem, Rows
from cutserver.families.semidefinite import certificate
from exact import each_cut, holds

ALONE = Options(families=["semidefinite"], tighten=False)


def quadratic(random, size, wild):
    """The problem, and its feasible corners. No column is squared, so without rows an optimum is among them."""
    lower, width = np.zeros(size), np.ones(size)
    is_binary = not wild or random.random() < 0.5
    if not is_binary:
        width = 10.0 ** random.uniform(-3, 3, size)
        lower = width * random.normal(size=size) * 10.0 ** random.integers(-1, 3)
    upper, pairs = lower + width, list(itertools.combinations(range(size), 2))
    cost = random.normal(size=size + len(pairs)) * 10.0 ** (random.integers(-8, 9) * wild)
    corners, rows = list(itertools.product(*zip(lower.tolist(), upper.tolist(), strict=True))), None
    if wild and is_binary and random.random() < 0.7:
        weights = random.integers(1, 4, size)
        level = weights @ corners[random.integers(len(corners))]
        least = level if random.random() < 0.5 else -np.inf
        rows = Rows([0, size], np.arange(size), weights, [least], [level])
        corners = [corner for corner in corners if least <= weights @ corner <= level]
    free = np.full(len(pairs), np.inf)
    problem = Problem(
        [*lower, *-free],
        [*upper, *free],
        integer=np.arange(size * is_binary),
        products=[(size + at, *pair) for at, pair in enumerate(pairs)],
        rows=rows,
        objective=cost,
    )
    number = Fraction if wild else float
    return problem, [[*map(number, x), *(number(x[i]) * number(x[j]) for i, j in pairs)] for x in corners]


def spoiled(random, data):
    data = bytearray(data)
    for at in random.integers(len(data), size=random.integers(1, 20)) if data else ():
        data[at] = random.integers(256)
    return bytes(data[: len(data) - (random.random() < 0.1)])


def faults(service, seed, count):
    """How many bounds or cuts were wrong, and how many bounds were judged."""
    random, wrong, judged, foreign = np.random.default_rng(seed), 0, 0, b""
    for _ in range(count):
        problem, points = quadratic(random, int(random.integers(3, 6)), wild=True)
        best = min(sum(Fraction(a) * b for a, b in zip(problem.objective, point, strict=True)) for point in points)
        separator = service.open(problem, ALONE)
        first = separator.separate(random.normal(size=problem.columns))
        wrong += sum(not holds(*cut[:2], point) for cut in each_cut(first.cuts) for point in points)
        for start in (first.warm_start, spoiled(random, first.warm_start), foreign):
            bound = separator.separate(warm_start=start).objective_bound
            judged += bound is not None
            wrong += bound is not None and bound > best
        foreign = first.warm_start
    return wrong, judged


def test_no_bound_passes_the_optimum_whatever_the_scaling_or_the_warm_start(embedded):
    wrong, judged = faults(embedded, 0, 120)
    assert (wrong, judged > 300) == (0, True)


def test_the_same_search_finds_faults_without_the_certificate(embedded, monkeypatch):
    monkeypatch.setattr(certificate, "_least_eigenvalue", lambda matrix: 0.0)
    assert faults(embedded, 0, 20)[0] > 5


def test_ten_chained_calls_reach_the_optimum_of_eleven_binaries(embedded):
    random, reached = np.random.default_rng(0), 0
    for _ in range(20):
        problem, points = quadratic(random, 11, wild=False)
        values, separator, start = np.array(points) @ problem.objective, embedded.open(problem, ALONE), b""
        for _ in range(10):
            result = separator.separate(warm_start=start)
            start = result.warm_start
        reached += result.objective_bound >= values.min() - 0.002 * np.ptp(values)
    assert reached >= 18


def test_it_gives_cuts_at_a_point_and_the_same_reply_remotely(embedded, remote):
    problem, _ = quadratic(np.random.default_rng(1), 9, wild=False)
    point = np.concatenate([np.full(9, 0.5), 0.5 * (problem.objective[9:] < 0)])
    with remote.open(problem, ALONE) as separator:
        here, there = embedded.open(problem, ALONE).separate(point), separator.separate(point)
    assert set(here.cuts.family) == {Family.SEMIDEFINITE}
    assert (here.objective_bound, here.warm_start) == (there.objective_bound, there.warm_start)
    assert here.suggestion == pytest.approx(there.suggestion)
