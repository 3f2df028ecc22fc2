"""Kinetic parameter estimation (Wilhelm and Stuber, after Mitsos, Chachuat and Barton).

    python -m examples.kinetics DATA.csv [STEPS]

The file has a column `intensity`, measured every 0.01 (Taylor and others 2004). With those data and 50 steps of
explicit Euler, the optimum is 9323.557.
"""

import csv
import math
import sys
from pathlib import Path

from cutclient import Model, solve, total


def kinetics(data: Path, steps: int = 50) -> Model:
    with data.open(encoding="utf-8-sig", newline="") as file:
        measured = [float(row["intensity"]) for row in csv.DictReader(file)][:steps]
    model = Model()
    k2, k3, k4 = model.variable("k2", 10, 1200), model.variable("k3", 10, 1200), model.variable("k4", 0.001, 40)
    equilibrium, h = 46 * math.exp(6500 / 273 - 18), 0.01
    a = b = d = 0.0
    y, z, squares = 0.4, 140.0, []
    for intensity in measured:
        # Each state appears once in its own update, which keeps intervals from growing needlessly.
        a, b, d, y, z = (
            a * (1 - h * 0.002 * (k2 + k3))
            + h * (53 * z * y + k2 * d / equilibrium + k3 * b / (2 * equilibrium) - 0.0012 * a**2),
            b * (1 - h * (k3 / (2 * equilibrium) + k4)) + h * 0.002 * k3 * a,
            d * (1 - h * k2 / equilibrium) + h * 0.002 * k2 * a,
            y - h * 53e-6 * z * y,
            z - h * 53 * z * y,
        )
        squares.append((a + 2 / 21 * (b + d) - intensity) ** 2)
    model.minimize(total(squares))
    return model


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    print(solve(kinetics(Path(sys.argv[1]), *map(int, sys.argv[2:3])), "bnb", reduced=True))
