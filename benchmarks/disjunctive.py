"""The root gap that one call with `effort` leaves, as a plain LP of the returned cuts shows it.

    python -m benchmarks.disjunctive FOLDER [PEER.py]

A peer is another separator of these cuts: a file with `Root(service, path)`, which has `bound` and
`ordinary_rounds(count)`, and with `disjunctive_rounds(root, seconds)`, which returns its number of LPs.
"""

import math
import runpy
import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.common import print_table
from benchmarks.judge import Instance, read_index
from cutclient import connect
from cutclient.connection.interface import Service
from cutserver import Family, Options, Problem, Result

_EFFORT, _STEP = 3.0, 0.02
_ALL = frozenset(Family) - {Family.SEMIDEFINITE}


def plain_bound(problem: Problem, result: Result) -> float:
    """Of the rows, and the reply's bounds and cuts, by scipy."""
    lower, upper, rows = problem.lower.copy(), problem.upper.copy(), problem.rows
    lower[result.bounds.column], upper[result.bounds.column] = result.bounds.lower, result.bounds.upper
    matrix = sparse.csr_array((rows.coefficient, rows.column, rows.start), (len(rows.upper), problem.columns))
    own, cuts = (
        LinearConstraint(matrix, rows.lower, rows.upper),
        LinearConstraint(result.cuts.matrix, -np.inf, result.cuts.upper),
    )
    return milp(problem.objective, constraints=[own, cuts], bounds=Bounds(lower, upper)).fun


def _gap(instance: Instance, bound: float) -> float:
    best = instance.sense * instance.best_objective
    return 100 * (best - bound) / max(abs(best), abs(bound), 1.0)


def _call(service: Service, instance: Instance, families: frozenset[Family]) -> tuple[float, float, int]:
    """The gap, the seconds and the cuts."""
    lifted = service.lift(instance.path.read_bytes(), instance.path.suffix[1:])
    began = time.process_time()
    with service.open(lifted.problem, Options(families=families, effort=_EFFORT, max_cuts=10**6)) as separator:
        result = separator.separate()
    seconds = time.process_time() - began
    return _gap(instance, plain_bound(lifted.problem, result) + lifted.offset), seconds, len(result.cuts)


def _seconds_to(service: Service, instance: Instance, gap: float) -> float:
    """Until our rounds leave no more than this."""
    lifted = service.lift(instance.path.read_bytes(), instance.path.suffix[1:])
    began, start = time.process_time(), b""
    with service.open(lifted.problem, Options(families=_ALL, effort=_STEP, max_cuts=0)) as separator:
        while True:
            result = separator.separate(warm_start=start)
            if result.objective_bound is not None and _gap(instance, result.objective_bound + lifted.offset) <= gap:
                return time.process_time() - began
            if result.converged:
                return math.inf
            start = result.warm_start


def _peer(peer: dict[str, Any], service: Service, instance: Instance) -> tuple[float, float, int]:
    """The gap, the seconds and the LPs."""
    root = peer["Root"](service, instance.path)
    root.ordinary_rounds(30)
    began = time.process_time()
    count = peer["disjunctive_rounds"](root, _EFFORT)
    return _gap(instance, root.bound + root.lifted.offset), time.process_time() - began, count


def _rows(instances: list[Instance], peer: dict[str, Any]) -> Iterator[list[object]]:
    with connect() as service:
        _call(service, instances[0], _ALL)
        for family in sorted({each.family for each in instances}):
            members = [each for each in instances if each.family == family]
            for name, families in (("without them", _ALL - {Family.DISJUNCTIVE}), ("with them", _ALL)):
                yield [family, name, *np.mean([_call(service, each, families) for each in members], axis=0).tolist()]
            if peer:
                theirs = [_peer(peer, service, each) for each in members]
                yield [family, "the peer, and its LPs", *np.mean(theirs, axis=0).tolist()]
                # To within the usual relative gap of a solve, 0.01 %.
                ours = [_seconds_to(service, each, own[0] + 0.01) for each, own in zip(members, theirs, strict=True)]
                reached = sum(map(math.isfinite, ours))
                yield [
                    family,
                    f"ours to the peer's gap: median; {reached} of {len(ours)}",
                    "",
                    statistics.median(ours),
                    "",
                ]


if __name__ == "__main__":
    print_table(
        ["models", "cuts", "mean gap %", "mean seconds", "mean cuts returned"],
        _rows(read_index(Path(sys.argv[1])), runpy.run_path(sys.argv[2]) if sys.argv[2:] else {}),
    )
