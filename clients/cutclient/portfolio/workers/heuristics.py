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
        self._presolver, self._tools, self._tried = presolver, tools, math.nan

    def run(self, state: SharedState) -> Steps:
        model = self._presolver.folding.program
        while np.isinf(model.upper - model.lower).any():
            if state.bound == -math.inf and state.value != self._tried and any(state.tallies.values()):
                self._tried = state.value
                postsolve = self._presolver.presolve(False, is_restriction=True) if model.has_jumps else None
                tools = Tools(postsolve.program, state.clock) if postsolve else self._tools()
                if proves_unbounded(tools, View(state, postsolve or self._presolver.core, self.name).best):
                    state.end(Status.UNBOUNDED)
            yield PASS
