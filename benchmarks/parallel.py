"""`bnb` on one core and on two, on models that need a tree.

python -m benchmarks.parallel [KIND:SIZE:SEED or FILE ...]
"""

import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.common import print_table
from benchmarks.generated import max_cut
from benchmarks.plants import packing, pooling
from cutclient import Model, connect, solve

_MODELS = ("max-cut:90:0", "max-cut:100:1", "pooling:12:1", "packing:7:0")
_LIMIT = 120.0


def generated(name: str) -> Model | str:
    """Or the name of a file."""
    if ":" not in name:
        return name
    kind, size, seed = name.split(":")
    if kind == "max-cut":
        return max_cut(int(size), np.random.default_rng(int(seed)))
    return packing(int(size)) if kind == "packing" else pooling(int(size), int(seed))


def rows(names: list[str]) -> Iterator[tuple[object, ...]]:
    for name in names:
        model = generated(name)
        one, two, free = (
            solve(model, "bnb", time_limit=_LIMIT, threads=threads, deterministic=repeats)
            for threads, repeats in ((1, True), (2, True), (2, False))
        )
        assert {one.status, two.status, free.status} == {"optimal"}, f"{name} is not proved in {_LIMIT} s"
        assert np.allclose([two.objective, free.objective], one.objective, rtol=2e-4)
        yield (
            name.rpartition("/")[2],
            one.seconds,
            one.nodes,
            two.nodes,
            one.seconds / two.seconds,
            one.seconds / free.seconds,
        )


if __name__ == "__main__":
    connect()
    header = "model", "seconds on one", "nodes on one", "nodes on two", "speed-up", "if opportunistic"
    print_table(header, rows(sys.argv[1:] or list(_MODELS)))
