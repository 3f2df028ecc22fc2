"""The solvers `bnb` and `scip-conshdlr`, in which every nonlinear inequality comes from the service."""

from contextlib import closing

from cutclient.connection.interface import Service
from cutclient.direct.race import Race
from cutclient.model.lift import Lifted
from cutclient.model.program import Program
from cutclient.model.rewriting.folding import fold_objective
from cutclient.model.rewriting.logarithms import gather_logarithms
from cutclient.primal.search import PrimalSearch
from cutclient.solvers.bnb.search import Search
from cutclient.solvers.conshdlr.solve import solve_with_handler
from cutclient.solvers.link import Link
from cutclient.solvers.outcome import Verdict
from cutclient.solvers.run import Run
from cutserver.arrays import Floats


def solve_lifted(program: Program, solver: str, service: Service, run: Run, known: Floats | None = None) -> Verdict:
    """The program has only core vertices and no logical constraints. `known` is a point that may be a solution."""
    lifted, primal = prepare(program, run, known)
    with closing(Link(lifted, service, run)) as link:
        if solver == "bnb":
            race = Race(lifted.program, primal, run) if run.settings.allows_direct_search else None
            verdict = Search(link, primal, race=race).solve()
        else:
            verdict = solve_with_handler(link, primal)
    return verdict._replace(x=None if verdict.x is None else lifted.program.restore(verdict.x))


def prepare(program: Program, run: Run, known: Floats | None) -> tuple[Lifted, PrimalSearch]:
    settings = run.settings
    lifted = Lifted(gather_logarithms(fold_objective(program)), settings.grouping, settings.reduced, run)
    primal = PrimalSearch(lifted.program, run, settings.gap)
    for point in (program.start, known):
        if point is not None and len(point) == len(program.lower):
            primal.incumbent.offer(point)
    return lifted, primal
