"""The reference branch and bound as a worker."""

import time
import warnings
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass

from cutclient.bnb.oracle import Oracle
from cutclient.bnb.search import Search
from cutclient.connection.starting import LazyService
from cutclient.errors import ServiceUnavailable
from cutclient.portfolio.settings import Settings
from cutclient.portfolio.state import SharedState, Status
from cutclient.portfolio.view import View
from cutclient.portfolio.worker import PASS, Role, Steps
from cutserver import costs
from cutserver.clock import Clock, Stop
from cutserver.model.lifting.lifted import Lifted
from cutserver.model.presolve.presolver import Postsolve

_BETWEEN_POLLS = 0.002  # seconds
_SHARE_FOR_A_REPLY = 0.5  # of the time that is left: with the rest, SCIP may still finish alone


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
        if not self.is_beside_scip:
            return (yield from self._grow(state, state.clock))
        waits = Clock()
        waits.is_interrupted_elsewhere = lambda: state.clock.interrupted
        try:
            waits.allow(_SHARE_FOR_A_REPLY, state.clock.seconds_left)
            with closing(self._grow(state, waits)) as steps:
                for step in steps:
                    yield step
                    waits.allow(_SHARE_FOR_A_REPLY, state.clock.seconds_left)
        except (ServiceUnavailable, Stop) as error:
            if state.clock.ending:
                raise
            state.reason = f"the second tree has stopped, and SCIP goes on alone: {error.args[0] or 'a call ran long'}"
            if error.args[0]:
                warnings.warn(state.reason, RuntimeWarning, stacklevel=1)

    def _grow(self, state: SharedState, waits: Clock) -> Steps:
        view = View(state, self.form(), self.name)
        with closing((yield from open_oracle(view, self.start, self.settings, waits))) as oracle:
            search, hint, nodes = Search(oracle, view), state.hint, 0
            view.box = lambda: (search.root.lower, search.root.upper)
            try:
                for _ in search.run():
                    view.prove(search.bound)
                    if nodes < (nodes := search.nodes):
                        view.count(nodes, search.root.bound, oracle.cuts)
                    # The root's points are worth a local solve at once, since OBBT gains much from a cutoff.
                    yield PASS if state.hint is not hint and nodes == 1 else None
                    hint = state.hint
            finally:
                view.prove(search.bound)
                view.count(search.nodes, search.root.bound, oracle.cuts)
            if search.is_at_the_node_limit:
                state.end(Status.NODE_LIMIT)
            elif search.bound < view.cutoff:
                state.reason = oracle.why_unresolved(search.bound)


def open_oracle(view: View, start: LazyService, settings: Settings, waits: Clock) -> Generator[bool, None, Oracle]:
    """While the kernels are being compiled, its turns go to the others."""
    clock = view.state.clock
    while not (service := start.poll()):
        time.sleep(_BETWEEN_POLLS)
        clock.charge(costs.CUT_CALL)
        yield PASS
    known = settings.debug_point(view.postsolve.folding, view.state.model)
    lifted = Lifted(view.program, settings.grouping, settings.reduced, clock)
    clock.charge(
        costs.lifting(
            len(view.program.dag.vertices), len(lifted.problem.rows.column), len(lifted.problem.expressions.operation)
        )
    )
    return Oracle(lifted, service, clock, settings, None if known is None else view.postsolve.inward(known), waits)
