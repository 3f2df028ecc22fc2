"""The workers that need no tree, and so go beside any solver: bounders and heuristics."""

from functools import cache

from cutclient.portfolio.worker import Role, Worker
from cutclient.portfolio.workers.elimination import EliminationWorker
from cutclient.portfolio.workers.heuristics import HeuristicWorker, RayWorker
from cutclient.portfolio.workers.subdivision import SubdivisionWorker
from cutserver.clock import Clock
from cutserver.local.heuristic import Tools
from cutserver.local.registry import HEURISTICS
from cutserver.model.presolve.presolver import Presolver


def companions(presolver: Presolver, clock: Clock, role: Role, has_bounders: bool, seeks_rays: bool) -> list[Worker]:
    """`role` is that of the heuristics together."""
    tools = cache(lambda: Tools(presolver.core.program, clock))
    workers: list[Worker] = [EliminationWorker(presolver), SubdivisionWorker(presolver, tools)] if has_bounders else []
    workers += [HeuristicWorker(name, each, role, presolver, tools) for name, each in HEURISTICS.items()]
    return [*workers, RayWorker(presolver, tools)] if seeks_rays else workers
