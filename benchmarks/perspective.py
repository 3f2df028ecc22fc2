"""Hijazi's experiment: minimise Σ 2·z² + (x − (ux − lx)/2)² + (y − (uy − ly)/2)² over two terms z = x·y with x ≤ y.

The bound is that of the convex program under each relaxation. The squares reach the LP as tangents.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linprog

from benchmarks.common import print_table
from cutclient import Model, Service, connect, solve
from cutserver import Options, Problem, Rows

_PAPER = {1: (59, 29), 2: (6, 3)}  # mean gaps in percent


def draw_box(random: np.random.Generator, which: int) -> tuple[float, float, float, float]:
    lx = random.uniform(-2, 0) if which == 1 else random.uniform(-10, 10)
    ly, width = (lx, 5) if which == 1 else (lx + random.uniform(0, 2), 10)
    ux = lx + random.uniform(0, width)
    return lx, ux, ly, max(ux, ly + random.uniform(0, width))


def optimum(service: Service, lx: float, ux: float, ly: float, uy: float) -> float:
    model = Model()
    x, y = model.variable("x", lx, ux), model.variable("y", ly, uy)
    model.add(x <= y)
    model.minimize(2 * (x * y) ** 2 + (x - (ux - lx) / 2) ** 2 + (y - (uy - ly) / 2) ** 2)
    return solve(model, "bnb", server=service, gap=1e-6).objective or 0.0


def bound(service: Service, families: str, lx: float, ux: float, ly: float, uy: float) -> float:
    """Columns x, y, z, then their squares, which are cut from below only."""
    lower, upper = [lx, ly, -np.inf, 0, 0, 0], [ux, uy, *[np.inf] * 4]
    order, a, b = [[1, -1, 0, 0, 0, 0]], (ux - lx) / 2, (uy - ly) / 2
    problem = Problem(
        lower, upper, products=[(2, 0, 1), (3, 0, 0), (4, 1, 1), (5, 2, 2)], rows=Rows.from_matrix(order, upper=[0])
    )
    matrix, sides, point = np.array(order, float), np.zeros(1), None
    with service.open(problem, Options(families=families, tighten=False, advise=False, min_efficacy=1e-6)) as separator:
        while len(cuts := separator.separate(point).cuts):
            matrix, sides = np.vstack([matrix, cuts.matrix.toarray()]), np.append(sides, cuts.upper)
            point = (
                found := linprog(
                    [-2 * a, -2 * b, 0, 1, 1, 2], matrix, sides, bounds=list(zip(lower, upper, strict=True))
                )
            ).x
    return found.fun + a * a + b * b


def rows(count: int = 200) -> Iterator[tuple[object, ...]]:
    service, random = connect(), np.random.default_rng(0)
    for which, published in _PAPER.items():
        pairs = [[draw_box(random, which) for _ in range(2)] for _ in range(count)]
        best = np.array([sum(optimum(service, *box) for box in pair) for pair in pairs])
        for name, paper in zip(("mccormick", "perspective"), published, strict=True):
            gaps = 100 * (
                1
                - np.array([sum(bound(service, f"mccormick,power,{name}", *box) for box in pair) for pair in pairs])
                / best
            )
            error = gaps.std(ddof=1) / np.sqrt(count)
            yield which, name, gaps.mean(), error, paper, abs(gaps.mean() - paper) / error


if __name__ == "__main__":
    print_table(["set", "relaxation", "mean gap %", "standard error", "paper", "errors apart"], rows())
