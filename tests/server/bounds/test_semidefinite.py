"""The semidefinite bound never passes the optimum, which is enumerated in exact arithmetic."""

import numpy as np
import pytest

from cutserver import Family
from cutserver.bounds.semidefinite import certificate
from quadratics import ALONE, faults, quadratic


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
