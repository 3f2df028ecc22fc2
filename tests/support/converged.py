"""The bound that some families give by themselves."""

from cutclient import Model, Service
from cutclient.modelling.convert import program_of
from cutserver import Options
from cutserver.lp.relaxation import Relaxation
from cutserver.model.lifting.lifted import Lifted
from cutserver.model.presolve.folding import Folding
from cutserver.runtime.clock import Clock
from cutserver.runtime.turns import finish


def converged_bound(model: Model, service: Service, families: str) -> float:
    """The LP bound once the families have no more cuts, with nothing else that a solver would do."""
    lifted = Lifted(Folding(program_of(model)).program)
    lp, point = Relaxation(lifted.problem, lifted.cost, lifted.offset, Clock()), None
    lp.set_bounds(lifted.problem.lower, lifted.problem.upper)
    with service.open(
        lifted.problem, Options(families=families, max_cuts=10**6, tighten=False, advise=False)
    ) as separator:
        while len(cuts := separator.separate(point).cuts):
            lp.add_cuts(cuts)
            bound, point, *_ = finish(lp.solve())
    return lifted.program.sense * bound
