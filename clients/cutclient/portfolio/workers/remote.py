"""The bounders and the heuristics at a remote server, through `effort` and `find_solution`.

Each call is sent at the end of a turn and read at the next, so the server works while the others do.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from cutclient.connection.interface import Service
from cutclient.portfolio.state import SharedState
from cutclient.portfolio.view import View
from cutclient.portfolio.worker import PASS, ROLES, Role, Steps
from cutclient.portfolio.workers.calling import patiently
from cutclient.portfolio.workers.tree import if_switched
from cutserver.clock import Clock
from cutserver.errors import LimitExceeded
from cutserver.model.lifting.lifted import Lifted
from cutserver.model.presolve.presolver import Presolver
from cutserver.options import Family, Options
from cutserver.problem import Node

_LEAST_EFFORT, _MOST_EFFORT, _GROWTH = 0.03, 2.0, 0.1  # deterministic seconds, and a share of the solve so far
_FOR_A_LARGE_MODEL = 0.5  # the least effort


@dataclass
class RemoteWorker:
    name: str
    role: Role  # one that proves asks for bounds, and any other for solutions
    presolver: Presolver
    service: Service
    lifted: Callable[[], Lifted]
    is_beside_scip: bool

    def run(self, state: SharedState) -> Steps:
        with suppress(LimitExceeded):  # A server that has no room for a search may still have it for cuts.
            yield from patiently(partial(self._ask, state), state, f"the remote {self.name}' work", self.is_beside_scip)

    def _ask(self, state: SharedState, waits: Clock) -> Steps:
        if (
            self.is_beside_scip
            and not self.role.proves
            and self.presolver.looks_convex
            and not if_switched(self.presolver)
        ):
            self.role = ROLES.heuristics_if_convex
            yield PASS
        view, lifted, proves = View(state, self.presolver.core, self.name), self.lifted(), self.role.proves
        least = _FOR_A_LARGE_MODEL if view.program.is_large and not proves else _LEAST_EFFORT
        warm_start, bound = b"", -math.inf
        with self.service.open(lifted.problem._with(objective=lifted.cost)) as separator:
            separator._limit_waits(waits)
            while True:
                effort = float(np.clip(_GROWTH * state.clock.work, least, _MOST_EFFORT))
                start, cutoff = view.start(is_new=False), view.cutoff - lifted.offset
                x = start.best if start.best is not None and (proves or not warm_start) else start.point
                point = np.nan_to_num(lifted.complete(x), posinf=0.0, neginf=0.0)
                # Naming a family that gives no bound keeps the bounders out of the heuristics' call.
                families = () if proves else (Family.MCCORMICK,)
                options = Options(families=families, max_cuts=0, advise=False, effort=effort, find_solution=True)
                reply = separator._ask(Node(point, cutoff=cutoff, warm_start=warm_start), options)
                state.clock.charge(effort)
                yield PASS
                result = reply()
                warm_start = result.warm_start
                if len(result.solution):
                    view.offer(result.solution)
                if result.objective_bound is not None:
                    view.prove(bound := max(bound, lifted.round_up(result.objective_bound + lifted.offset)))
                if result.infeasible or (proves and result.converged):
                    return
