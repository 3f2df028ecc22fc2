"""The workers that need no tree, and so go beside any solver: bounders and heuristics."""

import math
from functools import cache

from cutclient.connection.starting import LazyService
from cutclient.portfolio.worker import ROLES, Worker
from cutclient.portfolio.workers.elimination import EliminationWorker
from cutclient.portfolio.workers.heuristics import HeuristicWorker, RayWorker
from cutclient.portfolio.workers.network import NetworkWorker
from cutclient.portfolio.workers.remote import RemoteWorker
from cutclient.portfolio.workers.subdivision import SubdivisionWorker
from cutserver.clock import Clock
from cutserver.local.heuristic import Tools
from cutserver.local.registry import HEURISTICS
from cutserver.model.lifting.lifted import Lifted
from cutserver.model.presolve.presolver import Presolver

_LONG_SUM = 100  # terms. A tree's first LP on such a polynomial, or SCIP's presolve, can take longer than these workers


def companions(
    presolver: Presolver,
    clock: Clock,
    with_scip: bool,
    has_bounders: bool,
    seeks_rays: bool,
    start: LazyService,
    seed: int = 0,
) -> list[Worker]:
    """If `start` has a remote server, that does their work."""
    tools, elimination = cache(lambda: Tools(presolver.core.program, clock, seed)), ROLES.elimination
    role = ROLES.heuristics_beside_scip if with_scip else ROLES.heuristics  # of all the heuristics together
    role = ROLES.heuristics_if_large if presolver.model.is_large else role
    if with_scip and presolver.model.is_wholly_linear:
        role = role._replace(joins_at=ROLES.reserve.joins_at)
    if len(presolver.objective.terms) > _LONG_SUM and not presolver.folding.program.bodies:
        role, elimination = role._replace(joins_at=0.0), elimination._replace(joins_at=0.0)
    lifted = cache(lambda: Lifted(presolver.core.program, clock=clock))
    others: list[Worker] = [NetworkWorker(presolver, start, tools, lifted, with_scip)] if has_bounders else []
    others += [RayWorker(presolver, tools)] if seeks_rays else []
    if service := start.remote:
        roles = {"heuristics": role} | ({"bounders": ROLES.subdivision} if has_bounders else {})
        return [RemoteWorker(name, roles[name], presolver, service, lifted, with_scip) for name in roles] + others
    workers: list[Worker] = []
    if has_bounders:
        workers += [EliminationWorker(elimination, presolver), SubdivisionWorker(presolver, tools)]
    for name, each in HEURISTICS.items():  # On a large model, one local solve is often the quickest of all gains.
        own = role._replace(first_turn=math.inf) if each.is_once and presolver.model.is_large else role
        workers.append(HeuristicWorker(name, each, own, presolver, tools, with_scip))
    return workers + others
