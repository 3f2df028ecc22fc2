"""Bounds and solutions under `effort`, judged at exactly feasible points.

python tests/support/bounded.py COUNT [SEED]
"""

import sys
from collections import Counter
from fractions import Fraction

import numpy as np

from cutclient import connect
from cutserver import Options
from random_problems import RandomProblem, faults_in, feasible


def spoiled(random, data):
    data = bytearray(data)
    for at in random.integers(len(data), size=3) if data else ():
        data[at] = random.integers(256)
    return bytes(data)


def judge(service, count, seed):
    random, seen = np.random.default_rng(seed), Counter()
    while seen["problems"] < count:
        case = RandomProblem(random, tame=random.random() < 0.8)
        if len(case.points) < 10:
            continue
        seen["problems"] += 1
        cost = random.normal(size=case.columns) * (random.random(case.columns) < 0.4) * 10.0 ** random.integers(-6, 7)
        problem, box, rows = case.problem()._with(objective=cost), case.bounds(0.1), case.rows(random.integers(2))
        everywhere = feasible(case.points, problem.lower, problem.upper, problem.rows)
        here, warm_start = feasible(everywhere, *box, rows), b""
        values = [sum(Fraction(c) * value for c, value in zip(cost, point, strict=True)) for point in here]
        separator, options = service.open(problem), Options(effort=0.06, find_solution=random.random() < 0.5)
        has_rounds = seen["problems"] % 2
        for turn in range(3):
            ray = random.normal(size=case.columns) if turn == 2 else None
            point = None if has_rounds and ray is None else case.lp_point()
            result = separator.separate(point, *box, rows=rows, options=options, warm_start=warm_start, ray=ray)
            warm_start = spoiled(random, result.warm_start) if turn else result.warm_start
            assert not faults_in(result, everywhere, here)
            assert ray is None or (result.cuts.matrix @ ray > 0).all()
            if result.objective_bound is not None and values:
                assert result.objective_bound <= min(values), (seed, seen)
                seen["bounds"] += 1
            if len(x := result.solution):
                assert separator.separate(x).max_violation <= 1e-6 + 1e-14 * abs(x).max()
                assert (abs(x.clip(*box) - x) <= 1e-6 * abs(x).clip(1)).all()
                seen["solutions"] += 1
    return seen


if __name__ == "__main__":
    print(dict(judge(connect(), int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0)))
