"""The workers that need no tree, and so go beside any solver: bounders and heuristics."""

from functools import cache

from cutclient.portfolio.worker import ROLES, Role, Worker
from cutclient.portfolio.workers.elimination import EliminationWorker
from cutclient.portfolio.workers.heuristics import HeuristicWorker, RayWorker
from cutclient.portfolio.workers.subdivision import SubdivisionWorker
from cutserver.clock import Clock
from cutserver.local.heuristic import Tools
from cutserver.local.registry import HEURISTICS
from cutserver.model.presolve.presolver import Presolver

_LONG_SUM = 100  # terms. A tree's first LP on such a polynomial, or SCIP's presolve, can take longer than these workers


def companions(presolver: Presolver, clock: Clock, role: Role, has_bounders: bool, seeks_rays: bool) -> list[Worker]:
    """`role` is that of the heuristics together."""
    tools, elimination = cache(lambda: Tools(presolver.core.program, clock)), ROLES.elimination
    if len(presolver.objective.terms) > _LONG_SUM and not presolver.folding.program.bodies:
        role, elimination = role._replace(joins_at=0.0), elimination._replace(joins_at=0.0)
    workers: list[Worker] = []
    if has_bounders:
        workers += [EliminationWorker(elimination, presolver), SubdivisionWorker(presolver, tools)]
    workers += [HeuristicWorker(name, each, role, presolver, tools) for name, each in HEURISTICS.items()]
    return [*workers, RayWorker(presolver, tools)] if seeks_rays else workers
