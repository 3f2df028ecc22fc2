"""Elimination as a worker. It has nothing to show until it has finished, so it waits until its cost is fair."""

from cutclient.portfolio.state import SharedState
from cutclient.portfolio.view import View
from cutclient.portfolio.worker import PASS, Role, Steps
from cutserver import costs
from cutserver.bounds.elimination import Elimination
from cutserver.model.presolve.presolver import Presolver

_FAIR = 4.0  # times the work that the solve has done without it


class EliminationWorker:
    name = "elimination"

    def __init__(self, role: Role, presolver: Presolver) -> None:
        self.role, self._presolver = role, presolver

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
