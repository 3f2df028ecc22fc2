"""Random problems with every kind of term, and exactly feasible points to judge a reply by."""

import itertools
import math
from fractions import Fraction

import numpy as np

from cutserver import Expressions, Monomials, Operator, Problem, Quadratics, Rows
from exact import above, below, each_cut, holds, mp, to_fraction
from random_terms import awkward_range, somewhere

_UNARY = {
    Operator.SQRT: mp.sqrt,
    Operator.EXP: mp.exp,
    Operator.LOG: mp.log,
    Operator.SIN: mp.sin,
    Operator.COS: mp.cos,
}


def random_graph(random, columns, size):
    """Rows of (operator, left, right, constant)."""
    graph = [(Operator.COLUMN, column, 0, 0.0) for column in columns]
    graph.append((Operator.CONSTANT, 0, 0, random.choice([2.0, -0.3, random.normal()])))
    for _ in range(size):
        operator = Operator(random.choice([3, 4, 5, 5, 5, 5, 6, 7, 7, 8, 9, 10, 11, 12, 13]))
        left = max(random.integers(len(graph), size=2))
        graph.append(
            (
                operator,
                left,
                random.integers(len(graph)),
                random.choice([2, 2, 3, 4, 5, -1, -2, -3, 0.3, 1.7, -0.5, 0, 1]),
            )
        )
    return graph


def graph_value(graph, root, point):
    """A vertex's value, exact unless a function needs 150 digits; None where it is undefined or astronomical."""
    values = []
    for operator, left, right, constant in graph[: root + 1]:
        if operator <= Operator.CONSTANT:
            values.append(point[left] if operator == Operator.COLUMN else Fraction(constant))
        elif values[left] is None or (operator <= Operator.DIVIDE and values[right] is None):
            values.append(None)
        else:
            value = _operate(operator, values[left], values[right], float(constant))
            values.append(value if value is None or value == 0 or 1e-200 < abs(value) < 1e200 else None)
    return values[root]


def _operate(operator, a, b, exponent):
    if operator <= Operator.DIVIDE:
        return (a + b, a - b, a * b, a / b if b else None)[operator - Operator.ADD]
    if operator == Operator.ABS:
        return abs(a)
    real = mp.mpf(a.numerator) / a.denominator
    if operator == Operator.POWER:
        if (a == 0 and exponent < 0) or (a < 0 and not exponent.is_integer()):
            return None
        return a ** int(exponent) if exponent.is_integer() else to_fraction(real**exponent)
    undefined = {Operator.SQRT: a < 0, Operator.LOG: a <= 0, Operator.EXP: abs(a) > 400}.get(operator, abs(a) > 1e30)
    return None if undefined else to_fraction(_UNARY[operator](real))


