"""Random networks of every form, judged at points whose terms are worked out to 700 digits.

python tests/support/networks.py COUNT [SEED]
"""

import itertools
import sys
from collections import Counter
from fractions import Fraction
from unittest import mock

import numpy as np

from cutserver import Expressions, Family, Monomials, Operator, Options, Problem, Rows
from cutserver.bounds.chordal import bound
from cutserver.engine.engine import Engine
from cutserver.problem import Node
from exact import above, below
from random_problems import faults_in, feasible, graph_value


class Network:
    """Rows and bounds are set so that the few points lie right on them. With one point, the relaxation is tight."""

    def __init__(self, random, is_extreme):
        self.random, self.points = random, [[] for _ in range(random.choice([1, 1, 2, 6]))]
        self.bounds, self.integer, self.monomials, self.graph, self.roots, self.rows = [], [], [], [], [], []
        self.unit = 10.0 ** random.integers(-7, 8) if is_extreme else 1.0
        self.spread = 6 if is_extreme else 0.3
        buses, is_polar = random.integers(2, 6), random.random() < 0.6
        ends = [self.bus(is_polar) for _ in range(buses)]
        for one, other in itertools.combinations(ends, 2):
            if one is ends[0] or random.random() < 0.5:
                switch = [self.column(random.integers(2, size=len(self.points)), (0, 1))] * (random.random() < 0.3)
                self.integer += switch
                terms = (self.polar if is_polar else self.rectangular)(one, other, switch)
                for _ in range(random.integers(1, 4)):
                    self.row({z: self.weight() for z in terms if random.random() < 0.8})
        self.columns = len(self.bounds)

    def weight(self):
        return self.random.choice([1, -1, self.random.normal() * 10 ** self.random.uniform(-self.spread, self.spread)])

    def column(self, values, bounds=(-np.inf, np.inf)):
        for point, value in zip(self.points, values, strict=True):
            point.append(value if isinstance(value, Fraction) else Fraction(float(value)))
        self.bounds.append(bounds)
        return len(self.bounds) - 1

    def variable(self, low, high, is_free=False):
        values = self.random.uniform(low, high, len(self.points))
        ends = (values.min(), values.max()) if self.random.random() < 0.3 else (low, high)
        return self.column(values, (-np.inf, np.inf) if is_free else ends)

    def bus(self, is_polar):
        unit, reach = self.unit, self.random.choice([0.2, 0.7, 4])
        if is_polar:
            low = self.random.choice([0.9, 0.9, 0, -1])
            return self.variable(low * unit, 1.1 * unit), self.variable(-reach, reach, self.random.random() < 0.5)
        parts = self.variable(-unit, unit), self.variable(-unit, unit)
        self.row({self.product([each, each], 1): 1 for each in parts})
        return parts

    def product(self, factors, weight=None):
        weight = self.random.choice([1, 1, self.weight()]) if weight is None else weight
        if len(factors) > 2 and self.random.random() < 0.5:
            factors = list(self.random.permutation(factors))
            factors = [self.product(factors[:2]), *factors[2:]]
        z = self.column([Fraction(float(weight)) * np.prod([point[each] for each in factors]) for point in self.points])
        self.monomials.append((z, factors, weight))
        return z

    def row(self, weights):
        values = [sum(Fraction(float(a)) * point[column] for column, a in weights.items()) for point in self.points]
        if weights and max(map(abs, values)) < 1e19:
            self.rows.append((weights, below(min(values)), above(max(values))))

    def rectangular(self, one, other, switch):
        pairs = [*itertools.product(one, other), *((each, each) for each in (*one, *other) if switch)]
        return [self.product([*pair, *switch]) for pair in pairs]

    def polar(self, one, other, switch):
        terms = [self.product([v, v, *switch]) for v, _ in (one, other)]
        phase = self.random.choice([0, 0, self.random.normal()])
        if self.random.random() < 0.6:
            self.row({one[1]: 2, other[1]: -2})
        for (_, a), (_, b), sign in [(one, other, 1), (other, one, -1)][: self.random.integers(1, 3)]:
            first = len(self.graph)
            if self.random.random() < 0.5:
                argument = self.column([point[a] - point[b] + Fraction(sign * phase) for point in self.points])
                self.rows.append(({argument: 1, a: -1, b: 1}, sign * phase, sign * phase))
                self.graph.append((Operator.COLUMN, argument, 0, 0))
            else:
                self.graph += [
                    (Operator.COLUMN, a, 0, 0),
                    (Operator.COLUMN, b, 0, 0),
                    (Operator.CONSTANT, 0, 0, sign * phase),
                ]
                self.graph += [(Operator.SUBTRACT, first, first + 1, 0), (Operator.ADD, first + 3, first + 2, 0)]
            argument = len(self.graph) - 1
            for wave in (Operator.COS, Operator.SIN):
                self.graph.append((wave, argument, 0, 0))
                own = [
                    (op, left - first * (op > Operator.CONSTANT), max(right - first, 0), c)
                    for op, left, right, c in self.graph[first:]
                ]
                z = self.column([graph_value(own, len(own) - 1, point) for point in self.points])
                self.roots.append((z, len(self.graph) - 1))
                terms.append(self.product([one[0], other[0], z, *switch]))
        return terms

    def problem(self):
        matrix = np.zeros((len(self.rows), self.columns))
        for row, (weights, *_) in zip(matrix, self.rows, strict=True):
            row[list(weights)] = list(weights.values())
        z, factors, weights = zip(*self.monomials, strict=True)
        cost = np.zeros(self.columns)
        cost[list(z)] = [self.weight() * (self.random.random() < 0.5) for _ in z]
        return Problem(
            *np.transpose(self.bounds),
            integer=self.integer,
            monomials=Monomials(z, np.cumsum([0, *map(len, factors)]), np.concatenate(factors), (), weights),
            expressions=Expressions(*np.transpose(self.roots), *np.transpose(self.graph)) if self.roots else None,
            rows=Rows.from_matrix(matrix, *np.reshape([row[1:] for row in self.rows], (-1, 2)).T),
            objective=cost,
        )


