"""Elimination as a worker. It has nothing to show until it has finished, so it waits until its cost is fair."""

from cutclient.portfolio.state import SharedState
from cutclient.portfolio.view import View
from cutclient.portfolio.worker import PASS, ROLES, Steps
from cutserver import costs
from cutserver.bounds.elimination import Elimination
from cutserver.model.presolve.presolver import Presolver

_LONG_SUM = 100  # terms. SCIP's presolve alone can take longer on such a polynomial than elimination does
_FAIR = 4.0  # times the work that the solve has done without it


class EliminationWorker:
    name = "elimination"

    def __init__(self, presolver: Presolver) -> None:
        self._presolver = presolver
        is_long = len(presolver.objective.terms) > _LONG_SUM
        self.role = ROLES.elimination._replace(joins_at=0.0) if is_long else ROLES.elimination

    def run(self, state: SharedState) -> Steps:
        if self._presolver.folding.program.bodies:
            return
        view = View(state, self._presolver.core, self.name)
        if elimination := Elimination.of(view.program, state.clock):
            if elimination.cost > costs.first_lps(elimination.terms):
                self.role = self.role._replace(joins_at=elimination.cost / _FAIR)
                yield PASS
            bound, x = elimination.solve()
            view.offer(x)
            view.prove(bound)
