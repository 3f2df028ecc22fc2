"""Molecular distance geometry on a chain of atoms (after Lavor), from a seeded generator. The optimum is 0."""

import itertools
import math
from collections import Counter

import numpy as np

from cutclient import Model, solve, total

_BOND, _ANGLE, _CUT_OFF = 1.526, 1.91, 4.0


def _chain(atoms: int, seed: int) -> np.ndarray:
    """Positions with the given bonds and angles, and torsions of 60°, 180° or 300°."""
    random, frame, positions = np.random.default_rng(seed), np.eye(3), [np.zeros(3)]
    bend_cos, bend_sin = -np.cos(_ANGLE), np.sin(_ANGLE)
    for _ in range(atoms - 1):
        positions.append(positions[-1] + _BOND * frame[:, 0])
        torsion = np.radians(random.choice([60, 180, 300]))
        twist = np.array([[1, 0, 0], [0, np.cos(torsion), -np.sin(torsion)], [0, np.sin(torsion), np.cos(torsion)]])
        frame = frame @ twist @ np.array([[bend_cos, -bend_sin, 0], [bend_sin, bend_cos, 0], [0, 0, 1]])
    return np.array(positions)


def molecule(atoms: int, seed: int = 0) -> Model:
    """Σ (‖xu − xv‖² − d²)² over the pairs within the cut-off, multiplied out into monomials."""
    positions, model = _chain(atoms, seed), Model()
    xs = [model.variable(f"{axis}{atom}", -_BOND * atom, _BOND * atom) for atom in range(atoms) for axis in "xyz"]
    polynomial: Counter[tuple[int, ...]] = Counter()
    for u, v in itertools.combinations(range(atoms), 2):
        if (distance := np.linalg.norm(positions[u] - positions[v])) <= _CUT_OFF:
            inner = {(): -(distance**2)}
            for i, j in ((3 * u + axis, 3 * v + axis) for axis in range(3)):
                inner |= {(i, i): 1.0, (j, j): 1.0, (i, j): -2.0}
            for (one, a), (other, b) in itertools.product(inner.items(), repeat=2):
                polynomial[tuple(sorted(one + other))] += a * b
    model.minimize(
        total(math.prod((xs[index] for index in monomial), start=weight) for monomial, weight in polynomial.items())
    )
    return model


if __name__ == "__main__":
    print(solve(molecule(3), "bnb", time_limit=10))
