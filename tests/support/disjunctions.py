"""Disjunctive cuts on random problems, judged at exactly feasible points. Every third reply has spoiled multipliers.

python tests/support/disjunctions.py CUTS [SEED]
"""

import sys
from collections import Counter
from contextlib import nullcontext
from fractions import Fraction
from unittest import mock

import numpy as np

from cutserver import Family, Options
from cutserver.engine.engine import Engine
from cutserver.families import disjunctive
from cutserver.lp.rows import rows_of
from cutserver.problem import NO_ROWS, Node, stack_rows
from random_problems import RandomProblem, faults_in, feasible
from switched import Switched


class Vertices(RandomProblem):
    """Products alone, with the points at corners of the box and at its quarters, where cuts are tight."""

    point_count = 150

    def add_terms(self):
        base = len(self.ranges)
        for x, y in {tuple(sorted(self.random.choice(base, 2, replace=False))) for _ in range(2 * base)}:
            self.product(x, y, self.weight())
        self.tables = {"products": self.tables["products"]}

    def base_points(self, count):
        ends = np.nan_to_num(self.ranges, posinf=1e3, neginf=-1e3)
        for _ in range(count):
            share = self.random.choice([0, 0, 0, 1, 1, 1, 0.25, 0.5, 0.75], len(ends))
            point = (ends[:, 0] + share * (ends[:, 1] - ends[:, 0])).clip(*ends.T)
            point[self.integer] = point.round().clip(np.ceil(ends[:, 0]), np.floor(ends[:, 1]))[self.integer]
            yield [Fraction(value) for value in point.tolist()]


def spoiling(random):
    """Noise of any size on the normals and the multipliers, and some of those negative or no numbers."""
    certify = disjunctive.certify

    def spoiled(union, start, normal, multiplier, *rest):
        for values in (normal, multiplier):
            values *= 1 + random.normal(size=len(values)) * 10.0 ** random.integers(-16, 0)
        multiplier[random.random(len(multiplier)) < 0.02] = random.choice([-1.0, -1e-9, 1e-9, np.nan, np.inf])
        certify(union, start, normal, multiplier, *rest)

    return mock.patch.object(disjunctive, "certify", spoiled)


def judge(count, seed):
    """Each reply's cuts go back as the node's rows, so that later ones have a higher rank."""
    random, seen = np.random.default_rng(seed), Counter()
    options = Options(families=[Family.DISJUNCTIVE], min_efficacy=0, advise=False)
    while seen["cuts"] < count:
        seen["problems"] += 1
        case = (RandomProblem, Vertices, Switched)[seen["problems"] % 3](random, tame=random.random() < 0.7)
        if len(case.points) < 10:
            continue
        engine, rows = Engine(problem := case.problem()), NO_ROWS
        everywhere, box = feasible(case.points, problem.lower, problem.upper, problem.rows), case.bounds(0.1)
        box = box if random.random() < 0.5 else (problem.lower, problem.upper)
        for turn in range(9 if (here := feasible(everywhere, *box, NO_ROWS)) else 0):
            with spoiling(random) if turn % 3 == 2 else nullcontext():
                result = engine.separate(Node(case.lp_point(), *box, rows if len(rows.upper) else None), options)
            assert not faults_in(result, everywhere, here), (seed, seen)
            rows = stack_rows(rows, rows_of(result.cuts))
            seen["cuts"] += len(result.cuts)
            seen["spoiled"] += len(result.cuts) * (turn % 3 == 2)
    return seen


if __name__ == "__main__":
    print(dict(judge(int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0)))
