"""Local solvers from the same starts, on a folder's continuous models with constraints.

python -m benchmarks.local_solvers FOLDER
"""

import statistics
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import typer

from benchmarks.common import print_table
from benchmarks.judge import read_index
from benchmarks.peers import core_of
from cutserver.arrays import Floats
from cutserver.clock import Clock, Stop
from cutserver.local.nlp import LocalSolver
from cutserver.model.program import Program

_METHODS = {
    "our choice": lambda solver, x, box, best: solver.solve(x, *box, best),
    "SLP": lambda solver, x, box, best: solver._slp(x, *box)[:1],
    "interior point": lambda solver, x, box, best: [solver._interior_point.descend(x, *box, solver.allowance)],
}


def _best_value(method: str, program: Program, starts: list[Floats], seconds: float) -> float:
    """Each start in turn, until the time is up."""
    clock = Clock(seconds)
    solver = LocalSolver(program, clock)
    best, box = np.inf, (program.lower, program.upper)
    with suppress(Stop), np.errstate(all="ignore"):
        for x in starts:
            clock.check()
            for end in _METHODS[method](solver, x, box, best):
                best = min(best, np.inf if end is None else program.value_if_feasible(end.clip(*box)))
    return best


def main(folder: Path, seconds: float = 0.5) -> None:
    gaps, times = defaultdict(list), defaultdict(float)
    for instance in read_index(folder):
        program = core_of(instance.path)
        if program.integer.any() or not program.bodies:
            continue
        given = np.zeros(len(program.lower)) if program.start is None else program.start
        given, best = given.clip(program.lower, program.upper), instance.sense * instance.best_objective
        near = np.maximum(program.lower, given - 10), np.minimum(program.upper, given + 10)
        starts = [given, *np.random.default_rng(0).uniform(*near, (4, len(given)))]
        for method in _METHODS:
            began, value = time.perf_counter(), _best_value(method, program, starts, seconds)
            times[method] += time.perf_counter() - began
            gaps[method].append(min(abs(value - best) / max(abs(value), abs(best), 1), 1) if value < np.inf else np.inf)
    rows = []
    for name, own in gaps.items():
        counts = len(own), sum(gap < np.inf for gap in own), sum(gap < 1e-4 for gap in own)
        rows.append([name, *counts, 100 * statistics.fmean(min(gap, 1) for gap in own), times[name]])
    print_table(["method", "models", "with a solution", "at the best known", "primal gap %", "seconds"], rows)


if __name__ == "__main__":
    typer.run(main)
