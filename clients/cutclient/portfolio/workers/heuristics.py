"""A primal heuristic of cutserver.local as a worker, and the search for a ray. Each turn is one search."""

import math
from collections.abc import Callable

import numpy as np

from cutclient.portfolio.state import SharedState, Status
from cutclient.portfolio.view import View
from cutclient.portfolio.worker import PASS, ROLES, Role, Steps
from cutserver.local.heuristic import Heuristic, Tools
from cutserver.local.unbounded import proves_unbounded
from cutserver.model.presolve.presolver import Presolver


class HeuristicWorker:
    def __init__(
        self, name: str, heuristic: Heuristic, role: Role, presolver: Presolver, tools: Callable[[], Tools]
    ) -> None:
        """`role` is that of all the heuristics together."""
        self.name, self.role, self._heuristic, self._presolver, self._tools = name, role, heuristic, presolver, tools

    def run(self, state: SharedState) -> Steps:
        heuristic, tools, role, seen = self._heuristic, self._tools(), self.role, None
        view, share = View(state, self._presolver.core, self.name), heuristic.share(tools)
        if not share:
            return
        self.role = role._replace(
            share=share * role.share, first_turn=share * role.first_turn, discouragement=role.discouragement / share
        )
        while not (heuristic.is_once and seen):
            is_new, seen = state.hint is not seen, state.hint
            if is_new or not heuristic.needs_a_new_point:
                for x in heuristic.search(tools, view.start(is_new)):
                    view.offer(x)
            yield PASS


class RayWorker:
    """While nobody has a bound, it tries each new solution as the start of a ray."""

    name, role = "ray", ROLES.ray

    def __init__(self, presolver: Presolver, tools: Callable[[], Tools]) -> None:
        self._presolver, self._tools = presolver, tools

    def run(self, state: SharedState) -> Steps:
        model, tried = self._presolver.folding.program, math.nan
        while np.isinf(model.upper - model.lower).any():
            if state.bound == -math.inf and state.value != tried and state.tallies:
                tried = state.value
                if self._finds_a_ray(state):
                    state.end(Status.UNBOUNDED)
            yield PASS

    def _finds_a_ray(self, state: SharedState) -> bool:
        """The best solution may be so far out that its rows hold only to rounding, so the first is tried too."""
        postsolve, tools = self._presolver.core, self._tools()
        if postsolve.is_relaxation:
            postsolve = self._presolver.presolve(is_for_scip=False, is_restriction=True)
            tools = Tools(postsolve.program, state.clock)
        solutions = [state.best] if state.best is state.first else [state.best, state.first]
        return any(proves_unbounded(tools, each and postsolve.inward(each.x)) for each in solutions)
