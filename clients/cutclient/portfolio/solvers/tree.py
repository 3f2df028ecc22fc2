"""The reference branch and bound as a worker."""

import time
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass

from cutclient.bnb.oracle import Oracle
from cutclient.bnb.search import Search
from cutclient.connection.starting import Start
from cutclient.portfolio.settings import Settings
from cutclient.portfolio.state import SharedState, Status
from cutclient.portfolio.view import View
from cutclient.portfolio.worker import PASS, Role, Steps
from cutserver import costs
from cutserver.model.lifting.lifted import Lifted
from cutserver.model.presolve.presolver import Postsolve

_BETWEEN_POLLS = 0.002  # seconds


@dataclass
class TreeWorker:
    name: str
    form: Callable[[], Postsolve]
    start: Start
    settings: Settings
    plan: Callable[[], Role]

    @property
    def role(self) -> Role:
        return self.plan()

    def run(self, state: SharedState) -> Steps:
        view = View(state, self.form(), self.name)
        with closing((yield from open_oracle(view, self.start, self.settings))) as oracle:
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


def open_oracle(view: View, start: Start, settings: Settings) -> Generator[bool, None, Oracle]:
    """While the kernels are being compiled, its turns go to the others."""
    clock = view.state.clock
    while not (service := start.poll()):
        time.sleep(_BETWEEN_POLLS)
        clock.charge(costs.CUT_CALL)
        yield PASS
    known = settings.debug_point(view.postsolve.folding, view.state.model)
    lifted = Lifted(view.program, settings.grouping, settings.reduced, clock)
    return Oracle(lifted, service, clock, settings, None if known is None else view.postsolve.inward(known))
