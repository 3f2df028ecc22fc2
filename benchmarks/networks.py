"""The sparse semidefinite bound against the number of buses, on generated networks.

python -m benchmarks.networks 100 300 1000
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, distance_matrix

from benchmarks.common import print_table
from cutclient import Model, connect, cos, sin, solve, total

_LINES_A_BUS = 1.4  # as in transmission networks


def lines_of(buses: int, random: np.random.Generator) -> list[tuple[int, int]]:
    """Between points in the plane: a spanning tree, and some of the other edges of their triangulation."""
    places = random.random((buses, 2))
    tree = {
        (min(pair), max(pair))
        for pair in zip(*minimum_spanning_tree(distance_matrix(places, places)).nonzero(), strict=True)
    }
    near = {
        (min(a, b), max(a, b))
        for each in Delaunay(places).simplices
        for a, b in zip(each, np.roll(each, 1), strict=True)
    }
    others = sorted(near - tree)
    random.shuffle(others)
    return [(int(k), int(m)) for k, m in sorted(tree) + others[: int(_LINES_A_BUS * buses) - len(tree)]]


def power_flow(buses: int, is_polar: bool, seed: int = 0, switches: int = 0) -> Model:
    """One bus in four has a generator. The last lines have `switches`."""
    random, model = np.random.default_rng(seed), Model()
    first = np.arange(buses) == 0
    if is_polar:
        v = model.variable("v", 0.94, 1.06, shape=buses)
        angle = model.variable("angle", np.where(first, 0, -np.inf), np.where(first, 0, np.inf))
        square = v * v
    else:
        e, f = model.variable("e", -1.06 * ~first, 1.06), model.variable("f", -1.06 * ~first, 1.06 * ~first)
        square = e * e + f * f
        model.add([square >= 0.94**2, square <= 1.06**2])
    leaving: list[list] = [[] for _ in range(2 * buses)]
    for at, line in enumerate(lines := lines_of(buses, random)):
        y, on = 1 / (random.uniform(0.02, 0.08) * complex(random.uniform(0.1, 0.4), 1)), 1
        if at >= len(lines) - switches:
            on = model.variable(f"on{at}", 0, 1, integer=True)
        for k, m in (line, line[::-1]):
            c = v[k] * v[m] * cos(angle[k] - angle[m]) if is_polar else e[k] * e[m] + f[k] * f[m]
            s = v[k] * v[m] * sin(angle[k] - angle[m]) if is_polar else f[k] * e[m] - e[k] * f[m]
            p, q = model.variable(f"flow{k}_{m}", -2, 2, shape=2)
            model.add(p == on * (y.real * (square[k] - c) - y.imag * s))
            model.add([q == on * (-y.imag * (square[k] - c) - y.real * s), p * p + q * q <= 4])
            leaving[2 * k].append(p)
            leaving[2 * k + 1].append(q)
    costs = []
    for bus in range(buses):
        load, (p, q) = random.uniform(0.05, 0.4), (0, 0)
        if not bus % 4:
            p, q = model.variable(f"p{bus}", 0, 2.5), model.variable(f"q{bus}", -1.5, 1.5)
            costs.append(random.uniform(200, 900) * p * p + random.uniform(1000, 3000) * p)
        model.add([total(leaving[2 * bus]) == p - load, total(leaving[2 * bus + 1]) == q - 0.3 * load])
    model.minimize(total(costs))
    return model


def measure(buses: int, is_polar: bool) -> list[object]:
    model, service, began = power_flow(buses, is_polar), connect(), time.perf_counter()
    outcome = solve(model, server=service, time_limit=90, relative_gap=1e-3)
    gap = "none" if None in (outcome.objective, outcome.bound) else 100 * (1 - outcome.bound / outcome.objective)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return [buses, "polar" if is_polar else "rectangular", time.perf_counter() - began, gap, megabytes]


if __name__ == "__main__":
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = [pool.submit(measure, int(size), is_polar) for size in sys.argv[1:] for is_polar in (True, False)]
        print_table(["buses", "form", "seconds", "gap %", "peak MB"], (row.result() for row in rows))
