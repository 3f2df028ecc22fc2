"""The share of the gap between McCormick's bound and the optimum that the root of `bnb` closes.

python -m benchmarks.root_gap FOLDER [SECONDS] [FAMILY OF MODELS]
"""

import statistics
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import print_table
from benchmarks.judge import Instance, read_index
from cutclient import Model, Service, connect, read, solve
from cutclient.bnb.relaxation import Relaxation
from cutclient.bnb.turns import finish
from cutclient.modelling.convert import program_of
from cutserver import Options
from cutserver.clock import Clock
from cutserver.model.lifting.lifted import Lifted
from cutserver.model.presolve.folding import Folding
from cutserver.rows import rows_of


def converged_bound(model: Model, service: Service, families: str) -> float:
    """The LP bound once the families have no more cuts, with nothing else that a solver would do."""
    lifted = Lifted(Folding(program_of(model)).program)
    lp, point = Relaxation(lifted, Clock()), None
    lp.set_bounds(lifted.problem.lower, lifted.problem.upper)
    with service.open(
        lifted.problem, Options(families=families, max_cuts=10**6, tighten=False, advise=False)
    ) as separator:
        while len(cuts := separator.separate(point).cuts):
            lp.add(rows_of(cuts), False)
            bound, point, _ = finish(lp.solve())
    return lifted.program.sense * bound


def rows(instances: list[Instance], seconds: float, shares: list[float]) -> Iterator[tuple[object, ...]]:
    service = connect()
    for instance in instances:
        model = read(instance.path)
        start = converged_bound(model, service, "mccormick,power")
        outcome = solve(model, "bnb", server=service, node_limit=1, time_limit=seconds)
        reached = start if outcome.root_bound is None else outcome.root_bound
        shares.append(100 * (start - reached) / (start - instance.best_objective))
        yield instance.path.stem, start, reached, instance.best_objective, f"{shares[-1]:.2f}", outcome.seconds


def main(folder: str, seconds: str = "30", family: str = "") -> None:
    shares: list[float] = []
    instances = [instance for instance in read_index(Path(folder)) if family in ("", instance.family)]
    print_table(
        ["model", "McCormick", "root", "optimum", "closed %", "seconds"], rows(instances, float(seconds), shares)
    )
    print(f"mean of {len(shares)}: {statistics.fmean(shares):.2f} %, least {min(shares):.2f} %")


if __name__ == "__main__":
    main(*sys.argv[1:])
