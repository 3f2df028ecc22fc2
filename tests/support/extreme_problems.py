"""Random problems whose numbers come from the whole range of doubles, with exponents near 0 and 1.

python tests/support/extreme_problems.py CUTS [SEED]     judges that many cuts, and prints what it finds
"""

import sys
from collections import Counter
from fractions import Fraction

import numpy as np

from cutclient import connect
from cutserver import Estimators, Family, Operator, Options
from random_problems import RandomProblem, faults_in, feasible


def any_double(random, largest=308):
    """Of either sign. Most lie at an edge: subnormal, just above that, or where a square underflows or overflows."""
    low, high = [(-323, largest), (-323, -305), (-305, -270), (-170, -135), (largest - 30, largest)][random.integers(5)]
    return float(random.choice([-1, 1]) * 10.0 ** random.uniform(low, high))


def any_exponent(random):
    near_one = 1 + random.choice([-1, 1]) * 10 ** random.uniform(-16, -2)
    return float(random.choice([any_double(random, 0), near_one, -near_one, 0.5, 2, 3, -1, 40.5]))


class ExtremeProblem(RandomProblem):
    point_count = 14
    largest = 1e308

    def __init__(self, random):
        self.share = random.choice([0.1, 0.3, 0.8])  # of the numbers that are extreme
        super().__init__(random, tame=True)

    def is_extreme(self):
        return self.random.random() < self.share

    def weight(self, largest=20):
        if not self.is_extreme():
            return super().weight()
        return any_double(self.random, 308 if self.random.random() < 0.1 else largest)

    def base_range(self, tame):
        if not self.is_extreme():
            return super().base_range(self.random.random() < 0.7)
        end = any_double(self.random, 19)
        ranges = [
            (0.0, end),
            (end, any_double(self.random, 19)),
            (end, end * (1 + self.random.random())),
            (end, 1.0),
            (0.0, np.inf),
            (-745.0, -700.0),  # where exp underflows
            (700.0, 709.0),  # and where it nearly overflows
        ]
        return tuple(sorted(ranges[self.random.integers(len(ranges))]))

    def graph(self):
        random = self.random
        if random.random() < 0.5:
            return random.choice([self.cancellation, self.steep_curve, self.flat_curve])()
        graph = [(Operator.COLUMN, column, 0, 0.0) for column in range(3)]
        graph += [(Operator.CONSTANT, 0, 0, self.weight(308)) for _ in range(2)]
        for _ in range(random.integers(2, 7)):
            operator = Operator(random.choice([3, 4, 5, 5, 5, 6, 7, 7, 7, 7, 8, 9, 9, 10, 11, 12, 13]))
            graph.append((operator, *random.integers(len(graph), size=2), any_exponent(random)))
        return graph

    def steep_curve(self):
        """exp up to where it overflows, so that what is tied to it needs a subnormal coefficient."""
        self.ranges[0] = (self.random.uniform(700, 708), 709.0)
        return [(Operator.COLUMN, 0, 0, 0.0), (Operator.EXP, 0, 0, 0.0)]

    def flat_curve(self):
        self.ranges[0] = (0.0, self.random.choice([1.0, 1e15, np.inf]))
        return [(Operator.COLUMN, 0, 0, 0.0), (Operator.POWER, 0, 0, any_exponent(self.random))]

    def cancellation(self):
        """((x·a)·b − x·(a·b rounded))·large, which is nothing but the rounding error of a·b, magnified."""
        size = self.random.uniform(-150, -136)
        a, b = 10 ** self.random.uniform(size - 1, size + 1, 2)
        graph = [(Operator.COLUMN, 0, 0, 0.0)]
        graph += [(Operator.CONSTANT, 0, 0, value) for value in (a, b, -a * b, 10.0 ** min(16 - 2 * size, 308))]
        steps = [(Operator.MULTIPLY, 0, 1), (Operator.MULTIPLY, 5, 2), (Operator.MULTIPLY, 0, 3), (Operator.ADD, 6, 7)]
        return graph + [(*step, 0.0) for step in (*steps, (Operator.MULTIPLY, 8, 4))]

    def tie(self, source):
        """A column that an equation with any coefficients ties to another, times a base column."""
        on_source = self.weight(308) if self.is_extreme() else 10 ** self.random.uniform(-30, 0)
        values = [abs(point[source]) for point in filter(None, map(self.complete, self.base_points(2)))]
        magnified = 10 ** self.random.uniform(-1, 10)
        wanted = Fraction(abs(on_source)) * max(values, default=1) * Fraction(magnified)
        lead = float(min(max(wanted, 1e-320), 1e308))
        tied = self.define(lambda p: Fraction(on_source) * p[source] / Fraction(lead))
        self.equations.append({tied: lead, source: -on_source})
        self.product(tied, int(self.random.integers(len(self.ranges))), magnified)

    def add_terms(self):
        super().add_terms()
        self.integer = [column for column in self.integer if column]  # its range may have been replaced
        for source in (*self.tables["expressions"].z, self.tables["products"][0][0]):
            self.tie(source)


def judge_replies(service, case, number, judged):
    """The faults in several replies for one problem. `judged` counts the cuts by family, and the bounds."""
    random, problem, box = case.random, case.problem(), case.bounds(0.2)
    rows = case.rows(int(number % 3 == 0))
    everywhere = feasible(case.points, problem.lower, problem.upper, problem.rows)
    here, faults = feasible(everywhere, *box, rows), []
    with service.open(problem) as separator:
        for turn in range(6):
            options = Options(
                families=random.choice(list(Family), 3) if turn >= 4 else Family if turn == 3 else (),
                min_efficacy=0.0,
                max_coefficient_ratio=random.choice([1e9, np.inf]),
                tighten=bool(random.integers(2)),
                estimators=random.choice(list(Estimators)),
            )
            result = separator.separate(case.lp_point() if turn else None, *box, rows=rows, options=options)
            faults += [(number, fault) for fault in faults_in(result, everywhere, here)]
            if here:
                judged.update(Family(family).label for family in result.cuts.family.tolist())
                judged["bounds"] += len(result.bounds)
    return faults


def find_faults_of_a_kind(service, kind, count):
    """With one of the rarer graphs in every problem."""

    class OfAKind(ExtremeProblem):
        graph = getattr(ExtremeProblem, kind)

    random, faults, judged = np.random.default_rng(0), [], Counter()
    for number in range(count):
        if (case := OfAKind(random)).points:
            faults += judge_replies(service, case, number, judged)
    return faults, judged


def find_extreme_faults(service, seed, cuts):
    random, judged, faults, number = np.random.default_rng(seed), Counter(), [], 0
    while judged.total() - judged["bounds"] < cuts:
        number += 1
        case = ExtremeProblem(random)
        if len(case.points) >= 4:
            faults += judge_replies(service, case, number, judged)
    return faults, judged


if __name__ == "__main__":
    found, seen = find_extreme_faults(connect(), int(sys.argv[2]) if sys.argv[2:] else 0, int(sys.argv[1]))
    print(dict(seen), f"{len(found)} faults", *found[:10], sep="\n")
    sys.exit(bool(found))