def judge(count, seed):
    random, seen, solve = np.random.default_rng(seed), Counter(), bound.solve

    def spoiled(*given):
        found = solve(*given)
        noise = random.choice([0, 0, 1e-12, 1e-6, 1]) * random.normal(size=len(found.weights))
        seen["sparse solves"] += 1
        return found._replace(weights=found.weights * (1 + noise) + noise * np.abs(found.weights).max() * 1e-3)

    for _ in range(count):
        case = Network(random, is_extreme=random.random() < 0.3)
        problem = case.problem()
        engine, points = Engine(problem), feasible(case.points, problem.lower, problem.upper, problem.rows)
        near = np.array(case.points[0], float)
        width = (np.abs(near) + 1e-300) * random.choice([1e-9, 0.05, np.inf], case.columns)
        for box in ((problem.lower, problem.upper), (np.fmax(near - width, -1e20), np.fmin(near + width, 1e20))):
            here, point = feasible(points, *box, problem.rows), near * random.normal(1, 0.5, case.columns)
            options = Options(families=[Family.SEMIDEFINITE, Family.JABR], effort=5, min_efficacy=0)
            with mock.patch.object(bound, "solve", spoiled), np.errstate(invalid="ignore"):
                result = engine.separate(Node(point if random.random() < 0.7 else None, *box), options)
            assert not faults_in(result, points, here), (seed, seen)
            seen.update(Family(family).label for family in result.cuts.family)
            if here and result.objective_bound is not None:
                least = min(sum(Fraction(c) * x for c, x in zip(problem.objective, each, strict=True)) for each in here)
                assert result.objective_bound <= least, (seed, seen)
                seen["bounds"] += 1
                seen["tight"] += least - result.objective_bound < 1e-5 * abs(least)
    return seen


if __name__ == "__main__":
    print(dict(judge(int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0)))
