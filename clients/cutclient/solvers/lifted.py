"""The solvers `bnb` and `scip-conshdlr`, in which every nonlinear inequality comes from the service."""

from contextlib import closing

import numpy as np

from cutclient.connection.starting import Start
from cutclient.direct.race import Race
from cutclient.model.lift import Lifted
from cutclient.model.program import Program
from cutclient.model.rewriting.folding import fold_objective, unfold
from cutclient.model.rewriting.logarithms import gather_logarithms
from cutclient.primal.search import PrimalSearch
from cutclient.solvers.bnb.search import Search
from cutclient.solvers.conshdlr.solve import solve_with_handler
from cutclient.solvers.link import Link
from cutclient.solvers.outcome import Verdict
from cutclient.solvers.run import Lend, Run
from cutserver.arrays import Floats

_LOOKS = 6  # local searches


def solve_lifted(program: Program, solver: str, start: Start, run: Run, known: Floats | None, lend: Lend) -> Verdict:
    """The program has only core vertices and no logical constraints. `known` is a point that may be a solution."""
    lifted, primal = prepare(program, run, known)
    lend(lambda: None if primal.incumbent.x is None else lifted.program.restore(primal.incumbent.x))
    with closing(Link(lifted, start.wait(run), run)) as link:
        if solver == "bnb":
            race = Race(lifted.program, primal, run) if run.settings.allows_direct_search else None
            verdict = Search(link, primal, race=race).solve()
        else:
            verdict = solve_with_handler(link, primal)
    return verdict._replace(x=None if verdict.x is None else unfold(program, lifted.program, verdict.x))


def prepare(program: Program, run: Run, known: Floats | None) -> tuple[Lifted, PrimalSearch]:
    settings = run.settings
    lifted = Lifted(gather_logarithms(fold_objective(program)), settings.grouping, settings.reduced, run)
    primal = PrimalSearch(lifted.program, run, run.gap)
    for point in (program.start, known):
        if point is not None and len(point) == len(program.lower):
            primal.incumbent.offer(point)
    return lifted, primal


def look_around(program: Program, run: Run) -> PrimalSearch:
    """A few local searches for any solution, which need no service."""
    program = fold_objective(program)
    primal = PrimalSearch(program, run)
    origin = np.clip(0.0, program.lower, program.upper)
    primal.incumbent.offer(origin)
    for _ in range(_LOOKS):
        if primal.incumbent.x is None:
            primal.improve(origin, program.lower, program.upper)
    return primal
