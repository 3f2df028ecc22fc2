"""The same `bnb` solve embedded and through a loopback server, and where its time goes.

python -m benchmarks.split MODEL...
"""

import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.common import print_table
from cutclient import Service, connect, solve
from cutclient.bnb import relaxation
from cutclient.interface import Separator
from cutclient.primal import linearised
from examples.server import LocalServer


def timed_solve(path: Path, service: Service) -> Counter[str]:
    spent: Counter[str] = Counter()

    def clocked(name: str, function: Any) -> Any:
        def call(*arguments: Any, **keywords: Any) -> Any:
            began = time.perf_counter()
            try:
                return function(*arguments, **keywords)
            finally:
                spent[name] += time.perf_counter() - began

        return call

    with ExitStack() as patches:
        for owner, attribute, name in (
            (relaxation, "optimise", "lp"),
            (linearised, "optimise", "lp"),
            (Separator, "separate", "calls"),
        ):
            patches.enter_context(patch.object(owner, attribute, clocked(name, getattr(owner, attribute))))
        spent["all"] = solve(path, "bnb", server=service).seconds
    return spent


def rows(paths: list[Path], remote: Service) -> Iterator[tuple[object, ...]]:
    for path in paths:
        runs = [[timed_solve(path, service) for service in (connect(), remote)] for _ in range(3)]
        near, far = (min(own, key=lambda spent: spent["all"]) for own in zip(*runs, strict=True))
        parts = (far["lp"], near["calls"], far["calls"] - near["calls"], far["all"] - far["lp"] - far["calls"])
        yield path.stem, near["all"], far["all"] / near["all"], *(f"{100 * part / far['all']:.0f}" for part in parts)


if __name__ == "__main__":
    with LocalServer() as server, connect(server.address) as connection:
        header = ["model", "embedded s", "remote ÷ embedded", "LP %", "service %", "wire %", "Python %"]
        print_table(header, rows([Path(name) for name in sys.argv[1:]], connection))