class RandomProblem:
    """Base columns first. Rows and the bounds of results are set so that several of `points` lie right on them."""

    def __init__(self, random, tame):
        self.random, base = random, int(random.integers(3, 7))
        ranges = [
            np.sort(random.integers(-8, 9, 2) / random.choice([1, 3, 4])) if tame else awkward_range(random, 0.05)
            for _ in range(base)
        ]
        self.integer = [column for column in range(base) if random.random() < 0.15 and np.ptp(ranges[column]) >= 1]
        self.ranges, self.rules, self.tables = ranges, [], {}
        self._add_terms(base)
        self.points = [point for point in map(self._complete, self._base_points()) if point]
        self.columns = base + len(self.rules)

    def _define(self, rule):
        self.rules.append(rule)
        return len(self.ranges) + len(self.rules) - 1

    def _add_terms(self, base):
        random, products, monomials = self.random, [], []

        def weight():
            return random.choice([1.0, 1.0, 1.0, -1.0, random.normal()])

        density = random.choice([0.5, 1.0])
        pairs = [pair for pair in itertools.combinations_with_replacement(range(base), 2) if random.random() < density]
        pairs += [tuple(random.integers(base + len(pairs), size=2)) for _ in range(2)]
        for x, y in pairs:
            c = weight()
            products.append((self._define(lambda p, x=x, y=y, c=c: Fraction(c) * p[x] * p[y]), x, y, c))
        for _ in range(3):
            count = random.choice([1, 3, 3, 4, 5])
            factors = [
                (int(column), int(random.choice([1, 1, 1, 2, 3]))) for column in random.integers(base, size=count)
            ]
            c = weight()
            monomials.append(
                (self._define(lambda p, f=factors, c=c: Fraction(c) * math.prod(p[j] ** k for j, k in f)), factors, c)
            )
        root = random.integers(-3, 4, (random.integers(1, 4), 3)) * random.choice([1, 0.1])
        form = [(i, j, a) for (i, j), a in np.ndenumerate(root.T @ root * random.choice([1, -1]))]
        z = self._define(lambda p: sum(Fraction(a) * p[i] * p[j] for i, j, a in form))
        graph = random_graph(random, range(3), 6)
        roots = [len(graph) - 1, len(graph) - 2]
        self.tables = {
            "products": products,
            "monomials": Monomials(
                [term[0] for term in monomials],
                np.cumsum([0] + [len(term[1]) for term in monomials]),
                *np.concatenate([term[1] for term in monomials]).T,
                [term[2] for term in monomials],
            ),
            "quadratics": Quadratics([z], [0, 9], *np.transpose(form)),
            "expressions": Expressions(
                [self._define(lambda p, r=r: graph_value(graph, r, p)) for r in roots], roots, *np.transpose(graph)
            ),
        }

    def _base_points(self):
        for number in range(40):
            point = []
            for column, (lower, upper) in enumerate(self.ranges):
                end = self.random.choice([lower, upper])
                value = end if number % 2 and np.isfinite(end) else somewhere(self.random, lower, upper)
                point.append(
                    Fraction(
                        np.clip(round(value), np.ceil(lower), np.floor(upper)) if column in self.integer else value
                    )
                )
            yield point

    def _complete(self, point):
        for rule in self.rules:
            point.append(rule(point))
            if point[-1] is None or abs(point[-1]) > 1e19:
                return None
        return point

    def rows(self, count):
        random, matrix, sides = self.random, np.zeros((count, self.columns)), []
        for row in matrix:
            held = random.choice(
                self.columns if random.random() < 0.3 else len(self.ranges), random.integers(2, 4), replace=False
            )
            row[held] = random.choice([1.0, -1.0, random.normal()], len(held))
            values = [sum(Fraction(row[column]) * point[column] for column in held) for point in self.points[:6]]
            sides.append((below(min(values)) if random.random() < 0.5 else -np.inf, above(max(values))))
        return Rows.from_matrix(matrix, *np.reshape(sides, (-1, 2)).T)

    def bounds(self, share):
        """The base ranges, with this share of all bounds moved in to the first few points."""
        bounds = np.array([*self.ranges, *[(-np.inf, np.inf)] * len(self.rules)], float)
        for column, values in enumerate(zip(*self.points[:8], strict=True)):
            moved = self.random.random(2) < share
            bounds[column] = np.where(moved, [below(min(values)), above(max(values))], bounds[column])
        return bounds.T

    def problem(self):
        return Problem(*self.bounds(0.05), integer=self.integer, rows=self.rows(self.random.integers(3)), **self.tables)

    def lp_point(self):
        mix = self.random.dirichlet(np.full(len(self.points), 0.1)) @ np.array(self.points, float)
        spread = np.ptp(np.array(self.points, float), axis=0) * (np.arange(self.columns) >= len(self.ranges))
        return mix + self.random.normal(size=self.columns) * spread * self.random.choice([0.02, 0.3])


def feasible(points, lower, upper, rows):
    def fits(point):
        if not all(
            low <= value <= high for low, value, high in zip(lower.tolist(), point, upper.tolist(), strict=True)
        ):
            return False
        for first, stop, low, high in zip(
            rows.start, rows.start[1:], rows.lower.tolist(), rows.upper.tolist(), strict=False
        ):
            value = sum(
                Fraction(a) * point[j]
                for j, a in zip(rows.column[first:stop], rows.coefficient[first:stop], strict=True)
            )
            if not (low <= value or low <= -1e20) or not (value <= high or high >= 1e20):
                return False
        return True

    return [point for point in points if fits(point)]


def faults_in(result, everywhere, here):
    """What a reply wrongly excludes, given feasible points of the problem and of the node."""
    faults = ["infeasible"] * bool(result.infeasible and here)
    for at, (left, upper, local) in enumerate(each_cut(result.cuts)):
        if not all(holds(left, upper, point) for point in (here if local else everywhere)):
            faults.append((int(result.cuts.family[at]), left, upper, local))
    for column, lower, upper in zip(
        result.bounds.column, result.bounds.lower.tolist(), result.bounds.upper.tolist(), strict=True
    ):
        if not (lower <= upper and all(lower <= point[column] <= upper for point in here)):
            faults.append(("bound", column, lower, upper))
    return faults
