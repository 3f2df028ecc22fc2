"""A solver's name is a list of workers. One in reserve is called when the provers before it have ended."""

from functools import partial

from cutclient.connection.starting import LazyService
from cutclient.portfolio.settings import Settings
from cutclient.portfolio.solvers.conshdlr import HandlerWorker
from cutclient.portfolio.solvers.scip import ScipWorker
from cutclient.portfolio.solvers.tree import TreeWorker
from cutclient.portfolio.worker import ROLES, Role, Worker
from cutclient.portfolio.workers import companions
from cutserver.clock import Clock
from cutserver.model.presolve.presolver import Presolver

SOLVERS = ("scip", "scip-conshdlr", "bnb", "scip-alone")
_LARGEST = 10_000  # vertices; on a larger model, lifting and one LP would take much from SCIP


def lineup(solver: str, presolver: Presolver, start: LazyService, settings: Settings, clock: Clock) -> list[Worker]:
    model, with_scip = presolver.model, solver in ("scip", "scip-alone")
    is_linear = all(model.is_linear) and model.is_affine(model.objective)

    def scip(name: str, role: Role, is_restriction: bool = False) -> ScipWorker:
        return ScipWorker(name, presolver, is_restriction, start if solver == "scip" else None, settings, role)

    def second_tree() -> Role:
        is_shared = not (is_linear or model.has_logic) and len(model.dag.vertices) <= _LARGEST
        is_wanted = is_shared and settings.node_limit is None and not leader.rests_on_the_service
        return ROLES.second_tree if is_wanted else ROLES.reserve

    tree = partial(TreeWorker, "bnb", lambda: presolver.core, start, settings)
    leader = scip(solver, ROLES.leader)
    workers: list[Worker]
    if with_scip:
        workers = [leader, tree(second_tree, is_beside_scip=True)] if solver == "scip" else [leader]
    elif solver == "bnb":
        workers = [tree(lambda: ROLES.leader)]
    else:
        handler = HandlerWorker(solver, lambda: presolver.core, start, settings, lambda: ROLES.leader)
        workers = [handler, tree(lambda: ROLES.reserve)]
    if model.has_jumps:  # The best of the relaxation may stand on the wrong side of a jump.
        form = partial(presolver.presolve, is_for_scip=False, is_restriction=True)
        restricted = TreeWorker("restriction", form, start, settings, lambda: ROLES.reserve)
        workers.insert(1, scip("restriction", ROLES.reserve, is_restriction=True) if with_scip else restricted)
    if solver == "scip-alone":
        return workers
    role = ROLES.heuristics_beside_scip if with_scip else ROLES.heuristics
    role = role._replace(joins_at=ROLES.reserve.joins_at) if with_scip and is_linear else role
    others = companions(presolver, clock, role, settings.allows_bounders and solver != "scip-conshdlr", True)
    return workers + others
