"""The time to a first bound, and the memory, on generated models of growing size.

python -m benchmarks.scaling pooling 10000 100000
"""

import math
import multiprocessing
import os
import resource
import time
from typing import Any

import typer

from benchmarks import plants
from benchmarks.common import print_table
from cutclient import connect, solve
from cutclient.portfolio.state import Proof, SharedState

_KINDS = {"pooling": (plants.pooling, 8), "reactor": (plants.reactor, 3), "pumping": (plants.pumping, 10)}


def _measure(kind: str, variables: int, solver: str, time_limit: float, pipe: Any) -> None:
    """In a process of its own, for the sake of its peak memory. The solve is ended once it has a bound."""
    (build, each), service, prove = _KINDS[kind], connect(), SharedState.prove
    model = build(variables // each)

    def megabytes() -> int:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024

    def watch(state: SharedState, source: str, proof: Proof) -> None:
        prove(state, source, proof)
        if proof.bound > -math.inf:
            pipe.send((time.perf_counter() - began, source, state.best is not None, before, megabytes()))
            os._exit(0)

    SharedState.prove, before, began = watch, megabytes(), time.perf_counter()
    outcome = solve(model, solver, server=service, time_limit=time_limit)
    pipe.send(("none", "", outcome.objective is not None, before, megabytes()))
    os._exit(0)


def main(kind: str, sizes: list[int], solver: str = "scip", time_limit: float = 120.0) -> None:
    context = multiprocessing.get_context("spawn")

    def row(variables: int) -> list[object]:
        ours, theirs = context.Pipe()
        process = context.Process(target=_measure, args=(kind, variables, solver, time_limit, theirs))
        process.start()
        theirs.close()
        found = ours.recv()
        process.join()
        return [kind, variables, *found]

    header = ["model", "variables", "seconds to a bound", "by", "a solution by then", "MB before the solve", "peak MB"]
    print_table(header, map(row, sizes))


if __name__ == "__main__":
    typer.run(main)
