"""Random problems with every kind of term, and exactly feasible points to judge a reply by."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np

from cutserver import Expressions, Monomials, Operator, Problem, Quadratics, Rows
from cutserver.problem import stack_rows
from exact import above, each_cut, holds, to_fraction
from random_terms import awkward_range, somewhere

mp = mpmath.mp.clone()
mp.dps = 700  # x^p must differ from 1 even where p and ln x are both subnormal
_PRECISION = Fraction(10) ** -690  # of those digits: √x·√x is not quite x, and a cut may be tight there
_ASTRONOMICAL = Fraction(10) ** 1000
_LARGEST_BOUND = 9e19  # from 1e20, a bound reads as infinite
_UNARY = {
    Operator.SQRT: mp.sqrt,
    Operator.EXP: mp.exp,
    Operator.LOG: mp.log,
    Operator.SIN: mp.sin,
    Operator.COS: mp.cos,
    Operator.ERF: mp.erf,
}


def random_graph(random, columns, size):
    """Rows of (operator, left, right, constant)."""
    graph = [(Operator.COLUMN, column, 0, 0.0) for column in columns]
    graph.append((Operator.CONSTANT, 0, 0, random.choice([2.0, -0.3, random.normal()])))
    for _ in range(size):
        operator = Operator(random.choice([3, 4, 5, 5, 5, 5, 6, 7, 7, 8, 9, 10, 11, 12, 13, 14]))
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
    """A vertex's value, exact unless a function needs 700 digits; None where it is undefined or astronomical."""
    values = []
    for operator, left, right, constant in graph[: root + 1]:
        if operator <= Operator.CONSTANT:
            values.append(point[left] if operator == Operator.COLUMN else Fraction(constant))
        elif values[left] is None or (operator <= Operator.DIVIDE and values[right] is None):
            values.append(None)
        else:
            value = _operate(operator, values[left], values[right], float(constant))
            values.append(
                value if value is None or value == 0 or 1 / _ASTRONOMICAL < abs(value) < _ASTRONOMICAL else None
            )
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
        return a ** int(exponent) if exponent.is_integer() else to_fraction(real ** mp.mpf(exponent))
    undefined = {Operator.SQRT: a < 0, Operator.LOG: a <= 0, Operator.EXP: abs(a) > 2000}.get(operator, abs(a) > 1e30)
    return None if undefined else to_fraction(_UNARY[operator](real))


def _upper(values):
    most = max(values)
    return above(max(most, -_LARGEST_BOUND)) if most < _LARGEST_BOUND else np.inf


def _lower(values):
    return -_upper([-value for value in values])


