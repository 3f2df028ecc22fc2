"""Random single products of every awkward kind, and the search for a wrong reply among them."""

from collections import Counter

import numpy as np

from cutserver import Family, Options, Problem, Rows
from cutserver.engine.engine import Engine
from cutserver.problem import Node
from exact import ProductSet, each_cut


def awkward_range(random, unbounded=0.1):
    size = 10 ** random.uniform(-6, 9) if random.random() < 0.5 else 10 ** random.uniform(-1, 1)
    lower = random.choice([0.0, size * random.random(), -size * random.random()])
    width = random.choice([0.0, 1e-15, 1e-9, 1e-4, 1.0, 2.0], p=[0.04, 0.03, 0.04, 0.09, 0.4, 0.4])
    upper = lower + size * width * random.random()
    return -np.inf if random.random() < unbounded else lower, np.inf if random.random() < unbounded else upper


def somewhere(random, lower, upper):
    low = lower if np.isfinite(lower) else min(upper, 0.0) - 10 * random.random()
    high = upper if np.isfinite(upper) else max(low, 0.0) + 10 * random.random()
    return float(np.clip(low + (high - low) * random.uniform(-0.1, 1.1), low, high))


def random_product(random):
    """A box for (x, y, z), rows (a, b, c), a coefficient, and a point."""
    x, y = awkward_range(random), awkward_range(random)
    scale = random.choice([1.0, -1.0, random.normal() * 10 ** random.uniform(-3, 3)], p=[0.6, 0.1, 0.3])
    pairs = np.array([(somewhere(random, *x), somewhere(random, *y)) for _ in range(6)])
    heights = np.sort(scale * pairs.prod(axis=1)[:3])
    z = [heights[0] if random.random() < 0.5 else -np.inf, heights[2] if random.random() < 0.5 else np.inf]
    rows = []
    for _ in range(random.integers(4)):
        normal = random.normal(size=2) / (np.ptp(pairs, axis=0) + 1e-9)
        if rows and random.random() < 0.3:
            normal = (
                np.array(rows[-1][:2])
                * random.choice([1, -1])
                * (1 + random.choice([0, 1e-15, 1e-9]) * random.normal(size=2))
            )
        rows.append((*normal, (pairs[:2] @ normal).max()))
    point = [*pairs[4], scale * pairs[4, 0] * pairs[4, 1] + random.normal() * np.ptp(heights) / 2]
    box = np.array([x, y, z])
    return (
        np.where(np.abs(box) >= 1e20, np.copysign(np.inf, box), box),
        [row for row in rows if abs(row[2]) < 1e19],
        scale,
        point,
    )


def product_problem(box, rows=(), scale=1.0):
    table = np.array(rows, float).reshape(-1, 3)
    start = 2 * np.arange(len(table) + 1)
    planar = Rows(start, np.tile([0, 1], len(table)), table[:, :2].ravel(), np.full(len(table), -np.inf), table[:, 2])
    return Problem(*np.transpose(box), products=[(2, 0, 1, scale)], rows=planar)


def find_faults(seed, count, families, tighten=None):
    """Judge the replies for `count` products. Returns the faults, and the cuts judged by family."""
    random, faults, judged = np.random.default_rng(seed), [], Counter()
    for number in range(count):
        box, rows, scale, point = random_product(random)
        wide = box + np.where(random.random((3, 2)) < 0.2, [-1.0, 1.0], 0.0)
        engine, sets = Engine(product_problem(wide, rows, scale)), [ProductSet(b, rows, scale) for b in (wide, box)]
        for family in families:
            narrow = bool(random.integers(2)) if tighten is None else tighten
            options = Options(families=[family], min_efficacy=0.0, tighten=narrow, advise=False)
            result = engine.separate(Node(point if number % 8 else None, *box.T), options)
            claims = list(each_cut(result.cuts))
            judged[Family(family)] += len(claims)
            for column, lower, upper in zip(
                result.bounds.column, result.bounds.lower, result.bounds.upper, strict=True
            ):
                claims += [({column: -1.0}, -lower, True), ({column: 1.0}, upper, True)]
                faults += [(number, "crossed bounds")] * (not lower <= upper)
            faults += [(number, "infeasible")] * (result.infeasible and bool(sets[1].vertices))
            for left, upper, local in claims:
                if sets[local].violates(*(left.get(column, 0.0) for column in range(3)), upper):
                    faults.append((number, family, left, upper))
    return faults, judged
