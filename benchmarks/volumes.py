"""Anstreicher, Burer and Park's volumes on the unit box, as the share of points that the service does not cut."""

import numpy as np
from scipy.stats import qmc

from benchmarks.common import print_table
from cutclient import Service, connect
from cutserver import Options, Problem, Products

_POINTS = qmc.Sobol(3, seed=0).random(2**19)


def volume(service: Service, low: float, high: float) -> float:
    """One term for each sample point, in one call."""
    count = len(_POINTS)
    first = 3 * np.arange(count)
    problem = Problem(
        np.tile([0, 0, low], count), np.tile([1, 1, high], count), products=Products(first + 2, first, first + 1)
    )
    points = _POINTS * [1, 1, high - low] + [0, 0, low]
    cuts = (
        service.open(problem, Options(max_cuts=10 * count, min_efficacy=1e-9, advise=False))
        .separate(points.ravel())
        .cuts
    )
    return (high - low) * (1 - len(np.unique(cuts.column // 3)) / count)


def main() -> None:
    service, rows = connect(), []
    for b in (0.1, 0.2, 0.3, 0.5, 0.7):
        below, above = b / 6 * (3 + 2 * b * np.log(b) - b - b * b), (1 - b) / 6 * (1 + 2 * b * np.log(b) - b * b)
        rows.append((b, *(f"{value:.5f}" for value in (volume(service, 0, b), below, volume(service, b, 1), above))))
    print_table(["b", "z ≤ b", "formula", "z ≥ b", "formula"], rows)
    splits = np.arange(14, 27, 2) / 100
    removed = [100 * (1 - 6 * (volume(service, 0, b) + volume(service, b, 1))) for b in splits]
    print_table(["split at", *splits], [["% removed", *(f"{share:.2f}" for share in removed)]])


if __name__ == "__main__":
    main()
