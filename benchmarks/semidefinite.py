"""The semidefinite bound at the root: LAPACK's share of its time, and how much of it an LP recovers from its cuts.

python -m benchmarks.semidefinite FILE...
"""

import cProfile
import pstats
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from benchmarks.peers import core_of
from cutclient import connect
from cutserver import Options, Problem, Rows
from cutserver.arrays import Floats
from cutserver.clock import Clock
from cutserver.highs import Status, load, new_highs, optimise
from cutserver.model.lifting.lifted import Lifted
from cutserver.problem import stack_rows
from cutserver.rows import rows_of

_ALONE, _FIRST = (
    Options(families=["semidefinite"], max_cuts=10**6, min_efficacy=0),
    Options(families=["mccormick", "power"]),
)


def _lp(problem: Problem, rows: Rows) -> tuple[float, Floats]:
    highs = new_highs()
    load(highs, problem.objective, problem.lower, problem.upper, rows)
    status, _ = optimise(highs, Clock())
    if status != Status.kOptimal:
        raise RuntimeError(f"the LP ended with {status}")
    return highs.getObjectiveValue(), np.array(highs.getSolution().col_value)


def rows(paths: list[str]) -> Iterator[tuple[object, ...]]:
    for path in map(Path, paths):
        lifted, profile = Lifted(core_of(path)), cProfile.Profile()
        problem = lifted.problem._with(objective=lifted.cost)
        separator = connect().open(problem, _ALONE)
        known = stack_rows(problem.rows, rows_of(separator.separate(options=_FIRST).cuts))
        first, point = _lp(problem, known)
        start, count = profile.runcall(separator.separate).warm_start, 0
        for _ in range(3):  # Only the cuts that the LP's point violates come back.
            reply = separator.separate(point, warm_start=start)
            known, count = stack_rows(known, rows_of(reply.cuts)), count + len(reply.cuts)
            last, point = _lp(problem, known)
        times = pstats.Stats(profile).get_stats_profile()
        share = times.func_profiles["_positive_part"].cumtime / times.total_tt
        yield path.name, 100 * share, count, 100 * (last - first) / (reply.objective_bound - first)


if __name__ == "__main__":
    print_table(["model", "LAPACK %", "cuts in three rounds", "recovered %"], rows(sys.argv[1:]))