class RandomProblem:
    """Base columns first. Rows and the bounds of results are set so that several of `points` lie right on them."""

    point_count = 40
    largest = 1e19  # of a column's value at a point

    def __init__(self, random, tame):
        self.random, self.rules, self.tables, self.equations = random, [], {"products": []}, []
        self.ranges = [self.base_range(tame) for _ in range(random.integers(3, 7))]
        self.integer = [at for at, ends in enumerate(self.ranges) if random.random() < 0.15 and np.ptp(ends) >= 1]
        self.add_terms()
        self.points = [point for point in map(self.complete, self.base_points(self.point_count)) if point]
        self.columns = len(self.ranges) + len(self.rules)

    def base_range(self, tame):
        if tame:
            return np.sort(self.random.integers(-8, 9, 2) / self.random.choice([1, 3, 4]))
        return awkward_range(self.random, 0.05)

    def weight(self):
        return self.random.choice([1.0, 1.0, 1.0, -1.0, self.random.normal()])

    def graph(self):
        return random_graph(self.random, range(3), 6)

    def define(self, rule):
        self.rules.append(rule)
        return len(self.ranges) + len(self.rules) - 1

    def product(self, x, y, c):
        self.tables["products"].append((self.define(lambda p: Fraction(c) * p[x] * p[y]), x, y, c))

    def add_terms(self):
        random, base, monomials = self.random, len(self.ranges), []
        density = random.choice([0.5, 1.0])
        pairs = [pair for pair in itertools.combinations_with_replacement(range(base), 2) if random.random() < density]
        pairs += [tuple(random.integers(base + len(pairs), size=2)) for _ in range(2)]
        for x, y in pairs:
            self.product(x, y, self.weight())
        for _ in range(3):
            count = random.choice([1, 3, 3, 4, 5])
            factors = [
                (int(column), int(random.choice([1, 1, 1, 2, 3]))) for column in random.integers(base, size=count)
            ]
            c = self.weight()
            monomials.append(
                (self.define(lambda p, f=factors, c=c: Fraction(c) * math.prod(p[j] ** k for j, k in f)), factors, c)
            )
        root = random.integers(-3, 4, (random.integers(1, 4), 3)) * random.choice([1, 0.1])
        form = [(i, j, a) for (i, j), a in np.ndenumerate(root.T @ root * random.choice([1, -1]))]
        z = self.define(lambda p: sum(Fraction(a) * p[i] * p[j] for i, j, a in form))
        graph = self.graph()
        roots = [len(graph) - 1, len(graph) - 2]
        self.tables |= {
            "monomials": Monomials(
                [term[0] for term in monomials],
                np.cumsum([0] + [len(term[1]) for term in monomials]),
                *np.concatenate([term[1] for term in monomials]).T,
                [term[2] for term in monomials],
            ),
            "quadratics": Quadratics([z], [0, 9], *np.transpose(form)),
            "expressions": Expressions(
                [self.define(lambda p, r=r: graph_value(graph, r, p)) for r in roots], roots, *np.transpose(graph)
            ),
        }

    def base_points(self, count):
        for number in range(count):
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

    def complete(self, point):
        for rule in self.rules:
            point.append(rule(point))
            if point[-1] is None or abs(point[-1]) > self.largest:
                return None
        return point

    def rows(self, count):
        random, matrix, sides = self.random, np.zeros((count, self.columns)), []
        for row in matrix:
            held = random.choice(
                self.columns if random.random() < 0.3 else len(self.ranges), random.integers(2, 4), replace=False
            )
            row[held] = [random.choice([1, -1]) * self.weight() for _ in held]
            values = [sum(Fraction(row[column]) * point[column] for column in held) for point in self.points[:6]]
            sides.append((_lower(values) if random.random() < 0.5 else -np.inf, _upper(values)))
        return Rows.from_matrix(matrix, *np.reshape(sides, (-1, 2)).T)

    def bounds(self, share):
        """The base ranges, with this share of all bounds moved in to the first few points."""
        bounds = np.array([*self.ranges, *[(-np.inf, np.inf)] * len(self.rules)], float)
        for column, values in enumerate(zip(*self.points[:8], strict=True)):
            moved = self.random.random(2) < share
            bounds[column] = np.where(moved, [_lower(values), _upper(values)], bounds[column])
        return bounds.T

    def problem(self):
        matrix = np.zeros((len(self.equations), self.columns))
        for row, entries in zip(matrix, self.equations, strict=True):
            row[list(entries)] = list(entries.values())
        zeros = np.zeros(len(matrix))
        rows = stack_rows(self.rows(self.random.integers(3)), Rows.from_matrix(matrix, zeros, zeros))
        return Problem(*self.bounds(0.05), integer=self.integer, rows=rows, **self.tables)

    def lp_point(self):
        points = np.array(self.points, float).clip(-1e300, 1e300)
        mix = self.random.dirichlet(np.full(len(points), 0.1)) @ points
        spread = np.ptp(points, axis=0) * (np.arange(self.columns) >= len(self.ranges))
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


def _in_doubt(cuts, points):
    """By cut and point: whether floating point leaves it open that the cut holds there."""
    values = np.array(points, float).reshape(len(points), cuts.columns).T
    with np.errstate(all="ignore"):
        return ~(cuts.matrix @ values + 1e-12 * (abs(cuts.matrix) @ abs(values)) + 1e-290 < cuts.upper[:, None])


def faults_in(result, everywhere, here):
    """What a reply wrongly excludes, given feasible points of the problem and of the node."""
    faults = ["infeasible"] * bool(result.infeasible and here)
    doubtful = [_in_doubt(result.cuts, points) for points in (everywhere, here)]
    for at, (left, upper, local) in enumerate(each_cut(result.cuts)):
        points = here if local else everywhere
        if not all(holds(left, upper, points[which], _PRECISION) for which in np.flatnonzero(doubtful[local][at])):
            faults.append((int(result.cuts.family[at]), left, upper, local))
    for column, lower, upper in zip(
        result.bounds.column, result.bounds.lower.tolist(), result.bounds.upper.tolist(), strict=True
    ):
        sides = [({column: sign}, side) for sign, side in ((-1, -lower), (1, upper)) if side < np.inf]
        if not (lower <= upper and all(holds(*side, point, _PRECISION) for side in sides for point in here)):
            faults.append(("bound", column, lower, upper))
    return faults
