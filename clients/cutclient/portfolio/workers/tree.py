"""The reference branch and bound as a worker."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from cutclient.bnb.oracle import Oracle
from cutclient.bnb.search import Search
from cutclient.connection.starting import LazyService
from cutclient.portfolio.settings import Settings
from cutclient.portfolio.state import SharedState, Status
from cutclient.portfolio.view import View
from cutclient.portfolio.worker import PASS, ROLES, Role, Steps
from cutclient.portfolio.workers.calling import patiently, ready
from cutserver import costs
from cutserver.clock import Clock
from cutserver.model.lifting.lifted import Lifted
from cutserver.model.presolve.presolver import Postsolve, Presolver

_MOSTLY = 0.5  # of the continuous variables


@dataclass
class TreeWorker:
    name: str
    form: Callable[[], Postsolve]
    start: LazyService
    settings: Settings
    plan: Callable[[], Role]
    is_beside_scip: bool = False  # which can finish alone if the service is lost

    @property
    def role(self) -> Role:
        return self.plan()

    def run(self, state: SharedState) -> Steps:
        return patiently(partial(self._grow, state), state, "the second tree", self.is_beside_scip)

    def _grow(self, state: SharedState, waits: Clock) -> Steps:
        view = View(state, self.form(), self.name)
        with closing((yield from open_oracle(view, self.start, self.settings, waits))) as oracle:
            search = Search(oracle, view)
            self._bound: Callable[[], float] = lambda: search.bound
            view.box = lambda: (search.root.lower, search.root.upper)
            try:
                yield from self._explore(search, oracle, view)
            finally:
                view.prove(self._bound())
                view.count(search.nodes, search.root.bound, oracle.cuts)
            if search.is_at_the_node_limit:
                state.end(Status.NODE_LIMIT)
            elif self._bound() < view.cutoff:
                state.reason = oracle.why_unresolved(self._bound())

    def _explore(self, search: Search, oracle: Oracle, view: View) -> Steps:
        hint, nodes = view.state.hint, 0
        for _ in search.run():
            view.prove(search.bound)
            if nodes < (nodes := search.nodes):
                view.count(nodes, search.root.bound, oracle.cuts)
            # The root's points are worth a local solve at once, since OBBT gains much from a cutoff.
            yield PASS if view.state.hint is not hint and nodes == 1 else None
            hint = view.state.hint


def if_switched(presolver: Presolver) -> Role | None:
    """The tree's role beside SCIP on a convex model whose variables are mostly switched, or that has a diagonal.

    Its perspective cuts come far sooner than SCIP's. Where few are switched, SCIP's cuts on the rows matter more.
    """
    if not (presolver.model.integer.any() or presolver.model.has_logic) or not presolver.looks_convex:
        return None
    if presolver.has_a_diagonal:
        return ROLES.tree_if_diagonal
    continuous = np.count_nonzero(~presolver.core.program.integer)
    return ROLES.tree_if_switched if np.count_nonzero(presolver.switched) > _MOSTLY * continuous else None


def open_oracle(view: View, start: LazyService, settings: Settings, waits: Clock) -> Generator[bool, None, Oracle]:
    service = yield from ready(start, clock := view.state.clock)
    known = settings.debug_point(view.postsolve.folding, view.state.model)
    lifted = Lifted(view.program, settings.grouping, settings.reduced, clock)
    clock.charge(
        costs.lifting(
            len(view.program.dag.vertices), len(lifted.problem.rows.column), len(lifted.problem.expressions.operation)
        )
    )
    oracle = Oracle(lifted, service, clock, settings, None if known is None else view.postsolve.inward(known), waits)
    if view.state.ledger:
        oracle.report_to(view.state.ledger)
    return oracle
