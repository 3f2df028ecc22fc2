"""Random problems whose numbers come from the whole range of doubles, with exponents near 0 and 1.

python tests/support/extreme_problems.py CUTS [SEED]     judges that many cuts, and prints what it finds
"""

import sys
from collections import Counter
from fractions import Fraction

import numpy as np

from cutclient import connect
from cutserver import Estimators, Expressions, Family, Operator, Options
from random_problems import RandomProblem, faults_in, feasible, graph_value

RARE_KINDS = ["cancellation", "steep_curve", "flat_curve", "surface", "norm"]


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
            return getattr(self, random.choice(RARE_KINDS))()
        graph = [(Operator.COLUMN, column, 0, 0.0) for column in range(3)]
        graph += [(Operator.CONSTANT, 0, 0, self.weight(308)) for _ in range(2)]
        for _ in range(random.integers(2, 7)):
            operator = Operator(random.choice([3, 4, 5, 5, 5, 6, 7, 7, 7, 7, 8, 9, 9, 10, 11, 12, 13, 14]))
            graph.append((operator, *random.integers(len(graph), size=2), any_exponent(random)))
        return graph

    def steep_curve(self):
        """exp up to where it overflows, so that what is tied to it needs a subnormal coefficient."""
        self.ranges[0] = (self.random.uniform(700, 708), 709.0)
        return [(Operator.COLUMN, 0, 0, 0.0), (Operator.EXP, 0, 0, 0.0)]

    def flat_curve(self):
        random = self.random
        self.ranges[0] = (0.0, random.choice([1.0, 1e15, np.inf, np.inf]))
        exponent = any_exponent(random) if random.random() < 0.5 else any_double(random, 0)
        return [(Operator.COLUMN, 0, 0, 0.0), (Operator.POWER, 0, 0, exponent)]

    def surface(self):
        """One of the functions of two columns whose hull is sought, from the vertices x, y and a constant."""
        random, (add, times, over, power) = self.random, map(Operator, (3, 5, 6, 7))
        p, q = (any_exponent(random) if self.is_extreme() else round(random.uniform(-2, 2), 1) for _ in range(2))
        for column in range(2):
            if random.random() < 0.7:
                lower, upper = sorted(np.abs(self.ranges[column]))
                self.ranges[column] = (lower if random.random() < 0.7 and lower < np.inf else 0.0, upper + 1e-320)
        steps = [
            [(over, 0, 1, 0), (Operator.LOG, 3, 0, 0), (times, 0, 4, 0)],
            [(Operator.LOG, 0, 0, 0), (Operator.LOG, 1, 0, 0), (Operator.SUBTRACT, 3, 4, 0), (times, 0, 5, 0)],
            [(power, 0, 0, 2), (over, 3, 1, 0)],
            [(times, 0, 1, 0), (add, 0, 1, 0), (over, 3, 4, 0)],
            [(add, 0, 1, 0), (over, 0, 3, 0)],
            [(power, 0, 0, p), (power, 1, 0, q), (times, 3, 4, 0)],
            [(power, 0, 0, p), (power, 1, 0, 1 - p), (times, 3, 4, 0)],
        ][random.integers(7)]
        leaves = [(Operator.COLUMN, 0, 0, 0.0), (Operator.COLUMN, 1, 0, 0.0), (Operator.CONSTANT, 0, 0, self.weight())]
        return [*leaves, *steps, (times, 2, 2 + len(steps), 0)]

    def norm(self):
        """√(a·x² + (y + b·w)² + c), or the same without w and c."""
        is_plain, (add, times, _, power) = self.random.random() < 0.5, map(Operator, (3, 5, 6, 7))
        graph = [(Operator.COLUMN, column, 0, 0.0) for column in range(3)]
        graph += [(Operator.CONSTANT, 0, 0, abs(self.weight()) * (at == 0 or not is_plain)) for at in range(3)]
        graph += [(power, 0, 0, 2), (times, 3, 6, 0), (times, 4, 1 if is_plain else 2, 0), (add, 1, 8, 0)]
        return [*graph, (power, 9, 0, 2), (add, 7, 10, 0), (add, 11, 5, 0), (Operator.SQRT, 12, 0, 0)]

    def cancellation(self):
        """((x·a)·b − x·(a·b rounded))·large, which is nothing but the rounding error of a·b, magnified."""
        size = self.random.uniform(-150, -136)
        self.ranges[0] = (-1.0, 1.0) if self.random.random() < 0.7 else tuple(np.sort(self.random.uniform(-2, 2, 2)))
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
        self.integer = [column for column in self.integer if column > 1]  # the first ranges may have been replaced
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
    """With one of the rarer graphs in every problem. In two of three it is the only term, so that it cannot hide."""

    class OfAKind(ExtremeProblem):
        graph = getattr(ExtremeProblem, kind)

        def add_terms(self):
            if self.random.random() < 1 / 3:
                return super().add_terms()
            graph, self.integer = self.graph(), []
            z = self.define(lambda point: graph_value(graph, len(graph) - 1, point))
            self.tables["expressions"] = Expressions([z], [len(graph) - 1], *np.transpose(graph))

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
    embedded, wanted = connect(), int(sys.argv[1])
    found, seen = find_extreme_faults(embedded, int(sys.argv[2]) if sys.argv[2:] else 0, wanted)
    for rare in RARE_KINDS:
        more, counted = find_faults_of_a_kind(embedded, rare, wanted // 2000)
        print(rare, len(more), "faults in", counted.total(), "cuts and bounds")
        found += more
    print(dict(seen), f"{len(found)} faults", *found[:10], sep="\n")
    sys.exit(bool(found))
