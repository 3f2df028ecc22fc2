"""Generated linear models, as the text of LP files. The first three spell products; the last two have none."""

import itertools

import numpy as np


def _lp(cost: dict[str, int], rows: list[str], binaries: list[str], fractions: list[str]) -> str:
    objective = "\n ".join(f"{weight:+d} {name}" for name, weight in cost.items())
    lines = ["Minimize", f" cost: {objective}", "Subject To", *(f" r{at}: {row}" for at, row in enumerate(rows))]
    lines += ["Bounds", *(f" 0 <= {name} <= 1" for name in fractions), "Binaries", *(f" {name}" for name in binaries)]
    return "\n".join([*lines, "End", ""])


def _edges(size: int, density: float, random: np.random.Generator) -> list[tuple[int, int]]:
    return [edge for edge in itertools.combinations(range(size), 2) if random.random() < density]


def _with_products(size: int, linear: dict[int, int], quadratic: dict[tuple[int, int], int], rows: list[str]) -> str:
    products = {f"z{i}_{j}": weight for (i, j), weight in quadratic.items()}
    for (i, j), z in zip(quadratic, products, strict=True):
        rows += [f"{z} - x{i} <= 0", f"{z} - x{j} <= 0", f"x{i} + x{j} - {z} <= 1"]
    cost = {f"x{at}": linear.get(at, 0) for at in range(size)}
    return _lp(cost | products, rows, list(cost), list(products))


def max_cut(size: int, seed: int) -> str:
    """Weights of either sign on half of the edges, each edge an exclusive or."""
    random, cost, rows = np.random.default_rng(seed), {}, []
    for i, j in _edges(size, 0.5, random):
        x, y, z = f"x{i}", f"x{j}", f"z{i}_{j}"
        cost[z] = int(random.choice([-1, 1]) * random.integers(1, 11))
        rows += [f"{z} - {x} - {y} <= 0", f"{z} + {x} + {y} <= 2", f"{x} - {y} - {z} <= 0", f"{y} - {x} - {z} <= 0"]
    binaries = [f"x{at}" for at in range(size)]
    return _lp(dict.fromkeys(binaries, 0) | cost, rows, binaries, list(cost))


def partition(size: int, seed: int) -> str:
    """Three parts, with weights of either sign on the edges of a torus that lie within a part."""
    random, side, quadratic = np.random.default_rng(seed), size, {}
    for row, column in itertools.product(range(side), repeat=2):
        for other in (row * side + (column + 1) % side, (row + 1) % side * side + column):
            weight = int(random.normal(0, 100)) or 1
            quadratic |= {(3 * (row * side + column) + part, 3 * other + part): weight for part in range(3)}
    rows = [f"x{3 * at} + x{3 * at + 1} + x{3 * at + 2} = 1" for at in range(side * side)]
    return _with_products(3 * side * side, {}, quadratic, rows)


def tournament(size: int, seed: int) -> str:
    """The fewest breaks in a round robin of an even number of teams. A binary says who is at home in a game."""
    random, games, home = np.random.default_rng(seed), 0, {}
    for slot, turn in enumerate(random.permutation(size - 1).tolist()):
        for step in range(size // 2):
            first, second = (turn + step) % (size - 1), (turn - step) % (size - 1) if step else size - 1
            home[first, slot], home[second, slot], games = (games, 1), (games, -1), games + 1
    linear, quadratic = dict.fromkeys(range(games), 0), {}
    for team, slot in itertools.product(range(size), range(size - 2)):
        (i, s), (j, t) = home[team, slot], home[team, slot + 1]
        quadratic[i, j] = 2 * s * t  # With both signs alike, a break is 1 − x − y + 2·x·y.
        linear[i] -= s * t
        linear[j] -= s * t
    return _with_products(games, linear, quadratic, [])


def knapsacks(size: int, seed: int) -> str:
    random, names = np.random.default_rng(seed), [f"x{at}" for at in range(size)]
    weights = random.integers(1, 100, (5, size))
    rows = [
        " + ".join(f"{w} {name}" for w, name in zip(row, names, strict=True)) + f" <= {row.sum() // 2}"
        for row in weights
    ]
    profit = weights.sum(axis=0) // 5 + random.integers(1, 50, size)
    return _lp(dict(zip(names, (-profit).tolist(), strict=True)), rows, names, [])


def covering(size: int, seed: int) -> str:
    random, names = np.random.default_rng(seed), [f"x{at}" for at in range(size)]
    rows = [" + ".join(random.choice(names, random.integers(3, 8), replace=False)) + " >= 1" for _ in range(4 * size)]
    return _lp(dict(zip(names, random.integers(10, 20, size).tolist(), strict=True)), rows, names, [])
