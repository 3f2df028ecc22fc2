"""Composite polynomials (Wilhelm and Stuber, after He and Tawarmalani), from a seeded generator.

Minimise c·x + Σ over a < b of Q_ab·u_a·u_b on [−1, 1]ⁿ, where u lists x² − x, x³ − x and x⁴ − x for each x.
"""

import itertools

import numpy as np

from cutclient import Model, solve, total


def composite_polynomial(size: int, density: float, seed: int) -> Model:
    random, model = np.random.default_rng(seed), Model()
    xs = [model.variable(f"x{index}", -1, 1) for index in range(size)]
    us = [x**power - x for x in xs for power in (2, 3, 4)]
    products = [random.uniform(-1, 1) * (a * b) for a, b in itertools.combinations(us, 2) if random.random() < density]
    model.minimize(total([random.uniform(-512, -2) * x for x in xs] + products))
    return model


if __name__ == "__main__":
    print(solve(composite_polynomial(10, 0.5, seed=0), "bnb", reduced=True))
